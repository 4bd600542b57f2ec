//! What each workload asks of its core and its memory.

use contend_experiment::{MachineError, Stores, StreamKernel, Workload};
use contend_formats::measurements::WorkingSet;
use contend_formats::units::Nanos;

use crate::catalogue::{CoreClass, Design};
use crate::{caches, shared_line};

const MAX_CHAINS: u32 = 64;
/// Longer pauses and work than these would overflow the simulated clock.
const MAX_THINK_NS: f64 = 1e7;
const MAX_WORK: u32 = 10_000_000;
/// A chase that misses less often than this never leaves the caches, as far as a sample shows.
const MIN_MISS_SHARE: f64 = 1e-5;
/// Following a pointer costs this many steps besides the work asked for.
const CHASE_LOOP_STEPS: f64 = 1.5;

/// One core's part in an experiment. An operation is a line of a stream, a load or an add.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Demand {
    /// The core's own time for an operation.
    pub(crate) work_ns: f64,
    /// The share of operations that go to memory.
    pub(crate) miss_share: f64,
    pub(crate) in_flight: u32,
    pub(crate) write_share: f64,
    /// The bytes that the program names over the bytes on the bus.
    pub(crate) reported_share: f64,
    /// The chains of dependent operations, where latency applies.
    pub(crate) chains: Option<u32>,
}

impl Demand {
    pub(crate) fn of(
        workload: &Workload,
        copies: u32,
        design: &Design,
        class: &CoreClass,
    ) -> Result<Self, MachineError> {
        match *workload {
            Workload::Stream { kernel, stores } => {
                let allocates = design.write_allocate && stores == Stores::Cached;
                Self::stream(kernel, allocates, class)
            }
            Workload::Paced { write_share, think } => {
                require((0.0..=1.0).contains(&write_share), "a write share from 0 to 1")?;
                let stream = Self::stream(StreamKernel::Load, false, class)?;
                Ok(Self { work_ns: stream.work_ns + pause_ns(think)?, write_share, ..stream })
            }
            Workload::Chase { chains, work } => {
                require((1..=MAX_CHAINS).contains(&chains), "from 1 to 64 chains")?;
                require(work <= MAX_WORK, "at most 10,000,000 steps of work")?;
                Ok(Self {
                    in_flight: chains.min(class.demand_misses),
                    chains: Some(chains),
                    ..Self::chain((f64::from(work) + CHASE_LOOP_STEPS) * class.step_ns, 1.0)
                })
            }
            Workload::Levels(ref sets) => Self::levels(sets, design, class),
            Workload::SharedLine { think } => {
                let cycle_ns = shared_line::cycle_ns(copies, pause_ns(think)?, design.transfer_ns);
                Ok(Self::chain(cycle_ns, 0.0))
            }
            _ => Err(MachineError(format!("a simulated machine cannot run {workload:?}"))),
        }
    }

    fn stream(
        kernel: StreamKernel,
        allocates: bool,
        class: &CoreClass,
    ) -> Result<Self, MachineError> {
        let (reads, writes) = match kernel {
            StreamKernel::Load => (1.0, 0.0),
            StreamKernel::Store => (0.0, 1.0),
            StreamKernel::Copy | StreamKernel::Update => (1.0, 1.0),
            StreamKernel::Triad => (2.0, 1.0),
            _ => return Err(MachineError(format!("a simulated machine cannot run {kernel:?}"))),
        };
        // An update has already read the line that it writes.
        let allocated = if allocates && kernel != StreamKernel::Update { writes } else { 0.0 };
        let lines = reads + writes + allocated;
        Ok(Self {
            work_ns: class.line_ns,
            miss_share: 1.0,
            in_flight: class.stream_lines,
            write_share: writes / lines,
            reported_share: (reads + writes) / lines,
            chains: None,
        })
    }

    fn levels(
        sets: &[WorkingSet],
        design: &Design,
        class: &CoreClass,
    ) -> Result<Self, MachineError> {
        let valid = |set: &WorkingSet| set.bytes.0 > 0 && (0.0..=1.0).contains(&set.share);
        let used = sets.iter().any(|set| set.share > 0.0);
        require(used && sets.iter().all(valid), "working sets with a size and a share up to 1")?;
        let caches::Filtered { hit_ns, miss_share } = caches::filter(&design.caches, sets);
        let work_ns = hit_ns + miss_share * CHASE_LOOP_STEPS * class.step_ns;
        Ok(Self::chain(work_ns, if miss_share < MIN_MISS_SHARE { 0.0 } else { miss_share }))
    }

    fn chain(work_ns: f64, miss_share: f64) -> Self {
        let chains = Some(1);
        Self { work_ns, miss_share, in_flight: 1, write_share: 0.0, reported_share: 1.0, chains }
    }

    /// The same work on data that the first-level cache holds.
    pub(crate) fn cache_resident(self, hit_ns: f64) -> Self {
        if self.miss_share == 0.0 {
            return self;
        }
        let waiting_ns =
            self.chains.map_or(0.0, |chains| (self.work_ns + hit_ns) / f64::from(chains));
        Self { work_ns: self.work_ns.max(waiting_ns), miss_share: 0.0, ..self }
    }
}

fn pause_ns(think: Nanos) -> Result<f64, MachineError> {
    require((0.0..=MAX_THINK_NS).contains(&think.0), "a think time from 0 to 10 ms")?;
    Ok(think.0)
}

fn require(holds: bool, expected: &str) -> Result<(), MachineError> {
    if holds { Ok(()) } else { Err(MachineError(format!("a simulated workload needs {expected}"))) }
}
