//! Slowdowns: jobs together, beside one copy of each alone.

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::topology::Spread;
use contend_formats::units::NodeId;
use contend_model::network::Solver;

use super::circuit::Circuit;
use super::demand::Source;
use super::job::Job;
use super::wiring::{Stop, Wiring};
use crate::deal::{Dealer, Hand, NoSuchPlace, Place};
use crate::fit::estimate::{Estimate, Uncertain};

// The error of a slowdown that no fitted run shows, once it is large. Each grows with the root of
// the slowdown's logarithm, and was set so that the trials in docs/accuracy.md hold 90%.
/// Among copies of one task.
const SCALING_ERROR: f64 = 0.01;
/// Among copies that share cores, which may also evict each other's lines and DRAM rows.
const SIBLING_ERROR: f64 = 0.02;
/// Among copies behind links, whose placements are many and seldom all measured.
const PLACEMENT_ERROR: f64 = 0.025;
/// Among unlike tasks, whose order in the memory's queues the network leaves out.
const MIX_ERROR: f64 = 0.08;
/// And again where no mix was measured at all.
const UNMEASURED_MIX_ERROR: f64 = 0.2;

/// A log error that noise and the model's usual roughness do not explain.
pub(crate) const LARGE_MISFIT: f64 = 0.2;

/// A machine's resources, and the fitted values of their parameters.
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub(crate) wiring: Wiring,
    pub(crate) estimate: Estimate,
}

/// Jobs that run together.
#[derive(Debug, Clone)]
pub(crate) struct Mix {
    pub(crate) jobs: Vec<Job>,
    pub(crate) together: Circuit,
    /// For each job, one copy with the machine to itself.
    pub(crate) alone: Vec<Circuit>,
    /// For each job, the nodes whose memory it uses.
    pub(crate) memory_nodes: Vec<BTreeSet<NodeId>>,
}

impl Wiring {
    /// Copies of one thread, dealt to one site of an empty machine.
    pub(crate) fn job(
        &self,
        source: Source,
        place: Place,
        copies: u32,
    ) -> Result<Job, NoSuchPlace> {
        let slots = Dealer::new(&self.cores).deal(&Hand::of(place, copies))?;
        Ok(Job { source, placement: place.placement, width: 1, slots })
    }

    /// One thread alone at a site.
    pub(crate) fn solo(&self, source: Source, site: Site) -> Result<Circuit, NoSuchPlace> {
        Ok(Circuit::of(self, &[self.job(source, Place::at(site, Spread::default()), 1)?]))
    }

    pub(crate) fn mix(&self, jobs: Vec<Job>) -> Result<Mix, NoSuchPlace> {
        let empty = Dealer::new(&self.cores);
        let alone = |job: &Job| {
            let hand = Hand { width: job.width, ..Hand::of(job.placement.into(), 1) };
            Ok(Circuit::of(self, &[Job { slots: empty.clone().deal(&hand)?, ..*job }]))
        };
        let memory_nodes = |job: &Job| {
            let sites = job.slots.iter().map(|slot| self.cores.group(slot.group).site);
            sites.map(|site| job.placement.site_on(site).memory_node).collect()
        };
        Ok(Mix {
            together: Circuit::of(self, &jobs),
            alone: jobs.iter().map(alone).collect::<Result<_, _>>()?,
            memory_nodes: jobs.iter().map(memory_nodes).collect(),
            jobs,
        })
    }
}

impl Mix {
    /// One copy's traffic alone, for each job.
    pub(crate) fn solo_traffic(&self, at: &[f64]) -> Vec<f64> {
        self.alone.iter().map(|alone| alone.solve(at, &mut Solver::default())[0]).collect()
    }

    /// The jobs that use a node's memory.
    pub(crate) fn on(&self, node: NodeId) -> impl Iterator<Item = usize> + Clone {
        (0..self.jobs.len()).filter(move |&job| self.memory_nodes[job].contains(&node))
    }

    /// The traffic that a memory would carry if each copy ran as fast as alone.
    pub(crate) fn asked(&self, node: NodeId, solo_traffic: &[f64]) -> f64 {
        let all = |job: usize| self.jobs[job].copies() * solo_traffic[job];
        self.on(node).map(|job| all(job) / self.memory_nodes[job].len() as f64).sum()
    }

