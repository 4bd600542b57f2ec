//! Programs in shared caches, as a fixed point around the machine's network.
//!
//! 1. A [`Behaviour`] is a program's miss curve and its cost per miss. It turns misses into a demand.
//! 2. [`Caches`] gives the size of the cache above each core.
//! 3. A [`Lineup`] is jobs under their caches. It goes round shares, misses, traffic and speeds.
//! 4. [`ErrorScale`] is the scale on which the error in a slowdown is even.

mod behaviour;
mod caches;
mod lineup;
mod scale;

pub(crate) use self::behaviour::{Behaviour, ProgramParameters, Setting};
pub(crate) use self::caches::{Cache, Caches};
pub(crate) use self::lineup::Lineup;
pub(crate) use self::scale::ErrorScale;
