//! How well a fit predicts the runs that it did not see.

pub(crate) mod baselines;
pub(crate) mod score;
pub(crate) mod widths;