    /// Whether the jobs on a memory are of more than one task.
    pub(crate) fn is_unlike(&self, node: NodeId) -> bool {
        let mut sources = self.on(node).map(|job| &self.jobs[job].source);
        sources.next().is_some_and(|first| sources.any(|other| other != first))
    }

    /// The first node whose memory a job uses.
    pub(crate) fn memory_node(&self, job: usize) -> NodeId {
        self.memory_nodes[job].first().copied().unwrap_or_default()
    }

    fn passes_links(&self, job: usize) -> bool {
        self.together.stops_of(job).any(|stop| matches!(stop, Stop::Link(_) | Stop::NodeLink(..)))
    }

    pub(crate) fn shares_cores(&self, job: usize) -> bool {
        self.together.stops_of(job).any(|stop| matches!(stop, Stop::Core(..)))
    }
}

impl Model {
    /// The most probable parameters.
    pub(crate) fn values(&self) -> &[f64] {
        &self.estimate.values
    }

    /// Each job's slowdown, with the sigma that a new measurement of it would have.
    pub(crate) fn slowdowns(&self, mix: &Mix) -> Vec<Uncertain> {
        let traffic = |circuit: &Circuit| {
            let mut solver = Solver::default();
            self.estimate.differentiate(&circuit.inputs(), |at| circuit.solve(at, &mut solver))
        };
        let mut slowdowns = Vec::new();
        for (job, (together, together_gradient)) in traffic(&mix.together).into_iter().enumerate() {
            let (alone, alone_gradient) = traffic(&mix.alone[job]).swap_remove(0);
            let value = alone * mix.jobs[job].copies() / together * self.residual(mix, job);
            let modelled = self.estimate.uncertain(value, &alone_gradient.over(&together_gradient));
            slowdowns.push(self.as_measured(modelled, mix, job));
        }
        slowdowns
    }

    /// What the runs on the same cores add to the network's slowdown, for a task that shares cores
    /// and has its memory to itself. Between the measured numbers of cores it is a straight line.
    pub(crate) fn residual(&self, mix: &Mix, job: usize) -> f64 {
        let (node, own) = (mix.memory_node(job), &mix.jobs[job]);
        let is_local = own.placement.node == own.placement.memory_node;
        let task = self.wiring.pool(node).and_then(|pool| pool.task(&own.source));
        let Some(task) =
            task.filter(|_| is_local && mix.shares_cores(job) && mix.on(node).count() == 1)
        else {
            return 1.0;
        };
        let cores = own.slots.iter().filter(|slot| slot.thread == 0).count() as f64;
        let next = task.residuals.partition_point(|&[measured, _]| measured < cores);
        let before = next.checked_sub(1).map(|before| task.residuals[before]);
        match (before, task.residuals.get(next)) {
            (Some([from, low]), Some(&[to, high])) => {
                low + (high - low) * (cores - from) / (to - from)
            }
            (Some([_, ratio]), None) | (None, Some(&[_, ratio])) => ratio,
            (None, None) => 1.0,
        }
    }

    /// Adds the errors that the parameters' covariance does not hold.
    fn as_measured(&self, modelled: Uncertain, mix: &Mix, job: usize) -> Uncertain {
        let node = mix.memory_node(job);
        let Some(pool) = self.wiring.pool(node) else { return modelled };
        // Some machines raise their clocks under load. Such a speed-up is given only as far as it is sure.
        let value = modelled.value.max(modelled.high().min(1.0));
        let structure = match (mix.is_unlike(node), pool.stored.mixes_measured) {
            (false, _) if mix.shares_cores(job) => SIBLING_ERROR,
            (false, _) if mix.passes_links(job) => PLACEMENT_ERROR,
            (false, _) => SCALING_ERROR,
            (true, true) => MIX_ERROR,
            (true, false) => UNMEASURED_MIX_ERROR,
        };
        let crowded = mix.on(node).count() > 1 || mix.jobs[job].copies() > 1.0;
        let task = pool.task(&mix.jobs[job].source).filter(|_| crowded);
        // Part of a task's misfit is the scatter that all tasks share.
        Uncertain { value, ..modelled }
            .widened(pool.scatter().max(task.map_or(0.0, |task| task.misfit)))
            .widened(structure * value.ln().clamp(0.0, 1.0).sqrt())
    }
}
