//! The fitted network as parameters that a reader can interpret. Each is computed from the very
//! network that predicts.

use contend_formats::machine::Site;
use contend_formats::parameter::{Parameter, ParameterKey};
use contend_formats::topology::Spread;
use contend_formats::units::NodeId;
use contend_model::network::{Flow, Solver};

use super::model::{Circuit, Source, Stop};
use super::outcome::Fit;
use super::resources;
use super::survey::TaskFacts;
use crate::deal::Place;
use crate::fit::estimate::Uncertain;
use crate::fit::findings::{at_least, at_most, bounded, estimated, is_identified, known};
use crate::runs::FASTEST_DRAM;

/// No core keeps more requests going, prefetches and write-backs included.
const MAX_TOKENS: f64 = 256.0;
/// The error of a chase's λ, which comes from its time on cache-resident data.
const TIMED_LAMBDA_SIGMA: f64 = super::priors::TIMING_SCATTER;

pub(super) fn of(fit: &Fit) -> Vec<Parameter> {
    let mut parameters = Vec::new();
    for &node in &fit.pool().nodes {
        let site = Some(Site { memory_node: node, node, ..Site::default() });
        parameters.extend(of_memory(fit, node).into_iter().map(|own| Parameter { site, ..own }));
    }
    for ((source, _), facts) in fit.pool().tasks().zip(&fit.tasks) {
        for &site in &facts.sites {
            let own = |parameter| Parameter {
                task: Some(facts.name.clone()),
                site: Some(site),
                ..parameter
            };
            let task = Task::at(fit, source, facts, site);
            parameters.extend(task.iter().flat_map(Task::parameters).map(own));
        }
    }
    parameters.sort_by_key(|parameter| (parameter.task.is_some(), parameter.site));
    parameters
}

/// λ in 1/µs, from the part of a round trip that is spent in memory.
pub(crate) fn lambda(stall_share: f64, latency_ns: f64) -> f64 {
    1e3 * stall_share / ((1.0 - stall_share) * latency_ns)
}

/// The least that the idle latency can be: from the data, or else from what DRAM can do.
fn min_latency(fit: &Fit, node: NodeId) -> f64 {
    let latency = fit.model.estimate.of(fit.memory(node).latency);
    if is_identified(latency) { latency.low() } else { FASTEST_DRAM.0 }
}

fn of_memory(fit: &Fit, node: NodeId) -> Vec<Parameter> {
    let (memory, estimate, stored) = (fit.memory(node), &fit.model.estimate, &fit.pool().stored);
    let line = stored.line_bytes.0 as f64;
    let inputs = [memory.table_inputs(), vec![memory.latency]].concat();
    let servers = estimate
        .derive_over(&inputs, |at| memory.table(at).peak() * memory.latency.value(at) / line);
    let min_servers = at_least(resources::min_peak(fit, node) * min_latency(fit, node) / line);
    let latency = estimate.of(memory.latency);
    let mu = Uncertain { value: 1e3 / latency.value, ..latency };
    let mut parameters = vec![
        estimated(ParameterKey::Mu, mu, at_most(1e3 / FASTEST_DRAM.0)),
        match resources::shows_peak(fit, node) {
            true => estimated(ParameterKey::B, servers, min_servers),
            false => bounded(ParameterKey::B, min_servers),
        },
        resources::peak_bandwidth(fit, node),
    ];
    parameters.extend(resources::write_link(fit));
    if stored.saturated {
        parameters.extend(path_delay(fit, node));
        parameters.extend(write_cost(fit));
    }
    if let Some(delay) = fit.pool().node_link.and_then(|link| link.delay) {
        let delay = estimate.of(delay);
        parameters.extend(
            is_identified(latency)
                .then(|| estimated(ParameterKey::LinkDelay, delay, at_least(0.0))),
        );
    }
    parameters
}

fn path_delay(fit: &Fit, node: NodeId) -> Option<Parameter> {
    let (memory, estimate) = (fit.memory(node), &fit.model.estimate);
    let (latency, shared) = (estimate.of(memory.latency), estimate.of(memory.queue_share));
    if !is_identified(latency) || shared.value >= 0.999 {
        return None;
    }
    let path = estimate.derive_over(&[memory.latency, memory.queue_share], |at| {
        (1.0 - memory.queue_share.value(at)) * memory.latency.value(at)
    });
    // A long path before a soft knee looks much like a short one before a sharp knee, so the path
    // is known only where the shared part of the latency is.
    let bound = at_most(latency.high());
    Some(match is_identified(shared) {
        true => estimated(ParameterKey::PathDelay, path, bound),
        false => bounded(ParameterKey::PathDelay, bound),
    })
}

/// Its prior is narrow enough to pass for a finding, unless both ends were measured.
fn write_cost(fit: &Fit) -> Option<Parameter> {
    let scaled =
        || fit.tasks.iter().filter(|task| task.most_copies > 1).filter_map(|task| task.write_share);
    if !(scaled().any(|writes| writes < 0.1) && scaled().any(|writes| writes > 0.3)) {
        return None;
    }
    let memory = &fit.pool().memory;
    let inputs = [memory.write_weight, memory.turnaround_cost];
    let cost =
        fit.model.estimate.derive_over(&inputs, |at| memory.ln_weight_of_writes(at, 0.5).exp());
    Some(estimated(ParameterKey::WriteCost, cost, at_least(cost.low())))
}

