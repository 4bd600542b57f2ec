//! A program's threads alone on the machine, and the demand that gives them a known traffic.

use contend_formats::machine::Site;
use contend_formats::topology::Spread;
use contend_model::network::{ResourceId, Solver};

use crate::Error;
use crate::deal::{Dealer, Hand, Place, Placement};
use crate::fit::network::model::{Circuit, Demand, Job, Model, Pool, Source, Stop};
use crate::fit::programs::model::Caches;

/// Each step leaves a small part of the last one's error.
const MATCHING_STEPS: usize = 6;
/// A program that outruns this machine is taken to have met waits of at most this many idle
/// latencies, or its demand would have no end.
const MAX_WAIT: f64 = 3.0;
const MAX_WRITE_LINK_WAIT: f64 = 1.0;

/// The part of the machine that a program is taken to have been profiled on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Host {
    placement: Placement,
    /// Requests in flight for each GB/s, by Little's law.
    pub(super) tokens_per_gbs: f64,
    /// The most requests that a core keeps in flight.
    pub(super) token_limit: f64,
}

impl Host {
    /// The cores next to the memory of `site`, or the whole machine for a program too wide for those.
    pub(super) fn near(
        model: &Model,
        pool: &Pool,
        caches: &Caches,
        site: Site,
        width: u32,
    ) -> Self {
        let cores = &model.wiring.cores;
        let local = Site { node: site.memory_node, ..site };
        let here = cores.groups.iter().filter(|group| group.site == local);
        let placement = match here.map(|group| group.cores.len()).reduce(|a, b| a + b) {
            Some(count) if cores.has_topology && count < width as usize => Placement::default(),
            Some(_) => Place::at(local, Spread::default()).placement,
            None => Place::at(site, Spread::default()).placement,
        };
        let (latency, line) =
            (pool.memory.latency.value(model.values()), pool.stored.line_bytes.0 as f64);
        let token_limit = caches.token_limit(pool, model.values());
        Self { placement, tokens_per_gbs: latency / line, token_limit }
    }

    /// The circuit of one copy of each of `programs`, in that order.
    pub(super) fn circuit(&self, model: &Model, programs: &[Shape]) -> Result<Circuit, Error> {
        let (mut dealer, mut jobs) = (Dealer::new(&model.wiring.cores), Vec::new());
        for &Shape { width, write_share, weight } in programs {
            let slots = dealer.deal(&Hand { width, ..Hand::of(self.placement.into(), 1) })?;
            let source = Source::Given(Demand::new(1.0, 1.0, write_share, weight));
            jobs.push(Job { source, placement: self.placement, width, slots });
        }
        Ok(Circuit::of(&model.wiring, &jobs))
    }
}

/// What a demand is made of, besides its traffic and its stall share.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    width: u32,
    write_share: f64,
    weight: f64,
}

/// One copy of a program, alone on its host.
#[derive(Debug, Clone)]
pub(super) struct Threads {
    pub(super) host: Host,
    pub(super) shape: Shape,
    pub(super) alone: Circuit,
}

impl Threads {
    pub(super) fn new(
        model: &Model,
        pool: &Pool,
        host: Host,
        width: u32,
        write_share: f64,
    ) -> Result<Self, Error> {
        let weight = pool.memory.ln_weight_of_writes(model.values(), write_share).exp();
        let shape = Shape { width, write_share, weight };
        Ok(Self { host, shape, alone: host.circuit(model, &[shape])? })
    }

    pub(super) fn count(&self) -> f64 {
        f64::from(self.shape.width)
    }

    /// The demand with which each thread draws `traffic` when the copy runs alone.
    pub(super) fn demand(&self, model: &Model, traffic: f64, stall_share: f64) -> Demand {
        let mut demand = Demand {
            core_share: (traffic * self.host.tokens_per_gbs / self.host.token_limit).min(1.0),
            ..Demand::new(traffic, stall_share, self.shape.write_share, self.shape.weight)
        };
        let (mut alone, mut solver) = (self.alone.clone(), Solver::default());
        for _ in 0..MATCHING_STEPS {
            alone.set_demand(0, demand);
            alone.solve(model.values(), &mut solver);
            let capped = |resource: ResourceId, wait: f64| match alone.stops(resource)[0] {
                Stop::WriteLink(_) => wait.min(MAX_WRITE_LINK_WAIT),
                _ => wait.min(MAX_WAIT),
            };
            demand.free *= traffic * self.count() / alone.traffic_if(&solver, 0, capped);
        }
        demand
    }
}
