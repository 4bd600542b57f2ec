//! Robust least squares with priors, and the uncertainty of what it finds. Every model is fitted with it.

mod parameters;
mod posterior;
mod problem;
mod search;
#[cfg(test)]
mod tests;
mod uncertain;

pub(crate) use self::parameters::{Param, Parameters, Prior, to_search_scale};
pub(crate) use self::posterior::Estimate;
pub(crate) use self::problem::{Problem, Scale};
pub(crate) use self::uncertain::Uncertain;

/// Near the root of the rounding error in a solved network, which balances it against truncation.
const DIFFERENCE_STEP: f64 = 1e-5;
