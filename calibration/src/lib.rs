//! Chooses experiments, fits the queueing network, validates it and predicts from it.
//!
//! ```
//! use contend_calibration::predict::{Placement, Predictor, Request, Task};
//! use contend_formats::measurements::{Measurements, Row};
//! use contend_formats::units::Gbs;
//!
//! let row = |(cores, gbs)| Row { task: "scan".into(), cores, bandwidth_gbs: Gbs(gbs), ..Row::default() };
//! let rows = [(1, 12.0), (4, 41.0), (12, 58.0)].map(row).into();
//! let profile = contend_calibration::fit(&Measurements { rows, ..Measurements::default() })?;
//!
//! let eight = Request { task: Task::Named("scan".into()), copies: 8, placement: Placement::default() };
//! let slowdown = Predictor::new(&profile)?.predict(&[eight])?.tasks[0].slowdown;
//! assert!((1.6..1.9).contains(&slowdown));
//! # Ok::<(), contend_calibration::Error>(())
//! ```

pub mod advise;
mod deal;
mod error;
mod fit;
pub mod fleet;
pub mod gate;
mod measure;
pub mod plan;
pub mod predict;
mod runs;
mod validate;

use contend_experiment::stats;
pub use error::Error;
pub use fit::fit;
pub use measure::builtin::builtin_workload;
pub use measure::session::Progress;
pub use measure::{ProbeBudget, calibrate, check_budget, measure_again, probe_cache};
