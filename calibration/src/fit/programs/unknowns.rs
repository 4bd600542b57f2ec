//! The parameters of some programs, and the beliefs that tie them to each other.

use contend_formats::parameter::ParameterKey;

use super::model::{Behaviour, ProgramParameters, Setting};
use super::priors::{self, Population, t};
use crate::fit::estimate::{Param, Parameters, Prior, Problem};
use crate::stats::{logit, mean};

/// The sigma of a parameter that beliefs tie down. Its prior only says where the search starts.
const LOOSE: f64 = 5.0;
/// GB/s that stand for none, since the search works in logarithms.
const NO_STREAM: f64 = 1e-6;

/// Where the search for one program starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub(crate) footprint_mb: Option<f64>,
    pub(crate) stream_gbs: Option<f64>,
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
        let [footprint, reuse, knee, stream, cost] = priors::programs().map(|own| own.typical);
        let footprint = start.footprint_mb.unwrap_or(footprint * setting.cache_mb);
        let stream = start.stream_gbs.unwrap_or(stream);
        let stalls = t("Z", 0.6) * cost * stream / setting.line_bytes;
        let loose = |value: f64| Prior::around(value, LOOSE);
        Self::add(all, name, [footprint, reuse, knee, stream, cost, stalls].map(loose), setting)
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
        ];
        Self::add(all, name, priors, setting)
    }

    fn add(all: &mut Parameters, name: &str, priors: [Prior; 6], setting: Setting) -> Self {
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
        problem.believe(&self.parameters.inputs(), t("Z1", 0.7), move |at| {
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
    problem.believe(&params, sigma, move |at| middle(&all, at) - typical.ln());
    if params.len() > 1 {
        let (all, scales) =
            (params.clone(), vec![crate::fit::estimate::Scale::Fixed(scatter); params.len()]);
        problem.add_block(&params, scales, move |at| {
            let middle = middle(&all, at);
            all.iter().map(|param| param.raw(at) - middle).collect()
        });
    }
}

/// Adds what is believed of any programs. `has_footprint` says whose footprint is known otherwise.
pub(crate) fn believe_programs(
    problem: &mut Problem,
    programs: &[Unknown],
    has_footprint: impl Fn(usize) -> bool,
) {
    let Some(first) = programs.first() else { return };
    for (index, mut population) in priors::programs().into_iter().enumerate() {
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
