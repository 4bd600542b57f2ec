//! Leonards's task queue: tasks arrive at random and wait for one of n cores that share a resource.
//!
//! ```
//! use contend_model::task_queue::{Contention, TaskQueue};
//!
//! let queue =
//!     TaskQueue { arrival_rate: 8.0, service_rate: 1.0, contention: Contention::SharedFraction(0.1) };
//! assert_eq!(queue.fewest_cores(1.5)?, 14);
//! assert!(queue.solve(14)?.mean_response_time <= 1.5);
//! # Ok::<(), contend_model::Error>(())
//! ```

mod infinite_mix;
mod queue;
mod simulator;
mod solution;

pub use infinite_mix::stretches;
pub use queue::{Contention, MAX_CORES, TaskQueue};
pub use simulator::{SimulatedSolution, Simulation};
pub use solution::Solution;
