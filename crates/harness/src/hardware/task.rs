//! A workload on one worker: its data, and the kernel that advances through them.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use contend_formats::measurements::WorkingSet;
use contend_formats::units::Nanos;
use contend_kernels::{
    Chase, Course, Error, Footprint, Form, Isa, Layout, Levels, Paced, SharedLine, Stores, Stream,
    StreamKernel, Sweep, Traffic, WORD_BYTES, Walk,
};
use hdrhistogram::Histogram;

use super::buffer::Buffer;
use super::options::fallback_form;
use super::pool::{ChasePool, StreamPool};

/// Loads in one timed sample of a latency distribution. The clock is read while a line is on its
/// way, so it adds nothing; but ARM's ticks as seldom as every 40 ns, too seldom to time one load.
pub(super) const LATENCY_BATCH: u32 = 8;

/// The windows in which a footprint has run so far.
static WINDOWS: AtomicU64 = AtomicU64::new(0);

/// What a worker is to run, with the memory to run it on.
#[derive(Clone)]
pub(super) enum Task {
    Sweep { kernel: SweepKernel, pool: Arc<StreamPool>, cache_resident: bool },
    Chase { chains: u32, work: u32, pool: Arc<ChasePool> },
    Levels { sets: Vec<WorkingSet>, scratch: Arc<Mutex<Buffer>> },
    Footprint { bytes: usize, think: Nanos, scratch: Arc<Mutex<Buffer>>, is_cold: bool },
    SharedLine { think: Nanos, line: Arc<SharedLine> },
}

/// A kernel that streams through blocks.
#[derive(Clone, Copy)]
pub(super) enum SweepKernel {
    Stream { kernel: StreamKernel, stores: Stores, chosen: Option<Form> },
    Paced { write_share: f64, think: Nanos },
}

/// What a worker's kernels depend on.
#[derive(Debug, Clone, Copy)]
pub(super) struct KernelConfig {
    pub(super) isa: Isa,
    pub(super) walk: Option<Walk>,
    pub(super) layout: Layout,
    /// The time of one step of work on this core.
    pub(super) step: Nanos,
}

/// A kernel under way.
pub(super) trait RunningKernel {
    /// Does this many units of work.
    fn advance(&mut self, units: usize) -> Result<(), Error>;

    /// Checks what `advance` does not check as it goes.
    fn verify(&self) -> Result<(), Error> {
        Ok(())
    }

    /// Times a few batches of loads, in picoseconds per load. Returns the units that this did.
    fn time_batches(&mut self, _times: &mut Histogram<u32>) -> Result<usize, Error> {
        Ok(0)
    }
}

/// What one unit of a kernel's work amounts to.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Unit {
    pub(super) traffic: Traffic,
    /// The operations in it that wait for one another, where the kernel has a latency.
    pub(super) serial_steps: Option<usize>,
}

impl Task {
    /// Sets the kernel up, warms what must be warm, and hands it to `drive`.
    pub(super) fn start<T>(
        &self,
        config: &KernelConfig,
        drive: impl FnOnce(&mut dyn RunningKernel, Unit) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let line_bytes = config.layout.line_bytes;
        let loads = |loads: usize, serial_steps| Unit {
            traffic: Traffic { reported: loads * WORD_BYTES, read: loads * line_bytes, written: 0 },
            serial_steps: Some(serial_steps),
        };
        match self {
            Self::Sweep { kernel, pool, cache_resident } => {
                let in_memory = kernel.build(config, true)?;
                let unit = Unit { traffic: in_memory.traffic(), serial_steps: None };
                // Streaming stores go to memory however small the data are.
                let kernel = if *cache_resident { kernel.build(config, false)? } else { in_memory };
                drive(&mut RunningSweep { kernel, pool, block: None, next: 0 }, unit)
            }
            &Self::Chase { chains, work, ref pool } => {
                let chase = Chase::new(pool.legs(), chains, work)?;
                let is_bare = (chains, work) == (1, 0);
                drive(&mut RunningChase { chase, is_bare }, loads(chains as usize, 1))
            }
            Self::Levels { sets, scratch } => {
                let mut scratch = scratch.lock().unwrap_or_else(PoisonError::into_inner);
                let courses = link_sets(sets, &mut scratch, &config.layout)?;
                let legs = courses.iter().map(|(course, words)| course.whole(words));
                let shares = sets.iter().map(|set| set.share);
                let mut levels = Levels::new(&legs.zip(shares).collect::<Vec<_>>())?;
                levels.warm()?;
                drive(&mut levels, loads(Levels::ROUND_LOADS, Levels::ROUND_LOADS))
            }
            Self::Footprint { bytes, think, scratch, is_cold } => {
                let mut scratch = scratch.lock().unwrap_or_else(PoisonError::into_inner);
                let length = (bytes / WORD_BYTES).min(scratch.len());
                let words = &mut scratch[..length];
                if words.last() == Some(&0) {
                    // Pages that were never written are all one page of zeros.
                    words.fill(1);
                }
                // A window that took the last one's lines again would find them all in the cache.
                let seed = WINDOWS.fetch_add(1, Ordering::Relaxed);
                let mut probe = Footprint::new(words, line_bytes, config.steps(*think), seed)?;
                if *is_cold {
                    probe.warm();
                }
                drive(&mut probe, loads(1, 1))
            }
            Self::SharedLine { think, line } => drive(
                &mut RunningSharedLine { line, think_steps: config.steps(*think) },
                loads(1, 1),
            ),
        }
    }
}

