//! Predicts how a mix of tasks runs, from a profile.

mod cache;
mod costs;
mod dealing;
mod export;
mod predictor;
mod program;
mod request;
mod resolve;
mod slowdowns;
mod uncertainty;
mod warnings;

pub use self::dealing::deal;
pub use self::export::{MixFlow, MixNetwork};
pub use self::predictor::Predictor;
pub use self::program::{traffic_bounds, traffic_from_probes};
pub use self::request::{MixEntry, Request, Task};
pub(crate) use self::resolve::Resolved;
pub use crate::deal::{Place, Placement};
