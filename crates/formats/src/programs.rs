//! The programs that were fitted to a table of run times, as they are stored.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::network::Estimated;

/// The programs of a table of run times.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedPrograms {
    /// The values that predictions are computed from.
    pub estimates: Vec<Estimated>,
}