impl KernelConfig {
    fn steps(&self, time: Nanos) -> u32 {
        (time.0 / self.step.0).round() as u32
    }
}

impl SweepKernel {
    pub(super) fn build(
        self,
        config: &KernelConfig,
        may_stream: bool,
    ) -> Result<Box<dyn Sweep>, Error> {
        let allowed = |stores| if may_stream { stores } else { Stores::Cached };
        Ok(match self {
            Self::Stream { kernel, stores, chosen } => {
                let form = chosen.unwrap_or(fallback_form(kernel, config.isa, config.walk));
                Box::new(Stream::new(kernel, allowed(stores), form.isa)?.walking(form.walk))
            }
            Self::Paced { write_share, think } => {
                // The pause is the same for cache-resident data, so it follows the real traffic.
                let burst = Paced::new(write_share, Stores::Streaming, config.isa)?.traffic();
                let lines = (burst.read + burst.written) / config.layout.line_bytes;
                let paced = Paced::new(write_share, allowed(Stores::Streaming), config.isa)?;
                Box::new(paced.pausing(config.steps(Nanos(think.0 * lines as f64))))
            }
        })
    }
}

/// The memory that a working set takes: its size, to the nearest that a course can have.
pub(super) fn set_bytes(set: &WorkingSet, layout: &Layout) -> usize {
    let least = layout.min_bytes();
    ((set.bytes.0 as f64 / least as f64).round().max(1.0) * least as f64) as usize
}

fn link_sets<'a>(
    sets: &[WorkingSet],
    mut scratch: &'a mut [u64],
    layout: &Layout,
) -> Result<Vec<(Course, &'a [u64])>, Error> {
    let link = |set| {
        let words =
            scratch.split_off_mut(..set_bytes(set, layout) / WORD_BYTES).unwrap_or_default();
        Ok((Course::link(words, layout)?, &*words))
    };
    sets.iter().map(link).collect()
}

struct RunningSweep<'a> {
    kernel: Box<dyn Sweep>,
    pool: &'a StreamPool,
    block: Option<MutexGuard<'a, Buffer>>,
    next: usize,
}

impl RunningKernel for RunningSweep<'_> {
    fn advance(&mut self, mut units: usize) -> Result<(), Error> {
        while units > 0 {
            if self.next == 0 && !self.pool.has_one_block() {
                self.block = None;
            }
            let block: &mut [u64] = self.block.get_or_insert_with(|| self.pool.take());
            let in_block = self.kernel.units_in(block);
            let end = in_block.min(self.next + units);
            self.kernel.run(block, self.next..end);
            units -= end - self.next;
            self.next = if end == in_block { 0 } else { end };
        }
        Ok(())
    }

    fn verify(&self) -> Result<(), Error> {
        self.block.iter().try_for_each(|block| self.kernel.verify(block))
    }
}

struct RunningChase<'a> {
    chase: Chase<'a>,
    /// One chain and no work, so that a round is a load's latency.
    is_bare: bool,
}

impl RunningKernel for RunningChase<'_> {
    fn advance(&mut self, units: usize) -> Result<(), Error> {
        self.chase.run(units)
    }

    fn time_batches(&mut self, times: &mut Histogram<u32>) -> Result<usize, Error> {
        // Few enough that even a slow clock leaves the mean alone.
        const BATCHES: usize = 8;
        if !self.is_bare {
            return Ok(0);
        }
        let mut ticks = [Instant::now(); BATCHES + 1];
        for tick in &mut ticks {
            self.chase.run(LATENCY_BATCH as usize)?;
            *tick = Instant::now();
        }
        for (start, end) in ticks.iter().zip(&ticks[1..]) {
            let picoseconds = (*end - *start).as_nanos() * 1000 / u128::from(LATENCY_BATCH);
            times.saturating_record(picoseconds as u64);
        }
        Ok(ticks.len() * LATENCY_BATCH as usize)
    }
}

impl RunningKernel for Levels<'_> {
    fn advance(&mut self, units: usize) -> Result<(), Error> {
        self.run(units)
    }
}

impl RunningKernel for Footprint<'_> {
    fn advance(&mut self, units: usize) -> Result<(), Error> {
        self.run(units);
        Ok(())
    }
}

/// The line is checked once all its cores have stopped.
struct RunningSharedLine<'a> {
    line: &'a SharedLine,
    think_steps: u32,
}

impl RunningKernel for RunningSharedLine<'_> {
    fn advance(&mut self, units: usize) -> Result<(), Error> {
        self.line.add(units, self.think_steps);
        Ok(())
    }
}
