//! A task's class of core, node and memory.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{ClassId, NodeId};

/// Where a task runs and where its memory is. Each site has its own parameters.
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
#[serde(default)]
pub struct Site {
    /// The node that holds the task's memory.
    pub memory_node: NodeId,
    /// The node of the task's cores.
    pub node: NodeId,
    /// The class of the task's cores.
    pub class: ClassId,
}

impl Site {
    /// Whether the memory is on another node than the cores.
    pub fn is_remote(self) -> bool {
        self.node != self.memory_node
    }
}

/// The site as `predict` takes it after `@`. Class 0 and local memory are left out, except by `{:#}`.
///
/// Both spellings are keys in users' baselines and tolerance files, so neither may change.
///
/// ```
/// use contend_formats::machine::Site;
/// use contend_formats::units::{ClassId, NodeId};
///
/// let remote = Site { node: NodeId(0), class: ClassId(1), memory_node: NodeId(2) };
/// assert_eq!(remote.to_string(), "node=0,class=1,memory=2");
/// assert_eq!(Site::default().to_string(), "node=0");
/// assert_eq!(format!("{:#}", Site::default()), "node=0,class=0,memory=0");
/// ```
impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let in_full = f.alternate();
        write!(f, "node={}", self.node)?;
        if in_full || self.class != ClassId::default() {
            write!(f, ",class={}", self.class)?;
        }
        if in_full || self.is_remote() {
            write!(f, ",memory={}", self.memory_node)?;
        }
        Ok(())
    }
}
