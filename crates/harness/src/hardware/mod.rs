//! Real cores and real memory, as a [`Machine`].
//!
//! ```
//! use std::time::Duration;
//!
//! use contend_formats::units::Bytes;
//! use contend_harness::experiment::{Experiment, Group, Machine, Workload};
//! use contend_harness::hardware::{Hardware, Options};
//!
//! // `Hardware::open(None)` would size the data to outgrow the caches.
//! let mut options = Options::default();
//! options.size = Some(Bytes(64 << 20));
//! let mut hardware = Hardware::open_with(None, options)?;
//! let chase = Group::local(Workload::Chase { chains: 1, work: 0 }, vec![hardware.cores()[0].cpu]);
//! let window = Duration::from_millis(5);
//! let sample = hardware.run(&Experiment { groups: vec![chase], window })?;
//! assert!(sample.groups[0].latency.is_some());
//! # Ok::<(), contend_harness::experiment::MachineError>(())
//! ```

mod buffer;
mod check;
mod counted_core;
mod error;
mod forms;
mod memory;
mod misplacement;
mod options;
mod plateau;
mod pool;
mod sample;
pub(crate) mod self_test;
mod sizing;
mod task;
#[cfg(test)]
mod tests;
mod trial;
mod tuning;
mod warning;
mod window;
mod worker;
mod worker_buffers;
mod worker_pool;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use contend_formats::machine::{Conditions, Core, MachineDescription};
use contend_formats::measurements::WorkingSet;
use contend_formats::units::{Bytes, CpuId, Nanos};
pub use options::{Form, Isa, Layout, Options, Shape, Walk};

pub use self::counted_core::test_counters;
pub(crate) use self::counted_core::{RealCore, units_of};
use self::error::Error;
use self::memory::{Memory, PoolKey};
use self::sample::WorkerCounts;
use self::sizing::PoolDemand;
use self::task::Task;
use self::window::Window;
use self::worker_buffers::WorkerBuffers;
use self::worker_pool::{Pending, WorkerPool};
use crate::experiment::{Disturbance, Experiment, Group, Machine, MachineError, Sample, Workload};
use crate::system::affinity::current_cpu;
use crate::system::{Domain, Host, SiblingWatch, Throttle};

/// Windows in a row follow each other within a millisecond. After more, something else has had the cache.
const MAX_WINDOW_GAP: Duration = Duration::from_millis(10);

/// This machine, with a pinned worker on each hardware thread in use.
pub struct Hardware {
    opened: Instant,
    host: Arc<Host>,
    throttle: Throttle,
    siblings: SiblingWatch,
    description: MachineDescription,
    /// The CPUs that were named, or else one thread of each core.
    cores: Vec<Core>,
    /// Every CPU that has a worker.
    threads: Vec<Core>,
    options: Options,
    workers: WorkerPool,
    buffers: WorkerBuffers,
    /// Whether a cache's size had to be measured.
    found_plateau: bool,
    has_stall_counter: bool,
    huge_page_share: f64,
    /// What ran last, and when it ended.
    last_window: Option<(Vec<Group>, Instant)>,
}

impl Hardware {
    /// Starts workers on `cpus`, or on every usable hardware thread, and allocates the data
    /// that experiments on local memory need. The calling thread is not pinned.
    pub fn open(cpus: Option<&[CpuId]>) -> Result<Self, MachineError> {
        let mut hardware = Self::open_with(cpus, Options::default())?;
        let Self { buffers, workers, .. } = &mut hardware;
        let local_pools: Vec<_> = buffers.local_pools.values().cloned().collect();
        buffers.memory.make_streams(workers, &local_pools)?;
        buffers.memory.make_chases(workers, &local_pools)?;
        hardware.note_pages();
        Ok(hardware)
    }

    /// As [`open`](Self::open), but data are allocated when an experiment first needs them.
    pub fn open_with(cpus: Option<&[CpuId]>, options: Options) -> Result<Self, MachineError> {
        options.check()?;
        let host = Host::this()?;
        let (cores, threads) = (host.usable_cores(cpus)?, host.usable_threads(cpus)?);
        Ok(Self::start(Arc::new(host), cores, threads, options)?)
    }

