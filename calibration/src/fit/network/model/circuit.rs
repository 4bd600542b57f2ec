//! Jobs with their routes, which at any parameters give a network to solve.

use std::collections::BTreeMap;

use contend_formats::resource::ResourceKind;
use contend_model::network::{Core, Flow, Network, Resource, ResourceId, Solver, Visit};

use super::demand::{Demand, Source};
use super::job::{Batch, Job, batches};
use super::parameters::write_link;
use super::symmetry::{Colours, colour, refine};
use super::wiring::{Stop, StopParameters, Wiring, is_for_writes};
use crate::fit::estimate::Param;

/// Like resources that the jobs load alike.
#[derive(Debug, Clone)]
struct Station {
    stops: Vec<Stop>,
    parameters: StopParameters,
    copies: usize,
}

#[derive(Debug, Clone)]
struct Route {
    job: usize,
    source: Source,
    threads: usize,
    /// The idle latency that the source's figures refer to.
    latency: Option<Param>,
    stations: Vec<usize>,
}

/// The stations and routes of some jobs. Their places are those of the network's resources and flows.
#[derive(Debug, Clone, Default)]
pub(crate) struct Circuit {
    stations: Vec<Station>,
    routes: Vec<Route>,
}

impl Circuit {
    /// The circuit of some jobs, in which like flows and like resources stand once.
    pub(crate) fn of(wiring: &Wiring, jobs: &[Job]) -> Self {
        Self::of_batches(wiring, &batches(wiring, jobs)).merged()
    }

    /// One flow for each batch, in their order, and one resource for each stop.
    pub(crate) fn of_batches(wiring: &Wiring, batches: &[Batch]) -> Self {
        let mut circuit = Self::default();
        let mut places: BTreeMap<Stop, usize> = BTreeMap::new();
        for batch in batches {
            let core = batch.shared_cores.map(|(id, cores)| (Stop::Core(batch.group, id), cores));
            let beyond = wiring.route(batch.group, batch.memory_node, batch.source.writes());
            let mut stations = Vec::new();
            for (stop, copies) in core.into_iter().chain(beyond.into_iter().map(|stop| (stop, 1))) {
                let Some(parameters) = wiring.parameters(stop) else { continue };
                stations.push(*places.entry(stop).or_insert_with(|| {
                    circuit.stations.push(Station { stops: vec![stop], parameters, copies });
                    circuit.stations.len() - 1
                }));
            }
            circuit.routes.push(Route {
                job: batch.job,
                source: batch.source,
                threads: batch.threads,
                latency: wiring.pool(batch.memory_node).map(|pool| pool.memory.latency),
                stations,
            });
        }
        circuit
    }

    fn merged(self) -> Self {
        if self.routes.len() < 2 {
            return self;
        }
        let start = Colours {
            resources: colour(self.stations.iter().map(|own| (own.parameters, own.copies))),
            flows: colour(self.routes.iter().map(|route| (route.job, route.threads))),
        };
        let routes: Vec<_> = self.routes.iter().map(|route| route.stations.clone()).collect();
        let colours = refine(start, &routes);
        let mut merged = Self::default();
        for (station, &colour) in self.stations.into_iter().zip(&colours.resources) {
            match merged.stations.get_mut(colour) {
                Some(like) => {
                    like.copies += station.copies;
                    like.stops.extend(station.stops);
                }
                None => merged.stations.push(station),
            }
        }
        for (mut route, &colour) in self.routes.into_iter().zip(&colours.flows) {
            route.stations.iter_mut().for_each(|station| *station = colours.resources[*station]);
            match merged.routes.get_mut(colour) {
                Some(like) => like.threads += route.threads,
                None => merged.routes.push(route),
            }
        }
        merged
    }

    /// Gives a job other figures.
    pub(crate) fn set_demand(&mut self, job: usize, demand: Demand) {
        let own = self.routes.iter_mut().filter(|route| route.job == job);
        own.for_each(|route| route.source = Source::Given(demand));
    }

