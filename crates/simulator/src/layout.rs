//! Where each hardware thread of a design lies, and the topology that some of them make up.

use std::collections::BTreeMap;

use contend_experiment::MachineError;
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CacheId, ClassId, ClusterId, CpuId, NodeId};

use crate::catalogue::{Design, LinkKind};

/// A physical core, by the number of its first thread.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CoreId(u32);

/// A link, by the first core behind it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LinkId(CoreId);

/// A last-level cache, numbered over the whole machine, usable or not.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CacheIndex(u32);

/// One hardware thread.
#[derive(Debug, Clone, Copy)]
pub(crate) struct HardwareThread {
    pub(crate) cpu: CpuId,
    pub(crate) core: CoreId,
    pub(crate) class: ClassId,
    pub(crate) node: NodeId,
    pub(crate) link: Option<LinkId>,
    pub(crate) cache: CacheIndex,
    cluster: Option<LinkId>,
}

impl HardwareThread {
    /// Its second-level cache, by the first core that uses it.
    pub(crate) fn second_level(&self) -> CoreId {
        self.cluster.map_or(self.core, |LinkId(first)| first)
    }
}

/// The usable threads of a machine, in the order of their CPU numbers.
#[derive(Debug, Clone)]
pub(crate) struct Layout {
    threads: Vec<HardwareThread>,
    cache_bytes: Bytes,
    /// The last link of node 0, usable or not.
    pub(crate) last_link: Option<LinkId>,
}

impl Layout {
    /// Numbers the cores node by node, and then their siblings, as Linux does on most x86 machines.
    pub(crate) fn of(design: &Design) -> Self {
        let cores_per_node: u32 = design.classes.iter().map(|class| class.count).sum();
        let cores_per_cache = cores_per_node / design.caches_per_node;
        let mut threads = Vec::new();
        let mut siblings = Vec::new();
        for node in (0..design.nodes).map(NodeId) {
            for (class, like) in (0..).map(ClassId).zip(design.classes) {
                for index in 0..like.count {
                    let number = threads.len() as u32;
                    let link = like.link.map(|link| LinkId(CoreId(number - index % link.cores)));
                    let clustered = like.link.is_some_and(|link| link.kind == LinkKind::Cluster);
                    let thread = HardwareThread {
                        cpu: CpuId(number),
                        core: CoreId(number),
                        class,
                        node,
                        link,
                        cache: CacheIndex(number / cores_per_cache),
                        cluster: link.filter(|_| clustered),
                    };
                    threads.push(thread);
                    if like.sibling_lines.is_some() {
                        siblings.push(thread);
                    }
                }
            }
        }
        for sibling in siblings {
            threads.push(HardwareThread { cpu: CpuId(threads.len() as u32), ..sibling });
        }
        let on_first_node = threads.iter().filter(|thread| thread.node == NodeId(0));
        let last_link = on_first_node.filter_map(|thread| thread.link).max();
        Self { threads, cache_bytes: Bytes(design.last_level().bytes), last_link }
    }

    pub(crate) fn find(&self, cpu: CpuId) -> Result<HardwareThread, MachineError> {
        let index = self.threads.binary_search_by_key(&cpu, |thread| thread.cpu).map_err(|_| {
            let ends = [self.threads.first(), self.threads.last()];
            let [first, last] = ends.map(|end| end.map_or(cpu, |thread| thread.cpu));
            MachineError(format!(
                "the simulated machine has no CPU {cpu}; choose from {first}-{last}"
            ))
        })?;
        Ok(self.threads[index])
    }

    /// Keeps only the given CPUs.
    pub(crate) fn restrict(&mut self, cpus: &[CpuId]) -> Result<(), MachineError> {
        if cpus.is_empty() {
            return Err(MachineError("no CPU is left; name at least one".into()));
        }
        cpus.iter().try_for_each(|&cpu| self.find(cpu).map(drop))?;
        self.threads.retain(|thread| cpus.contains(&thread.cpu));
        Ok(())
    }

    /// What the operating system would say. Like a real one, it does not tell of chiplet links.
    pub(crate) fn topology(&self) -> Topology {
        let mut cores: Vec<PhysicalCore> = Vec::new();
        let mut core_numbers = Numbering::default();
        let mut caches = Numbering::default();
        let mut clusters = Numbering::default();
        for thread in &self.threads {
            if let Some(core) = cores.get_mut(core_numbers.of(thread.core)) {
                core.threads.push(thread.cpu);
                continue;
            }
            let cache = CacheId(caches.of(thread.cache) as u32);
            let mut core = PhysicalCore::new(vec![thread.cpu], thread.class, thread.node, cache);
            core.cluster = thread.cluster.map(|cluster| ClusterId(clusters.of(cluster) as u32));
            cores.push(core);
        }
        Topology::new(cores, vec![Some(self.cache_bytes); caches.0.len()])
    }
}

/// Numbers things from 0, in the order in which they are first asked for.
pub(crate) struct Numbering<T>(BTreeMap<T, usize>);

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Ord> Numbering<T> {
    pub(crate) fn of(&mut self, thing: T) -> usize {
        let next = self.0.len();
        *self.0.entry(thing).or_insert(next)
    }
}
