//! Measuring an old and a new build together.

use std::path::Path;

use anyhow::{Context, bail};
use contend_calibration::gate::{self, Run, Tolerances};
use contend_experiment::Both;
use contend_formats::verdict::Check;
use contend_harness::host_lock::HostLock;
use contend_harness::program::{Monitor, PairHost, Program};

use super::measure::LiveArgs;
use crate::commands::profile::stamp;
use crate::commands::running::ProgramArgs;
use crate::interrupt;
use crate::output::Output;

/// What a shell would act on, and a program would take for a file's name.
const SHELL_OPERATORS: [&str; 9] = ["|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"];

/// Judges the command after `--` against `old`, and describes the former as a task.
pub(super) fn compare(
    old: &str,
    live: &LiveArgs,
    running: &ProgramArgs,
    tolerances: &Tolerances,
    output: &Output,
) -> anyhow::Result<(Check, Run)> {
    let commands = Both { old: words(old, output)?, new: live.command.clone() };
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

fn words(line: &str, output: &Output) -> anyhow::Result<Vec<String>> {
    let words = shlex::split(line).with_context(|| {
        format!("the old command {line:?} has an open quote or ends in a backslash; close it")
    })?;
    if words.is_empty() {
        bail!("the old command is empty; write it in quotes, as in --against './old input.dat'");
    }
    let is_bare_operator = |word: &&String| {
        SHELL_OPERATORS.contains(&word.as_str()) && line.split_whitespace().any(|raw| raw == *word)
    };
    if let Some(operator) = words.iter().find(is_bare_operator) {
        output.warning(format_args!(
            "No shell runs the old command, so it gets `{operator}` as an argument. For a shell, \
             write \"sh -c '...'\"."
        ));
    }
    Ok(words)
}
