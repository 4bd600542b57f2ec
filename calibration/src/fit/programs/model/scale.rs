//! The scale on which the error in a slowdown is even.
//!
//! A slowdown near 1 is off by the noise of its runs. A large one is off by a part of its excess over
//! 1, since that is what the model explains. The inverse hyperbolic sine is linear for the first and a
//! logarithm for the second (Burbidge, Magee and Robb, 1988).

use crate::fit::programs::priors::ROUGHNESS;

#[derive(Debug, Clone, Copy)]
pub(crate) struct ErrorScale {
    /// The log slowdown at which both errors are equal.
    knee: f64,
}

impl ErrorScale {
    /// The scale for slowdowns that are measured with a relative standard error of `noise`, by a model
    /// that is off by `model_error` of their excess. On it both errors together have that sigma.
    pub(crate) fn new(noise: f64, model_error: f64) -> Self {
        Self { knee: noise.hypot(ROUGHNESS) / model_error }
    }

    pub(crate) fn of(self, slowdown: f64) -> f64 {
        (slowdown.ln() / self.knee).asinh()
    }

    /// The slowdown that lies `by` further along the scale.
    pub(crate) fn shift(self, slowdown: f64, by: f64) -> f64 {
        (self.knee * (self.of(slowdown) + by).sinh()).exp()
    }
}
