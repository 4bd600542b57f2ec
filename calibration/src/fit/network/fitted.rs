//! A fitted network, and the slowdowns that it gives.

use contend_formats::machine::Site;
use contend_formats::network::{FittedMemory, FittedNetwork, FittedTask};
use contend_formats::units::{Bytes, Gbs, Nanos, NodeId};
use nalgebra::DMatrix;

use super::fluid::{Delay, Demand, State, Table};
use super::layout::{self, MEMORY_PARAMETERS, TaskId};
use crate::fit::estimate::{Estimate, Uncertain};
use crate::stats::logit;

/// The error of a slowdown that no fitted run shows, once it is large. It grows with the root of its logarithm.
const SCALING_ERROR: f64 = 0.01;
/// The same among unlike tasks, whose order in the memory's queues the network leaves out.
const MIX_ERROR: f64 = 0.08;
/// And again where no mix was measured at all.
const UNMEASURED_MIX_ERROR: f64 = 0.2;

/// A log error that noise and the model's usual roughness do not explain.
pub(crate) const LARGE_MISFIT: f64 = 0.2;

/// The network around one memory node.
#[derive(Debug, Clone)]
pub(crate) struct Network {
    pub(crate) estimate: Estimate,
    pub(crate) stored: FittedNetwork,
}

/// Where a job's rates come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// A task of the network, with its share of writes.
    Fitted(TaskId, f64),
    /// One copy, on as many cores as it keeps busy.
    Given(Demand),
}

/// Copies of one task on one memory.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Job {
    pub(crate) source: Source,
    pub(crate) copies: u32,
}

impl Job {
    pub(crate) fn fitted(task: TaskId, write_share: f64, copies: u32) -> Self {
        Self { source: Source::Fitted(task, write_share), copies }
    }

    /// The demand of one copy.
    pub(crate) fn copy(&self, at: &[f64]) -> Demand {
        match self.source {
            Source::Fitted(task, write_share) => task.demand(at, write_share),
            Source::Given(demand) => demand,
        }
    }

    fn all(&self, at: &[f64]) -> Demand {
        let copy = self.copy(at);
        Demand { cores: copy.cores * f64::from(self.copies), ..copy }
    }
}

/// The memory's state under a mix, for the parameters `at`.
pub(crate) fn settle(at: &[f64], mix: &[Job]) -> State {
    layout::table(at).settle(&mix.iter().map(|job| job.all(at)).collect::<Vec<_>>())
}

/// A copy's rate alone over its rate when the memory adds `delay`.
pub(crate) fn slowdown_at(at: &[f64], job: &Job, delay: Delay) -> f64 {
    let copy = job.copy(at);
    copy.stretch(delay) / copy.stretch(layout::table(at).settle(&[copy]).delay)
}

pub(crate) fn is_unlike(mix: &[Job]) -> bool {
    mix.windows(2).any(|pair| pair[0].source != pair[1].source)
}

/// The parameters that a mix's rates depend on.
pub(crate) fn inputs(mix: &[Job]) -> Vec<usize> {
    let mut inputs = layout::TABLE.to_vec();
    for job in mix {
        if let Source::Fitted(task, _) = job.source {
            inputs.extend(task.parameters());
        }
    }
    inputs.sort_unstable();
    inputs.dedup();
    inputs
}

impl Network {
    pub(crate) fn values(&self) -> &[f64] {
        &self.estimate.values
    }

    pub(crate) fn table(&self) -> Table {
        layout::table(self.values())
    }

    pub(crate) fn node(&self) -> NodeId {
        self.stored.memory_node
    }

    pub(crate) fn line(&self) -> Bytes {
        self.stored.line_bytes
    }

    /// One copy of each task.
    pub(crate) fn tasks(&self) -> impl Iterator<Item = (Job, &FittedTask)> + Clone {
        let tasks = self.stored.tasks.iter().enumerate();
        tasks.map(|(index, task)| (Job::fitted(TaskId(index), task.write_share, 1), task))
    }

    /// One copy of the task with this name at this site.
    pub(crate) fn find(&self, name: &str, site: Site) -> Option<Job> {
        self.tasks().find(|(_, task)| task.name == name && task.site == site).map(|(job, _)| job)
    }

    pub(crate) fn task(&self, job: &Job) -> Option<&FittedTask> {
        match job.source {
            Source::Fitted(id, _) => self.stored.tasks.get(id.0),
            Source::Given(_) => None,
        }
    }

