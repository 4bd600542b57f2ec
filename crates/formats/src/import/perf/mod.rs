//! `perf stat` output: plain, `-x` or `-j`, with or without intervals, in any locale.
//!
//! ```
//! use contend_formats::import::perf;
//! use contend_formats::units::Bytes;
//!
//! let stat = perf::parse("
//!  Performance counter stats for './job':
//!         31.250.000      cache-misses:u
//!        2,000000000 seconds time elapsed
//! ")?;
//! assert_eq!((stat.traffic(Bytes(64))?.bytes, stat.seconds), (2e9, Some(2.0)));
//! # Ok::<(), contend_formats::Error>(())
//! ```

mod controllers;
mod line;
mod runs;
mod stat;
mod totals;

use std::path::Path;

pub use self::stat::{Event, PerfStat, Traffic};
use super::found::Found;
use super::log;
use super::reading::{Format, LINE, Reading};
use crate::units::Gbs;
use crate::warning::Warning;
use crate::{Error, limits, text};

/// Reads the first run in a file.
pub fn read(path: impl AsRef<Path>) -> Result<PerfStat, Error> {
    parse(&text::read(&path)?).map_err(|error| error.in_file(path))
}

/// Reads the first run in a text.
pub fn parse(text: &str) -> Result<PerfStat, Error> {
    let mut runs = runs::split(&log::cleaned(text))?.into_iter();
    let mut first = runs.next().ok_or_else(|| {
        Error::new(
            "there are no counts of `perf stat` here; record some with `perf stat -o FILE -e \
             task-clock,cache-misses -- COMMAND`, `likwid-perfctr -g MEM` or `pcm-memory`",
        )
    })?;
    if runs.len() > 0 {
        let count = runs.len() + 1;
        first.warnings.push(Warning::PerfSeveralRuns(count).to_string());
    }
    Ok(first)
}

/// What a count that is not the controller's whole traffic leaves in doubt.
fn caveat(traffic: &Traffic) -> Warning {
    if traffic.events == [stat::GENERIC_MISSES] {
        Warning::PerfGenericMisses
    } else {
        Warning::PerfMissesOnly
    }
}

/// Adds one result for each run, and returns the runs.
pub(super) fn read_into(log: &str, found: &mut Found) -> Result<Vec<PerfStat>, Error> {
    let runs = runs::split(log)?;
    for run in &runs {
        run.warnings.iter().for_each(|warning| found.pass_on(warning.clone()));
        let mut reading =
            Reading::new(Format::PerfStat, run.command.as_deref().unwrap_or("perf-stat"), None);
        let busy =
            run.busy_cores().map(|busy| busy.round().clamp(1.0, limits::CORES.into()) as u32);
        (reading.cores, reading.seconds) = (found.options.cores.or(busy), run.seconds);
        match (run.traffic(LINE), run.seconds) {
            (Ok(traffic), Some(seconds)) => {
                if !traffic.at_controller {
                    found.warn(caveat(&traffic));
                }
                let gbs =
                    Some(traffic.bytes / seconds / 1e9).filter(|gbs| (1e-12..=1e6).contains(gbs));
                (reading.bandwidth_gbs, reading.write_share) = (gbs.map(Gbs), traffic.write_share);
            }
            (Ok(_), None) => found.warn(Warning::PerfWithoutRunTime),
            (Err(error), _) => found.warn(Warning::PerfWithoutTraffic(error)),
        }
        found.push(reading)?;
    }
    Ok(runs)
}
