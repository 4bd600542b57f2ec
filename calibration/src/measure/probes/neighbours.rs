//! The two probes that say most when there is time for no others.

use std::time::Duration;

use contend_experiment::{Group, Machine};
use contend_formats::units::CpuId;

use super::cores::CoreSplit;
use super::ladder::{Ladder, rates};
use crate::Error;

/// Neighbours for a program, under its last-level cache.
#[derive(Debug)]
pub(crate) struct Neighbours {
    /// The cores that are left for the program.
    pub(crate) program_cpus: Vec<CpuId>,
    /// The one that it suffers most from.
    pub(crate) stream: Group,
    /// The one that suffers most from it.
    pub(crate) reporter: Group,
}

impl Neighbours {
    /// `None` if no two cores share a cache. Choosing takes at most a tenth of `budget`.
    pub(crate) fn choose(
        machine: &mut dyn Machine,
        busy_cores: f64,
        budget: Duration,
    ) -> Result<Option<Self>, Error> {
        let description = machine.conditions().machine.unwrap_or_default();
        let Some(split) = CoreSplit::of(&description, busy_cores) else { return Ok(None) };
        let ladder = Ladder::without_rungs(machine, &split, &description, budget)?;
        let (stream, reporter) = (ladder.heaviest(), ladder.reporter());
        Ok(Some(Self { program_cpus: split.program, stream, reporter }))
    }

    /// The reporter's GB/s with the machine to itself.
    pub(crate) fn reporter_alone(&self, machine: &mut dyn Machine) -> Result<f64, Error> {
        Ok(rates(machine, &[&self.reporter])?[0])
    }
}
