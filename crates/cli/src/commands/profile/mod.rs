//! `contend profile`.

mod measure;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use contend_calibration::predict::Predictor;
use contend_formats::import::{self, Counts, Format};
use contend_formats::parse;
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_formats::units::{Bytes, CpuId};
use contend_harness::host_lock::HostLock;
use contend_harness::program::{Instrument, ProfileOptions, Program, Turns};
use contend_reports::terminal;

use self::measure::Probing;
pub(crate) use self::measure::{remeasure, stamp, stored_program};
use super::Exit;
use super::running::ProgramArgs;
use crate::output::Output;
use crate::{files, interrupt};

const EXAMPLES: &str = "\
Examples:
  contend profile --out xz.json -- xz -c big.tar
  contend profile --out job.json --budget 5m -- ./job input.dat
  contend profile --out sort.json -- sh -c 'sort < words.txt'
  contend profile --out job.json --counts perf.txt

The command runs several times, alone and beside probes, with no shell and no input, and its output
is discarded.";

const DEFAULT_BUDGET: Duration = Duration::from_secs(60);

/// Spelt out, since clap would take `Vec` to mean a flag that repeats.
type CpuList = Vec<CpuId>;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The task file to write
    #[arg(long, value_name = "TASK_FILE")]
    out: PathBuf,
    /// The task's name [default: the task file's]
    #[arg(long)]
    name: Option<String>,
    /// A machine profile, against which to show the task's lambda and tokens
    #[arg(long, value_name = "PROFILE")]
    profile: Option<PathBuf>,
    /// What gives the traffic [default: the first of these that works]
    #[arg(long, value_enum)]
    instrument: Option<Choice>,
    /// Take the traffic from the output of `perf stat`, likwid-perfctr or pcm-memory. The command may then be left out
    #[arg(long, value_name = "FILE", conflicts_with = "instrument")]
    counts: Option<PathBuf>,
    /// The same as --counts
    #[arg(long, value_name = "FILE", conflicts_with_all = ["instrument", "counts"])]
    perf_stat: Option<PathBuf>,
    /// The most time to take, such as 20s or 5m [default: 60s, or six runs of a longer command]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    budget: Option<Duration>,
    /// Leave out the probes of the cache, as for a baseline of `check`
    #[arg(long, conflicts_with = "turns")]
    no_cache_probes: bool,
    /// Also time the command beside kernels that nearly fill the memory, outside the budget
    #[arg(long, requires = "command")]
    probe: bool,
    /// Timed runs, and rounds of probes [default: as many as suit the budget, up to 10]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    runs: Option<u32>,
    /// The last-level cache for Cachegrind to simulate [default: this machine's]
    #[arg(long, value_name = "SIZE", value_parser = cache_size)]
    cache_size: Option<Bytes>,
    #[command(flatten)]
    run: RunArgs,
    /// The program and its arguments
    #[arg(trailing_var_arg = true, required_unless_present_any = ["counts", "perf_stat"])]
    command: Vec<String>,
}

/// How users' commands are run.
#[derive(clap::Args)]
pub(super) struct RunArgs {
    /// The CPUs to use, such as 0-3,8 [default: all that are allowed]
    #[arg(long, value_name = "LIST", value_parser = parse::cpu_list)]
    pub(super) cpus: Option<CpuList>,
    #[command(flatten)]
    pub(super) program: ProgramArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    /// Hardware counters, scaled on kernels of known traffic
    Counters,
    /// Valgrind's miss counts; slow
    Cachegrind,
    /// Slowdowns beside paced kernels; they only bound the traffic
    Probes,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    files::check_writable(&args.out)?;
    let profile = args.profile.as_ref().map(Profile::load).transpose()?;
    let predictor = profile.as_ref().map(Predictor::new).transpose()?;
    let counts =
        args.counts.as_ref().or(args.perf_stat.as_ref()).map(import::read_counts).transpose()?;
    let options = args.options(counts.as_ref());
    let stop = interrupt::watch()?;
    let lock = || HostLock::acquire(None, &stop, |message| output.note(message));
    let _lock = (!args.command.is_empty()).then(lock).transpose()?;

    let program = args.run.program.apply(Program::new(args.command.clone()));
    let mut task = measure::measure(&program, &options, args.probing(), output, &stop)
        .with_context(|| format!("{} was not written", args.out.display()))?;
    if let Some(counts) = &counts {
        credit(&mut task, counts, output);
    }
    let stem = || args.out.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    task.name = args.name.clone().unwrap_or_else(stem);
    task.parameters = predictor.map(|predictor| predictor.describe(&task)).unwrap_or_default();
    files::save(output, &args.out, task.to_json())?;
    output.result(&task, || terminal::task(&task, &args.out))?;
    Ok(Exit::Success)
}

/// Profiles a program as the command does with no flags but `--budget` and `--turns`.
pub(super) fn as_usual(
    program: &Program,
    budget: Option<Duration>,
    turns: Option<Turns>,
    output: &Output,
) -> anyhow::Result<TaskFile> {
    let mut options = ProfileOptions::default();
    options.budget = budget.or(Some(DEFAULT_BUDGET));
    let stop = interrupt::watch()?;
    let _lock = HostLock::acquire(None, &stop, |message| output.note(message))?;
    let probing = Probing { turns, may_overrun: budget.is_none() };
    measure::measure(program, &options, Some(probing), output, &stop)
}

/// Names the monitor, since the harness takes every monitor's counts for perf's.
fn credit(task: &mut TaskFile, counts: &Counts, output: &Output) {
    if counts.format != Format::PerfStat {
        task.conditions.instruments.insert("bandwidth".into(), counts.format.name().into());
    }
    if counts.lacks_run_time && task.command.is_empty() {
        let warning = format!(
            "The output of {} gives no run time, so the task's seconds mean nothing. Its slowdowns \
             do not need them; give the command to have it timed.",
            counts.format.name()
        );
        output.warning(&warning);
        task.conditions.warnings.push(warning);
    }
}

impl Args {
    fn options(&self, counts: Option<&Counts>) -> ProfileOptions {
        let mut options = ProfileOptions::default();
        options.instrument = match (counts, self.instrument) {
            (Some(counts), _) => Instrument::PerfStat(Box::new(counts.stat.clone())),
            (None, Some(Choice::Counters)) => Instrument::Counters,
            (None, Some(Choice::Cachegrind)) => Instrument::Cachegrind,
            (None, Some(Choice::Probes)) => Instrument::Probes,
            (None, None) => Instrument::Best,
        };
        (options.probe, options.runs) = (self.probe, self.runs);
        options.cpus = self.run.cpus.clone().unwrap_or_default();
        options.simulated_cache = self.cache_size;
        let probes_cache = self.probing().is_some();
        options.budget = self.budget.or(probes_cache.then_some(DEFAULT_BUDGET));
        options
    }

    fn probing(&self) -> Option<Probing> {
        let probing =
            Probing { turns: self.run.program.turns(), may_overrun: self.budget.is_none() };
        (!self.no_cache_probes && !self.command.is_empty()).then_some(probing)
    }
}

fn cache_size(text: &str) -> anyhow::Result<Bytes> {
    let size = parse::size(text)?;
    if !(64 << 10..=1 << 30).contains(&size.0) {
        bail!("expected a size from 64KiB to 1GiB");
    }
    Ok(size)
}
