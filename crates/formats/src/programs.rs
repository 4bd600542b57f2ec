//! The programs that were fitted to a table of run times, as they are stored.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::network::Estimated;

/// The programs of a table of run times.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedPrograms {
    /// The programs, and the probes among them.
    pub tasks: Vec<FittedProgram>,
    /// The values that predictions are computed from, determined by the runs or not.
    pub estimates: Vec<Estimated>,
    /// The lower triangle of their covariance, row by row, each on the scale of its prior.
    pub covariance: Vec<Vec<f64>>,
    /// The model's relative error in the part of a slowdown that is above 1.
    pub model_error: f64,
    /// The typical relative standard error of a measured slowdown. 0 without repeats.
    pub noise: f64,
    /// The most cores that a fitted run used.
    pub most_cores: u32,
    /// Whether the search stopped before it had converged.
    pub unconverged: bool,
}

/// One task of a table of run times.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedProgram {
    /// Its name.
    pub name: String,
    /// Its run time alone, where that was measured.
    pub seconds: Option<f64>,
    /// The part of its traffic that is writes, as given or assumed.
    pub write_share: f64,
    /// The most that it was slowed. `None` if no two of its runs show how much it suffers.
    pub most_suffered: Option<f64>,
    /// The most that a task beside it was slowed. `None` if none was timed beside it.
    pub most_caused: Option<f64>,
    /// The fitted runs that timed it, if it was also timed alone.
    pub runs: Vec<FittedRun>,
}

/// One program in one fitted run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedRun {
    /// Its copies.
    pub cores: u32,
    /// The name and the copies of each task that ran with it, in order of their names.
    pub beside: Vec<(String, u32)>,
    /// Its measured slowdown.
    pub slowdown: f64,
}
