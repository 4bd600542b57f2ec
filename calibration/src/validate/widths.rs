//! Learns from withheld runs how much wider an interval must be than the fit itself says.
//!
//! 1. A withheld run gives a [`Miss`]: its error, the sigma that the fit explains, and how far the
//!    question lay from what was fitted.
//! 2. The rest of the error is taken to have a sigma of `width × distance`.
//! 3. The width is its posterior mean, so it stays near its prior where runs are few.
//!
//! A withheld run's own interval comes from the other runs. Its coverage would otherwise flatter.

use std::collections::BTreeMap;

use crate::stats::z90;

/// The sigma of a width's logarithm among machines. One in ten is three times off its prior.
const PRIOR_SIGMA: f64 = 0.7;
/// The posterior is summed on this many points on each side of the prior.
const GRID_STEPS: i32 = 30;
/// The grid's step in the width's logarithm. It spans a factor of 90 each way.
const GRID_STEP: f64 = 0.15;
/// Errors follow Student's t with the estimator's degrees of freedom.
const TAIL: f64 = 4.0;
/// The 95th percentile of that distribution.
const T90: f64 = 2.132;
/// Errors along one curve share their cause. A curve has about three parts that err apart, the
/// rise, the knee and the plateau, and counts as no more runs than that.
pub(crate) const MAX_RUNS_PER_CURVE: f64 = 3.0;

/// How far one prediction was from a run that its fit never saw.
#[derive(Debug, Clone)]
pub(crate) struct Miss {
    /// ln(measured / predicted).
    pub(crate) error: f64,
    /// The sigma that the fit and the noise explain.
    pub(crate) sigma: f64,
    /// The share of the width that applies: 0 on a fitted run, and about 1 far from all.
    pub(crate) distance: f64,
    /// Names the run, which may hold several tasks.
    pub(crate) run: String,
    /// Names the runs that differ from it only in their load.
    pub(crate) curve: String,
}

impl Miss {
    /// The whole sigma, at a width.
    pub(crate) fn sigma_at(&self, width: f64) -> f64 {
        self.sigma.hypot(width * self.distance)
    }

    /// Up to a constant. The scale gives the same 90% interval as a normal distribution has.
    fn ln_likelihood(&self, width: f64) -> f64 {
        let scale = self.sigma_at(width) * z90() / T90;
        let density =
            -scale.ln() - (TAIL + 1.0) / 2.0 * ((self.error / scale).powi(2) / TAIL).ln_1p();
        if density.is_finite() { density } else { 0.0 }
    }
}

/// How much of an independent run each miss counts as.
fn weights(misses: &[Miss]) -> Vec<f64> {
    let mut counts: BTreeMap<&str, f64> = BTreeMap::new();
    for miss in misses {
        *counts.entry(&miss.curve).or_default() += 1.0;
    }
    misses.iter().map(|miss| (MAX_RUNS_PER_CURVE / counts[miss.curve.as_str()]).min(1.0)).collect()
}

/// The mean of some values, each with the logarithm of its probability.
fn posterior_mean(grid: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let top = grid.clone().map(|(_, ln_density)| ln_density).fold(f64::MIN, f64::max);
    let (mut sum, mut total) = (0.0, 0.0);
    for (value, ln_density) in grid {
        sum += value * (ln_density - top).exp();
        total += (ln_density - top).exp();
    }
    sum / total
}

/// What the misses of one kind of question say of its width.
pub(crate) struct Width {
    /// Each width on the grid, with the logarithm of its posterior.
    grid: Vec<(f64, f64)>,
    /// What each run added to those logarithms.
    by_run: BTreeMap<String, Vec<f64>>,
}

impl Width {
    /// Without any miss, the width is `prior`.
    pub(crate) fn learn(prior: f64, misses: &[Miss]) -> Self {
        let median = prior * (-PRIOR_SIGMA * PRIOR_SIGMA / 2.0).exp();
        let offsets = (-GRID_STEPS..=GRID_STEPS).map(|step| f64::from(step) * GRID_STEP);
        let mut grid: Vec<(f64, f64)> =
            offsets.map(|by| (median * by.exp(), -(by / PRIOR_SIGMA).powi(2) / 2.0)).collect();
        let mut by_run = BTreeMap::new();
        for (miss, weight) in misses.iter().zip(weights(misses)) {
            let added = by_run.entry(miss.run.clone()).or_insert_with(|| vec![0.0; grid.len()]);
            for ((width, ln_density), added) in grid.iter_mut().zip(added) {
                let evidence = weight * miss.ln_likelihood(*width);
                *ln_density += evidence;
                *added += evidence;
            }
        }
        Self { grid, by_run }
    }

    pub(crate) fn value(&self) -> f64 {
        posterior_mean(self.grid.iter().copied())
    }

    /// The runs that it was learned from.
    pub(crate) fn runs(&self) -> usize {
        self.by_run.len()
    }

    /// The whole sigma of a miss, at the width that the other runs give.
    pub(crate) fn sigma_of(&self, miss: &Miss) -> f64 {
        let Some(own) = self.by_run.get(&miss.run) else { return miss.sigma_at(self.value()) };
        let others = self.grid.iter().zip(own).map(|(&(width, all), own)| (width, all - own));
        miss.sigma_at(posterior_mean(others))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::stats::mean;

    const PRIOR: f64 = 0.04;

    fn miss(run: usize, error: f64, distance: f64) -> Miss {
        Miss { error, sigma: 0.005, distance, run: run.to_string(), curve: run.to_string() }
    }

    fn learn(misses: &[Miss]) -> Width {
        Width::learn(PRIOR, misses)
    }

    #[test]
    fn without_runs_the_width_is_its_prior() {
        assert!((learn(&[]).value() / PRIOR - 1.0).abs() < 1e-3);
    }

    #[test]
    fn intervals_hold_whether_the_prior_is_too_wide_or_too_narrow() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for truth in [PRIOR / 3.0, PRIOR, PRIOR * 4.0] {
            let mut held = Vec::new();
            for _ in 0..40 {
                let mut draw = |run| {
                    let exact = miss(run, 0.0, random.random_range(0.3..1.0));
                    let error = exact.sigma_at(truth) * random.sample::<f64, _>(StandardNormal);
                    Miss { error, ..exact }
                };
                let misses: Vec<Miss> = (0..15).map(&mut draw).collect();
                let width = learn(&misses);
                let holds = |miss: &Miss| miss.error.abs() <= z90() * width.sigma_of(miss);
                held.extend(misses.iter().map(|miss| f64::from(holds(miss))));
            }
            let coverage = mean(held).unwrap();
            assert!((0.83..0.97).contains(&coverage), "{truth}: {coverage}");
        }
    }

    #[test]
    fn a_run_has_no_say_in_its_own_interval() {
        let sigmas = [0.0, 0.5].map(|error| {
            let misses = [miss(0, error, 1.0), miss(1, 0.03, 1.0), miss(2, -0.05, 1.0)];
            let width = learn(&misses);
            [&misses[0], &misses[1]].map(|miss| width.sigma_of(miss))
        });
        assert!((sigmas[0][0] - sigmas[1][0]).abs() < 1e-12);
        assert!(sigmas[1][1] > 1.2 * sigmas[0][1]);
    }

    #[test]
    fn many_points_of_one_curve_count_as_few() {
        let on_one_curve = |runs| {
            let alike = |run| Miss { curve: String::new(), ..miss(run, 0.001, 1.0) };
            learn(&(0..runs).map(alike).collect::<Vec<_>>()).value()
        };
        assert!((on_one_curve(30) / on_one_curve(3) - 1.0).abs() < 1e-9);
    }
}
