//! A user's program as a demand on a fitted network, with the uncertainty that remains about it.

mod bounds;
mod priors;
mod probes;
mod stalls;
mod threads;

use contend_formats::machine::Site;
use contend_formats::parameter::{Parameter, ParameterKey};
use contend_formats::task::TaskFile;

pub use self::bounds::{traffic_bounds, traffic_from_probes};
use self::probes::Probed;
pub(super) use self::stalls::credible_stall_share;
use self::threads::{Host, Threads};
use super::request::width;
use crate::Error;
use crate::fit::estimate::{Estimate, Param, Parameters, Prior, Problem, Scale, Uncertain};
use crate::fit::findings::{at_least, estimated, is_identified};
use crate::fit::network::model::{Demand, Model};
use crate::fit::network::parameters::lambda;
use crate::fit::network::priors::TYPICAL_WRITE_SHARE;
use crate::fit::programs::model::Caches;
use crate::stats::z90;

const MIN_STALL_SHARE: f64 = 1e-3;
/// Stall counters also count waits for caches, and miss waits that overlap work.
const STALL_COUNTER_SIGMA: f64 = 0.3;
/// A probe's log misfit that the model's usual roughness does not explain.
const CLEAR_EXCESS: f64 = 0.1;

/// What is known of a program on one machine.
#[derive(Debug, Clone)]
pub(super) struct Program {
    /// One busy thread's traffic alone, in GB/s.
    pub(super) traffic: Uncertain,
    pub(super) stall_share: Uncertain,
    /// Whether neither probes nor a counter showed its stalls.
    is_unprobed: bool,
    pub(super) unexplained: Option<Unexplained>,
    threads: Threads,
    latency: Param,
}

/// Slowdown beside a probe that the program's traffic does not explain. The usual cause is that
/// the probe took the cache which the program lives in, and the model leaves that out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unexplained {
    /// ln of the most that it may be, given the probe's noise.
    excess: f64,
    probe_gbs: f64,
}

impl Unexplained {
    fn of(probed: &Probed, misfit: f64) -> Option<Self> {
        let (excess, margin) = (-misfit, z90() * probed.probe.noise);
        let found = Self { excess: excess + margin, probe_gbs: probed.probe.alone_gbs.0 };
        (excess > margin.max(CLEAR_EXCESS)).then_some(found)
    }

    /// The log slowdown that neighbours with this traffic may add. A little traffic evicts much.
    pub(super) fn beside(self, traffic: f64) -> f64 {
        self.excess * (traffic / self.probe_gbs).clamp(0.0, 1.0).sqrt()
    }
}

pub(super) fn unusable(task: &TaskFile, cause: impl std::fmt::Display) -> Error {
    Error::Question(format!(
        "task {:?}: {cause}. Correct its file, or run `contend profile` again",
        task.name
    ))
}

/// The most probable traffic and stall share, given a task file's figures and its probes.
fn search(
    task: &TaskFile,
    counted_stalls: Option<f64>,
    model: &Model,
    threads: &Threads,
    probes: &[Probed],
) -> Option<(Estimate, [Param; 2])> {
    let Host { tokens_per_gbs, token_limit, .. } = threads.host;
    let stall_range =
        move |traffic: f64| priors::stall_share(traffic * tokens_per_gbs, token_limit);
    let traffic_prior = priors::traffic(task, threads.count());
    let stall_prior = stall_range(traffic_prior.mean.exp());

    let mut parameters = Parameters::default();
    let traffic = parameters.add(ParameterKey::SoloBandwidth, traffic_prior);
    let start = Prior::near(ParameterKey::ProgramStallShare, stall_prior.mean.exp());
    let stall = parameters.add(ParameterKey::ProgramStallShare, start);

    let mut problem = Problem::new(&parameters, priors::PROBE_ERROR);
    let off_range = move |at: &[f64]| stall.raw(at) - stall_range(traffic.value(at)).mean;
    problem.believe(&[traffic, stall], stall_prior.sigma, off_range);
    if let Some(counted) = counted_stalls.filter(|share| *share > 0.0) {
        problem.believe(&[stall], STALL_COUNTER_SIGMA, move |at| stall.raw(at) - counted.ln());
    }
    if !probes.is_empty() {
        let scales = probes.iter().map(|probed| Scale::Noise(probed.probe.noise)).collect();
        problem.add_block(&[traffic, stall], scales, move |at| {
            let demand = threads.demand(model, traffic.value(at), stall.value(at));
            probes.iter().map(|probed| probed.misfit(model, threads, demand)).collect()
        });
    }
    Some((problem.solve()?, [traffic, stall]))
}

