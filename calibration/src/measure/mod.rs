//! Chooses experiments, and runs them within a budget.

mod again;
pub(crate) mod builtin;
mod busy;
mod calibrate;
mod design;
pub(crate) mod levels;
mod links;
mod nodes;
mod probes;
mod record;
mod region;
mod scaling;
pub(crate) mod session;
pub(crate) mod sharing;
mod siblings;
mod survey;
mod tokens;
pub(crate) mod trial;

pub use self::again::measure_again;
pub use self::calibrate::{calibrate, check_budget};
pub(crate) use self::probes::Neighbours;
pub use self::probes::{ProbeBudget, probe_cache};
