//! Variances from few runs, with the degrees of freedom that stand behind them.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::digamma;

use crate::stats::mean;

/// No two real runs agree better than 0.1%.
const MIN_VARIANCE: f64 = 1e-6;
/// However many like metrics there are, real noise has heavier tails than more degrees of freedom allow.
const MAX_POOLED_DOF: f64 = 30.0;
/// A variance up to this many times the expected one is taken for chance.
const PLAUSIBLE_RATIO: f64 = 2.0;

/// The variance of a logarithm between runs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Variance {
    pub(super) value: f64,
    /// Its degrees of freedom. 0 where nothing is known.
    pub(super) dof: f64,
}

impl Variance {
    pub(super) fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let centre = mean(values.clone()).unwrap_or(0.0);
        let dof = values.clone().count().saturating_sub(1) as f64;
        let squares: f64 = values.map(|value| (value - centre).powi(2)).sum();
        Self { value: (squares / dof.max(1.0)).max(MIN_VARIANCE), dof }
    }

    /// Smyth's moderated variance: drawn towards what was expected, unless it is clearly larger.
    pub(super) fn moderated(self, expected: Self) -> Self {
        let plausibility = (PLAUSIBLE_RATIO * expected.value / self.value).min(1.0);
        let weight = expected.dof * plausibility.powi(2);
        if weight <= 0.0 {
            return self;
        }
        let dof = self.dof + weight;
        let value = (self.dof * self.value + weight * expected.value) / dof;
        Self { value, dof }
    }

    /// The standard deviations that chance passes with probability `alpha`, by Student's t.
    pub(super) fn t_quantile(self, alpha: f64) -> f64 {
        let distribution = StudentsT::new(0.0, 1.0, self.dof.max(1.0));
        distribution.map_or(f64::INFINITY, |t| t.inverse_cdf(1.0 - alpha))
    }
}

/// What like metrics say of each one's variance, by empirical Bayes. Each has a value for each
/// run, if the run holds it.
///
/// They say little if their variances differ by more than chance, or if they move together.
pub(super) fn pooled(metrics: &[&[Option<f64>]]) -> Variance {
    let estimates = metrics.iter().map(|values| Variance::of(values.iter().flatten().copied()));
    let estimates: Vec<Variance> = estimates.filter(|estimate| estimate.dof > 0.0).collect();
    let unbiased_log = |estimate: &Variance| {
        let half = estimate.dof / 2.0;
        estimate.value.ln() - digamma(half) + half.ln()
    };
    let logs = estimates.iter().map(unbiased_log);
    let (Some(centre), Some(sampling_variance), Some(dof)) = (
        mean(logs.clone()),
        mean(estimates.iter().map(|estimate| trigamma(estimate.dof / 2.0))),
        mean(estimates.iter().map(|estimate| estimate.dof)),
    ) else {
        return Variance { value: MIN_VARIANCE, dof: 0.0 };
    };
    // The inverse of trigamma(x) is close to 1/x + 1/2.
    let prior_dof =
        2.0 / (Variance::of(logs).value - sampling_variance).max(f64::MIN_POSITIVE) + 1.0;
    let count = estimates.len() as f64;
    let independent = count / (1.0 + (count - 1.0) * squared_correlation(metrics, dof));
    let dof_of_others = dof * (independent - 1.0);
    Variance { value: centre.exp(), dof: prior_dof.min(dof_of_others).min(MAX_POOLED_DOF) }
}

/// The mean squared correlation between two metrics, beyond what so few runs show by chance.
fn squared_correlation(metrics: &[&[Option<f64>]], dof: f64) -> f64 {
    let unit_vectors: Vec<Vec<f64>> =
        metrics.iter().filter_map(|values| unit_vector(values)).collect();
    let (count, runs) = (unit_vectors.len() as f64, unit_vectors.first().map_or(0, Vec::len));
    if count < 2.0 || dof <= 1.0 {
        return 0.0;
    }
    // Summing over pairs of runs gives the same as over pairs of metrics, and there are fewer.
    let product =
        |a: usize, b: usize| unit_vectors.iter().map(|unit| unit[a] * unit[b]).sum::<f64>();
    let total: f64 = (0..runs).flat_map(|a| (0..runs).map(move |b| product(a, b).powi(2))).sum();
    let between_pairs = (total - count) / (count * (count - 1.0));
    ((between_pairs - 1.0 / dof) / (1.0 - 1.0 / dof)).clamp(0.0, 1.0)
}

fn unit_vector(values: &[Option<f64>]) -> Option<Vec<f64>> {
    let centre = mean(values.iter().flatten().copied())?;
    let deviations = values.iter().map(|value| value.map_or(0.0, |value| value - centre));
    let length = deviations.clone().map(|sigma| sigma * sigma).sum::<f64>().sqrt();
    (length > 0.0).then(|| deviations.map(|sigma| sigma / length).collect())
}

/// One step of the recurrence, then the asymptotic series. It is within 0.1% from x = 1/2.
fn trigamma(x: f64) -> f64 {
    let next = x + 1.0;
    x.powi(-2) + 1.0 / next + next.powi(-2) / 2.0 + next.powi(-3) / 6.0
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;

    /// Pools 200 metrics over 5 runs. `value` gets the metric's index, its own draw and the run's.
    fn pool(value: impl Fn(usize, f64, f64) -> f64) -> Variance {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut draw = || random.sample::<f64, _>(StandardNormal);
        let runs = [0; 5].map(|_| draw());
        let metrics: Vec<_> =
            (0..200).map(|index| runs.map(|run| Some(value(index, draw(), run)))).collect();
        pooled(&metrics.iter().map(|values| &values[..]).collect::<Vec<_>>())
    }

    #[test]
    fn like_and_independent_metrics_lend_many_degrees_of_freedom() {
        let pooled = pool(|_, own, _| 0.01 * own);
        assert!((pooled.value.sqrt() - 0.01).abs() < 0.001 && pooled.dof > 12.0, "{pooled:?}");
    }

    #[test]
    fn metrics_that_move_together_or_differ_in_noise_lend_little() {
        assert!(pool(|_, own, run| 0.001 * own + 0.03 * run).dof < 0.5);
        assert!(
            pool(|index, own, _| if index % 2 == 0 { 0.005 * own } else { 0.05 * own }).dof < 2.0
        );
    }

    #[test]
    fn a_clearly_noisier_metric_keeps_its_own_variance() {
        let expected = Variance { value: 1e-4, dof: 30.0 };
        let moderated = |value| Variance { value, dof: 4.0 }.moderated(expected);
        assert!(moderated(2e-4).value < 1.2e-4);
        assert!(moderated(25e-4).value > 23e-4 && moderated(25e-4).dof < 4.5);
    }

    #[test]
    fn quantiles_and_trigamma_match_the_tables() {
        assert!((Variance { value: 1.0, dof: 4.0 }.t_quantile(0.005) - 4.604).abs() < 1e-3);
        assert!((trigamma(0.5) - 4.9348).abs() < 5e-3 && (trigamma(2.0) - 0.6449).abs() < 5e-4);
    }
}
