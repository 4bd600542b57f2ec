//! Chooses experiments, and runs them within a budget.

pub(crate) mod builtin;
mod calibrate;
pub(crate) mod levels;
mod memory;
mod record;
pub(crate) mod session;
pub(crate) mod sharing;
mod tokens;
pub(crate) mod trial;

pub use self::calibrate::{calibrate, check_budget};