    fn start(
        host: Arc<Host>,
        cores: Vec<Core>,
        threads: Vec<Core>,
        options: Options,
    ) -> Result<Self, Error> {
        let opened = Instant::now();
        let description = host.describe(&threads);
        let mut workers = WorkerPool::default();
        // A new worker times its steps of work, which a busy sibling would slow.
        let (first, siblings): (Vec<Core>, _) =
            threads.iter().partition(|thread| description.cores.contains(thread));
        workers.start(&host, &first, &options)?;
        workers.start(&host, &siblings, &options)?;

        let bytes = options.bytes_per_core(cores.len())?;
        let private = |&Core { cpu, node, .. }| (cpu, PoolKey { users: [cpu].into(), node, bytes });
        let local_pools = threads.iter().map(private).collect();
        let memory = Memory::new(Arc::clone(&host), threads.clone(), options.clone());
        let mut hardware = Self {
            opened,
            throttle: host.throttle(),
            siblings: SiblingWatch::start(&host),
            description,
            cores,
            threads,
            workers,
            buffers: WorkerBuffers::new(memory, local_pools, options.layout),
            host,
            options,
            found_plateau: false,
            has_stall_counter: false,
            huge_page_share: 0.0,
            last_window: None,
        };
        hardware.description.line_bytes = Bytes(hardware.options.layout.line_bytes as u64);
        if hardware.options.size.is_none() {
            hardware.share_pools()?;
        }
        Ok(hardware)
    }

    /// The CPUs that were named, or else one thread of each core. An experiment may also use the
    /// sibling threads in the description's topology.
    pub fn cores(&self) -> &[Core] {
        &self.cores
    }

    /// The size of the data that the cores run one kernel on, all together.
    pub fn data_bytes(&self) -> Bytes {
        let pools: BTreeSet<_> =
            self.cores.iter().filter_map(|core| self.buffers.local_pools.get(&core.cpu)).collect();
        Bytes(pools.iter().map(|pool| pool.bytes as u64).sum())
    }

    /// Of this process's data that asked for huge pages, the share that got them.
    pub fn huge_page_share(&self) -> f64 {
        self.huge_page_share
    }

    /// Gives the cores under each last-level cache pools that outgrow it.
    fn share_pools(&mut self) -> Result<(), Error> {
        let domains = self.host.domains(&self.threads);
        let demands: Vec<_> =
            domains.iter().map(|one| self.demand(one)).collect::<Result<_, _>>()?;
        let spare_pools = self.host.spare_pools(&domains);
        let room = self.host.memory_room();
        let sizes = sizing::size_pools(&demands, spare_pools, room.bytes, room.limit)?;
        self.buffers.warnings.extend(sizes.warning);
        for (Domain { cpus, node, .. }, bytes) in domains.into_iter().zip(sizes.pool_bytes) {
            let key = PoolKey { users: cpus.as_slice().into(), node, bytes };
            self.buffers.local_pools.extend(cpus.into_iter().map(|cpu| (cpu, key.clone())));
        }
        Ok(())
    }

    fn demand(&mut self, domain: &Domain) -> Result<PoolDemand, Error> {
        let shared = match domain.cache {
            Some(bytes) => bytes,
            None => self.measure_cache(domain.cpus[0])?,
        };
        Ok(self.host.pool_demand(&self.threads, domain, shared))
    }

    fn measure_cache(&mut self, cpu: CpuId) -> Result<Bytes, Error> {
        let limit = sizing::spendable(self.host.memory_room().bytes);
        let bytes = plateau::cache_bytes(limit, |bytes| {
            let sets = Workload::Levels(vec![WorkingSet { bytes, share: 1.0 }]);
            let groups = vec![Group::local(sets, vec![cpu])];
            let sample = self.run(&Experiment { groups, window: Duration::from_millis(10) })?;
            Ok(sample.groups[0].latency.unwrap_or(Nanos(0.0)))
        });
        self.buffers.memory.drop_scratch();
        self.found_plateau = true;
        bytes
    }

    fn note_pages(&mut self) {
        if std::mem::take(&mut self.buffers.memory.has_grown) && self.options.huge_pages {
            self.huge_page_share = buffer::huge_page_share();
        }
    }

