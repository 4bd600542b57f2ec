//! What each workload asks of its core and its memory.

use contend_experiment::{MachineError, Stores, StreamKernel, Workload};
use contend_formats::measurements::WorkingSet;
use contend_formats::units::Nanos;

use crate::catalogue::{CoreClass, Design};
use crate::levels::{self, LevelsMemo};
use crate::program::SimulatedProgram;
use crate::scenario::Issue;
use crate::shared_line;

const MAX_CHAINS: u32 = 64;
/// Longer pauses and work than these would overflow the simulated clock.
const MAX_THINK_NS: f64 = 1e7;
const MAX_WORK: u32 = 10_000_000;
/// A chase that misses less often than this never leaves the caches, as far as a sample shows.
const MIN_MISS_SHARE: f64 = 1e-5;
/// Following a pointer costs this many steps besides the work asked for.
const CHASE_LOOP_STEPS: f64 = 1.5;
/// Misses further apart than this cost nothing that shows, and would overflow the simulated clock.
const MAX_MISS_INTERVAL_NS: f64 = 1e7;
/// A sibling thread that always computes lengthens a program's computing by this share. Two such
/// threads then do a quarter more than one, which is the usual gain.
const SIBLING_PENALTY: f64 = 0.6;

/// Where a task's accesses found their lines.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) second_level_hits: u32,
    pub(crate) last_level_hits: u32,
    pub(crate) misses: u32,
    /// Its own written lines that were evicted, by whomever.
    pub(crate) write_backs: u32,
}

impl Counts {
    pub(crate) fn accesses(&self) -> f64 {
        f64::from(self.second_level_hits + self.last_level_hits + self.misses)
    }
}

/// One core's part in an experiment. An operation is a line of a stream, an access or an add.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Demand {
    /// The core's own time for an operation.
    pub(crate) work_ns: f64,
    /// The latency of cache hits that overlap as misses do, averaged over all operations.
    pub(crate) hit_ns: f64,
    /// The lines that go to or from memory for each operation.
    pub(crate) miss_share: f64,
    /// The share of those lines that take a place in the caches.
    pub(crate) fill_share: f64,
    pub(crate) in_flight: u32,
    pub(crate) issue: Issue,
    pub(crate) write_share: f64,
    /// The bytes that the program names over the bytes on the bus.
    pub(crate) reported_share: f64,
    /// The chains of dependent operations, where latency applies.
    pub(crate) chains: Option<u32>,
}

