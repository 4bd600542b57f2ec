//! The parts of a machine that requests queue for.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::parameter::Parameter;
use crate::units::{CacheId, CpuId, NodeId};

/// A kind of resource, in the order in which a request passes them.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ResourceKind {
    /// A core, whose capacity and tokens its threads share.
    Core,
    /// The link from a cluster of cores that share a second-level cache.
    ClusterLink,
    /// The same link's other direction, where writes have their own.
    ClusterWriteLink,
    /// The way from one last-level cache to a link that it shares with others.
    CacheLink,
    /// The link from one or more last-level caches to the memory controllers.
    ChipletLink,
    /// The same link's other direction, where writes have their own.
    ChipletWriteLink,
    /// The link from one node's cores to another node's memory.
    NodeLink,
    /// The memory channels that several nodes share.
    SharedChannels,
    /// A link that all writes to one memory pass.
    WriteLink,
    /// One node's memory.
    #[default]
    Memory,
    /// A last-level cache. It is no queue: tasks compete for its room.
    Cache,
}

impl ResourceKind {
    /// What it is called in tables and messages.
    pub fn label(self) -> &'static str {
        match self {
            Self::Core => "shared core",
            Self::ClusterLink => "cluster link",
            Self::ClusterWriteLink => "cluster write link",
            Self::CacheLink => "cache link",
            Self::ChipletLink => "chiplet link",
            Self::ChipletWriteLink => "chiplet write link",
            Self::NodeLink => "node link",
            Self::SharedChannels => "shared channels",
            Self::WriteLink => "write link",
            Self::Memory => "memory",
            Self::Cache => "last-level cache",
        }
    }
}

/// One link or memory, as the fit found it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Resource {
    /// Such as `chiplet link 3` or `memory 0`. Unique in a profile, and the same from run to run.
    pub name: String,
    /// Its kind.
    pub kind: ResourceKind,
    /// The last-level caches behind a cluster's or a chiplet's link.
    pub caches: Vec<CacheId>,
    /// The first thread of each core behind such a link, where the CPUs are known.
    pub cpus: Vec<CpuId>,
    /// The nodes that it serves. For a node link, that of the cores and then that of the memory.
    pub nodes: Vec<NodeId>,
    /// The most that it carries, in GB/s, or a bound on that.
    pub capacity: Parameter,
    /// Its capacity over that of the resources like it, where it differs from them.
    pub relative_capacity: Option<f64>,
}

/// What one kind of resource costs a task.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Cost {
    /// The kind.
    pub kind: ResourceKind,
    /// The names of the resources of that kind that the task's copies pass.
    pub resources: Vec<String>,
    /// What they add to its slowdown. A task's costs add up to its slowdown less 1.
    pub slowdown: f64,
}
