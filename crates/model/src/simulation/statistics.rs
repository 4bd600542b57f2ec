//! Intervals and percentiles from the correlated output of a simulation.

use rand::Rng;
use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::sync::LazyLock;

use super::random::Random;

/// A run is cut into this many batches, which are long enough to be taken as independent.
pub(crate) const BATCHES: usize = 20;

/// Standard errors on each side of a 90% interval.
static SPREAD: LazyLock<f64> = LazyLock::new(|| {
    StudentsT::new(0.0, 1.0, BATCHES as f64 - 1.0).map_or(f64::NAN, |t| t.inverse_cdf(0.95))
});

/// A ratio of two totals, such as requests over time, estimated by batch means.
#[derive(Clone, Copy)]
pub(crate) struct Ratio {
    pub(crate) value: f64,
    pub(crate) half_width: f64,
}

impl Ratio {
    pub(crate) fn of(above: &[f64; BATCHES], below: &[f64; BATCHES]) -> Self {
        let total: f64 = below.iter().sum();
        let value = above.iter().sum::<f64>() / total;
        let squares: f64 = above.iter().zip(below).map(|(a, b)| (a - value * b).powi(2)).sum();
        let error = (squares * BATCHES as f64 / (BATCHES as f64 - 1.0)).sqrt() / total;
        Self { value, half_width: *SPREAD * error }
    }

    /// The quotient of two independent estimates.
    pub(crate) fn over(self, other: Self) -> Self {
        let value = self.value / other.value;
        let relative = (self.half_width / self.value).hypot(other.half_width / other.value);
        Self { value, half_width: value * relative }
    }

    /// The 90% interval of a quantity that cannot be negative.
    pub(crate) fn interval(self) -> [f64; 2] {
        [(self.value - self.half_width).max(0.0), self.value + self.half_width]
    }
}

/// Keeps a random million or so of a run's times, so that memory does not grow with its length.
pub(crate) struct Thinning(f64);

impl Thinning {
    pub(crate) fn new(length: u64) -> Self {
        Self(1e6 / length as f64)
    }

    pub(crate) fn keeps(&self, random: &mut Random) -> bool {
        self.0 >= 1.0 || random.random_bool(self.0)
    }
}

/// The distribution of a simulated time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The median.
    pub p50: f64,
    /// The 90th percentile.
    pub p90: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The 99.9th percentile.
    pub p999: f64,
}

impl Percentiles {
    pub(crate) fn of(times: &mut [f64]) -> Option<Self> {
        let last = times.len().checked_sub(1)? as f64;
        let [p50, p90, p99, p999] = [0.5, 0.9, 0.99, 0.999].map(|share: f64| {
            *times.select_nth_unstable_by((last * share).round() as usize, f64::total_cmp).1
        });
        Some(Self { p50, p90, p99, p999 })
    }
}