impl Program {
    /// Weighs a task file's evidence, for a program that uses the memory of `site`.
    pub(super) fn infer(
        task: &TaskFile,
        model: &Model,
        caches: &Caches,
        site: Site,
    ) -> Result<Self, Error> {
        task.check().map_err(|fault| unusable(task, fault))?;
        let pool = model.wiring.pool(site.memory_node).unwrap_or(&model.wiring.pools[0]);
        let host = Host::near(model, pool, caches, site, width(task));
        let write_share = task.write_share.unwrap_or(TYPICAL_WRITE_SHARE);
        let threads = Threads::new(model, pool, host, width(task), write_share)?;

        let mut probes = Vec::new();
        for probe in
            task.probes.iter().filter(|probe| probe.slowdown > 0.0 && probe.alone_gbs.0 > 0.0)
        {
            probes.push(Probed::new(model, pool, &threads, probe)?);
        }
        let counted_stalls = credible_stall_share(task, model, pool);
        let (estimate, [traffic, stall]) =
            search(task, counted_stalls, model, &threads, &probes)
                .ok_or_else(|| unusable(task, "its probes do not fit this profile"))?;
        let (traffic, stall_share) = (estimate.of(traffic), estimate.of(stall));

        let unexplained = probes.iter().filter_map(|probed| {
            let demand = threads.demand(model, traffic.value, stall_share.value);
            Unexplained::of(probed, probed.misfit(model, &threads, demand))
        });
        Ok(Self {
            traffic,
            stall_share: Uncertain { value: stall_share.value.min(1.0), ..stall_share },
            is_unprobed: task.probes.is_empty() && counted_stalls.is_none(),
            unexplained: unexplained.max_by(|a, b| a.excess.total_cmp(&b.excess)),
            threads,
            latency: pool.memory.latency,
        })
    }

    /// The low end of the stall share's interval, where reads wait so many idle latencies.
    pub(super) fn min_stall_share(&self, wait: f64) -> f64 {
        let felt = |slowdown: f64| ((slowdown - 1.0) / wait.max(f64::EPSILON)).max(MIN_STALL_SHARE);
        self.stall_share.low().min(self.prefetching_slowdown(wait).map_or(1.0, felt))
    }

    /// A program that prefetches feels nothing until the wait has used up its core's tokens. This is
    /// its slowdown then, unless probes or a counter showed what it does.
    pub(super) fn prefetching_slowdown(&self, wait: f64) -> Option<f64> {
        let Host { tokens_per_gbs, token_limit, .. } = self.threads.host;
        let fullness = self.traffic.value * tokens_per_gbs / token_limit;
        self.is_unprobed.then_some((fullness * (1.0 + wait)).max(1.0))
    }

    /// One thread's demand, for a traffic and a stall share that the evidence allows.
    pub(super) fn demand_with(&self, model: &Model, traffic: f64, stall_share: f64) -> Demand {
        self.threads.demand(model, traffic, stall_share.min(1.0))
    }

    /// One thread's most probable demand.
    pub(super) fn demand(&self, model: &Model) -> Demand {
        self.demand_with(model, self.traffic.value, self.stall_share.value)
    }

    pub(super) fn parameters(&self, model: &Model) -> Vec<Parameter> {
        let latency = model.estimate.of(self.latency);
        let stall = Uncertain { value: self.stall_share.value.min(0.99), ..self.stall_share };
        let in_flight = self.demand(model).free * self.threads.host.tokens_per_gbs;
        let in_flight = Uncertain { value: in_flight, ..self.traffic }.widened(latency.sigma);
        let tokens =
            Uncertain { value: in_flight.value / stall.value, ..in_flight }.widened(stall.sigma);
        let rate = Uncertain {
            value: lambda(stall.value, latency.value),
            sigma: stall.sigma / (1.0 - stall.value),
        };
        let min_tokens = if is_identified(in_flight) { in_flight.low().max(1.0) } else { 1.0 };
        vec![
            estimated(
                ParameterKey::Lambda,
                rate.widened(latency.sigma),
                at_least(lambda(stall.low(), latency.high())),
            ),
            estimated(ParameterKey::Tokens, tokens, at_least(min_tokens)),
        ]
    }
}
