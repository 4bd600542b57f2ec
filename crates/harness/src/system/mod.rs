//! What the machine is, what this process may use of it, and what disturbs a measurement.

pub(crate) mod affinity;
mod cgroup;
mod checks;
mod classes;
pub mod counters;
mod cpu_watch;
pub(crate) mod demand;
mod description;
pub(crate) mod descriptors;
mod diagnosis;
mod domain;
mod error;
#[cfg(test)]
pub(crate) mod fake;
mod host;
mod load;
mod memory;
mod numa;
mod sharing;
mod siblings;
mod snapshot;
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
pub(crate) use cpu_watch::CpuWatch;
pub(crate) use domain::Domain;
pub use host::Host;
pub use memory::MemoryRoom;
pub(crate) use memory::huge_page_bytes;
pub(crate) use siblings::SiblingWatch;
pub use topology::Cache;
pub(crate) use topology::USUAL_CACHE;
pub(crate) use units::{CounterUnit, Event};
pub use watch::ThreadWatch;
