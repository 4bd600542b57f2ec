//! Times a program that runs alone.

use std::time::Duration;

use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::stats::median;

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::supervisor::RunReport;
use super::warning::Warning;
use crate::system::Confinement;

/// Without a chosen number, a program runs this often, and a quick one on until either limit below.
pub(super) const MIN_RUNS: u32 = 3;
const MAX_RUNS: u32 = 10;
const ENOUGH_TIME: Duration = Duration::from_secs(2);
/// Below this, starting the process is a good part of a run.
const SHORT_SECONDS: f64 = 0.05;
/// The slowest run over the fastest, above which the user is warned.
const UNSTEADY_RATIO: f64 = 1.25;

/// Times the program `runs` times, or as often as its length suggests.
pub(super) fn run(
    program: &Program,
    confinement: &Confinement,
    runs: Option<u32>,
    monitor: Monitor,
) -> Result<Vec<RunReport>, Error> {
    let schedule = match runs {
        Some(runs) => Schedule::exactly(runs.max(1)),
        None => Schedule::within(ENOUGH_TIME, MIN_RUNS..=MAX_RUNS),
    };
    let mut reports = Vec::new();
    monitor.check()?;
    Runner::default().run(1, schedule, monitor.stop, |turn| {
        match program.run(confinement, &|| monitor.check().is_err()) {
            Ok(report) => {
                reports.push(report);
                Ok(Attempt::new(report.elapsed, None))
            }
            Err(error) if turn.round == 0 || monitor.check().is_err() => Err(error),
            Err(error) => Err(Error::NotRepeatable { run: turn.round + 1, cause: error.into() }),
        }
    })?;
    monitor.check()?;
    Ok(reports)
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
