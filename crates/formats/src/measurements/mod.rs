//! Measurements: one row for each task in each run.

mod cell;
mod columns;
mod merge;
pub(crate) mod plain;
pub(crate) mod read;
mod setups;
mod titles;
mod write;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::{Conditions, Site};
use crate::topology::Spread;
use crate::units::{Bytes, CpuId, Gbs, Nanos};

/// Rows, and the conditions that they were taken under.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Measurements {
    /// How the rows were taken.
    pub conditions: Conditions,
    /// The rows, in file order.
    pub rows: Vec<Row>,
}

/// A kind of experiment, which is scored on its own.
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
pub enum Family {
    /// One core chasing pointers: chains × work.
    Tokens,
    /// Copies of one task.
    #[default]
    Cores,
    /// Unlike tasks together.
    Mix,
    /// Cores taking turns at one cache line.
    Sharing,
    /// One core chasing pointers through the cache levels.
    Levels,
    /// Latency under a paced load: points of a bandwidth-latency curve.
    Load,
    /// Run times of programs, alone and together.
    Programs,
}

impl Family {
    /// The name used in files and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tokens => "tokens",
            Self::Cores => "cores",
            Self::Mix => "mix",
            Self::Sharing => "sharing",
            Self::Levels => "levels",
            Self::Load => "load",
            Self::Programs => "programs",
        }
    }
}

/// The distribution of the time a load takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LatencyPercentiles {
    /// Loads in one timed sample. Above 1 the samples are batch means, which hide the far tail.
    pub batch: u32,
    /// The median.
    pub p50_ns: Nanos,
    /// The 90th percentile.
    pub p90_ns: Nanos,
    /// The 99th percentile.
    pub p99_ns: Nanos,
    /// The 99.9th percentile.
    pub p999_ns: Nanos,
}

/// One of the working sets that a chase moves between.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct WorkingSet {
    /// Its size.
    pub bytes: Bytes,
    /// The share of all loads that go to it.
    pub share: f64,
}

/// What one task did in one run. Each field is the CSV column of the same name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Row {
    /// Rows with the same run ran together. `None` ran alone.
    pub run: Option<String>,
    /// The user's name for the task. It carries no meaning.
    pub task: String,
    /// Copies of the task, each of one thread.
    pub cores: u32,
    /// Bus traffic, summed over the cores. 0 in a table of run times that does not give it.
    pub bandwidth_gbs: Gbs,
    /// The time that one copy took for its fixed work, in a table of run times.
    pub seconds: Option<f64>,
    /// The data that one copy keeps touching, where that is known.
    pub footprint_bytes: Option<Bytes>,
    /// The time that one dependent load took.
    pub latency_ns: Option<Nanos>,
    /// The part of bus traffic that is writes.
    pub write_share: Option<f64>,
    /// Columns `class`, `node` and `memory_node`. An empty `memory_node` is `node`.
    pub site: Site,
    /// Columns `cache_domains` and `threads_per_core`.
    pub spread: Spread,
    /// The CPUs that the copies ran on, in rising order. Where given, they overrule `spread`.
    pub cpus: Vec<CpuId>,
    /// The kind of experiment. `None` is `cores` or `mix`, as the run's rows show.
    /// In family `load` with `latency_ns`, the row is a point of a bandwidth-latency curve:
    /// `bandwidth_gbs` is all traffic on the memory, and `cores` may be 0 for unknown.
    /// With `cores` 0 and no latency it is a peak: the most that all the node's cores could draw.
    pub family: Option<Family>,
    /// Whether the run was set aside for validation. It is then never fitted on.
    pub withheld: bool,
    /// Samples of one round were taken close together, so slowdown is taken within rounds.
    pub round: Option<u32>,
    /// A chase's independent chains, which are its tokens.
    pub chains: Option<u32>,
    /// A chase's steps of work for each load.
    pub work: Option<u32>,
    /// The pause asked for between operations, in a paced or shared-line run.
    pub think_ns: Option<Nanos>,
    /// A chase's working sets in family `levels`, written `bytes*share+bytes*share`.
    pub working_sets: Vec<WorkingSet>,
    /// The part of the time that the cores worked and did not wait for memory.
    pub core_utilisation: Option<f64>,
    /// The share of cycles stalled on memory, where a counter gave it.
    pub stall_share: Option<f64>,
    /// The run's bus traffic over the most that any run drew from the same memory node.
    pub memory_utilisation: Option<f64>,
    /// Columns `latency_batch`, `p50_ns`, `p90_ns`, `p99_ns` and `p999_ns`.
    pub percentiles: Option<LatencyPercentiles>,
    /// What gave the bandwidth: `timing`, `simulated`, or another tool's name.
    pub instrument: Option<String>,
    /// Why the sample cannot be trusted, such as `throttled`. Its run is kept but not fitted on.
    pub disturbed: Option<String>,
}

impl Row {
    /// Whether it gives a bandwidth. That of a point on a bandwidth-latency curve may be 0.
    pub fn has_bandwidth(&self) -> bool {
        self.bandwidth_gbs.0 != 0.0 || self.latency_ns.is_some()
    }

    /// Whether it is the most traffic that all of a node's cores could draw, however many they are.
    pub fn is_peak(&self) -> bool {
        self.family == Some(Family::Load) && self.cores == 0 && self.latency_ns.is_none()
    }

    /// Whether it holds no figure: a neighbour that ran and was not timed.
    pub fn is_untimed(&self) -> bool {
        self.seconds.is_none() && !self.has_bandwidth()
    }
}