    /// The stops that a resource of the network stands for.
    pub(crate) fn stops(&self, resource: ResourceId) -> &[Stop] {
        &self.stations[resource.0].stops
    }

    /// The resource of the network that stands for a stop.
    pub(crate) fn resource(&self, stop: Stop) -> Option<ResourceId> {
        self.stations.iter().position(|station| station.stops.contains(&stop)).map(ResourceId)
    }

    /// Every stop that a job passes.
    pub(crate) fn stops_of(&self, job: usize) -> impl Iterator<Item = Stop> {
        let own = self.routes.iter().filter(move |route| route.job == job);
        own.flat_map(|route| &route.stations)
            .flat_map(|&at| self.stations[at].stops.iter().copied())
    }

    /// A job's flows, each with its threads.
    pub(crate) fn flows_of(&self, job: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = self.routes.iter().enumerate().filter(move |(_, route)| route.job == job);
        own.map(|(flow, route)| (flow, route.threads as f64))
    }

    /// Each job's traffic at the parameters `at`. The solution stays in `solver`.
    pub(crate) fn solve(&self, at: &[f64], solver: &mut Solver) -> Vec<f64> {
        let converged = self.network(at).solve_with(solver);
        let jobs = self.routes.iter().map(|route| route.job + 1).max().unwrap_or(0);
        let mut traffic = vec![if converged { 0.0 } else { f64::NAN }; jobs];
        for (flow, route) in self.routes.iter().enumerate() {
            traffic[route.job] += route.threads as f64 * solver.rate(flow);
        }
        traffic
    }

    /// A job's traffic in a solved circuit, if each resource's wait were changed by `change`.
    pub(crate) fn traffic_if(
        &self,
        solver: &Solver,
        job: usize,
        change: impl Fn(ResourceId, f64) -> f64,
    ) -> f64 {
        let own = |(flow, threads): (usize, f64)| {
            threads * solver.rate(flow) * solver.stretch(flow) / solver.stretch_if(flow, &change)
        };
        self.flows_of(job).map(own).sum()
    }

    /// Each of [`Wiring::links`] in a solved circuit, with its load.
    pub(crate) fn link_loads(&self, solver: &Solver) -> Vec<(usize, f64)> {
        let mut loads = Vec::new();
        for (place, station) in self.stations.iter().enumerate() {
            for stop in &station.stops {
                if let Stop::Link(index) = *stop {
                    loads.push((index, solver.load(ResourceId(place)).throughput));
                }
            }
        }
        loads
    }

    /// What a lone read waits on a job's first route in a solved circuit, in idle latencies.
    pub(crate) fn read_wait(&self, solver: &Solver, job: usize) -> f64 {
        let route = self.routes.iter().find(|route| route.job == job);
        let is_read = |&&station: &&usize| match self.stations[station].parameters {
            StopParameters::Link(kind, _) => !is_for_writes(kind),
            StopParameters::Memory(_) => true,
            _ => false,
        };
        let stations = route.into_iter().flat_map(|route| &route.stations).filter(is_read);
        stations.map(|&station| solver.load(ResourceId(station)).wait).sum()
    }

