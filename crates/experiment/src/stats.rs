//! Small statistics that outliers do not move.
//!
//! *Noise* always means the standard error of an estimate, relative to the estimate. It shrinks
//! with more samples. How far single samples lie apart is their *scatter*, which does not.

use contend_formats::units::Interval;
use statrs::distribution::{ContinuousCDF, Normal};

/// A normal distribution's σ over its median absolute deviation: 1 / Φ⁻¹(3/4).
const SIGMA_PER_MAD: f64 = 1.4826;
/// The standard error of a median over that of a mean, for normal samples: √(π/2).
const MEDIAN_INEFFICIENCY: f64 = 1.2533;
/// What a trimmed mean drops at each end, which is one sample from seven samples on.
const TRIMMED_PERCENT: usize = 15;

/// Standard deviations from the middle of a normal distribution to the end of its 90% interval.
pub fn z90() -> f64 {
    Normal::standard().inverse_cdf(0.95)
}

/// The arithmetic mean. `None` without values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The middle value, or the mean of the two in the middle. `None` without values.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let sorted = sorted(values);
    let upper = *sorted.get(sorted.len() / 2)?;
    Some((sorted[(sorted.len() - 1) / 2] + upper) / 2.0)
}

/// The maximum. `None` without values.
pub fn largest(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    values.into_iter().max_by(f64::total_cmp)
}

/// The samples' standard deviation, estimated from their median absolute deviation.
pub fn robust_sigma(samples: &[f64]) -> Option<f64> {
    let middle = median(samples.iter().copied())?;
    let deviation = median(samples.iter().map(|sample| (sample - middle).abs()))?;
    Some(deviation * SIGMA_PER_MAD)
}

/// The standard deviation of the logarithms of positive samples. `None` for fewer than two. Unlike
/// [`robust_sigma`] it is of use with two or three.
pub fn log_scatter(samples: &[f64]) -> Option<f64> {
    let middle = mean(samples.iter().map(|sample| sample.ln())).filter(|_| samples.len() > 1)?;
    let squares: f64 = samples.iter().map(|sample| (sample.ln() - middle).powi(2)).sum();
    Some((squares / (samples.len() - 1) as f64).sqrt())
}

/// The distance between the quartiles. `None` for fewer than two values.
pub fn interquartile_range(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let sorted = sorted(values);
    let quarter = sorted.len() / 4;
    (sorted.len() > 1).then(|| sorted[sorted.len() - 1 - quarter] - sorted[quarter])
}

/// The relative standard error of the median of positive samples. `None` for fewer than two.
pub fn noise_of_median(samples: &[f64]) -> Option<f64> {
    if samples.len() < 2 {
        return None;
    }
    let middle = median(samples.iter().copied()).filter(|&middle| middle > 0.0)?;
    let scatter = robust_sigma(samples)? / middle;
    Some(scatter * MEDIAN_INEFFICIENCY / (samples.len() as f64 - 1.0).sqrt())
}

/// The relative standard error that a positive estimate's 90% interval stands for. `None` if an
/// end is open.
pub fn noise_of_interval(interval: Interval) -> Option<f64> {
    let noise = (interval.1? / interval.0?).ln() / (2.0 * z90());
    noise.is_finite().then_some(noise)
}

/// The mean of positive samples without their lowest and highest 15%, and its relative standard
/// error. Unlike a median it moves smoothly when the samples fall into two groups.
pub fn trimmed_mean(samples: &[f64]) -> Option<(f64, f64)> {
    let sorted = sorted(samples.iter().copied());
    let cut = trimmed_at_each_end(sorted.len());
    let kept = &sorted[cut..sorted.len() - cut];
    let &[lowest, .., highest] = kept else { return None };
    let middle = mean(kept.iter().copied()).filter(|&middle| middle > 0.0)?;
    // Tukey and McLaughlin's standard error, from the winsorised samples.
    let winsorised = || sorted.iter().map(|sample| sample.max(lowest).min(highest));
    let centre = mean(winsorised())?;
    let squares: f64 = winsorised().map(|sample| (sample - centre).powi(2)).sum();
    let standard_error = (squares / (kept.len() * (kept.len() - 1)) as f64).sqrt();
    Some((middle, standard_error / middle))
}

/// How many of `samples` a [`trimmed_mean`] leaves out at each end.
pub fn trimmed_at_each_end(samples: usize) -> usize {
    samples * TRIMMED_PERCENT / 100
}

fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut sorted: Vec<f64> = values.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// The logarithm of a share's odds, which maps 0 to 1 onto all numbers.
pub fn logit(share: f64) -> f64 {
    (share / (1.0 - share)).ln()
}

/// The inverse of [`logit`]. It stays clear of 0 and 1, so that its result can be stored and turned back.
pub fn logistic(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit.clamp(-25.0, 25.0)).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_of_odd_even_and_empty_samples() {
        assert_eq!(median([3.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median([4.0, 1.0, 2.0, 3.0]), Some(2.5));
        assert_eq!(median([]), None);
    }

    #[test]
    fn a_trimmed_mean_lies_between_two_states_and_ignores_a_wild_sample() {
        let samples = [vec![10.0; 10], vec![20.0; 9], vec![900.0]].concat();
        let (middle, noise) = trimmed_mean(&samples).unwrap();
        assert_eq!(middle, 15.0);
        assert!((noise - (500.0f64 / 182.0).sqrt() / 15.0).abs() < 1e-12);
        assert_eq!(trimmed_mean(&[1.0]), None);
    }

    #[test]
    fn one_wild_sample_does_not_raise_the_noise() {
        let calm = noise_of_median(&[98.0, 99.0, 100.0, 101.0, 102.0]);
        assert_eq!(calm, noise_of_median(&[98.0, 99.0, 100.0, 101.0, 900.0]));
        assert!((calm.unwrap() - 0.0093).abs() < 1e-4);
        assert_eq!(noise_of_median(&[1.0]), None);
    }
}
