//! The fitted network of a whole machine. Every slowdown that contend predicts comes from here.
//!
//! 1. [`Wiring`] says which resources the machine has, and which parameters describe each.
//! 2. A [`Job`] is threads of one [`Source`] on dealt cores.
//! 3. A [`Circuit`] is jobs with their routes. At any parameters it gives a `contend_model` network.
//! 4. A [`Mix`] sets a circuit beside each of its jobs alone, which gives slowdowns.
//! 5. A [`Forecast`] corrects one by the fitted rows nearby, and gives its uncertainty.

mod circuit;
mod demand;
mod forecast;
mod job;
mod kriging;
mod mix;
pub(crate) mod parameters;
mod senders;
mod situation;
mod stored;
mod symmetry;
mod wiring;

pub(crate) use self::circuit::Circuit;
pub(crate) use self::demand::{Demand, RemotePenalty, Source};
pub(crate) use self::forecast::{Forecast, prior_width};
pub(crate) use self::job::{Batch, Job};
pub(crate) use self::kriging::{Correlation, LARGE_MISFIT, is_outlier};
pub(crate) use self::mix::{Mix, Model};
pub(crate) use self::wiring::{Pool, Stop, Wiring, is_for_writes, serves};
