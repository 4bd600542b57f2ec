//! The description of a machine that is stored beside its results.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use crate::site::Site;
use crate::topology::Topology;
use crate::units::{Bytes, ClassId, CpuId, NodeId};

/// Where figures came from. Anything but `Measured` is labelled wherever it is shown.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Origin {
    /// contend's kernels on real hardware.
    Measured,
    /// A simulated machine.
    Simulated,
    /// An emulator such as qemu-user, whose timings say nothing about any hardware.
    Emulated,
    /// Another tool's output, or a user's own table.
    #[default]
    Imported,
}

impl Origin {
    /// The word that labels results of this origin.
    pub fn label(self) -> &'static str {
        match self {
            Self::Measured => "measured",
            Self::Simulated => "simulated",
            Self::Emulated => "emulated",
            Self::Imported => "imported",
        }
    }
}

/// One physical core that work may be placed on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Core {
    /// The one hardware thread of the core that is used.
    pub cpu: CpuId,
    /// Its class.
    pub class: ClassId,
    /// The node whose memory is local to it.
    pub node: NodeId,
}

impl Core {
    /// The site of a task on this core with local memory.
    pub fn local_site(self) -> Site {
        Site { memory_node: self.node, node: self.node, class: self.class }
    }
}

/// Facts about a machine that survive a reboot.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MachineDescription {
    /// The host name, or the simulated machine's name.
    pub name: String,
    /// The processor's model name.
    pub cpu_model: String,
    /// `x86_64` or `aarch64`.
    pub architecture: String,
    /// The cores in use, one hardware thread each.
    pub cores: Vec<Core>,
    /// The same cores with their sibling threads and caches. `None` in version 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub topology: Option<Topology>,
    /// The size of a cache line.
    pub line_bytes: Bytes,
    /// The data caches that the first core sees, nearest first, as the system reports them.
    pub cache_bytes: Vec<Bytes>,
    /// The last-level caches of the cores in use, summed. `None` where the system does not say.
    pub last_level_cache_bytes: Option<Bytes>,
    /// Installed memory.
    pub memory_bytes: Bytes,
    /// The operating system kernel's release.
    pub os_kernel: String,
    /// Settings that change memory behaviour, such as `bios`, `governor` and `huge_pages`.
    pub settings: BTreeMap<String, String>,
}

impl MachineDescription {
    /// The memory nodes that its cores are on.
    pub fn node_count(&self) -> usize {
        BTreeSet::from_iter(self.cores.iter().map(|core| core.node)).len()
    }

    /// The classes that its cores are of.
    pub fn class_count(&self) -> usize {
        BTreeSet::from_iter(self.cores.iter().map(|core| core.class)).len()
    }
}

/// How, where and when a set of measurements was taken.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Conditions {
    /// Where the figures came from.
    pub origin: Origin,
    /// The machine. `None` for imported figures.
    pub machine: Option<MachineDescription>,
    /// The version of contend that measured.
    pub tool_version: String,
    /// The version of the measured loops. Figures from different versions do not compare.
    pub kernel_version: Option<u32>,
    /// The command that repeats the measurement, one argument per item.
    pub command: Vec<String>,
    /// When measuring began, in RFC 3339 form.
    pub started: Option<String>,
    /// How long measuring took, in the machine's own time.
    pub seconds: Option<f64>,
    /// Whether measuring was stopped early.
    pub interrupted: bool,
    /// What gave each kind of figure, such as `utilisation` → `timing`, and what was granted, such as `isa` and `huge_pages`.
    pub instruments: BTreeMap<String, String>,
    /// What limited or disturbed measuring, each with its remedy.
    pub warnings: Vec<String>,
}

/// Ends the names of the instruments that record kernels' forms, as in `load_form`.
const FORM_SUFFIX: &str = "_form";

impl Conditions {
    /// The record of the form that a kernel has without a trial. So has a kernel with no record.
    pub const UNTUNED: &str = "untuned";

    /// The streaming kernels whose forms are among the instruments, each with its form.
    pub fn kernel_forms(&self) -> impl Iterator<Item = (&str, &str)> {
        let instruments = self.instruments.iter();
        instruments.filter_map(|(name, form)| Some((name.strip_suffix(FORM_SUFFIX)?, &**form)))
    }

    /// Records among the instruments the form that a streaming kernel ran in.
    pub fn set_kernel_form(&mut self, kernel: &str, form: String) {
        self.instruments.insert(format!("{kernel}{FORM_SUFFIX}"), form);
    }
}
