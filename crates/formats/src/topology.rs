//! Which hardware threads share a core, a cache and a memory node.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::site::Site;
use crate::units::{Bytes, CacheId, ClassId, ClusterId, CpuId, NodeId};

/// The cores in use, and their last-level caches.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Topology {
    /// The physical cores, in the order of their first threads.
    pub cores: Vec<PhysicalCore>,
    /// The size of each last-level cache, by its id. `None` where the system does not say.
    pub cache_bytes: Vec<Option<Bytes>>,
}

/// One physical core.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PhysicalCore {
    /// Its usable hardware threads. Those after the first are its siblings.
    pub threads: Vec<CpuId>,
    /// Its class.
    pub class: ClassId,
    /// The node whose memory is local to it.
    pub node: NodeId,
    /// Its last-level cache.
    pub cache: CacheId,
    /// The second-level cache that it shares with other cores, if it does and that is not the last level.
    pub cluster: Option<ClusterId>,
}

impl Topology {
    /// A topology of these cores and caches.
    pub fn new(cores: Vec<PhysicalCore>, cache_bytes: Vec<Option<Bytes>>) -> Self {
        Self { cores, cache_bytes }
    }

    /// A topology of cores whose cache and cluster ids are any that tell them apart. They are
    /// numbered again from 0, in the cores' order. `bytes` gives a cache's size by its old id.
    pub fn renumbered(
        mut cores: Vec<PhysicalCore>,
        bytes: impl Fn(CacheId) -> Option<Bytes>,
    ) -> Self {
        let (mut caches, mut clusters) = (Vec::new(), Vec::new());
        for core in &mut cores {
            core.cache = CacheId(index_of(&mut caches, core.cache));
            core.cluster = core.cluster.map(|cluster| ClusterId(index_of(&mut clusters, cluster)));
        }
        Self { cores, cache_bytes: caches.into_iter().map(bytes).collect() }
    }

    /// The core that a hardware thread belongs to.
    pub fn core_of(&self, cpu: CpuId) -> Option<&PhysicalCore> {
        self.cores.iter().find(|core| core.threads.contains(&cpu))
    }
}

/// The index of `item` among those seen, to which it is added if it is new.
fn index_of<T: PartialEq>(seen: &mut Vec<T>, item: T) -> u32 {
    let index = seen.iter().position(|known| *known == item).unwrap_or(seen.len());
    if index == seen.len() {
        seen.push(item);
    }
    index as u32
}

impl PhysicalCore {
    /// A core that is in no cluster.
    pub fn new(threads: Vec<CpuId>, class: ClassId, node: NodeId, cache: CacheId) -> Self {
        Self { threads, class, node, cache, cluster: None }
    }

    /// The site of a task on this core with local memory.
    pub fn local_site(&self) -> Site {
        Site { memory_node: self.node, node: self.node, class: self.class }
    }
}

/// How the copies of a task lie on caches and cores. What is left open is chosen for the best.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(default)]
#[non_exhaustive]
pub struct Spread {
    /// The copies are spread evenly over the first so many last-level caches.
    pub cache_domains: Option<u32>,
    /// 2 where the copies run two to a core, and 1 where none shares a core.
    pub threads_per_core: Option<u32>,
}

impl Spread {
    /// A spread with these two settings.
    pub fn new(cache_domains: Option<u32>, threads_per_core: Option<u32>) -> Self {
        Self { cache_domains, threads_per_core }
    }
}
