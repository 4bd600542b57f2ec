//! Measuring an old and a new build together.

use std::path::Path;

use contend_calibration::gate::{self, Run, Tolerances};
use contend_experiment::Both;
use contend_formats::verdict::Check;
use contend_harness::host_lock::HostLock;
use contend_harness::program::{Monitor, PairHost, Program};

use super::measure::LiveArgs;
use crate::commands::profile::stamp;
use crate::commands::running::{self, ProgramArgs};
use crate::interrupt;
use crate::output::Output;

/// Judges the command after `--` against `old`, and describes the former as a task.
pub(super) fn compare(
    old: &str,
    live: &LiveArgs,
    running: &ProgramArgs,
    tolerances: &Tolerances,
    output: &Output,
) -> anyhow::Result<(Check, Run)> {
    let commands =
        Both { old: running::words(old, "the old command", output)?, new: live.command.clone() };
    let programs = commands.map(|command| running.apply(Program::new(command)));
    let first_word = live.command.first().map_or("", String::as_str);
    let name = Path::new(first_word).file_name().unwrap_or_default().to_string_lossy();

    let stop = interrupt::watch()?;
    let _lock = HostLock::acquire(None, &stop, |message| output.note(message))?;
    let started = jiff::Timestamp::now();
    let monitor = Monitor { stop: &stop, say: &|news| output.note(news) };
    let cpus = live.machine.cpus.as_deref();
    let mut host = PairHost::open(programs.as_ref(), cpus, running.turns(), monitor)?;
    let (check, mut task) =
        gate::compare_builds(&mut host, &name, tolerances, live.machine.budget, monitor.say)?;

    task.command.clone_from(&live.command);
    task.directory = std::env::current_dir().ok().and_then(|path| path.to_str().map(Into::into));
    task.cpus = cpus.unwrap_or_default().to_vec();
    stamp(&mut task.conditions, started, output);
    Ok((check, task.into()))
}
