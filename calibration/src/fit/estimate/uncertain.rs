//! A value with its uncertainty.

use contend_formats::units::Interval;

use crate::stats::z90;

/// A positive value, and the standard deviation of its logarithm.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Uncertain {
    pub(crate) value: f64,
    pub(crate) sigma: f64,
}

impl Uncertain {
    /// With a further, independent relative error.
    pub(crate) fn widened(self, sigma: f64) -> Self {
        Self { sigma: self.sigma.hypot(sigma), ..self }
    }

    pub(crate) fn low(self) -> f64 {
        self.value * (-z90() * self.sigma).exp()
    }

    pub(crate) fn high(self) -> f64 {
        self.value * (z90() * self.sigma).exp()
    }

    pub(crate) fn interval(self) -> Interval {
        Interval(Some(self.low()), Some(self.high()).filter(|high| high.is_finite()))
    }
}