    /// Runs the tasks in one window, and returns their counts in the same order.
    fn measure(&self, tasks: &[(CpuId, Task)], time: Duration) -> Result<Vec<WorkerCounts>, Error> {
        let participants = Window::participants(tasks.len(), time);
        let mut order: Vec<usize> = (0..tasks.len()).collect();
        // The worker on this thread's CPU may take it at once, so it is woken last.
        let here = current_cpu();
        order.sort_by_key(|&index| Some(tasks[index].0) == here);
        let mut jobs = BTreeMap::new();
        for (index, participant) in order.into_iter().zip(participants) {
            let (cpu, task) = tasks[index].clone();
            jobs.insert(
                index,
                self.workers.submit(cpu, move |worker| worker.measure(&task, participant)),
            );
        }
        let all_counts = Pending::wait_for_all(jobs.into_values().collect())?;
        verify_shared_lines(tasks, &all_counts)?;
        Ok(all_counts)
    }
}

fn verify_shared_lines(tasks: &[(CpuId, Task)], all_counts: &[WorkerCounts]) -> Result<(), Error> {
    let mut adds = BTreeMap::new();
    for ((_, task), counts) in tasks.iter().zip(all_counts) {
        if let Task::SharedLine { line, .. } = task {
            adds.entry(Arc::as_ptr(line)).or_insert((line, 0)).1 += counts.all_units;
        }
    }
    Ok(adds.into_values().try_for_each(|(line, adds)| line.verify(adds))?)
}

impl Machine for Hardware {
    fn conditions(&self) -> Conditions {
        let utilisation = "timing on cache-resident data";
        let stalls = if self.has_stall_counter { "hardware counters" } else { "none" };
        let instruments = [
            ("isa", self.options.isa.name().into()),
            ("huge_pages", format!("{:.0}% granted", self.huge_page_share * 100.0)),
            // `check` sets this beside stored baselines, so other words would pass for a change.
            ("buffers", format!("{} a kernel", self.data_bytes())),
            ("cache_size", if self.found_plateau { "latency plateau" } else { "sysfs" }.into()),
            ("bandwidth", "timing".into()),
            ("latency", format!("timing; percentiles of batches of {} loads", task::LATENCY_BATCH)),
            ("utilisation", utilisation.into()),
            ("stalls", stalls.into()),
        ];
        let mut warnings = self.host.warnings(&self.description.cores);
        warnings.extend(self.buffers.warnings.iter().map(ToString::to_string));
        let conditions = Conditions {
            origin: self.host.origin(),
            machine: Some(self.description.clone()),
            tool_version: env!("CARGO_PKG_VERSION").into(),
            kernel_version: Some(contend_kernels::VERSION),
            instruments: instruments.map(|(figure, how)| (figure.into(), how)).into(),
            warnings,
            ..Conditions::default()
        };
        self.buffers.forms.record(conditions, self.options.isa)
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        check::check(&experiment.groups, &self.threads)?;
        let is_cold = self.last_window.take().is_none_or(|(groups, closed)| {
            groups != experiment.groups || closed.elapsed() > MAX_WINDOW_GAP
        });
        let mut tasks = Vec::new();
        for group in &experiment.groups {
            let own = self.buffers.tasks(&self.workers, group, is_cold)?;
            tasks.extend(group.cpus.iter().copied().zip(own));
        }
        self.note_pages();

        let throttle = self.throttle.watch();
        let all_counts = self.measure(&tasks, experiment.window);
        let all_counts = all_counts.inspect_err(|_| self.buffers.drop_lines())?;
        self.last_window = Some((experiment.groups.clone(), Instant::now()));
        let throttled = throttle.finish(tasks.len()).then_some(Disturbance::Throttled);
        let misplaced = self.buffers.memory.misplacement(&experiment.groups);
        let on_sibling =
            self.siblings.check(&self.host, &tasks.iter().map(|&(cpu, _)| cpu).collect());
        self.has_stall_counter |= all_counts.iter().any(|counts| counts.stall_share.is_some());

        let mut rest = all_counts.as_slice();
        let groups =
            experiment.groups.iter().filter_map(|group| rest.split_off(..group.cpus.len()));
        Ok(Sample {
            groups: groups.map(sample::group_sample).collect(),
            disturbance: throttled
                .or(all_counts.iter().filter_map(|counts| counts.disturbance).min())
                .or(misplaced)
                .or(on_sibling),
        })
    }

    fn elapsed(&self) -> Duration {
        self.opened.elapsed()
    }
}
