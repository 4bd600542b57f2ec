//! `contend bench`.

mod args;
mod pins;
mod sampling;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::ensure;
use clap::ValueEnum;
use contend_experiment::{Group, GroupSample, Machine, Stores, Workload};
use contend_formats::benchmark::Benchmark;
use contend_formats::units::{CpuId, Gbs, Nanos, NodeId};
use contend_harness::hardware::{Form, Hardware, Isa};
use contend_harness::host_lock::HostLock;
use contend_harness::system::Host;
use contend_reports::figures::count;
use contend_reports::terminal;

pub(crate) use self::args::Args;
use self::args::Kernel;
use self::sampling::Samples;
use super::Exit;
use crate::interrupt;
use crate::output::Output;

/// Enough to time the loop on cache-resident data, which varies little.
const RESIDENT_TIME: Duration = Duration::from_millis(15);

/// The trial of forms lasts as long as the measurement, within these bounds. The shorter has room
/// for the likeliest four forms, and the longer gives the closest contenders some sixty rounds.
const MIN_TRIAL_TIME: Duration = Duration::from_millis(100);
const MAX_TRIAL_TIME: Duration = Duration::from_secs(1);

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    for flag in args.idle_flags() {
        output.warning(format_args!("{flag} has no effect on {}.", name(args.kernel)));
    }
    let memory_node = args.memory_node.map(NodeId);
    let group = Group { memory_node, ..Group::local(args.workload(), choose_cpus(&args)?) };

    // Until there is a sample to keep, Ctrl-C may simply end the process.
    let never = AtomicBool::new(false);
    let _lock = HostLock::acquire(None, &never, |message| output.note(message))?;
    let mut hardware = Hardware::open_with(Some(&group.cpus), args.options())?;
    let trial_gbs = choose_form(&args, &mut hardware, &group)?;
    let resident = Group { cache_resident: true, ..group.clone() };
    let resident = Samples::take(&mut hardware, &resident, RESIDENT_TIME, &never)?;
    // This allocates the data, and brings in those that fit a cache.
    Samples::take(&mut hardware, &group, Duration::ZERO, &never)?;

    let stop = interrupt::watch()?;
    let samples = Samples::take(&mut hardware, &group, args.duration, &stop)?;
    let form = match group.workload {
        Workload::Stream { kernel, stores } => Some(hardware.form(kernel, stores)),
        _ => None,
    };
    let mut outcome = outcome(&args, &hardware, group, form, &samples, resident.median());
    outcome.trial_gbs = trial_gbs;
    outcome.conditions.interrupted = stop.load(Ordering::Relaxed);
    outcome.conditions.warnings.extend(warnings(&args, &outcome, form, &samples));
    outcome.conditions.warnings.iter().for_each(|warning| output.warning(warning));
    output.result(&outcome, || terminal::benchmark(&outcome))?;
    Ok(if outcome.disturbed { Exit::TooNoisy } else { Exit::Success })
}

/// Gives a streaming kernel the fastest form that the flags allow. Returns each form's speed.
fn choose_form(
    args: &Args,
    hardware: &mut Hardware,
    group: &Group,
) -> anyhow::Result<BTreeMap<String, Gbs>> {
    let Workload::Stream { kernel, stores } = group.workload else { return Ok(BTreeMap::new()) };
    let candidates = args.pins().apply(&Form::candidates(kernel, stores, args.options().isa));
    let time = args.duration.clamp(MIN_TRIAL_TIME, MAX_TRIAL_TIME);
    let groups = std::slice::from_ref(group);
    let speeds = hardware.choose_form(groups, &candidates, time, &AtomicBool::new(false))?;
    Ok(speeds.into_iter().map(|(form, speed)| (form.to_string(), speed)).collect())
}

