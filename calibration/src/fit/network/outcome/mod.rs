//! A finished fit, set against the runs that it was made from.

mod coverage;

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::measurements::Family;
use contend_formats::network::FittedNetwork;
use contend_formats::units::{Gbs, NodeId};
use contend_model::network::Solver;

use super::links::Layout;
use super::model::parameters::MemoryParameters;
use super::model::{Circuit, LARGE_MISFIT, Model, Pool, Source, Stop};
use super::priors::Priors;
use super::replay::{jobs, misfits};
use super::survey::{Survey, TaskFacts};
use super::unknowns::curve_weight;
use crate::fit::estimate::{Param, Parameters};
use crate::runs::{Member, Run};

/// A resource was filled if some run drew this share of its peak. With a knee of 2, which is
/// the prior's, that is where demand has come to 1.6 times the capacity.
pub(crate) const FILLED: f64 = 0.85;
/// A resource that adds less than this to a round trip does not hold a task up. It is half of
/// what makes a clear slowdown.
pub(crate) const CLEAR_WAIT: f64 = 0.1;
/// The stored rate table reaches a wait of this many idle latencies.
const TABLE_WAIT: f64 = 6.0;

/// A model of one pool, and what it was fitted from.
pub(super) struct Fit {
    pub(super) model: Model,
    pub(super) parameters: Parameters,
    pub(super) tasks: Vec<TaskFacts>,
    pub(super) layout: Layout,
    pub(super) priors: Priors,
    contended: bool,
    /// Whether another tool's curves show a full memory.
    has_full_curves: bool,
    /// For each memory and link, the most traffic that the runs prove it can carry, in GB/s.
    proven: BTreeMap<Stop, f64>,
    /// The capacity of each resource that, in some run, held a task up more than any other did. Of
    /// resources in series the runs show only that one.
    bottlenecks: BTreeSet<Param>,
    /// For each node, the most plain traffic and the most cores that a run had on its memory.
    extents: BTreeMap<NodeId, (f64, u32)>,
}

impl Fit {
    pub(super) fn new(
        model: Model,
        parameters: Parameters,
        survey: &Survey,
        layout: Layout,
        priors: Priors,
    ) -> Self {
        let (tasks, contended) = (survey.tasks.clone(), survey.contended);
        let (proven, extents) = (BTreeMap::new(), BTreeMap::new());
        Self {
            model,
            parameters,
            tasks,
            layout,
            priors,
            contended,
            has_full_curves: survey.full_curves.is_some(),
            proven,
            bottlenecks: BTreeSet::new(),
            extents,
        }
    }

    pub(super) fn pool(&self) -> &Pool {
        &self.model.wiring.pools[0]
    }

    pub(super) fn memory(&self, node: NodeId) -> &MemoryParameters {
        self.model.wiring.memory(node).unwrap_or(&self.pool().memory)
    }

    pub(super) fn evidence(&self) -> f64 {
        self.model.estimate.evidence
    }

    /// The most traffic that the runs prove one of these can carry.
    pub(super) fn proven(&self, stops: impl Iterator<Item = Stop>) -> f64 {
        stops.filter_map(|stop| self.proven.get(&stop).copied()).fold(0.0, f64::max)
    }

    /// The same for a memory, and those that were found to be just like it.
    pub(super) fn proven_peak(&self, node: NodeId) -> f64 {
        self.proven(self.twins(node).map(Stop::Memory))
    }

    fn twins(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let nodes = self.pool().nodes.iter().copied();
        nodes.filter(move |&other| self.memory(other).capacity == self.memory(node).capacity)
    }

    pub(super) fn was_bottleneck(&self, capacity: Param) -> bool {
        self.bottlenecks.contains(&capacity)
    }

    /// The weight of a member's traffic.
    pub(super) fn weight(&self, member: &Member) -> Option<Param> {
        if member.row.family == Some(Family::Load) {
            return self.parameters.get(&curve_weight(&member.row.task));
        }
        match self.pool().find(&member.row.task, member.task_site)? {
            Source::Fitted { parameters, .. } => Some(parameters.weight),
            _ => None,
        }
    }

    /// A run of tasks as the model solves it, with each member's misfit.
    fn solve(&self, run: &Run, solver: &mut Solver) -> Option<(Circuit, Vec<f64>)> {
        let circuit = Circuit::of(&self.model.wiring, &jobs(&self.model.wiring, run)?);
        let misfits = misfits(run, circuit.solve(self.model.values(), solver));
        Some((circuit, misfits))
    }

    fn misfits<'a>(&self, run: &'a Run) -> impl Iterator<Item = (&'a Member, f64)> + use<'a> {
        let misfits = self.solve(run, &mut Solver::default()).map(|(_, misfits)| misfits);
        run.members.iter().zip(misfits.unwrap_or_default())
    }

    /// The members that the model does not follow, with their misfits, worst first.
    pub(super) fn outliers<'a>(&self, runs: &[&'a Run]) -> Vec<(&'a Member, f64)> {
        let all = runs.iter().flat_map(|run| self.misfits(run));
        let mut outliers: Vec<_> = all.filter(|(_, misfit)| misfit.abs() > LARGE_MISFIT).collect();
        outliers.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        outliers
    }

    /// A profile's entry for each node.
    pub(super) fn networks(&self) -> Vec<FittedNetwork> {
        let (pool, at) = (self.pool(), self.model.values());
        let entry = |&node: &NodeId| {
            let extents = self.twins(node).filter_map(|twin| self.extents.get(&twin));
            let most_traffic = extents.map(|&(traffic, _)| traffic).fold(0.0, f64::max);
            let (memory, line) = (self.memory(node), pool.stored.line_bytes.0 as f64);
            let mut rate_table = Vec::new();
            for load in memory.table(at).trace(TABLE_WAIT) {
                if pool.stored.saturated || load.throughput <= most_traffic {
                    let lines_per_ns = load.throughput / line;
                    let held = lines_per_ns * memory.latency.value(at) * (1.0 + load.wait);
                    rate_table.push([held, lines_per_ns * 1e3]);
                }
            }
            FittedNetwork {
                most_traffic_gbs: Gbs(most_traffic),
                most_cores: self.extents.get(&node).map_or(0, |&(_, cores)| cores),
                rate_table,
                ..self.model.store(pool, node, &self.parameters)
            }
        };
        pool.nodes.iter().map(entry).collect()
    }
}
