//! Which resources slow each job of a solved mix, and by how much.

use std::collections::BTreeMap;

use contend_formats::prediction::Limit;
use contend_formats::resource::{Cost, ResourceKind};
use contend_model::network::{Network, Solver, Station};

use crate::fit::network::model::{Circuit, Mix, Model, Stop};
use crate::fit::network::{CLEAR_WAIT, FILLED};

/// A cost below this is rounding, or a link that is merely not idle.
const NEGLIGIBLE: f64 = 5e-4;

/// Adds to what one kind of resource costs a task, and to the names of those that it passes.
pub(super) fn add_cost(
    costs: &mut Vec<Cost>,
    kind: ResourceKind,
    slowdown: f64,
    names: impl Iterator<Item = String>,
) {
    let index = costs.iter().position(|cost| cost.kind == kind).unwrap_or_else(|| {
        costs.push(Cost::default());
        costs.len() - 1
    });
    let cost = &mut costs[index];
    cost.kind = kind;
    cost.slowdown += slowdown;
    for name in names {
        if !cost.resources.contains(&name) {
            cost.resources.push(name);
        }
    }
}

/// A mix, solved at the most probable parameters.
pub(super) struct Breakdown<'a> {
    model: &'a Model,
    mix: &'a Mix,
    network: Network,
    pub(super) solver: Solver,
    /// Each job's traffic in the mix, and that of one copy alone.
    pub(super) traffic: Vec<f64>,
    pub(super) solo: Vec<f64>,
}

impl<'a> Breakdown<'a> {
    pub(super) fn new(model: &'a Model, mix: &'a Mix) -> Self {
        let (at, mut solver) = (model.values(), Solver::default());
        let traffic = mix.together.solve(at, &mut solver);
        Self {
            model,
            mix,
            network: mix.together.network(at),
            solver,
            traffic,
            solo: mix.solo_traffic(at),
        }
    }

    /// What each kind of resource adds to a job's time per request, as a share of its idle time.
    fn times(&self, circuit: &Circuit, job: usize) -> BTreeMap<ResourceKind, f64> {
        let (network, mut solver) = (circuit.network(self.model.values()), Solver::default());
        network.solve_with(&mut solver);
        self.times_in(circuit, &network, &solver, job)
    }

    fn times_in(
        &self,
        circuit: &Circuit,
        network: &Network,
        solver: &Solver,
        job: usize,
    ) -> BTreeMap<ResourceKind, f64> {
        let traffic: f64 =
            circuit.flows_of(job).map(|(flow, threads)| threads * solver.rate(flow)).sum();
        let mut times = BTreeMap::new();
        for (flow, threads) in circuit.flows_of(job) {
            let part = threads * solver.rate(flow) / traffic;
            // With fewer tokens each request takes longer throughout. The core is charged what that
            // would cost on an idle machine, and the queues the rest.
            let cut = network.flows[flow].tokens / solver.tokens(flow);
            *times.entry(ResourceKind::Core).or_default() += part * (cut - 1.0);
            for (resource, wait) in solver.waits(flow) {
                let kind = self.model.wiring.kind(circuit.stops(resource)[0]);
                *times.entry(kind).or_default() += part * cut * wait;
            }
        }
        times
    }

    /// Splits `excess`, a job's part of its task's slowdown above 1, among the kinds of resource.
    pub(super) fn add_costs(&self, job: usize, excess: f64, costs: &mut Vec<Cost>) {
        let mut added = self.times_in(&self.mix.together, &self.network, &self.solver, job);
        for (kind, alone) in self.times(&self.mix.alone[job], 0) {
            *added.entry(kind).or_default() -= alone;
        }
        added.retain(|_, time| *time >= NEGLIGIBLE);
        let total: f64 = added.values().sum();
        let wiring = &self.model.wiring;
        for (kind, time) in added.into_iter().filter(|_| excess > 0.0) {
            let mut stops: Vec<Stop> = self.mix.together.stops_of(job).collect();
            stops.sort_unstable();
            let own = stops.into_iter().filter(|&stop| wiring.kind(stop) == kind);
            add_cost(costs, kind, excess * time / total, own.map(|stop| wiring.name(stop)));
        }
    }

    /// What holds down the job's largest flow.
    pub(super) fn limit(&self, job: usize, slowdown: f64) -> Limit {
        let circuit = &self.mix.together;
        let Some((flow, _)) = circuit.flows_of(job).max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Limit::Core;
        };
        let (own, solver) = (&self.network.flows[flow], &self.solver);
        let idle_round_trip = solver.tokens(flow) / (solver.rate(flow) * solver.stretch(flow));
        // The time that its requests are away, as a share of the idle round trip.
        let mut away = 0.0;
        for (visit, (resource, wait)) in own.route.iter().zip(solver.waits(flow)) {
            let (station, load) =
                (self.network.resources[resource.0].station, solver.load(resource));
            let is_full =
                load.throughput >= FILLED * station.table().peak() && slowdown >= 1.0 + CLEAR_WAIT;
            let holds_it_down = match circuit.stops(resource)[0] {
                Stop::Core(..) => false,
                Stop::WriteLink(_) => wait >= CLEAR_WAIT,
                Stop::Memory(node) => {
                    is_full
                        && self.model.wiring.pool(node).is_some_and(|pool| pool.stored.saturated)
                }
                _ => is_full && wait >= CLEAR_WAIT,
            };
            if holds_it_down {
                return Limit::Bandwidth;
            }
            away += match station {
                Station::Memory(memory) => {
                    visit.weight * visit.exposure * memory.latency * (1.0 + load.wait)
                        / idle_round_trip
                }
                Station::Link(link) => visit.visits * link.delay / idle_round_trip + wait,
                _ => 0.0,
            };
        }
        if away >= 0.5 * solver.stretch(flow) { Limit::Latency } else { Limit::Core }
    }
}
