//! What a pinned thread does in a window.

use std::time::{Duration, Instant};

use contend_formats::units::{CpuId, Nanos};
use contend_kernels::Error as KernelError;
use hdrhistogram::Histogram;

use super::error::Error;
use super::options::Options;
use super::sample::WorkerCounts;
use super::task::{KernelConfig, RunningKernel, Task, Unit};
use super::window::Participant;
use crate::system::counters::ThreadCounters;
use crate::system::{Host, ThreadWatch, pin};

/// A worker reads the clock about this often. A read costs some 25 ns and empties the pipeline,
/// which is 0.2% of this.
const CHUNK_TIME: Duration = Duration::from_micros(50);

/// How long a kernel runs before it counts: enough to wake the core's wide vector units, fill the
/// prefetchers and bring cache-resident data in.
const WARM_UP: Duration = Duration::from_micros(400);

/// Interrupts and page faults stall a thread for less than this share of its cycles.
const MAX_IDLE_STALL_SHARE: f64 = 0.1;

/// The state of one pinned thread.
pub(super) struct Worker {
    cpu: CpuId,
    config: KernelConfig,
    counters: Option<ThreadCounters>,
}

impl Worker {
    /// Pins the calling thread.
    pub(super) fn pinned(host: &Host, cpu: CpuId, options: &Options) -> Result<Self, Error> {
        pin(cpu)?;
        let mut counters = ThreadCounters::of_stalls(host, cpu);
        let Options { isa, walk, layout, .. } = *options;
        let config = KernelConfig { isa, walk, layout, step: time_per_step() };
        // Timing the steps touched no memory, so an event that counted stalls there is a wrong one.
        counters.take_if(|counters| counters.read().stall_share() > Some(MAX_IDLE_STALL_SHARE));
        Ok(Self { cpu, config, counters })
    }

    /// Runs `task` from before the common window opens until after it closes.
    pub(super) fn measure(
        &mut self,
        task: &Task,
        participant: Participant,
    ) -> Result<WorkerCounts, Error> {
        let config = self.config;
        Ok(task.start(&config, |kernel, unit| {
            self.count(ChunkedKernel::new(kernel), unit, participant)
        })?)
    }

    fn count(
        &mut self,
        mut run: ChunkedKernel,
        unit: Unit,
        mut participant: Participant,
    ) -> Result<WorkerCounts, KernelError> {
        // From 0.1 ns to 100 µs per load, to three digits.
        let mut batches = Histogram::new_with_bounds(100, 100_000_000, 3).ok();
        let began = run.now;
        while run.now - began < WARM_UP {
            run.run_chunk()?;
        }
        let watch =
            participant.wait_for_opening(|| ThreadWatch::start(self.cpu), || run.run_chunk())?;

        self.counters.iter_mut().for_each(ThreadCounters::restart);
        run.now = Instant::now();
        let (opened, units_before) = (run.now, run.all_units);
        while run.all_units == units_before || !participant.window().has_closed_by(run.now) {
            if let Some(batches) = &mut batches {
                run.all_units += run.kernel.time_batches(batches)?;
            }
            run.run_chunk()?;
        }
        let (time, units) = (run.now - opened, run.all_units - units_before);
        let stall_share = self.counters.as_mut().and_then(|counters| counters.read().stall_share());
        let disturbance = watch.finish();

        participant.done();
        while !participant.window().is_over() {
            run.run_chunk()?;
        }
        run.kernel.verify()?;
        Ok(WorkerCounts {
            unit,
            units,
            time,
            all_units: run.all_units,
            batches,
            stall_share,
            disturbance,
        })
    }
}

/// Runs a kernel in chunks that grow until each lasts [`CHUNK_TIME`].
struct ChunkedKernel<'a> {
    kernel: &'a mut dyn RunningKernel,
    units: usize,
    all_units: usize,
    now: Instant,
}

impl<'a> ChunkedKernel<'a> {
    fn new(kernel: &'a mut dyn RunningKernel) -> Self {
        Self { kernel, units: 1, all_units: 0, now: Instant::now() }
    }

    fn run_chunk(&mut self) -> Result<(), KernelError> {
        self.kernel.advance(self.units)?;
        self.all_units += self.units;
        let before = std::mem::replace(&mut self.now, Instant::now());
        if self.now - before < CHUNK_TIME {
            self.units *= 2;
        }
        Ok(())
    }
}

/// The time of one step of work on this core. It is found once, so that a think time is the same
/// number of steps in every sample.
fn time_per_step() -> Nanos {
    const STEPS: u32 = 100_000;
    // Long enough for a frequency governor to notice a busy core.
    const TIMING_PERIOD: Duration = Duration::from_millis(30);
    let (began, mut best) = (Instant::now(), Duration::MAX);
    while best == Duration::MAX || began.elapsed() < TIMING_PERIOD {
        let start = Instant::now();
        contend_kernels::idle(STEPS);
        best = best.min(start.elapsed());
    }
    Nanos(best.as_nanos().max(1) as f64 / f64::from(STEPS))
}
