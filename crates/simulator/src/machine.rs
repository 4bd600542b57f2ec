//! The simulated machine: noiseless outcomes, with noise and a clock on top.

use std::sync::Arc;
use std::time::Duration;

use contend_experiment::{
    Comparison, Experiment, Group, GroupSample, Machine, MachineError, ProgramMachine, Sample,
    Timed,
};
use contend_formats::machine::{Conditions, Core, MachineDescription, Origin};
use contend_formats::topology::PhysicalCore;
use contend_formats::units::{Bytes, CpuId};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::catalogue::LINE_BYTES;
use crate::layout::Layout;
use crate::outcome::{Memos, Outcome, outcome};
use crate::program::SimulatedProgram;
use crate::setup::Setup;

/// Allocating and touching the buffers, before the first sample.
const SET_UP: Duration = Duration::from_millis(1_200);
/// Warming up before a window, and starting and stopping each worker.
const SAMPLE_OVERHEAD: Duration = Duration::from_millis(3);
const WORKER_OVERHEAD: Duration = Duration::from_micros(20);

/// A machine that exists only as a simulation. The same setup always gives the same samples.
#[derive(Debug, Clone)]
pub struct SimulatedMachine {
    setup: Setup,
    layout: Layout,
    program: Option<SimulatedProgram>,
    memos: Arc<Memos>,
    random: ChaCha8Rng,
    /// The logarithm of the factor on every rate of this run.
    run_offset: f64,
    clock: Duration,
}

impl SimulatedMachine {
    /// Opens a machine with all its cores.
    pub fn new(setup: Setup) -> Self {
        Self::open(setup, Arc::default())
    }

    /// Opens another machine, or another run of this one, that shares the simulations done so
    /// far. A study of many seeds then simulates each experiment once.
    pub fn reopen(&self, setup: Setup) -> Self {
        Self::open(setup, Arc::clone(&self.memos))
    }

    /// Keeps only the given CPUs.
    pub fn with_cpus(mut self, cpus: &[CpuId]) -> Result<Self, MachineError> {
        self.layout.restrict(cpus)?;
        Ok(self)
    }

    /// Gives it the program that [`ProgramMachine::compare`] runs.
    #[must_use]
    pub fn with_program(self, program: SimulatedProgram) -> Self {
        Self { program: Some(program), ..self }
    }

    /// Runs programs together, each on its own CPU and its own data. Returns the seconds that each
    /// takes for its work while all the others keep running.
    pub fn corun(
        &mut self,
        programs: &[(SimulatedProgram, CpuId)],
    ) -> Result<Vec<f64>, MachineError> {
        Ok(self.measure(programs, &[], Duration::ZERO)?.seconds)
    }

    fn open(setup: Setup, memos: Arc<Memos>) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(setup.seed);
        let run_offset = setup.run_noise * random.sample::<f64, _>(StandardNormal);
        let layout = Layout::of(setup.design);
        Self { setup, layout, program: None, memos, random, run_offset, clock: SET_UP }
    }

    /// One run with its noise. It lasts for `window`, or until the slowest program is done.
    fn measure(
        &mut self,
        programs: &[(SimulatedProgram, CpuId)],
        groups: &[Group],
        window: Duration,
    ) -> Result<Outcome, MachineError> {
        let mut outcome = outcome(&self.setup, &self.layout, programs, groups, &self.memos)?;
        outcome.groups.iter_mut().for_each(|group| self.add_noise(group));
        outcome.seconds.iter_mut().for_each(|seconds| *seconds /= self.noisy_speed());

        let slowest = outcome.seconds.iter().copied().fold(0.0, f64::max);
        let length = Duration::try_from_secs_f64(slowest).unwrap_or(Duration::MAX).max(window);
        let workers = programs.len() + groups.iter().map(|group| group.cpus.len()).sum::<usize>();
        let overhead = SAMPLE_OVERHEAD + WORKER_OVERHEAD * workers as u32;
        self.clock = self.clock.saturating_add(length).saturating_add(overhead);
        Ok(outcome)
    }

    fn description(&self) -> MachineDescription {
        let Setup { design, dead_channels, nodes_per_memory, .. } = self.setup;
        let channels =
            u64::from(design.nodes * design.dram.channels - dead_channels * nodes_per_memory);
        let memory = Bytes(design.dram.bytes * channels / u64::from(design.dram.channels));
        let topology = self.layout.topology();
        let first_thread =
            |core: &PhysicalCore| Core { cpu: core.threads[0], class: core.class, node: core.node };
        let last_level_bytes = topology.cache_bytes.iter().flatten().map(|bytes| bytes.0).sum();
        MachineDescription {
            name: self.setup.host.clone(),
            cpu_model: format!("simulated {}", design.name),
            architecture: design.architecture.into(),
            cores: topology.cores.iter().map(first_thread).collect(),
            topology: Some(topology),
            line_bytes: Bytes(LINE_BYTES),
            cache_bytes: design.caches.iter().map(|cache| Bytes(cache.bytes)).collect(),
            last_level_cache_bytes: Some(Bytes(last_level_bytes)),
            memory_bytes: self.setup.memory.unwrap_or(memory),
            os_kernel: self.setup.os_kernel.clone(),
            settings: Default::default(),
        }
    }

    /// The factor that noise puts on one rate.
    fn noisy_speed(&mut self) -> f64 {
        let within = self.setup.noise * self.random.sample::<f64, _>(StandardNormal);
        (self.run_offset + within).exp()
    }

    fn add_noise(&mut self, sample: &mut GroupSample) {
        let speed = self.noisy_speed();
        sample.bandwidth.0 *= speed;
        sample.reported.0 *= speed;
        let tail = sample.percentiles.iter_mut().flat_map(|times| {
            [&mut times.p50_ns, &mut times.p90_ns, &mut times.p99_ns, &mut times.p999_ns]
        });
        sample.latency.iter_mut().chain(tail).for_each(|time| time.0 /= speed);
    }
}

impl Machine for SimulatedMachine {
    fn conditions(&self) -> Conditions {
        Conditions {
            origin: Origin::Simulated,
            machine: Some(self.description()),
            tool_version: env!("CARGO_PKG_VERSION").into(),
            kernel_version: Some(contend_kernels::VERSION),
            instruments: [("bandwidth".into(), "simulated".into())].into(),
            ..Conditions::default()
        }
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        let groups = self.measure(&[], &experiment.groups, experiment.window)?.groups;
        Ok(Sample { groups, disturbance: None })
    }

    fn elapsed(&self) -> Duration {
        self.clock
    }
}

impl ProgramMachine for SimulatedMachine {
    /// A simulated program has one thread, which runs on the first of `cpus`.
    fn compare(
        &mut self,
        cpus: &[CpuId],
        neighbours: &[Group],
    ) -> Result<Comparison, MachineError> {
        let Some(program) = self.program.clone() else {
            let message = "the simulated machine has no program; give it one with `with_program`";
            return Err(MachineError(message.into()));
        };
        let Some(&cpu) = cpus.first() else {
            return Err(MachineError("the program has no CPU; name at least one".into()));
        };
        let program = [(program, cpu)];
        let alone_seconds = self.corun(&program)?[0];
        let mut beside = Vec::new();
        for neighbour in neighbours {
            let mut run =
                self.measure(&program, std::slice::from_ref(neighbour), Duration::ZERO)?;
            beside.push(Timed::new(run.seconds[0], run.groups.remove(0)));
        }
        Ok(Comparison::new(alone_seconds, beside))
    }
}
