//! The parameters of some programs, and the beliefs that tie them to each other.

use contend_model::cache::MissCurve;

use super::model::{Behaviour, ProgramParameters, Setting};
use super::priors::{
    PROBE_COST, PROBE_RATE, Population, Populations, RANDOM_POLICY, SOLO_COST_SHARE,
    SOLO_COST_SIGMA,
};
use crate::fit::estimate::{Param, Parameters, Prior, Problem, Scale};
use crate::stats::{logit, mean};

/// The sigma of a parameter that beliefs tie down. Its prior only says where the search starts.
const LOOSE: f64 = 5.0;
/// GB/s that stand for none, since the search works in logarithms.
const NO_STREAM: f64 = 1e-6;
/// Every program has some misses that no cache would save, at its start if at no other time.
const MIN_MISSES_GBS: f64 = 1e-3;

/// Where the search for one program starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub(crate) curve: MissCurve,
    pub(crate) miss_cost: f64,
    /// The prior on the recency of its cache's policy.
    pub(crate) policy: Prior,
}

impl Start {
    /// The typical program of these populations.
    pub(crate) fn typical(of: Populations, policy: Prior) -> Self {
        let curve = MissCurve::new(
            of.footprint.typical,
            of.reuse_rate.typical,
            of.knee.typical,
            of.stream_rate.typical,
        );
        Self { curve, miss_cost: of.miss_cost.typical, policy }
    }
}

/// A program's parameters, with what else its behaviour depends on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Unknown {
    pub(crate) parameters: ProgramParameters,
    pub(crate) setting: Setting,
}

fn loose(value: f64) -> Prior {
    Prior::around(value, LOOSE)
}

impl Unknown {
    /// Adds the parameters of a program.
    pub(crate) fn program(
        all: &mut Parameters,
        name: &str,
        start: Start,
        setting: Setting,
    ) -> Self {
        let Start { curve, miss_cost, policy } = start;
        let priors = [
            loose(curve.footprint),
            loose(curve.reuse_rate),
            loose(curve.knee),
            loose(curve.stream_rate),
            loose(miss_cost),
            loose(SOLO_COST_SHARE * miss_cost * curve.stream_rate / setting.line_bytes),
            policy,
        ];
        Self::add(all, name, priors, setting)
    }

    /// Adds those of a probe: even random access to a known footprint, and nothing else.
    pub(super) fn probe(
        all: &mut Parameters,
        name: &str,
        footprint_mb: f64,
        setting: Setting,
    ) -> Self {
        let priors = [
            loose(footprint_mb),
            loose(PROBE_RATE.typical),
            Prior::fixed(0.0),
            Prior::fixed(NO_STREAM.ln()),
            loose(PROBE_COST.typical),
            loose(0.1),
            RANDOM_POLICY,
        ];
        Self::add(all, name, priors, setting)
    }

    /// The priors are in the order of [`ProgramParameters::KEYS`].
    fn add(all: &mut Parameters, name: &str, priors: [Prior; 7], setting: Setting) -> Self {
        let key = |index: usize| ProgramParameters::key(ProgramParameters::KEYS[index], name);
        let params = std::array::from_fn(|index| all.add(key(index), priors[index]));
        Self { parameters: ProgramParameters::of(params), setting }
    }

    pub(crate) fn behaviour(&self, at: &[f64]) -> Behaviour {
        self.parameters.behaviour(at, self.setting)
    }

    /// Ties its stall share to the misses that it has alone.
    fn believe_stalls(self, problem: &mut Problem) {
        problem.add_block(
            &self.parameters.inputs(),
            vec![Scale::Normal(SOLO_COST_SIGMA)],
            move |at| {
                let own = self.behaviour(at);
                let stalls = SOLO_COST_SHARE
                    * own.cost
                    * self.setting.traffic(own.solo_misses + MIN_MISSES_GBS);
                vec![logit(self.parameters.stall_share.value(at)) - stalls.ln()]
            },
        );
    }
}

/// Adds the belief that one parameter of each of `tasks` is a draw from a population.
fn believe_alike(
    problem: &mut Problem,
    tasks: &[Unknown],
    parameter: fn(&ProgramParameters) -> Param,
    population: Population,
) {
    let Population { typical, scatter, shift } = population;
    let params: Vec<Param> = tasks.iter().map(|task| parameter(&task.parameters)).collect();
    if params.is_empty() {
        return;
    }
    let mut scales = vec![Scale::Normal(scatter); params.len()];
    scales.push(Scale::Normal(shift.hypot(scatter / (params.len() as f64).sqrt())));
    problem.add_block(&params.clone(), scales, move |at| {
        let values = || params.iter().map(|param| param.raw(at));
        let middle = mean(values()).unwrap_or(0.0);
        values().map(|value| value - middle).chain([middle - typical.ln()]).collect()
    });
}

/// Adds what is believed of any programs. `unsized_ones` are those whose footprint nothing else gives.
pub(crate) fn believe_programs(
    problem: &mut Problem,
    of: Populations,
    programs: &[Unknown],
    unsized_ones: &[Unknown],
) {
    believe_alike(problem, unsized_ones, |own| own.footprint, of.footprint);
    believe_alike(problem, programs, |own| own.reuse_rate, of.reuse_rate);
    believe_alike(problem, programs, |own| own.knee, of.knee);
    believe_alike(problem, programs, |own| own.stream_rate, of.stream_rate);
    believe_alike(problem, programs, |own| own.miss_cost, of.miss_cost);
    programs.iter().for_each(|program| program.believe_stalls(problem));
}

/// The same for a table's probes.
pub(super) fn believe_probes(problem: &mut Problem, probes: &[Unknown]) {
    believe_alike(problem, probes, |own| own.reuse_rate, PROBE_RATE);
    believe_alike(problem, probes, |own| own.miss_cost, PROBE_COST);
    probes.iter().for_each(|probe| probe.believe_stalls(problem));
}
