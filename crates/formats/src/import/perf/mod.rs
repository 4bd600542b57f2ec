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

mod line;
mod runs;
mod stat;
mod totals;

use std::path::Path;

pub use self::stat::{Event, PerfStat, Traffic};
use super::log;
use super::reading::{Format, Found, Reading};
use crate::units::{Bytes, Gbs};
use crate::warning::Warning;
use crate::{Error, limits, text};

/// The output does not name the machine, and nearly all have lines of this size.
const DEFAULT_LINE: Bytes = Bytes(64);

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
             task-clock,cache-misses -- COMMAND`",
        )
    })?;
    if runs.len() > 0 {
        let count = runs.len() + 1;
        first.warnings.push(Warning::PerfSeveralRuns(count).to_string());
    }
    Ok(first)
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
        reading.cores = found.options.cores.or(busy);
        match (run.traffic(DEFAULT_LINE), run.seconds) {
            (Ok(traffic), Some(seconds)) => {
                if !traffic.at_controller {
                    found.warn(Warning::PerfMissesOnly);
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
