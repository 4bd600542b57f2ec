//! What a machine is, and what about it would spoil a measurement.

use serde::Serialize;

use crate::machine::{MachineDescription, Origin};
use crate::units::{Bytes, ClassId, NodeId};

/// The answer of `contend doctor`.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The online hardware threads that this process may run on.
    pub cpus: usize,
    /// The physical cores that those belong to.
    pub cores: usize,
    /// The classes of core among them.
    pub core_classes: usize,
    /// The nodes whose memory this process may use.
    pub memory_nodes: usize,
    /// Their distinct last-level caches, summed. `None` where the system does not say.
    pub last_level_cache_bytes: Option<Bytes>,
    /// How many such caches there are.
    pub last_level_caches: usize,
    /// The CPUs that are counted, as `--cpus` takes them.
    pub allowed_cpus: String,
    /// The cores of each class on each node.
    pub sites: Vec<SiteCores>,
    /// The description that a measurement with the default CPUs would store.
    pub machine: MachineDescription,
    /// Whether the processor is real or emulated.
    pub origin: Origin,
    /// What could spoil a measurement.
    pub checks: Vec<Check>,
}

/// The physical cores of one class on one node.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct SiteCores {
    /// The node whose memory is local to them.
    pub node: NodeId,
    /// Their class.
    pub class: ClassId,
    /// How many.
    pub cores: usize,
    /// One thread of each, as `--cpus` takes them.
    pub cpus: String,
    /// The data caches that the first of them sees, nearest first.
    pub cache_bytes: Vec<Bytes>,
}

/// One condition of the machine.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was looked at, such as `governor`.
    pub name: &'static str,
    /// Whether it would spoil or limit a measurement.
    pub status: Status,
    /// What was found.
    pub found: String,
    /// With a warning, what it costs and what to do.
    pub remedy: Option<String>,
}

impl Check {
    /// A check with this outcome.
    pub fn new(name: &'static str, status: Status, found: String, remedy: Option<String>) -> Self {
        Self { name, status, found, remedy }
    }
}

/// The outcome of a check.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It does no harm.
    Ok,
    /// It would spoil or limit a measurement.
    Warning,
    /// The system does not say.
    Unknown,
}
