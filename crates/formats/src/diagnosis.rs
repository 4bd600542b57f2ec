//! What a machine is, and what about it would spoil a measurement.

use std::collections::BTreeMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::{MachineDescription, Origin};
use crate::units::{Bytes, ClassId, NodeId};
use crate::{Error, document};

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
    /// How the hardware counters did, if they were tested.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub counter_tests: Vec<CounterTest>,
}

/// What an event counted on a kernel that always misses the caches, and on one that hits the last.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CounterTest {
    /// The counter unit, such as `cpu_core`.
    pub unit: String,
    /// The event.
    pub event: &'static str,
    /// Misses for each load, or the share of cycles stalled, in a chase through memory. 1 is right.
    pub in_memory: Option<f64>,
    /// The same for loads that hit the last-level cache. 0 is right.
    pub in_cache: Option<f64>,
    /// Why it is not used. `None` if it passed.
    pub fault: Option<String>,
}

/// What a bug report needs to know of a machine.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Bundle {
    /// The version of contend that wrote it.
    pub tool_version: &'static str,
    /// What `doctor` found there.
    pub diagnosis: Diagnosis,
    /// The content of each file of `sys` and `proc` that it rests on, by its path.
    pub files: BTreeMap<String, String>,
}

impl Bundle {
    /// A bundle of this version.
    pub fn new(diagnosis: Diagnosis, files: BTreeMap<String, String>) -> Self {
        Self { tool_version: env!("CARGO_PKG_VERSION"), diagnosis, files }
    }

    /// The `files` of a saved bundle.
    pub fn load_files(path: impl AsRef<Path>) -> Result<BTreeMap<String, String>, Error> {
        #[derive(Deserialize, JsonSchema)]
        struct SavedBundle {
            files: Option<BTreeMap<String, String>>,
        }
        document::read::<SavedBundle>(&path)?.files.ok_or_else(|| {
            Error::new("this has no `files`; name a file that `contend doctor --bundle` wrote")
                .in_file(path)
        })
    }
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
