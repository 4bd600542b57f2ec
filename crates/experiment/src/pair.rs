//! A machine that runs two builds of one program, so that they can be compared.

use std::time::Duration;

use contend_formats::task::Source;
use contend_formats::units::{Bytes, CpuId};

use crate::machine::{Group, Machine, MachineError};
use crate::program::Timed;

/// One value for each of the two builds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Both<T> {
    /// Of the build that the other is judged against.
    pub old: T,
    /// Of the build that is judged.
    pub new: T,
}

impl<T> Both<T> {
    /// Applies `change` to each.
    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Both<U> {
        Both { old: change(self.old), new: change(self.new) }
    }

    /// Borrows each.
    pub fn as_ref(&self) -> Both<&T> {
        Both { old: &self.old, new: &self.new }
    }
}

/// One whole run that was looked at as it went, which slows it a little.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Watched {
    /// The time that it took.
    pub seconds: f64,
    /// CPU time over run time.
    pub busy_cores: f64,
    /// The memory that it kept touching. `None` if that could not be seen.
    pub footprint: Option<Bytes>,
}

impl Watched {
    /// A run that took `seconds`.
    pub fn new(seconds: f64, busy_cores: f64, footprint: Option<Bytes>) -> Self {
        Self { seconds, busy_cores, footprint }
    }
}

/// A machine, real or simulated, with two builds to compare.
pub trait PairMachine: Machine {
    /// Runs one build and then the other, and watches them. This comes before all else.
    fn watch(&mut self) -> Result<Both<Watched>, MachineError>;

    /// Times one run of each on `cpus`, beside `neighbour` if there is one. No CPUs means all.
    fn time(
        &mut self,
        cpus: &[CpuId],
        neighbour: Option<&Group>,
    ) -> Result<Both<Timed>, MachineError>;

    /// The gigabytes that one run of each moves, and the instrument. `None` if none counts them in `time`.
    fn count_traffic(
        &mut self,
        time: Duration,
    ) -> Result<Option<(Both<f64>, Source)>, MachineError>;

    /// Whether the timed runs take turns in time slices, and so meet the same host.
    fn is_sliced(&self) -> bool;
}
