//! Runs contend's experiments on real hardware.
//!
//! [`system`] says what the machine is, [`hardware`] runs kernels on it behind the
//! [`experiment::Machine`] trait, and [`program`] measures users' own commands.
//!
//! ```
//! use contend_harness::system::Host;
//!
//! let host = Host::this()?;
//! let cores = host.usable_cores(None)?;
//! println!("{} cores of {}", cores.len(), host.describe(&cores).cpu_model);
//! # Ok::<(), contend_harness::experiment::MachineError>(())
//! ```

pub mod experiment;
pub mod hardware;
pub mod host_lock;
#[cfg(test)]
#[path = "../../../tests/prerequisite.rs"]
mod prerequisite;
pub mod program;
pub mod system;
