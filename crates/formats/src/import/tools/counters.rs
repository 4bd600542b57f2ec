//! Traffic that a monitor counted at the memory controllers.

use super::tool::Tool;
use crate::import::found::Found;
use crate::import::reading::Reading;
use crate::import::scan::{Field, Fields};
use crate::units::Gbs;
use crate::warning::Warning;
use crate::{Error, limits};

/// Reads, writes and their total are each rounded to two decimals or more.
const ROUNDING: f64 = 0.01;

/// One sample's traffic in GB/s, summed over its columns.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub(super) total: f64,
    pub(super) written: Option<f64>,
}

impl Sample {
    /// `None` if reads and writes do not add up to the total, as in a line that was cut.
    pub(super) fn of(fields: &Fields<'_>) -> Option<Self> {
        let unit = fields.unit()?;
        let sum = |field| fields.has(field).then(|| unit.gbs(fields.numbers(field).sum()).0);
        let (total, read, written) =
            (sum(Field::Rate)?, sum(Field::ReadRate), sum(Field::WriteRate));
        let parts = read.zip(written).map_or(total, |(read, written)| read + written);
        let adds_up = (parts - total).abs() <= ROUNDING * total.max(ROUNDING);
        adds_up.then_some(Self { total, written: written.or(read.map(|read| total - read)) })
    }

    /// Adds the sample as a result that is otherwise like `reading`.
    pub(super) fn push(
        self,
        tool: &Tool,
        mut reading: Reading,
        found: &mut Found,
    ) -> Result<(), Error> {
        if (1e-9..=limits::GBS).contains(&self.total) {
            reading.reported_gbs = Some(Gbs(self.total));
            reading.bandwidth_gbs = reading.reported_gbs;
            reading.write_share =
                self.written.map(|written| (written / self.total).clamp(0.0, 1.0));
        } else {
            found.warn(Warning::DeadCounters { tool: tool.grammar.name });
        }
        reading.cores = found.options.cores.or(reading.cores);
        reading.seconds = reading.seconds.filter(|seconds| (1e-9..=1e9).contains(seconds));
        found.push(reading)
    }
}
