//! What the machine is, what this process may use of it, and what disturbs a measurement.

pub(crate) mod affinity;
mod cgroup;
mod checks;
mod classes;
pub mod counters;
mod description;
mod diagnosis;
mod error;
mod host;
mod load;
mod memory;
mod sharing;
mod sysroot;
#[cfg(test)]
mod tests;
mod topology;
mod units;
mod warning;
mod watch;

pub(crate) use affinity::Confinement;
pub use affinity::pin;
pub use cgroup::Throttle;
pub use contend_formats::diagnosis::{Check, Diagnosis, SiteCores, Status};
pub use host::Host;
pub(crate) use load::CpuWatch;
pub use memory::MemoryRoom;
pub use topology::Cache;
pub(crate) use topology::MIN_SHARED_CACHE;
pub use watch::ThreadWatch;
