//! The parameters of some programs, and the beliefs that tie them to each other.

use contend_formats::parameter::ParameterKey;
use contend_model::cache::MissCurve;

use super::model::{Behaviour, ProgramParameters, Setting};
use super::priors::{self, Population, t};
use crate::fit::estimate::{Param, Parameters, Prior, Problem, Scale};
use crate::stats::{logit, mean};

/// The sigma of a parameter that beliefs tie down. Its prior only says where the search starts.
const LOOSE: f64 = 5.0;
/// GB/s that stand for none, since the search works in logarithms.
const NO_STREAM: f64 = 1e-6;

/// Where the search for one program starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub(crate) curve: MissCurve,
    pub(crate) miss_cost: f64,
    pub(crate) recency: Prior,
}

impl Start {
    /// The typical program of these populations, in a cache of this size.
    pub(crate) fn typical(populations: [Population; 5], cache_mb: f64, recency: Prior) -> Self {
        let [footprint, reuse, knee, stream, miss_cost] = populations.map(|own| own.typical);
        Self {
            curve: MissCurve::new(footprint * cache_mb, reuse, knee, stream),
            miss_cost,
            recency,
        }
    }
}

/// A program's parameters, with what else its behaviour depends on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Unknown {
    pub(crate) parameters: ProgramParameters,
    pub(crate) setting: Setting,
}

impl Unknown {
    /// Adds the parameters of a program.
    pub(crate) fn program(
        all: &mut Parameters,
        name: &str,
        start: Start,
        setting: Setting,
    ) -> Self {
        let MissCurve { footprint, reuse_rate: reuse, knee, stream_rate: stream, .. } = start.curve;
        let cost = start.miss_cost;
        let stalls = t("Z", 0.6) * cost * stream / setting.line_bytes;
        let loose = |value: f64| Prior::around(value, LOOSE);
        let [a, b, c, d, e, f] = [footprint, reuse, knee, stream, cost, stalls].map(loose);
        Self::add(all, name, [a, b, c, d, e, f, start.recency], setting)
    }

    /// Adds those of a probe: even random access to a known footprint, and nothing else.
    pub(crate) fn probe(
        all: &mut Parameters,
        name: &str,
        footprint_mb: f64,
        setting: Setting,
    ) -> Self {
        let priors = [
            Prior::around(footprint_mb, LOOSE),
            Prior::around(priors::probe_rate().typical, LOOSE),
            Prior::fixed(0.0),
            Prior::fixed(NO_STREAM.ln()),
            Prior::around(priors::probe_cost().typical, LOOSE),
            Prior::around(0.1, LOOSE),
            Prior::fixed(t("R", -20.0)),
        ];
        Self::add(all, name, priors, setting)
    }

    fn add(all: &mut Parameters, name: &str, priors: [Prior; 7], setting: Setting) -> Self {
        let key = |index: usize| ProgramParameters::key(ProgramParameters::KEYS[index], name);
        let params = std::array::from_fn(|index| all.add(key(index), priors[index]));
        Self { parameters: ProgramParameters::of(params), setting }
    }

    pub(crate) fn behaviour(&self, at: &[f64]) -> Behaviour {
        self.parameters.behaviour(at, self.setting)
    }

    /// The misses that it has alone stall it about as much as further ones would, or somewhat less,
    /// since streams are prefetched.
    pub(crate) fn believe_stalls(self, problem: &mut Problem) {
        let ratio = t("Z", 0.6);
        believe_normal(problem, &self.parameters.inputs(), t("Z1", 0.7), move |at| {
            let own = self.behaviour(at);
            let stalls = ratio * own.cost * self.setting.traffic(own.solo_misses + 1e-3);
            logit(self.parameters.stall_share.value(at)) - stalls.ln()
        });
    }
}

/// Adds the belief that `params` are draws from one population.
pub(crate) fn believe_alike(problem: &mut Problem, params: Vec<Param>, population: Population) {
    let Population { typical, scatter, shift } = population;
    let middle = |params: &[Param], at: &[f64]| {
        mean(params.iter().map(|param| param.raw(at))).unwrap_or(0.0)
    };
    let sigma = shift.hypot(scatter / (params.len().max(1) as f64).sqrt());
    let all = params.clone();
    believe_normal(problem, &params, sigma, move |at| middle(&all, at) - typical.ln());
    if params.len() > 1 {
        let (all, scales) = (params.clone(), vec![Scale::Normal(scatter); params.len()]);
        problem.add_block(&params, scales, move |at| {
            let middle = middle(&all, at);
            all.iter().map(|param| param.raw(at) - middle).collect()
        });
    }
}

/// Adds what is believed of any programs. `has_footprint` says whose footprint is known otherwise.
pub(crate) fn believe_programs(
    problem: &mut Problem,
    populations: [Population; 5],
    programs: &[Unknown],
    has_footprint: impl Fn(usize) -> bool,
) {
    let Some(first) = programs.first() else { return };
    for (index, mut population) in populations.into_iter().enumerate() {
        let is_footprint = ProgramParameters::KEYS[index] == ParameterKey::Footprint;
        if is_footprint {
            population.typical *= first.setting.cache_mb;
        }
        let open = programs
            .iter()
            .enumerate()
            .filter(|&(place, _)| !(is_footprint && has_footprint(place)));
        let params: Vec<Param> = open.map(|(_, own)| own.parameters.inputs()[index]).collect();
        if !params.is_empty() {
            believe_alike(problem, params, population);
        }
    }
    programs.iter().for_each(|program| program.believe_stalls(problem));
}

fn believe_normal<'a>(
    problem: &mut Problem<'a>,
    inputs: &[Param],
    sigma: f64,
    residual: impl Fn(&[f64]) -> f64 + 'a,
) {
    problem.add_block(inputs, vec![Scale::Normal(sigma)], move |at| vec![residual(at)]);
}
