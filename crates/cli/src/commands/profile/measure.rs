//! Measures a program now, for the first time or as its task file says.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::{Context, bail};
use contend_calibration::predict::traffic_bounds;
use contend_calibration::{ProbeBudget, probe_cache};
use contend_formats::machine::Conditions;
use contend_formats::task::{Source, TaskFile};
use contend_harness::program::{
    Instrument, Monitor, ProfileOptions, Program, ProgramHost, Turns, profile_alone,
};
use contend_reports::figures::shell_line;

use crate::output::Output;

/// A long program runs this often by default: once to be timed, and then alone and beside four probes.
const DEFAULT_RUNS: u32 = 6;
/// The part of the budget that is planned. The rest is for runs that take longer than the last.
const PLANNED_SHARE: f64 = 0.93;

/// How a program is timed beside probes of the cache.
#[derive(Clone, Copy)]
pub(super) struct Probing {
    /// `None` is what suits the program.
    pub(super) turns: Option<Turns>,
    /// Whether a program too long for the budget still gets its usual runs.
    pub(super) may_overrun: bool,
}

pub(super) fn measure(
    program: &Program,
    options: &ProfileOptions,
    probing: Option<Probing>,
    output: &Output,
    stop: &AtomicBool,
) -> anyhow::Result<TaskFile> {
    let (started, clock) = (jiff::Timestamp::now(), Instant::now());
    let monitor = Monitor { stop, say: &|news| output.note(news) };
    let mut solo = profile_alone(program, options, monitor)?;
    if let Some((probing, budget)) = probing.zip(options.budget) {
        solo.turns = probing.turns.unwrap_or(solo.turns);
        let mut host = ProgramHost::open(program, &solo, monitor)?;
        let time = budget.mul_f64(PLANNED_SHARE).saturating_sub(clock.elapsed());
        let runs = if probing.may_overrun { DEFAULT_RUNS.saturating_sub(solo.runs) } else { 0 };
        probe_cache(&mut host, &mut solo.task, ProbeBudget::new(time, runs), monitor.say)?;
        if let Some(cache) = &mut solo.task.cache {
            cache.sliced = !cache.probes.is_empty() && host.turns() == Turns::Slices;
        }
        solo.task.conditions.seconds = Some(clock.elapsed().as_secs_f64());
    }
    let mut task = solo.task;
    if task.source == Source::Probes {
        (task.bandwidth_gbs, task.bandwidth_interval) = traffic_bounds(&task);
    }
    task.check().context("the measured figures are impossible")?;
    stamp(&mut task.conditions, started, output);
    Ok(task)
}

/// Measures a task file's command again: in its folder, on its CPUs, with its instrument and as
/// many runs. What the file leaves open is chosen as `profile` would. The caller holds the host lock.
pub(crate) fn remeasure(
    task: &TaskFile,
    output: &Output,
    stop: &AtomicBool,
) -> anyhow::Result<TaskFile> {
    let mut options = ProfileOptions::default();
    options.instrument = match task.source {
        Source::Counters => Instrument::Counters,
        Source::Cachegrind => Instrument::Cachegrind,
        // Probes of the cache are not compared, so they are not taken again.
        Source::Probes if task.probes.is_empty() => Instrument::Clock,
        Source::Probes => Instrument::Probes,
        Source::Typed => Instrument::Best,
        other => bail!(
            "the traffic of task {:?} came from {}, which cannot be repeated here; write a new task \
             file in the same way and pass it as --current",
            task.name,
            other.name()
        ),
    };
    options.probe = !task.probes.is_empty();
    options.runs = u32::try_from(task.run_seconds.len()).ok().filter(|&runs| runs > 0);
    (options.cpus, options.simulated_cache) = (task.cpus.clone(), task.simulated_cache_bytes);
    let mut again = measure(&stored_program(task, output)?, &options, None, output, stop)?;
    if !task.name.is_empty() {
        again.name = task.name.clone();
    }
    Ok(again)
}

/// A task file's command. It is shown, since the file may have come from someone else.
pub(crate) fn stored_program(task: &TaskFile, output: &Output) -> anyhow::Result<Program> {
    if task.command.is_empty() {
        bail!(
            "task {:?} holds no command to run; write it with `contend profile --out FILE -- COMMAND`",
            task.name
        );
    }
    let mut program = Program::new(task.command.clone());
    program.directory = task.directory.as_ref().map(PathBuf::from);
    if let Some(gone) = program.directory.take_if(|folder| !folder.is_dir()) {
        output.warning(format_args!(
            "{} is not here, so the current folder is used.",
            gone.display()
        ));
    }
    let folder = program.directory.as_ref().map_or(".".into(), |path| path.display().to_string());
    let line = format!("In {folder} this will run: {}", shell_line(&task.command));
    output.note(contend_reports::table::printable(&line));
    Ok(program)
}

/// Records when and how a measurement was made, and prints its warnings. The command line is kept
/// whole: `profile` needs its `--out`, and some of the words may be the user's program's.
pub(crate) fn stamp(conditions: &mut Conditions, started: jiff::Timestamp, output: &Output) {
    conditions.started = Some(format!("{started:.0}"));
    let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    conditions.command = std::iter::once("contend".into()).chain(arguments).collect();
    conditions.warnings.iter().for_each(|warning| output.warning(warning));
}
