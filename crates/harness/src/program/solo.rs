//! Times a program that runs alone.

use std::cell::Cell;
use std::time::{Duration, Instant};

use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::stats::median;

use super::error::Error;
use super::family::Family;
use super::monitor::Monitor;
use super::process::Program;
use super::supervisor::RunReport;
use super::warning::Warning;
use crate::system::Confinement;

/// Without a chosen number, a program runs this often, and a quick one on until either limit below.
pub(super) const MIN_RUNS: u32 = 3;
const MAX_RUNS: u32 = 10;
const ENOUGH_TIME: Duration = Duration::from_secs(2);
/// Within a budget, the runs alone take this part of it.
const BUDGET_SHARE: f64 = 0.075;
/// Looking at a program's open files takes some 50 µs, which this keeps out of its time.
const LOOK_INTERVAL: Duration = Duration::from_millis(40);
/// Below this, starting the process is a good part of a run.
const SHORT_SECONDS: f64 = 0.05;
/// The slowest run over the fastest, above which the user is warned.
const UNSTEADY_RATIO: f64 = 1.25;

/// A program's runs alone.
pub(super) struct Runs {
    pub(super) reports: Vec<RunReport>,
    /// Whether the first was seen with a socket open, or a file for writing.
    pub(super) holds_file_or_socket: bool,
}

/// How often the program is timed: `runs` times, or as often as its length and the budget suggest.
pub(super) fn schedule(runs: Option<u32>, budget: Option<Duration>) -> Schedule {
    match (runs, budget) {
        (Some(runs), _) => Schedule::exactly(runs.max(1)),
        (None, Some(budget)) => Schedule::within(budget.mul_f64(BUDGET_SHARE), 1..=MAX_RUNS),
        (None, None) => Schedule::within(ENOUGH_TIME, MIN_RUNS..=MAX_RUNS),
    }
}

pub(super) fn run(
    program: &Program,
    confinement: &Confinement,
    schedule: Schedule,
    monitor: Monitor,
) -> Result<Runs, Error> {
    let (holds_file_or_socket, looked) = (Cell::new(false), Cell::new(Instant::now()));
    let mut reports = Vec::new();
    monitor.check()?;
    Runner::default().run(1, schedule, monitor.stop, |turn| {
        let cancelled = |family: Family| {
            if turn.round == 0
                && !holds_file_or_socket.get()
                && looked.get().elapsed() > LOOK_INTERVAL
            {
                holds_file_or_socket.set(family.holds_file_or_socket());
                looked.set(Instant::now());
            }
            monitor.check().is_err()
        };
        match program.run_watched(confinement, &cancelled) {
            Ok(report) => {
                reports.push(report);
                Ok(Attempt::new(report.elapsed, None))
            }
            Err(error) if turn.round == 0 || monitor.check().is_err() => Err(error),
            Err(error) => Err(Error::NotRepeatable { run: turn.round + 1, cause: error.into() }),
        }
    })?;
    monitor.check()?;
    Ok(Runs { reports, holds_file_or_socket: holds_file_or_socket.get() })
}

/// What makes a run time hard to trust.
pub(super) fn warnings(reports: &[RunReport]) -> Vec<Warning> {
    let times = || reports.iter().map(|report| report.elapsed.as_secs_f64());
    let fastest_seconds = times().fold(f64::MAX, f64::min);
    let slowest_seconds = times().fold(0.0, f64::max);
    let mut warnings = Vec::new();
    if median(times()).is_some_and(|seconds| seconds < SHORT_SECONDS) {
        warnings.push(Warning::ShortRun);
    } else if slowest_seconds > UNSTEADY_RATIO * fastest_seconds {
        warnings.push(Warning::UnsteadyRuns { fastest_seconds, slowest_seconds });
    }
    if reports.iter().any(|report| report.left_orphans) {
        warnings.push(Warning::OrphansEnded);
    }
    warnings
}
