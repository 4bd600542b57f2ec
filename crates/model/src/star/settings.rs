//! The settings of a simulation.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How the memory chooses among its requests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Discipline {
    /// All are served at once, and share the bandwidth evenly.
    #[default]
    Sharing,
    /// B are served at once, in order of arrival.
    Fifo,
    /// B are served at once, and a free server takes any of the others.
    Random,
}

/// The distribution of the time that one request takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Times {
    /// Exponential, as the exact method assumes.
    #[default]
    Exponential,
    /// Always the mean.
    Constant,
}

/// The settings of an event simulation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Simulation {
    /// How the memory chooses among its requests.
    pub discipline: Discipline,
    /// The times that cores take to send.
    pub core_times: Times,
    /// The times that the memory takes to serve.
    pub memory_times: Times,
    /// Requests to count, over all cores. `None` is a million, or 100 per token if that is more.
    pub requests: Option<u64>,
    /// The same seed gives the same result.
    pub seed: u64,
}
