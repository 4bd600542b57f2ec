//! How far slowdowns move with the parameters of a program that the evidence allows.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::fit::estimate::{Estimate, Param};
use crate::stats::z90;

/// The step of a parameter, on the scale of its search, over which a slope is taken.
const STEP: f64 = 1e-3;
/// Within this sigma on the error scale a slowdown follows its slopes.
const LINEAR_SIGMA: f64 = 0.1;

/// How each of several slowdowns changes with the parameters of one estimate.
pub(super) struct Sensitivity<'a> {
    pub(super) estimate: &'a Arc<Estimate>,
    slopes: BTreeMap<Param, Vec<f64>>,
}

impl<'a> Sensitivity<'a> {
    pub(super) fn new(estimate: &'a Arc<Estimate>) -> Self {
        Self { estimate, slopes: BTreeMap::new() }
    }

    /// Takes the slopes along one more parameter. `solve` gives the slowdowns at some values, and
    /// `base` holds those at the estimate's own.
    pub(super) fn add(&mut self, param: Param, base: &[f64], solve: impl Fn(Vec<f64>) -> Vec<f64>) {
        self.slopes.entry(param).or_insert_with(|| {
            let mut at = self.estimate.values.clone();
            param.shift(&mut at, STEP);
            solve(at).iter().zip(base).map(|(moved, base)| (moved - base) / STEP).collect()
        });
    }

    /// The covariance of a parameter with one of the slowdowns.
    fn covariance(&self, param: Param, index: usize) -> f64 {
        self.slopes
            .iter()
            .map(|(&other, slopes)| self.estimate.covariance(param, other) * slopes[index])
            .sum()
    }

    pub(super) fn variance(&self, index: usize) -> f64 {
        let part =
            |(&param, slopes): (&Param, &Vec<f64>)| slopes[index] * self.covariance(param, index);
        self.slopes.iter().map(part).sum()
    }

    /// The values that most probably go with a change in a slowdown of `by` times its variance.
    pub(super) fn moved(&self, index: usize, by: f64) -> (&'a Arc<Estimate>, Vec<f64>) {
        let mut at = self.estimate.values.clone();
        self.slopes
            .keys()
            .for_each(|&param| param.shift(&mut at, by * self.covariance(param, index)));
        (self.estimate, at)
    }
}

/// How far a slowdown moves down and up at the ends of its 90% interval. `shift` solves for its change
/// at [`Sensitivity::moved`], since a slope would run on past a cliff.
pub(super) fn margins(variance: f64, shift: impl Fn(f64) -> f64) -> [f64; 2] {
    let sigma = variance.sqrt();
    [-z90(), z90()].map(|sigmas| {
        if sigma < LINEAR_SIGMA {
            return z90() * sigma;
        }
        (shift(sigmas / sigma) * sigmas.signum()).max(z90() * LINEAR_SIGMA)
    })
}
