//! The one interface between calibration and a machine, real or simulated.

use std::time::Duration;

use contend_formats::machine::Conditions;
use contend_formats::measurements::{LatencyPercentiles, WorkingSet};
use contend_formats::units::{Bytes, CpuId, Gbs, Nanos, NodeId};
use contend_kernels::{Stores, StreamKernel};

use crate::disturbance::Disturbance;

/// What a core runs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Workload {
    /// A streaming kernel at full speed.
    Stream {
        /// The loop.
        kernel: StreamKernel,
        /// How it writes.
        stores: Stores,
    },
    /// Streaming traffic with a chosen mix and pace.
    Paced {
        /// The part of bus traffic that is writes, from 0 to 1.
        write_share: f64,
        /// The pause for each line of bus traffic.
        think: Nanos,
    },
    /// A pointer chase through memory.
    Chase {
        /// Independent chains, from 1 to 64. Each is one token.
        chains: u32,
        /// Steps of work for each load. The core does one load's work at a time.
        work: u32,
    },
    /// One chain of dependent loads that moves between working sets of chosen sizes.
    Levels(Vec<WorkingSet>),
    /// Dependent loads from random lines of a working set. It is a probe of a shared cache.
    /// Its `bandwidth` counts every line that it touches, whether that hits or misses.
    Footprint {
        /// The working set of each core.
        bytes: Bytes,
        /// The pause after each load.
        think: Nanos,
    },
    /// Atomic adds to one line that every core of the group shares.
    SharedLine {
        /// The work between one add and the next.
        think: Nanos,
    },
}

/// Cores that run the same workload, each on its own data.
#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    /// What they run.
    pub workload: Workload,
    /// The CPUs, one worker on each. Two may be threads of one core.
    pub cpus: Vec<CpuId>,
    /// The node that holds their data. `None` is each core's own.
    pub memory_node: Option<NodeId>,
    /// Whether the data fit in the first-level cache, which times the core's own work.
    pub cache_resident: bool,
}

impl Group {
    /// A group whose data are in its cores' local memory.
    pub fn local(workload: Workload, cpus: Vec<CpuId>) -> Self {
        Self { workload, cpus, memory_node: None, cache_resident: false }
    }
}

/// Groups that run together, all from before the window opens until after it closes.
#[derive(Debug, Clone, PartialEq)]
pub struct Experiment {
    /// The groups, on distinct CPUs.
    pub groups: Vec<Group>,
    /// How long work is counted.
    pub window: Duration,
}

/// What one group did inside the window.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct GroupSample {
    /// Estimated bus traffic over all its cores, write-allocate included. A load of a chase, or
    /// an add, counts as one line. For cache-resident data, the traffic that the same work
    /// would cause in memory.
    pub bandwidth: Gbs,
    /// The bytes that the program names, as STREAM counts them.
    pub reported: Gbs,
    /// The part of bus traffic that is writes.
    pub write_share: f64,
    /// For a chase, the time for each chain to take one step. For a shared line, the time
    /// from one of a core's adds to its next, think time included.
    pub latency: Option<Nanos>,
    /// The distribution of latency, for a chase with one chain and no work.
    pub percentiles: Option<LatencyPercentiles>,
    /// The share of cycles stalled on memory, where a counter gave it.
    pub stall_share: Option<f64>,
}

/// The outcome of one experiment.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sample {
    /// One entry for each group, in the experiment's order.
    pub groups: Vec<GroupSample>,
    /// Why the sample cannot be trusted, if so.
    pub disturbance: Option<Disturbance>,
}

/// Why an experiment could not run. The message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct MachineError(pub String);

/// Something that runs experiments.
pub trait Machine {
    /// The machine, its origin, and the instruments and warnings so far.
    fn conditions(&self) -> Conditions;

    /// Runs one experiment.
    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError>;

    /// The time used since the machine was opened, set-up included, on its own clock.
    fn elapsed(&self) -> Duration;
}
