//! Queueing models of shared memory, and their simulators.
//!
//! | Module | Question |
//! |---|---|
//! | [`network`] | How much do threads slow each other down through cores, links and memories? |
//! | [`cache`] | How much of a shared cache does each task keep? |
//! | [`star`] | How much do cores slow each other down through one memory? |
//! | [`task_queue`] | How long do arriving tasks take on cores that share a resource? |
//! | [`coherence`] | How far does a snooping bus scale? |
//! | [`hierarchy`] | What do the queues of a cache hierarchy add to each instruction? |
//!
//! Nothing here reads a file or a clock. Simulators are seeded, and their intervals are at 90%.
//!
//! ```
//! use contend_model::star::{Core, Memory, Method, Network};
//!
//! let network = Network {
//!     memory: Memory::Servers { mu: 1.0, servers: 4.0 },
//!     cores: vec![Core::new(13, 1.0), Core::new(7, 1.0)],
//! };
//! let solution = network.solve(Method::Exact)?;
//! assert!((solution.cores[1].slowdown - 2.3428).abs() < 1e-4);
//! # Ok::<(), contend_model::Error>(())
//! ```

pub mod cache;
pub mod coherence;
mod error;
pub mod hierarchy;
pub mod network;
mod numeric;
mod simulation;
pub mod star;
pub mod task_queue;

pub use error::Error;
pub use simulation::Percentiles;
