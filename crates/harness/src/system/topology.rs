//! The online CPUs, with their siblings, caches and memory nodes.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::units::{Bytes, CpuId, NodeId};

use super::sysroot::Entry;

pub(super) const CPU_FOLDER: &str = "sys/devices/system/cpu";
pub(super) const NODE_FOLDER: &str = "sys/devices/system/node";

/// A last level smaller than this is likely to have a system cache behind it that the firmware
/// does not mention, as on many ARM servers.
pub(super) const MIN_SHARED_CACHE: Bytes = Bytes(8 << 20);
/// What stands in for a last level of unknown size, where it is not measured.
pub(crate) const USUAL_CACHE: Bytes = Bytes(32 << 20);

/// One cache that holds data.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Cache {
    /// 1 for the nearest.
    pub level: u32,
    /// The lowest CPU that shares it, which tells it from the other caches of its level.
    pub first_cpu: CpuId,
    /// Its size.
    pub bytes: Bytes,
    /// The size of a line, where the system says.
    pub(crate) line: Option<Bytes>,
}

/// One online hardware thread.
#[derive(Debug, Clone)]
pub(super) struct Cpu {
    /// The lowest thread of its physical core. Core ids repeat from package to package.
    pub(super) core: CpuId,
    pub(super) node: NodeId,
    /// Nearest first. Empty unless the system gives the size of every level.
    pub(super) caches: Vec<Cache>,
    /// For each level of data cache, the lowest CPU that shares it. Some firmware gives this and no sizes.
    pub(super) cache_ids: BTreeMap<u32, CpuId>,
}

/// The online CPUs. `None` if the tree does not list them.
pub(super) fn online(root: &Entry) -> Option<BTreeSet<u32>> {
    let folder = root.join(CPU_FOLDER);
    let listed = folder.list("online").unwrap_or_else(|| {
        let is_up = |cpu: &u32| folder.number(&format!("cpu{cpu}/online")) != Some(0);
        folder.numbered("cpu").into_iter().filter(is_up).collect()
    });
    (!listed.is_empty()).then_some(listed)
}

pub(super) fn read_cpus(root: &Entry, online: &BTreeSet<u32>) -> BTreeMap<CpuId, Cpu> {
    let nodes = nodes_by_cpu(root);
    let read = |&id: &u32| {
        let folder = root.join(CPU_FOLDER).join(format!("cpu{id}"));
        let siblings =
            folder.list_or_mask("topology/thread_siblings_list", "topology/thread_siblings");
        let node = nodes.get(&id).copied().or_else(|| folder.numbered("node").pop_first());
        let caches = data_caches(&folder.join("cache"));
        let cache_id = |cache: &Entry| Some((cache.number("level")?, first_sharer(cache, id)));
        let cpu = Cpu {
            cache_ids: caches.iter().filter_map(cache_id).collect(),
            core: lowest(siblings, id),
            node: NodeId(node.unwrap_or(0)),
            caches: read_caches(&caches, id).unwrap_or_default(),
        };
        (CpuId(id), cpu)
    };
    online.iter().map(read).collect()
}

fn lowest(sharers: Option<BTreeSet<u32>>, own: u32) -> CpuId {
    CpuId(sharers.and_then(|mut sharers| sharers.pop_first()).unwrap_or(own))
}

fn first_sharer(cache: &Entry, cpu: u32) -> CpuId {
    lowest(cache.list_or_mask("shared_cpu_list", "shared_cpu_map"), cpu)
}

/// The folders of those caches of a CPU that hold data.
fn data_caches(folder: &Entry) -> Vec<Entry> {
    let indexes = folder.numbered("index").into_iter().map(|n| folder.join(format!("index{n}")));
    indexes.filter(|index| index.text("type").as_deref() != Some("Instruction")).collect()
}

/// `None` if a size is missing, as an inner cache would otherwise pass for the last level.
fn read_caches(folders: &[Entry], cpu: u32) -> Option<Vec<Cache>> {
    let read = |index: &Entry| {
        let size = index.text("size")?;
        let shift = if size.ends_with('M') { 20 } else { 10 * u32::from(size.ends_with('K')) };
        let count: u32 = size.trim_end_matches(['K', 'M']).parse().ok().filter(|&n| n > 0)?;
        let line = index
            .number("coherency_line_size")
            .filter(|line: &u64| line.is_power_of_two() && (16..=1024).contains(line));
        Some(Cache {
            level: index.number("level")?,
            first_cpu: first_sharer(index, cpu),
            bytes: Bytes(u64::from(count) << shift),
            line: line.map(Bytes),
        })
    };
    let mut caches = folders.iter().map(read).collect::<Option<Vec<_>>>()?;
    caches.sort();
    Some(caches)
}

fn nodes_by_cpu(root: &Entry) -> BTreeMap<u32, u32> {
    let folder = root.join(NODE_FOLDER);
    let cpus_of = |node| {
        let cpus = folder.join(format!("node{node}")).list_or_mask("cpulist", "cpumap");
        cpus.into_iter().flatten().map(move |cpu| (cpu, node))
    };
    folder.numbered("node").into_iter().flat_map(cpus_of).collect()
}

/// The online nodes that have memory. A kernel built without NUMA has the one node 0.
pub(super) fn memory_nodes(root: &Entry) -> BTreeSet<u32> {
    let folder = root.join(NODE_FOLDER);
    let mut nodes = folder.list("online").unwrap_or_else(|| folder.numbered("node"));
    if let Some(filled) = folder.list("has_memory").or_else(|| folder.list("has_normal_memory")) {
        nodes.retain(|node| filled.contains(node));
    }
    if nodes.is_empty() { BTreeSet::from([0]) } else { nodes }
}

/// The node of `candidates` that is nearest to `node` by the firmware's table of distances.
pub(super) fn nearest_node(root: &Entry, node: NodeId, candidates: &[NodeId]) -> NodeId {
    let folder = root.join(NODE_FOLDER);
    let row = folder.text(&format!("node{node}/distance")).unwrap_or_default();
    let online = folder.list("online").unwrap_or_else(|| folder.numbered("node"));
    let distances: BTreeMap<u32, u32> =
        online.into_iter().zip(row.split_whitespace().map_while(|d| d.parse().ok())).collect();
    let distance = |to: &NodeId| (*to != node, distances.get(&to.0).copied().unwrap_or(u32::MAX));
    candidates.iter().copied().min_by_key(distance).unwrap_or(node)
}
