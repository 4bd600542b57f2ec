//! The models' parameters: their keys, and how a profile shows them.

mod table;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::table::{Definition, ParameterKey, Prior, Transform};
use crate::machine::Site;
use crate::units::Interval;

/// One parameter of the model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Parameter {
    /// `mu`, `B`, `lambda`, `tokens`, `capacity` and others.
    pub name: String,
    /// The task that it belongs to. `None` for the machine's own.
    pub task: Option<String>,
    /// Where it holds, on a machine with more than one site.
    pub site: Option<Site>,
    /// The estimate. Where the data do not determine one, the interval's closed end, if any.
    pub value: Option<f64>,
    /// The unit of the value and the interval.
    pub unit: String,
    /// The 90% interval.
    pub interval: Interval,
    /// Whether the data determine it. If not, only the interval is to be shown.
    pub identified: bool,
    /// What it stands for, in a few words.
    pub meaning: String,
}

impl Parameter {
    /// Its key. `None` for a name that this release does not know.
    pub fn key(&self) -> Option<ParameterKey> {
        ParameterKey::named(&self.name)
    }
}