impl Demand {
    /// A probe misses throughout, until `filtered` says otherwise.
    pub(crate) fn of(
        workload: &Workload,
        copies: u32,
        design: &Design,
        class: &CoreClass,
        memo: &LevelsMemo,
    ) -> Result<Self, MachineError> {
        match *workload {
            Workload::Stream { kernel, stores } => Self::stream(kernel, stores, design, class),
            Workload::Paced { write_share, think } => {
                require((0.0..=1.0).contains(&write_share), "a write share from 0 to 1")?;
                let stream = Self::stream(StreamKernel::Load, Stores::Cached, design, class)?;
                let work_ns = stream.work_ns + pause_ns(think)?;
                Ok(Self { work_ns, write_share, fill_share: 1.0 - write_share, ..stream })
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
            Workload::Levels(ref sets) => Self::levels(sets, design, class, memo),
            Workload::Footprint { bytes, think } => {
                require(bytes.0 > 0, "a footprint of at least one byte")?;
                Ok(Self::loads(CHASE_LOOP_STEPS * class.step_ns + pause_ns(think)?, 1))
            }
            Workload::SharedLine { think } => {
                let cycle_ns = shared_line::cycle_ns(copies, pause_ns(think)?, design.transfer_ns);
                Ok(Self::chain(cycle_ns, 0.0))
            }
            _ => Err(MachineError(format!("a simulated machine cannot run {workload:?}"))),
        }
    }

    /// A program misses throughout, until `filtered` says otherwise.
    pub(crate) fn of_program(program: &SimulatedProgram, class: &CoreClass) -> Self {
        let work_ns = program.steps_per_access * class.step_ns;
        Self {
            issue: Issue::Bursts,
            ..Self::loads(work_ns, program.overlap.min(class.demand_misses))
        }
    }

    fn stream(
        kernel: StreamKernel,
        stores: Stores,
        design: &Design,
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
        let fills = stores == Stores::Cached && kernel != StreamKernel::Update;
        let filled = if fills { writes } else { 0.0 };
        let allocated = if design.write_allocate { filled } else { 0.0 };
        let lines = reads + writes + allocated;
        Ok(Self {
            fill_share: (reads + filled) / lines,
            write_share: writes / lines,
            reported_share: (reads + writes) / lines,
            ..Self::loads(class.line_ns, class.stream_lines)
        })
    }

    fn levels(
        sets: &[WorkingSet],
        design: &Design,
        class: &CoreClass,
        memo: &LevelsMemo,
    ) -> Result<Self, MachineError> {
        let valid = |set: &WorkingSet| set.bytes.0 > 0 && (0.0..=1.0).contains(&set.share);
        let used = sets.iter().any(|set| set.share > 0.0);
        require(used && sets.iter().all(valid), "working sets with a size and a share up to 1")?;
        let levels::Filtered { hit_ns, miss_share } = levels::filter(design, sets, memo);
        let work_ns = hit_ns + miss_share * CHASE_LOOP_STEPS * class.step_ns;
        Ok(Self::chain(work_ns, if miss_share < MIN_MISS_SHARE { 0.0 } else { miss_share }))
    }

    fn chain(work_ns: f64, miss_share: f64) -> Self {
        Self { miss_share, chains: Some(1), ..Self::loads(work_ns, 1) }
    }

    /// Independent loads that all miss.
    fn loads(work_ns: f64, in_flight: u32) -> Self {
        Self {
            work_ns,
            hit_ns: 0.0,
            miss_share: 1.0,
            fill_share: 1.0,
            in_flight,
            issue: Issue::Sliding,
            write_share: 0.0,
            reported_share: 1.0,
            chains: None,
        }
    }

    /// The time of an operation, if the memory answered at once.
    pub(crate) fn unstalled_ns(&self) -> f64 {
        let in_flight = f64::from(self.in_flight);
        match self.issue {
            Issue::Sliding => self.work_ns.max((self.work_ns + self.hit_ns) / in_flight),
            Issue::Bursts => self.work_ns + self.hit_ns / in_flight,
        }
    }

    /// The same accesses, with the hits, misses and write-backs that the caches counted.
    pub(crate) fn filtered(self, counts: &Counts, design: &Design) -> Self {
        let hits_ns = f64::from(counts.second_level_hits) * design.second_level().latency_ns
            + f64::from(counts.last_level_hits) * design.last_level().latency_ns;
        let hitting = Self { hit_ns: hits_ns / counts.accesses(), miss_share: 0.0, ..self };
        // A line goes back at most once for each time that it came. Any more came before the count.
        let writes = f64::from(counts.write_backs.min(counts.misses));
        let lines = f64::from(counts.misses) + writes;
        let miss_share = lines / counts.accesses();
        if miss_share * MAX_MISS_INTERVAL_NS < hitting.unstalled_ns() {
            return hitting;
        }
        Self { miss_share, write_share: writes / lines, ..hitting }
    }

    /// A program or a probe whose sibling thread computes for `busy_share` of the time. It has
    /// half of the core's request slots. A probe's pause is no computing, and stays as it is.
    pub(crate) fn beside_sibling(self, busy_share: f64, class: &CoreClass) -> Self {
        let slots = class.sibling_lines.map_or(self.in_flight, |lines| lines.div_ceil(2));
        let stretch = match self.issue {
            Issue::Sliding => 1.0,
            Issue::Bursts => 1.0 + SIBLING_PENALTY * busy_share,
        };
        Self { work_ns: self.work_ns * stretch, in_flight: self.in_flight.min(slots), ..self }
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
