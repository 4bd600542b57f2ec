//! The description of a task queue.

use crate::error::{Error, count, fraction, positive};

/// The most cores.
pub const MAX_CORES: u32 = 65_536;

/// A stream of tasks, and how they hinder each other.
#[derive(Clone, Debug, PartialEq)]
pub struct TaskQueue {
    /// λ: tasks that arrive in a unit of time.
    pub arrival_rate: f64,
    /// α: one over the mean time that a task takes alone.
    pub service_rate: f64,
    /// How running tasks slow each other down.
    pub contention: Contention,
}

/// Where the stretch s(c), the slowdown of each of c running tasks, comes from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Contention {
    /// p: the share of a task's work that needs the resource.
    SharedFraction(f64),
    /// s(1), s(2), and so on. Its length is the most cores that there can be.
    Stretch(Vec<f64>),
}

impl TaskQueue {
    pub(super) fn max_cores(&self) -> u32 {
        match &self.contention {
            Contention::SharedFraction(_) => MAX_CORES,
            Contention::Stretch(table) => table.len() as u32,
        }
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        positive("arrival_rate", self.arrival_rate)?;
        positive("service_rate", self.service_rate)?;
        match &self.contention {
            Contention::SharedFraction(share) => fraction("shared_fraction", *share),
            Contention::Stretch(table) => {
                count("the length of stretch", table.len() as u64, MAX_CORES.into())?;
                let mut entries = table.iter().enumerate();
                entries.try_for_each(|(c, &value)| positive(format_args!("stretch[{c}]"), value))
            }
        }
    }
}
