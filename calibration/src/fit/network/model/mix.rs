//! Jobs together, beside one copy of each alone.

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::topology::Spread;
use contend_formats::units::NodeId;
use contend_model::network::Solver;

use super::circuit::Circuit;
use super::demand::Source;
use super::job::Job;
use super::kriging::Correlation;
use super::wiring::{Stop, Wiring};
use crate::deal::{Dealer, Hand, NoSuchPlace, Place};
use crate::fit::estimate::Estimate;

/// A machine's resources, and the fitted values of their parameters.
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub(crate) wiring: Wiring,
    pub(crate) estimate: Estimate,
    pub(crate) correlation: Correlation,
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

    /// Whether anything runs beside one copy of a job.
    pub(super) fn is_crowded(&self, job: usize) -> bool {
        self.jobs.len() > 1 || self.jobs[job].copies() > 1.0
    }

    pub(super) fn passes_links(&self, job: usize) -> bool {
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
}
