//! A part of a machine, and trials whose tasks are dealt to its cores.

use std::collections::BTreeMap;

use contend_experiment::{Group, Workload};
use contend_formats::machine::{Core, MachineDescription, Site};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{CacheId, CpuId, NodeId};

use super::builtin::builtin_workload;
use super::trial::Trial;
use crate::deal::{Cores, Dealer, Hand, Place};

/// Some physical cores, such as those of one node or one cache.
///
/// Threads are spread evenly over its caches and clusters, and become siblings only once every core
/// has one. To pack threads, deal them to a smaller region.
#[derive(Debug, Clone)]
pub(super) struct Region {
    cores: Vec<PhysicalCore>,
    place: Place,
}

impl Region {
    /// The whole machine. Without a topology, each node counts as one cache.
    pub(super) fn of(machine: &MachineDescription) -> Self {
        let lone = |core: &Core| {
            PhysicalCore::new(vec![core.cpu], core.class, core.node, CacheId(core.node.0))
        };
        let cores = match &machine.topology {
            Some(topology) => topology.cores.clone(),
            None => machine.cores.iter().map(lone).collect(),
        };
        Self { cores, place: Place::default() }
    }

    /// The cores of all these regions, with local memory.
    pub(super) fn union<'a>(regions: impl IntoIterator<Item = &'a Self>) -> Self {
        let cores = regions.into_iter().flat_map(|region| region.cores.iter().cloned());
        Self { cores: cores.collect(), place: Place::default() }
    }

    pub(super) fn core_count(&self) -> usize {
        self.cores.len()
    }

    pub(super) fn thread_count(&self) -> usize {
        self.cores.iter().map(|core| core.threads.len()).sum()
    }

    /// The site of its first core.
    pub(super) fn site(&self) -> Site {
        let local = self.cores.first().map(PhysicalCore::local_site).unwrap_or_default();
        self.place.placement.site_on(local)
    }

    /// Its parts of one class and node each.
    pub(super) fn sites(&self) -> Vec<Self> {
        self.split(|core| Some(core.local_site()))
    }

    pub(super) fn nodes(&self) -> Vec<Self> {
        self.split(|core| Some(core.node))
    }

    pub(super) fn caches(&self) -> Vec<Self> {
        self.split(|core| Some(core.cache))
    }

    pub(super) fn clusters(&self) -> Vec<Self> {
        self.split(|core| core.cluster)
    }

    /// Its first `count` cores.
    pub(super) fn first_cores(&self, count: usize) -> Self {
        Self { cores: self.cores.iter().take(count).cloned().collect(), ..*self }
    }

    /// Its cores that have sibling threads.
    pub(super) fn with_siblings(&self) -> Self {
        let cores = self.cores.iter().filter(|core| core.threads.len() > 1);
        Self { cores: cores.cloned().collect(), ..*self }
    }

    /// The same cores, taking each task's copies two at a time.
    pub(super) fn two_per_core(mut self) -> Self {
        self.place.spread.threads_per_core = Some(2);
        self
    }

    /// The same cores, with their data on `node`.
    pub(super) fn using_memory(mut self, node: NodeId) -> Self {
        self.place.placement.memory_node = Some(node);
        self
    }

    fn split<K: Ord>(&self, key: impl Fn(&PhysicalCore) -> Option<K>) -> Vec<Self> {
        let mut parts: BTreeMap<K, Vec<PhysicalCore>> = BTreeMap::new();
        for core in &self.cores {
            if let Some(key) = key(core) {
                parts.entry(key).or_default().push(core.clone());
            }
        }
        parts.into_values().map(|cores| Self { cores, ..*self }).collect()
    }

    /// A copy of a built-in task on every core.
    pub(super) fn on_all_cores(&self, task: &str) -> Option<Trial> {
        self.copies(task, self.core_count())
    }

    /// A copy of a built-in task on every hardware thread.
    pub(super) fn on_all_threads(&self, task: &str) -> Option<Trial> {
        self.copies(task, self.thread_count())
    }

    pub(super) fn copies(&self, task: &str, count: usize) -> Option<Trial> {
        self.together(&[(task, count)])
    }

    /// Built-in tasks, each with its number of copies.
    pub(super) fn together(&self, tasks: &[(&str, usize)]) -> Option<Trial> {
        let with_workload = |&(task, count)| Some((task, builtin_workload(task)?, count));
        self.deal(&tasks.iter().map(with_workload).collect::<Option<Vec<_>>>()?)
    }

    /// A trial with one group for each task and site. `None` if a task has no copies, or no room.
    pub(super) fn deal(&self, tasks: &[(&str, Workload, usize)]) -> Option<Trial> {
        let cores = Cores::of(&Topology::new(self.cores.clone(), Vec::new()));
        let mut dealer = Dealer::new(&cores);
        let mut parts = Vec::new();
        for (name, workload, count) in tasks {
            let copies = u32::try_from(*count).ok().filter(|&copies| copies > 0)?;
            let mut by_site: BTreeMap<Site, Vec<CpuId>> = BTreeMap::new();
            for slot in dealer.deal(&Hand::of(self.place, copies)).ok()? {
                by_site.entry(cores.group(slot.group).site).or_default().push(cores.cpu(slot)?);
            }
            for mut cpus in by_site.into_values() {
                cpus.sort_unstable();
                let memory_node = self.place.placement.memory_node;
                let group = Group { memory_node, ..Group::local(workload.clone(), cpus) };
                parts.push((name.to_string(), group));
            }
        }
        Some(Trial::of_parts(parts))
    }
}
