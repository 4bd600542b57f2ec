//! What contend asks of a machine, and how it repeats and summarises measurements.
//!
//! A [`Machine`], real or simulated, runs an [`Experiment`] and gives a [`Sample`]. [`rounds`]
//! repeats experiments so that drift favours none, and [`stats`] summarises the repeats. Nothing
//! here depends on an operating system.
//!
//! ```
//! use contend_experiment::stats::{median, noise_of_median};
//!
//! let gbs = [98.0, 99.0, 100.0, 101.0, 900.0];
//! assert_eq!(median(gbs), Some(100.0));
//! assert!(noise_of_median(&gbs).is_some_and(|noise| noise < 0.01));
//! ```

mod binding;
mod disturbance;
mod machine;
mod pair;
mod program;
pub mod rounds;
pub mod stats;

pub use binding::{is_binding_forbidden, note_binding_forbidden};
pub use contend_kernels::{Stores, StreamKernel};
pub use disturbance::{Disturbance, DisturbanceCounts};
pub use machine::{Experiment, Group, GroupSample, Machine, MachineError, Sample, Workload};
pub use pair::{Both, PairMachine, Watched};
pub use program::{Comparison, ProgramMachine, Timed};
