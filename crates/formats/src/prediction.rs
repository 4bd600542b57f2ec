//! The answer to "how will this mix run?".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::{Origin, Site};
use crate::resource::Cost;
use crate::units::{CpuId, Gbs, Interval};

/// What holds a task's rate down.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Limit {
    /// Its own work: it seldom waits for memory.
    #[default]
    Core,
    /// The time that memory takes to answer, with the requests that it keeps in flight.
    Latency,
    /// The memory, or a link on the way to it, is full.
    Bandwidth,
    /// Misses in data that it would keep in the last-level cache if it ran alone.
    Cache,
}

/// Copies of a task at one site.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Placed {
    /// Where they run.
    pub site: Site,
    /// How many.
    pub copies: u32,
}

/// The prediction for one task of a mix.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct TaskPrediction {
    /// The task.
    pub name: String,
    /// Its copies.
    pub copies: u32,
    /// Where the copies run.
    pub placement: Vec<Placed>,
    /// The CPUs of each copy. Empty where the profile names none, or the mix needs more than it has.
    pub cpus: Vec<Vec<CpuId>>,
    /// A copy's rate alone over its rate in the mix, averaged over the copies.
    pub slowdown: f64,
    /// Where a new measurement should fall. It holds model error too.
    pub slowdown_interval: Interval,
    /// Bus traffic in the mix, summed over the copies.
    pub bandwidth_gbs: Gbs,
    /// A copy's run time in the mix, for a program.
    pub seconds: Option<f64>,
    /// What holds its rate down.
    pub limited_by: Limit,
    /// What each kind of resource on its route adds to its slowdown, the largest first.
    pub costs: Vec<Cost>,
    /// The measurement that would narrow the interval, where one would.
    pub advice: Option<String>,
    /// The slowdown that `corun` measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_slowdown: Option<f64>,
    /// The relative standard error of the measured slowdown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<f64>,
}

/// The prediction for a mix.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Prediction {
    /// Where the profile's figures came from.
    pub origin: Origin,
    /// The tasks, in the order asked.
    pub tasks: Vec<TaskPrediction>,
    /// Where the question lies outside what was measured.
    pub warnings: Vec<String>,
}