    /// The parameters that the solution depends on.
    pub(crate) fn inputs(&self) -> Vec<Param> {
        let mut inputs = Vec::new();
        for route in &self.routes {
            for &station in &route.stations {
                route.inputs_at(&self.stations[station].parameters, &mut inputs);
            }
        }
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// The network at the parameters `at`, in GB/s, nanoseconds and bytes.
    pub(crate) fn network(&self, at: &[f64]) -> Network {
        // A curve gives the latency of a lone request, which no sender's own queue holds back.
        let is_curve = self.routes.iter().any(|route| route.source.is_in_flight());
        let mut network = Network::default();
        for station in &self.stations {
            let mut resource: Resource = match station.parameters {
                StopParameters::Core(core) => {
                    Core::new(1.0 + core.sibling_yield.value(at), Some(1.0)).into()
                }
                StopParameters::Link(_, link) => link.link(at).into(),
                StopParameters::WriteLink { capacity, latency } => {
                    write_link(capacity.value(at), latency.value(at)).into()
                }
                StopParameters::Memory(parameters) => {
                    let mut memory = parameters.memory(at);
                    if is_curve {
                        memory.back_pressure = 0.0;
                    }
                    memory.into()
                }
            };
            resource.copies = station.copies as f64;
            network.add(resource);
        }
        network.flows = self.routes.iter().map(|route| self.flow(route, at)).collect();
        network
    }

    fn flow(&self, route: &Route, at: &[f64]) -> Flow {
        let latency = route.latency.map_or(f64::NAN, |latency| latency.value(at));
        let demand = route.source.demand(at, latency);
        let (tokens, at_home) = (demand.tokens(latency), demand.time_at_home(latency));
        // A shared core comes first on a route, and sets this for the memory at its end.
        let mut sibling_weight = 1.0;
        let visit = |&station: &usize| {
            let mut visit = Visit::to(ResourceId(station));
            match self.stations[station].parameters {
                // A core's tokens count as 1.
                StopParameters::Core(core) => {
                    visit.weight = demand.core_share / tokens;
                    sibling_weight = core.sibling_weight.value(at);
                }
                StopParameters::Link(kind, _) if is_for_writes(kind) => {
                    (visit.visits, visit.weight) = (demand.write_share, demand.link_weight);
                }
                StopParameters::Link(kind, link) => {
                    if kind == ResourceKind::NodeLink {
                        visit.visits = demand.remote_exposure;
                    }
                    let load = link.weight(at, demand.write_share) * demand.link_weight;
                    visit.weight = load / visit.visits;
                }
                // A full write link stops the whole core, so its wait scales the round trip.
                StopParameters::WriteLink { .. } => {
                    (visit.visits, visit.exposure) = (demand.write_share, 1.0 + at_home / latency);
                }
                StopParameters::Memory(_) => {
                    visit.weight = demand.weight * demand.penalty.weight * sibling_weight;
                    visit.exposure = demand.penalty.weight.recip();
                }
            }
            if route.source.is_in_flight() {
                visit.exposure = visit.weight.recip();
            }
            visit
        };
        let mut flow =
            Flow::new(tokens, at_home.recip(), route.stations.iter().map(visit).collect());
        (flow.copies, flow.write_share) = (route.threads as f64, demand.write_share);
        flow
    }
}

impl Route {
    /// Adds the parameters that its visit to one station depends on.
    fn inputs_at(&self, station: &StopParameters, inputs: &mut Vec<Param>) {
        let task = match self.source {
            Source::Fitted { parameters, .. } => Some(parameters),
            _ => None,
        };
        // With one idle latency, all times scale together and no rate depends on it.
        let mut station_latency = self.latency;
        match station {
            StopParameters::Core(core) => {
                inputs.extend([core.sibling_yield, core.sibling_weight]);
                inputs.extend(task.and_then(|task| task.core_share));
            }
            StopParameters::Link(_, link) => {
                inputs.extend(link.inputs());
                inputs.extend(task.and_then(|task| task.link_weight));
                if link.delay.is_some() {
                    inputs.extend(task.and_then(|task| task.remote_exposure));
                    inputs.extend(self.latency);
                }
                station_latency = Some(link.latency);
            }
            StopParameters::WriteLink { capacity, .. } => inputs.push(*capacity),
            StopParameters::Memory(memory) => {
                inputs.extend(memory.table_inputs());
                inputs.extend([memory.turnaround_cost, memory.back_pressure]);
                inputs.extend(
                    task.iter().flat_map(|task| [task.free, task.stall_share, task.weight]),
                );
                if let Source::InFlight { weight, .. } = self.source {
                    inputs.extend([weight, memory.latency]);
                }
                station_latency = Some(memory.latency);
            }
        }
        if station_latency != self.latency {
            inputs.extend(station_latency.into_iter().chain(self.latency));
        }
    }
}
