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
