//! What an instrument says of a program's traffic.

use contend_formats::import::perf::PerfStat;
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::{Bytes, Gbs, Interval};

use super::error::Error;
use super::warning::Warning;

/// How far a count at the memory controller may be from the program's own traffic.
const CONTROLLER_ERROR: f64 = 0.1;
/// What write-backs and prefetches may multiply a bare count of misses by.
const UNSEEN_BY_MISSES: f64 = 3.0;

/// A program's bus traffic, with a 90% interval.
#[derive(Debug, Default)]
pub(super) struct Traffic {
    pub(super) source: Source,
    /// The instrument, in words.
    pub(super) how: String,
    pub(super) gbs: f64,
    pub(super) low_gbs: f64,
    pub(super) high_gbs: f64,
    pub(super) write_share: Option<f64>,
    pub(super) warnings: Vec<Warning>,
}

impl Traffic {
    pub(super) fn write_into(self, task: &mut TaskFile) {
        task.source = self.source;
        task.bandwidth_gbs = Gbs(self.gbs);
        task.bandwidth_interval = Interval::between(self.low_gbs, self.high_gbs);
        task.write_share = self.write_share;
        task.conditions.instruments.insert("bandwidth".into(), self.how);
        task.conditions.warnings.extend(self.warnings.iter().map(Warning::to_string));
    }

    /// From counts that were taken elsewhere, over `seconds`.
    pub(super) fn of_perf_stat(stat: &PerfStat, seconds: f64, line: Bytes) -> Result<Self, Error> {
        let counted = stat.traffic(line)?;
        let gbs = counted.bytes / seconds / 1e9;
        let mut warnings = Vec::new();
        if !counted.at_controller {
            warnings.push(Warning::MissesOnly);
        }
        if stat.system_wide || counted.at_controller {
            warnings.push(Warning::SystemWideCounts);
        }
        let high_factor =
            if counted.at_controller { 1.0 + CONTROLLER_ERROR } else { UNSEEN_BY_MISSES };
        Ok(Self {
            source: Source::PerfStat,
            how: format!("perf stat: {}", counted.events.join(" + ")),
            gbs,
            low_gbs: gbs * (1.0 - CONTROLLER_ERROR),
            high_gbs: gbs * high_factor,
            write_share: counted.write_share,
            warnings,
        })
    }
}
