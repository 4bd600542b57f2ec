//! A whole network, checked and solved, with each flow alone for its slowdown.

use super::flow::Flow;
use super::resource::{Resource, ResourceId, Station};
use super::solver::Solver;
use crate::error::{Error, count};

/// A step of the solver holds a square matrix over the resources.
const MAX_RESOURCES: u64 = 2_048;
const MAX_FLOWS: u64 = 65_536;

/// Resources, and the flows that visit them.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The resources. A [`ResourceId`] is a place in this list.
    pub resources: Vec<Resource>,
    /// The flows. Results come in this order.
    pub flows: Vec<Flow>,
}

/// A network's equilibrium.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// One for each flow.
    pub flows: Vec<FlowSolution>,
    /// One for each resource.
    pub resources: Vec<ResourceSolution>,
}

/// How one thread of a flow runs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FlowSolution {
    /// Its requests per unit of time.
    pub throughput: f64,
    /// The same with its route and its core to itself.
    pub solo_throughput: f64,
    /// The tokens that it is left with, where it shares a core.
    pub tokens: f64,
    /// Its mean tokens at home.
    pub tokens_at_home: f64,
    /// Its mean tokens at each resource on its route, served or waiting.
    pub tokens_away: Vec<(ResourceId, f64)>,
}

/// How one copy of a resource runs.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ResourceSolution {
    /// Weighted requests per unit of time. For a core, the threads' work that it does.
    pub throughput: f64,
    /// The share of its servers that are busy.
    pub utilisation: f64,
    /// The wait of one ordinary visit. For a core, the share by which the time at home grows.
    pub wait: f64,
}

impl Network {
    /// Adds a resource.
    pub fn add(&mut self, resource: impl Into<Resource>) -> ResourceId {
        self.resources.push(resource.into());
        ResourceId(self.resources.len() - 1)
    }

    /// Solves it with `solver`, unchecked. Returns whether that converged.
    pub fn solve_with(&self, solver: &mut Solver) -> bool {
        solver.solve(&self.resources, self.flows.iter().map(|flow| (flow, flow.copies)))
    }

    /// Checks and solves the network, and each flow alone for its slowdown.
    pub fn solve(&self) -> Result<Solution, Error> {
        self.validate()?;
        let mut solver = Solver::default();
        if !self.solve_with(&mut solver) {
            let allowed = "rates and times that are nearer each other";
            return Err(Error::new("the network", "without an equilibrium in reach", allowed));
        }
        let single: Vec<Resource> =
            self.resources.iter().map(|resource| resource.station.into()).collect();
        let flows = (0..self.flows.len()).map(|index| self.flow(&solver, index, &single));
        let resources = (0..self.resources.len()).map(|index| self.resource(&solver, index));
        Ok(Solution { flows: flows.collect(), resources: resources.collect() })
    }

    fn flow(&self, solver: &Solver, index: usize, single: &[Resource]) -> FlowSolution {
        let (flow, throughput) = (&self.flows[index], solver.rate(index));
        let station = |id: ResourceId| self.resources[id.0].station;
        let idle_round_trip = solver.tokens(index) / (throughput * solver.stretch(index));
        let visits = flow.route.iter().filter(|visit| visit.visits > 0.0);
        let away = visits.zip(solver.waits(index)).map(|(visit, (id, stretch))| {
            let time = visit.visits * station(id).service() + stretch * idle_round_trip;
            (id, throughput * time)
        });

        let mut alone = flow.clone();
        alone.route.retain(|visit| !matches!(station(visit.resource), Station::Core(_)));
        let mut solo = Solver::default();
        solo.solve(single, [(&alone, 1.0)].into_iter());
        FlowSolution {
            throughput,
            solo_throughput: solo.rate(0),
            tokens: solver.tokens(index),
            tokens_at_home: throughput / flow.lambda,
            tokens_away: away.collect(),
        }
    }

    fn resource(&self, solver: &Solver, index: usize) -> ResourceSolution {
        let load = solver.load(ResourceId(index));
        let unit = match self.resources[index].station {
            Station::Core(_) => 1.0,
            Station::Link(link) => link.time_scale,
            Station::Memory(memory) => memory.latency,
        };
        ResourceSolution {
            throughput: load.throughput,
            utilisation: load.utilisation,
            wait: load.wait * unit,
        }
    }

    fn validate(&self) -> Result<(), Error> {
        let resources = self.resources.len();
        count("the number of resources", resources as u64, MAX_RESOURCES)?;
        count("the number of flows", self.flows.len() as u64, MAX_FLOWS)?;
        for (index, resource) in self.resources.iter().enumerate() {
            resource.validate(index)?;
        }
        self.flows.iter().enumerate().try_for_each(|(index, flow)| flow.validate(index, resources))
    }
}
