//! Many machines' profiles, grouped by hardware, ranked, and searched for outliers.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::Origin;
use crate::units::{Bytes, Gbs, Nanos};

/// What a survey of profiles found.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Fleet {
    /// Like hardware, the largest group first.
    pub groups: Vec<Group>,
    /// The nodes that differ from their group: the worse ones first, and of those the furthest.
    pub outliers: Vec<Outlier>,
    /// The files that could not be read.
    pub skipped: Vec<Skipped>,
}

impl Fleet {
    /// Whether any group has enough nodes to tell an outlier.
    pub fn is_judged(&self) -> bool {
        self.groups.iter().any(|group| group.judged)
    }
}

/// Nodes whose figures should agree.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Group {
    /// Where their figures came from.
    pub origin: Origin,
    /// Their processor. Empty where the profiles do not say.
    pub cpu_model: String,
    /// The cores that each one used. 0 where the profiles do not say.
    pub cores: usize,
    /// The version of the measured loops.
    pub kernel_version: Option<u32>,
    /// Whether there are enough nodes to tell an outlier.
    pub judged: bool,
    /// What is usual among them.
    pub norms: Vec<Norm>,
    /// What a reader must know to weigh the group's results, in whole sentences.
    pub notes: Vec<String>,
    /// The nodes, by rank.
    pub nodes: Vec<Node>,
}

impl Group {
    /// The median of a figure, if enough nodes have it.
    pub fn median(&self, metric: Metric) -> Option<f64> {
        self.norms.iter().find(|norm| norm.metric == metric).map(|norm| norm.median)
    }
}

/// A figure that nodes are compared on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Metric {
    /// The most bus traffic in GB/s, summed over memory nodes.
    Bandwidth,
    /// The same for the weakest of several memory nodes, where a fault in one shows undiluted.
    WeakestNodeBandwidth,
    /// The time in ns that one load takes from an idle local memory.
    Latency,
    /// The most that one link carries, in GB/s. The node's `slow_links` name it.
    LinkCapacity,
}

/// The usual value of one figure in a group.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Norm {
    /// The figure.
    pub metric: Metric,
    /// Its median over the nodes.
    pub median: f64,
    /// Its relative standard deviation between nodes, estimated so that outliers do not raise it.
    pub scatter: f64,
    /// In a judged group, a node below this is an outlier.
    pub low: f64,
    /// In a judged group, a node above this is an outlier.
    pub high: f64,
}

/// One machine of a group.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Node {
    /// Its host name, or its file where that name is missing or not its own.
    pub name: String,
    /// Its profile's path.
    pub file: String,
    /// Its place in the group by bandwidth, from 1.
    pub rank: usize,
    /// The most bus traffic measured, summed over memory nodes.
    pub bandwidth_gbs: Option<Gbs>,
    /// Its bandwidth over the group's median, less 1.
    pub bandwidth_change: Option<f64>,
    /// Whether the measurements filled the memory. If not, the bandwidth is a lower bound.
    pub saturated: bool,
    /// The most bus traffic on the weakest memory node, where there are several.
    pub weakest_node_gbs: Option<Gbs>,
    /// The time that one load takes from an idle local memory.
    pub latency_ns: Option<Nanos>,
    /// Installed memory.
    pub memory_bytes: Option<Bytes>,
    /// Whether its calibration was stopped early. It is then ranked but not judged.
    pub interrupted: bool,
    /// Whether it is among the fleet's outliers.
    pub outlier: bool,
    /// Its links that carry less than they should.
    pub slow_links: Vec<SlowLink>,
}

/// A link that carries less than it should.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SlowLink {
    /// Its name in the profile, such as `chiplet link 1`.
    pub name: String,
    /// The most that it carries.
    pub capacity_gbs: Gbs,
    /// What it should carry.
    pub expected_gbs: Gbs,
    /// Where that figure comes from.
    pub reference: Reference,
}

/// What a link is compared with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reference {
    /// The median of the same link in the group's nodes.
    OtherNodes,
    /// The links like it in its own machine.
    LikeLinks,
}

impl SlowLink {
    /// A link with these figures.
    pub fn new(name: String, capacity_gbs: Gbs, expected_gbs: Gbs, reference: Reference) -> Self {
        Self { name, capacity_gbs, expected_gbs, reference }
    }

    /// Its capacity over what it should be, less 1.
    pub fn change(&self) -> f64 {
        self.capacity_gbs.0 / self.expected_gbs.0 - 1.0
    }
}

/// A whole sentence about the node that has the link.
impl fmt::Display for SlowLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reference = match self.reference {
            Reference::OtherNodes => "that link in like nodes",
            Reference::LikeLinks => "its other links of that kind",
        };
        write!(
            f,
            "Its {} carries {:.1} GB/s, {:.1}% below the {:.1} of {reference}.",
            self.name,
            self.capacity_gbs.0,
            -100.0 * self.change(),
            self.expected_gbs.0
        )
    }
}

/// A node that differs from its group.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Outlier {
    /// Its name, as in its group.
    pub name: String,
    /// Its profile's path.
    pub file: String,
    /// The index of its group.
    pub group: usize,
    /// Whether any of its deviations is for the worse.
    pub worse: bool,
    /// Its figures that lie outside the group's limits.
    pub deviations: Vec<Deviation>,
    /// How its links, memory size and settings differ from most of the group's, in whole sentences.
    pub differences: Vec<String>,
    /// What most often causes such figures.
    pub likely_cause: String,
}

/// A figure outside its group's limits.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Deviation {
    /// The figure.
    pub metric: Metric,
    /// The node's value.
    pub value: f64,
    /// The group's median.
    pub median: f64,
    /// value / median − 1.
    pub change: f64,
}

/// A file that was left out.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Skipped {
    /// Its path.
    pub file: String,
    /// Why it could not be read.
    pub reason: String,
}
