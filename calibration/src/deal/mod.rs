//! The one dealer of cores. `calibrate`, `fit`, `predict`, `corun` and `plan` all place threads with it.

mod cores;
mod dealer;
mod place;
#[cfg(test)]
mod tests;

pub(crate) use self::cores::{CoreGroup, Cores, GroupId, Slot};
pub(crate) use self::dealer::{Dealer, Hand, Overfull};
pub(crate) use self::place::NoSuchPlace;
pub use self::place::{Place, Placement};

/// Far above any machine, and low enough that a damaged file cannot take all the memory there is.
pub(crate) const MAX_CORES: u32 = 65_536;
