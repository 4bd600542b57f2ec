//! The parts that the simulators share.

mod calendar;
mod random;
mod station;
mod statistics;

pub(crate) use calendar::Calendar;
pub(crate) use random::Random;
pub(crate) use station::{Order, Station};
pub use statistics::Percentiles;
pub(crate) use statistics::{BATCHES, Ratio, Thinning};

/// The most requests, tasks or cycles in one run, which then takes minutes.
pub(crate) const MAX_LENGTH: u64 = 1_000_000_000;

/// The share of a run's length that is simulated before counting starts, as a divisor.
pub(crate) const WARM_UP_DIVISOR: u64 = 10;