/// One task alone at one site.
struct Task<'a> {
    fit: &'a Fit,
    source: Source,
    facts: &'a TaskFacts,
    site: Site,
    alone: Circuit,
}

impl<'a> Task<'a> {
    fn at(fit: &'a Fit, source: Source, facts: &'a TaskFacts, site: Site) -> Option<Self> {
        Some(Self { fit, source, facts, site, alone: fit.model.wiring.solo(source, site).ok()? })
    }

    fn line(&self) -> f64 {
        self.fit.pool().stored.line_bytes.0 as f64
    }

    fn derive(&self, function: impl FnMut(&[f64]) -> f64) -> Uncertain {
        let mut inputs = self.alone.inputs();
        let latency = self.fit.pool().memory.latency;
        inputs.extend((!inputs.contains(&latency)).then_some(latency));
        self.fit.model.estimate.derive_over(&inputs, function)
    }

    fn of_flow(&self, field: impl Fn(&Flow) -> f64) -> Uncertain {
        self.derive(|at| field(&self.alone.network(at).flows[0]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        let mut solver = Solver::default();
        let solo = self.derive(|at| self.alone.solve(at, &mut solver)[0]);
        let tokens = self.of_flow(|flow| flow.tokens / self.line());
        let min_tokens = solo.low() / self.line() * min_latency(self.fit, self.site.memory_node);
        let min_solo =
            if self.site == self.facts.site { self.facts.lightest_rate } else { solo.low() };
        let mut parameters = vec![
            self.lambda(solo, tokens),
            // Little's law: at least these are in the memory at any time.
            estimated(ParameterKey::Tokens, tokens, at_least(min_tokens)),
            estimated(ParameterKey::SoloBandwidth, solo, at_least(min_solo)),
        ];
        if self.facts.tokens.is_none() {
            parameters.push(self.shared_fraction(solo));
            parameters.extend(self.weight());
        }
        parameters.extend(self.sibling_gain());
        parameters
    }

    fn lambda(&self, solo: Uncertain, tokens: Uncertain) -> Parameter {
        let lambda = self.of_flow(|flow| 1e3 * flow.lambda);
        // Until the runs show the tokens, all that bounds λ is that each is sent at least this often.
        let round_trips = |tokens: f64| at_least(1e3 * solo.low() / self.line() / tokens);
        let is_probe = self.facts.tokens.is_some() && lambda.sigma < TIMED_LAMBDA_SIGMA;
        match (is_probe, self.facts.utilisation) {
            (true, Some(_)) => known(ParameterKey::Lambda, lambda.widened(TIMED_LAMBDA_SIGMA)),
            (true, None) => bounded(ParameterKey::Lambda, round_trips(tokens.value)),
            _ if is_identified(tokens) => {
                estimated(ParameterKey::Lambda, lambda, at_least(lambda.low()))
            }
            _ => estimated(ParameterKey::Lambda, lambda, round_trips(MAX_TOKENS)),
        }
    }

    fn weight(&self) -> Option<Parameter> {
        let Source::Fitted { parameters, .. } = self.source else { return None };
        let weight = self.fit.model.estimate.of(parameters.weight);
        let is_shown = self.fit.pool().stored.saturated && self.facts.most_copies > 1;
        is_shown.then(|| estimated(ParameterKey::Weight, weight, at_least(weight.low())))
    }

    /// The part of the memory, or of its write link, that one copy takes.
    fn shared_fraction(&self, solo: Uncertain) -> Parameter {
        let (node, mut solver) = (self.site.memory_node, Solver::default());
        let memory = self.fit.memory(node);
        let mut load = |stop: Stop, at: &[f64]| {
            self.alone.solve(at, &mut solver);
            self.alone.resource(stop).map_or(0.0, |id| solver.load(id).throughput)
        };
        let mut of_link = |at: &[f64]| {
            memory.write_link.map_or(0.0, |link| load(Stop::WriteLink(node), at) / link.value(at))
        };
        if !self.fit.pool().stored.saturated {
            let has_link = of_link(self.fit.model.values()) > 0.0;
            let of_link = if has_link { self.derive(of_link).high() } else { 0.0 };
            let own = solo.high() * self.source.demand(self.fit.model.values(), 1.0).weight;
            let most = (own / self.fit.proven_peak(node)).max(of_link).min(1.0);
            return bounded(ParameterKey::SharedFraction, at_most(most));
        }
        let mut solver = Solver::default();
        let share = self.derive(|at| {
            let weighted =
                self.alone.solve(at, &mut solver)[0] * self.source.demand(at, 1.0).weight;
            (weighted / memory.table(at).peak()).max(of_link(at)).min(1.0)
        });
        estimated(ParameterKey::SharedFraction, share, at_most(share.high().min(1.0)))
    }

    fn sibling_gain(&self) -> Option<Parameter> {
        if !self.facts.shared_a_core || self.site != self.facts.site {
            return None;
        }
        let model = &self.fit.model;
        let place = Place::at(self.site, Spread::new(None, Some(2)));
        let pair = Circuit::of(&model.wiring, &[model.wiring.job(self.source, place, 2).ok()?]);
        let traffic = |circuit: &Circuit, at: &[f64]| circuit.solve(at, &mut Solver::default())[0];
        let gain = model
            .estimate
            .derive_over(&pair.inputs(), |at| traffic(&pair, at) / traffic(&self.alone, at));
        Some(estimated(ParameterKey::SiblingGain, gain, gain.interval()))
    }
}
