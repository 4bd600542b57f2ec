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
/// What the OS kernel may move while it copies for the program.
const SYSTEM_GBS: f64 = 10.0;
/// Start-up and ordinary file access keep the OS kernel less busy than this.
const NEGLIGIBLE_SYSTEM_CORES: f64 = 0.25;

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

    /// Allows for an instrument that does not see the OS kernel, in which the program keeps so many
    /// cores busy.
    pub(super) fn without_os_kernel(mut self, system_cores: f64) -> Self {
        let unseen_gbs = system_cores * SYSTEM_GBS;
        self.high_gbs += unseen_gbs;
        if system_cores > NEGLIGIBLE_SYSTEM_CORES && unseen_gbs > self.gbs {
            self.warnings.push(Warning::UnseenSystemTime { system_cores, source: self.source });
        }
        self
    }

    /// From counts that were taken elsewhere, over `seconds`.
    pub(super) fn of_perf_stat(stat: &PerfStat, seconds: f64, line: Bytes) -> Result<Self, Error> {
        let counted = stat.traffic(line)?;
        let gbs = counted.bytes / seconds / 1e9;
        let mut warnings = Vec::new();
        if counted.events == ["cache-misses"] {
            warnings.push(Warning::GenericMisses);
        } else if !counted.at_controller {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_that_leave_out_the_os_kernel_widen_the_interval_and_say_how_to_count_it() {
        let counted =
            || Traffic { source: Source::Counters, gbs: 0.1, high_gbs: 0.2, ..Traffic::default() };
        let copying = counted().without_os_kernel(0.9);
        assert!((copying.high_gbs - 9.2).abs() < 1e-9);
        assert!(copying.warnings[0].to_string().contains("perf_event_paranoid=1"));
        assert!(counted().without_os_kernel(0.01).warnings.is_empty());
    }
}
