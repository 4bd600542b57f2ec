//! What a survey keeps of each profile.

use std::collections::{BTreeMap, HashMap};

use contend_formats::fleet::Node;
use contend_formats::machine::{MachineDescription, Origin};
use contend_formats::profile::Profile;
use contend_formats::units::{Gbs, NodeId};

use super::links::Link;
use super::norm::is_usable;

/// What like nodes share. Memory size and settings are left out: a fault changes those.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hardware {
    origin: &'static str,
    pub(super) cpu_model: String,
    pub(super) cores: usize,
    pub(super) kernel_version: Option<u32>,
}

/// The few figures of a profile that a survey needs, so that thousands can be held at once.
#[derive(Debug, Clone)]
pub struct Entry {
    pub(super) node: Node,
    pub(super) origin: Origin,
    pub(super) hardware: Hardware,
    /// The OS kernel, the number of memory nodes and the recorded settings, by name.
    pub(super) settings: BTreeMap<String, String>,
    /// The relative noise of the profile's own measurements.
    pub(super) noise: Option<f64>,
    pub(super) links: Vec<Link>,
}

impl Entry {
    /// Takes the figures from `profile`, which was read from `file`.
    pub fn new(file: &str, profile: &Profile) -> Self {
        let Profile { conditions, headline, .. } = profile;
        let machine = conditions.machine.as_ref();
        let node = Node {
            name: machine.map(|machine| machine.name.clone()).unwrap_or_default(),
            file: file.into(),
            bandwidth_gbs: headline.peak_bandwidth_gbs.filter(|peak| is_usable(peak.0)),
            saturated: headline.saturated,
            weakest_node_gbs: weakest_node(profile).filter(|peak| is_usable(peak.0)),
            latency_ns: headline.idle_latency_ns.filter(|latency| is_usable(latency.0)),
            memory_bytes: machine.map(|machine| machine.memory_bytes),
            interrupted: conditions.interrupted,
            ..Node::default()
        };
        let hardware = Hardware {
            origin: conditions.origin.label(),
            cpu_model: machine.map(|machine| machine.cpu_model.clone()).unwrap_or_default(),
            cores: machine.map_or(0, |machine| machine.cores.len()),
            kernel_version: conditions.kernel_version,
        };
        let settings = machine.map(settings).unwrap_or_default();
        let links = profile.resources.iter().filter_map(Link::of).collect();
        Self { node, origin: conditions.origin, hardware, settings, noise: headline.noise, links }
    }
}

fn weakest_node(profile: &Profile) -> Option<Gbs> {
    let mut peaks: BTreeMap<NodeId, f64> = BTreeMap::new();
    for run in profile.observations.iter().filter(|run| !run.site.is_remote()) {
        let peak = peaks.entry(run.site.memory_node).or_default();
        *peak = peak.max(run.bandwidth_gbs.0);
    }
    peaks.values().copied().min_by(f64::total_cmp).filter(|_| peaks.len() > 1).map(Gbs)
}

fn settings(machine: &MachineDescription) -> BTreeMap<String, String> {
    let mut settings = machine.settings.clone();
    settings.insert("OS kernel".into(), machine.os_kernel.clone());
    settings.insert("number of memory nodes".into(), machine.node_count().to_string());
    settings
}

/// Names by its file each node whose host name is missing or shared.
pub(super) fn disambiguate_names(entries: &mut [Entry]) {
    let mut counts: HashMap<String, usize> = HashMap::new();
    for entry in entries.iter() {
        *counts.entry(entry.node.name.clone()).or_default() += 1;
    }
    for Entry { node, .. } in entries {
        if node.name.is_empty() || counts.get(&node.name) != Some(&1) {
            node.name = node.file.clone();
        }
    }
}