    /// One copy's traffic when it runs alone.
    pub(crate) fn solo_traffic(&self, job: &Job) -> f64 {
        let copy = job.copy(self.values());
        copy.cores * copy.rate(self.table().settle(&[copy]).delay)
    }

    /// The traffic of a mix if each copy ran as fast as alone.
    pub(crate) fn asked(&self, mix: &[Job]) -> f64 {
        mix.iter().map(|job| f64::from(job.copies) * self.solo_traffic(job)).sum()
    }

    /// The slowdown of `job` in `mix`, with the spread that a new measurement of it would have.
    pub(crate) fn slowdown(&self, job: &Job, mix: &[Job]) -> Uncertain {
        let modelled = self
            .estimate
            .derive_over(&inputs(mix), |at| slowdown_at(at, job, settle(at, mix).delay));
        // Some machines raise their clocks under load. Such a speed-up is given only as far as it is sure.
        let value = modelled.value.max(modelled.high().min(1.0));
        let structure = match (is_unlike(mix), self.stored.mixes_measured) {
            (false, _) => SCALING_ERROR,
            (_, true) => MIX_ERROR,
            (_, false) => UNMEASURED_MIX_ERROR,
        };
        let crowded = mix.len() > 1 || job.copies > 1;
        let misfit = self.task(job).filter(|_| crowded).map_or(0.0, |task| task.misfit);
        // Part of a task's misfit is the scatter that all tasks share.
        Uncertain { value, ..modelled }
            .widened(self.scatter().max(misfit))
            .widened(structure * value.ln().clamp(0.0, 1.0).sqrt())
    }

    /// The spread of a measured slowdown about the model: two rates, each with its own error.
    pub(crate) fn scatter(&self) -> f64 {
        std::f64::consts::SQRT_2 * self.stored.model_error.hypot(self.stored.noise)
    }

    /// Stores an estimate. `described` gives everything but the numbers that the search found.
    pub(crate) fn new(estimate: Estimate, mut described: FittedNetwork) -> Self {
        let at = &estimate.values;
        let table = layout::table(at);
        described.memory = FittedMemory {
            latency_ns: Nanos(layout::latency(at)),
            capacity_gbs: Gbs(table.capacity),
            queue_share: table.queue_share,
            knee: table.knee,
            falloff: table.falloff,
            tilt: table.tilt,
            write_cost: at[layout::WRITE_COST],
            turnaround_cost: at[layout::TURNAROUND_COST],
            back_pressure: table.back_pressure,
            write_link_gbs: table.write_link.map(Gbs),
        };
        for (index, task) in described.tasks.iter_mut().enumerate() {
            let Demand { free, weight, .. } = TaskId(index).demand(at, task.write_share);
            let stall_share = TaskId(index).stall_share(at);
            (task.free_gbs, task.stall_share, task.weight) = (Gbs(free), stall_share, weight);
        }
        let size = MEMORY_PARAMETERS + 3 * described.tasks.len();
        let row = |i: usize| (0..=i).map(|j| estimate.covariance[(i, j)]).collect();
        described.covariance = (0..size).map(row).collect();
        described.model_error = estimate.model_error;
        Self { estimate, stored: described }
    }

    /// `None` if the stored numbers are not those of a network.
    pub(crate) fn open(stored: &FittedNetwork) -> Option<Self> {
        let memory = &stored.memory;
        let mut values = vec![
            memory.latency_ns.0.ln(),
            memory.capacity_gbs.0.ln(),
            logit(memory.queue_share),
            memory.knee.ln(),
            memory.falloff,
            memory.tilt,
            memory.write_cost,
            memory.turnaround_cost,
            memory.back_pressure.ln(),
            memory.write_link_gbs.map_or(layout::NO_WRITE_LINK, |link| link.0.ln()),
        ];
        for task in &stored.tasks {
            values.extend([task.free_gbs.0.ln(), logit(task.stall_share), task.weight.ln()]);
        }
        let triangle = &stored.covariance;
        let whole = triangle.len() == values.len()
            && triangle.iter().enumerate().all(|(index, row)| row.len() == index + 1)
            // Every value is a logarithm, a logit or a small coefficient.
            && values.iter().all(|value| value.abs() < 50.0)
            && stored.tasks.iter().all(|task| (0.0..=1.0).contains(&task.write_share))
            && stored.line_bytes.0 > 0;
        whole.then(|| {
            let covariance =
                DMatrix::from_fn(values.len(), values.len(), |i, j| triangle[i.max(j)][i.min(j)]);
            let estimate =
                Estimate { values, covariance, model_error: stored.model_error, evidence: 0.0 };
            Self { estimate, stored: stored.clone() }
        })
    }
}
