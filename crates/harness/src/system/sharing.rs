//! Which of the threads in use share a core, a cluster and a last-level cache.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Core;
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{CacheId, ClusterId, CpuId};

use super::topology::{Cpu, MIN_SHARED_CACHE};

/// The level of the cache that a cluster of small cores shares.
const CLUSTER_LEVEL: u32 = 2;

/// The topology of `threads`, which are in the order of their CPUs.
///
/// Until they are renumbered, caches and clusters go by the id of one of their CPUs.
pub(super) fn topology(online: &BTreeMap<CpuId, Cpu>, threads: &[Core]) -> Topology {
    let sharing = Sharing::of(online);
    let mut cores: Vec<PhysicalCore> = Vec::new();
    let mut core_indexes = BTreeMap::new();
    let mut cache_bytes = BTreeMap::new();
    let mut unknown_caches = BTreeMap::new();
    for thread in threads {
        let Some(cpu) = online.get(&thread.cpu) else { continue };
        let index = *core_indexes.entry(cpu.core).or_insert(cores.len());
        if let Some(core) = cores.get_mut(index) {
            core.threads.push(thread.cpu);
            continue;
        }
        let cache = match sharing.last_level(cpu) {
            Some(cache) => {
                cache_bytes.insert(cache, cpu.caches.last().map(|cache| cache.bytes));
                cache
            }
            // Where the system shows no shared cache, each node counts as one of unknown size.
            None => *unknown_caches.entry(thread.node).or_insert(CacheId(thread.cpu.0)),
        };
        let mut core = PhysicalCore::new(vec![thread.cpu], thread.class, thread.node, cache);
        core.cluster = sharing.cluster(cpu);
        cores.push(core);
    }
    Topology::renumbered(cores, |cache| cache_bytes.get(&cache).copied()?)
}

/// The CPUs whose last level the system shows. Firmware may list only a core's own caches.
pub(super) fn showing_last_level(online: &BTreeMap<CpuId, Cpu>) -> BTreeSet<CpuId> {
    let sharing = Sharing::of(online);
    online.iter().filter(|(_, cpu)| sharing.last_level(cpu).is_some()).map(|(&id, _)| id).collect()
}

/// The online cores under each cache, by its level and id. Cores that are not in use count too,
/// so that a narrow CPU set does not make a shared cache look private.
struct Sharing(BTreeMap<(u32, CpuId), BTreeSet<CpuId>>);

impl Sharing {
    fn of(online: &BTreeMap<CpuId, Cpu>) -> Self {
        let mut cores: BTreeMap<_, BTreeSet<CpuId>> = BTreeMap::new();
        for cpu in online.values() {
            for (&level, &id) in &cpu.cache_ids {
                cores.entry((level, id)).or_default().insert(cpu.core);
            }
        }
        Self(cores)
    }

    fn is_shared(&self, level: u32, id: CpuId) -> bool {
        self.0.get(&(level, id)).is_some_and(|cores| cores.len() > 1)
    }

    /// `None` where the last level that the system shows is a core's own small cache.
    fn last_level(&self, cpu: &Cpu) -> Option<CacheId> {
        let (&level, &id) = cpu.cache_ids.last_key_value()?;
        let is_large = cpu.caches.last().is_some_and(|cache| cache.bytes >= MIN_SHARED_CACHE);
        (is_large || level > 1 && self.is_shared(level, id)).then_some(CacheId(id.0))
    }

    fn cluster(&self, cpu: &Cpu) -> Option<ClusterId> {
        let &id = cpu.cache_ids.get(&CLUSTER_LEVEL)?;
        let is_last_level = cpu.cache_ids.keys().all(|&level| level <= CLUSTER_LEVEL);
        (self.is_shared(CLUSTER_LEVEL, id) && !is_last_level).then_some(ClusterId(id.0))
    }
}
