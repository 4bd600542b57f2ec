//! A program's traffic from any monitor, in the form that `perf stat` gives it.

use super::found::Found;
use super::perf::{self, PerfStat};
use super::reading::{Format, Options, Reading};
use super::{log, tools};
use crate::Error;
use crate::warning::Warning;

/// pcm-memory prints rates, and its interval only at its start.
const ASSUMED_SECONDS: f64 = 1.0;

/// What a monitor counted while a program ran.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// The monitor.
    pub format: Format,
    /// Its counts.
    pub stat: PerfStat,
    /// Whether the output gives only rates, so that the run time in `stat` is merely their unit.
    pub lacks_run_time: bool,
}

pub(super) fn parse(text: &str) -> Result<Counts, Error> {
    let mut found = Found::new(&Options::default());
    tools::read_monitors(&log::cleaned(text), &mut found)?;
    let seconds = |row: &&Reading| row.seconds.unwrap_or(0.0);
    // Of a program's regions the longest says the most.
    let counted = found.rows.iter().rev().filter(|row| row.is_fitted());
    let Some(row) = counted.max_by(|a, b| seconds(a).total_cmp(&seconds(b))).cloned() else {
        if let Some(warning) = found.warnings.first().filter(|_| !found.is_empty()) {
            return Err(Error::new(warning.clone()));
        }
        let stat = perf::parse(text)?;
        return Ok(Counts { format: Format::PerfStat, stat, lacks_run_time: false });
    };
    if found.rows.len() > 1 {
        found.warn(Warning::LongestRunUsed { task: row.task.clone(), runs: found.rows.len() });
    }
    let seconds = row.seconds.unwrap_or(ASSUMED_SECONDS);
    let bytes = row.bandwidth_gbs.unwrap_or_default().0 * 1e9 * seconds;
    let stat = PerfStat {
        warnings: found.warnings,
        ..PerfStat::of_controller(bytes, row.write_share, seconds)
    };
    Ok(Counts { format: row.format, stat, lacks_run_time: row.seconds.is_none() })
}
