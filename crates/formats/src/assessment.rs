//! What follows from a profile's scores, headline and resources. Reports show these and decide nothing.

use std::collections::BTreeSet;

use crate::prediction::{Limit, TaskPrediction};
use crate::profile::{Baseline, FamilyScore, Headline, Profile};
use crate::resource::{Resource, ResourceKind};
use crate::topology::Topology;
use crate::units::{Gbs, Nanos};

/// How the model fares against the best naive predictor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// Its error is smaller, by more than the noise.
    Better,
    /// The errors differ by no more than the noise.
    WithinNoise,
    /// Its error is larger, by more than the noise.
    Worse,
}

impl FamilyScore {
    /// How the model fares in this family.
    pub fn standing(&self) -> Standing {
        let gain = self.baseline_error - self.mean_error;
        if gain.abs() <= self.noise.unwrap_or(0.0) {
            Standing::WithinNoise
        } else if gain > 0.0 {
            Standing::Better
        } else {
            Standing::Worse
        }
    }

    /// The naive predictors, the best first.
    pub fn ranked_baselines(&self) -> Vec<&Baseline> {
        let mut baselines: Vec<&Baseline> = self.baselines.iter().collect();
        baselines.sort_by(|a, b| a.value.total_cmp(&b.value));
        baselines
    }
}

impl Profile {
    /// The topology that predictions use, or else the one that the machine described.
    pub fn known_topology(&self) -> Option<&Topology> {
        let described = || self.conditions.machine.as_ref()?.topology.as_ref();
        self.topology.as_ref().or_else(described)
    }

    /// Whether its topology only follows from a table's placements, with CPU numbers made up.
    pub fn topology_is_implied(&self) -> bool {
        self.conditions.machine.as_ref().is_none_or(|machine| machine.topology.is_none())
    }

    /// Whether it matters which CPUs a task gets: the cores differ in cache, cluster, class or
    /// node, or have sibling threads.
    pub fn placement_matters(&self) -> bool {
        let cores = self.known_topology().map_or(&[][..], |topology| &topology.cores);
        let places = cores.iter().map(|core| (core.node, core.class, core.cache, core.cluster));
        BTreeSet::from_iter(places).len() > 1 || cores.iter().any(|core| core.threads.len() > 1)
    }

    /// The largest error on any withheld point.
    pub fn worst_error(&self) -> Option<f64> {
        self.validation.iter().map(|score| score.worst_error).max_by(f64::total_cmp)
    }
}

impl ResourceKind {
    /// Whether it lies between the cores and a memory.
    pub fn is_link(self) -> bool {
        !matches!(self, Self::Core | Self::Cache | Self::SharedChannels | Self::Memory)
    }
}

impl Resource {
    /// Its capacity if that is identified, or else the least that it is known to carry.
    pub fn known_capacity(&self) -> Option<Gbs> {
        let capacity = &self.capacity;
        if capacity.identified { capacity.value } else { capacity.interval.0 }.map(Gbs)
    }

    /// Whether it carries less than the resources like it.
    pub fn is_slow(&self) -> bool {
        self.relative_capacity.is_some_and(|ratio| ratio < 1.0)
    }
}

impl TaskPrediction {
    /// The kind of link whose bandwidth holds the task down, if a link does and not the memory.
    pub fn limiting_link(&self) -> Option<ResourceKind> {
        let mut kinds = self.costs.iter().map(|cost| cost.kind);
        let dearest =
            kinds.find(|&kind| !matches!(kind, ResourceKind::Core | ResourceKind::Cache))?;
        (self.limited_by == Limit::Bandwidth && dearest.is_link()).then_some(dearest)
    }
}

/// The best of several profiles in each headline figure: its index, and its figure.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Leaders {
    /// The highest peak bandwidth.
    pub bandwidth: Option<(usize, Gbs)>,
    /// The lowest idle latency.
    pub latency: Option<(usize, Nanos)>,
}

impl Leaders {
    /// The leaders among these headlines.
    pub fn among(headlines: &[&Headline]) -> Self {
        let indexed = || headlines.iter().enumerate();
        let peaks = indexed().filter_map(|(index, of)| Some((index, of.peak_bandwidth_gbs?)));
        let latencies = indexed().filter_map(|(index, of)| Some((index, of.idle_latency_ns?)));
        Self {
            bandwidth: peaks.max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0)),
            latency: latencies.min_by(|(_, a), (_, b)| a.0.total_cmp(&b.0)),
        }
    }
}
