//! Simulated many-core machines for contend's experiments.
//!
//! A [`SimulatedMachine`] answers the same experiments as real hardware, from a discrete-event
//! simulation of cores, caches, links, channels and banks. It also runs [`SimulatedProgram`]s, alone
//! or together. It cannot call the model that contend fits, though both assume that a core has a
//! limit on its misses in flight, and that a program's time is its computing plus its waits.
//!
//! ```
//! use std::time::Duration;
//!
//! use contend_formats::units::CpuId;
//! use contend_experiment::{Experiment, Group, Machine, Workload};
//! use contend_simulator::SimulatedMachine;
//!
//! let mut machine = SimulatedMachine::new("desktop-8,seed=3".parse()?);
//! let chase = Group::local(Workload::Chase { chains: 1, work: 0 }, vec![CpuId(0)]);
//! let window = Duration::from_millis(20);
//! let sample = machine.run(&Experiment { groups: vec![chase], window })?;
//! assert!(sample.groups[0].latency.is_some_and(|latency| latency.0 > 75.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod addresses;
mod burst;
mod catalogue;
mod channel;
mod contention;
mod core;
mod demand;
mod events;
mod layout;
mod levels;
mod link;
mod lru;
mod machine;
mod memo;
mod memory;
mod outcome;
mod placement;
mod program;
mod replay;
mod scenario;
mod setup;
mod shared_cache;
mod shared_line;
mod time;
mod traffic;

pub use machine::SimulatedMachine;
pub use program::SimulatedProgram;
pub use setup::{Setup, SetupError};