fn name(kernel: Kernel) -> String {
    kernel.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

fn choose_cpus(args: &Args) -> anyhow::Result<Vec<CpuId>> {
    let cores = Host::this()?.usable_cores(args.cpus.as_deref())?;
    let threads = match args.threads {
        Some(threads) => threads as usize,
        None if args.cpus.is_some() => cores.len(),
        None if args.kernel == Kernel::SharedLine => cores.len().min(2),
        None => 1,
    };
    ensure!(
        threads <= cores.len(),
        "--threads is {threads}, but there is room on only {}; ask for fewer, or name a CPU for \
         each thread with --cpus",
        count(cores.len(), "core")
    );
    Ok(cores.iter().take(threads).map(|core| core.cpu).collect())
}

fn outcome(
    args: &Args,
    hardware: &Hardware,
    group: Group,
    form: Option<Form>,
    samples: &Samples,
    resident: &GroupSample,
) -> Benchmark {
    let (options, median) = (args.options(), samples.median());
    let threads = group.cpus.len();
    let line_ns = |at: &GroupSample| (options.layout.line_bytes * threads) as f64 / at.bandwidth.0;
    let has_data = args.kernel != Kernel::SharedLine;
    let stores = match group.workload {
        Workload::Stream { .. } if args.kernel == Kernel::Load => None,
        Workload::Stream { .. } if options.isa == Isa::Portable => Some(Stores::Cached),
        Workload::Stream { stores, .. } => Some(stores),
        _ => None,
    };
    let mut outcome = Benchmark::default();
    outcome.kernel = name(args.kernel);
    outcome.isa = form.map_or(options.isa, |form| form.isa).name();
    outcome.form = form.as_ref().map(Form::to_string);
    outcome.stores = stores.map(Stores::name);
    outcome.threads = threads;
    outcome.cpus = group.cpus;
    outcome.size_bytes = has_data.then(|| hardware.data_bytes());
    outcome.huge_page_share = has_data.then(|| hardware.huge_page_share());
    outcome.reported_gbs = median.reported;
    outcome.bandwidth_gbs = median.bandwidth;
    outcome.write_share = median.write_share;
    outcome.latency_ns = median.latency;
    outcome.percentiles = median.percentiles;
    outcome.line_ns = Nanos(line_ns(median));
    outcome.cache_resident_line_ns = Nanos(line_ns(resident));
    outcome.core_utilisation = (line_ns(resident) / line_ns(median)).min(1.0);
    outcome.stall_share = median.stall_share;
    outcome.samples = samples.count();
    outcome.spread = samples.spread();
    outcome.disturbed = samples.are_all_disturbed();
    outcome.conditions = hardware.conditions();
    outcome
}

fn warnings(
    args: &Args,
    outcome: &Benchmark,
    form: Option<Form>,
    samples: &Samples,
) -> Vec<String> {
    // A few retaken samples are usual on any machine.
    const MIN_DISTURBED_SHARE: f64 = 0.25;
    let mut warnings = samples.taken.warnings(MIN_DISTURBED_SHARE);
    if outcome.disturbed {
        warnings.push(
            "Every sample was disturbed, so the figures may be far too low. Run again when these \
             CPUs are idle, or choose others with --cpus."
                .into(),
        );
    }
    if let Some(form) = form.filter(|&form| !args.pins().hold_in(form)) {
        warnings.push(format!("No loop has all that the flags ask for, so it ran as {form}."));
    }
    if args.stores == Some(Stores::Streaming) && outcome.stores == Some(Stores::Cached.name()) {
        warnings.push("The portable form has no streaming stores, so it used cached ones.".into());
    }
    if outcome
        .conditions
        .machine
        .as_ref()
        .is_some_and(|machine| machine.cores.len() < outcome.threads)
    {
        warnings.push(
            "Some of the CPUs are threads of one core, so the figures show the sharing of that \
             core too. To measure memory alone, pass --cpus with one thread of each core."
                .into(),
        );
    }
    if outcome.conditions.interrupted {
        warnings.push(format!("Interrupted after {}.", count(samples.taken.samples(), "sample")));
    }
    warnings
}
