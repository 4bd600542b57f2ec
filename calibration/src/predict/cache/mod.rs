//! What losing a shared cache adds to a prediction.
//!
//! A program's slowdown is the product of two factors. [`Competition`] gives the first: the time that
//! its further misses would take with the machine to itself. The network gives the second, for a
//! task that has those misses.

mod allowance;
mod competition;
mod curve;
mod evidence;
mod occupant;
mod probing;
mod runs;
mod sensitivity;
mod starts;

pub(super) use self::allowance::allowance;
pub(super) use self::competition::Competition;
pub(super) use self::evidence::{has_evidence, infer};
pub(crate) use self::occupant::Occupant;
pub(super) use self::runs::hold_fitted_runs;
