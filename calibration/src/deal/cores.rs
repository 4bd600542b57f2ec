//! A machine's cores, in groups whose requests take the same route.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::topology::Topology;
use contend_formats::units::{CacheId, ClusterId, CpuId};

/// A core group's place among its machine's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct GroupId(pub(crate) usize);

/// The cores of one class, node, cache and cluster.
#[derive(Debug, Clone)]
pub(crate) struct CoreGroup {
    /// The site of a task here with local memory.
    pub(crate) site: Site,
    pub(crate) cache: CacheId,
    pub(crate) cluster: Option<ClusterId>,
    /// The first of the caches that share a link with this one.
    pub(crate) link: CacheId,
    /// That link's capacity over the usual.
    pub(crate) link_speed: f64,
    /// Its node's memory's capacity over that of the best node like it.
    pub(crate) memory_speed: f64,
    /// Each core's hardware threads.
    pub(crate) cores: Vec<Vec<CpuId>>,
}

impl CoreGroup {
    pub(crate) fn threads_per_core(&self) -> u32 {
        self.cores.iter().map(|threads| threads.len() as u32).max().unwrap_or(1)
    }
}

/// One hardware thread. In an overfull group its core may be past the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot {
    pub(crate) group: GroupId,
    pub(crate) core: usize,
    pub(crate) thread: usize,
}

/// The core groups, by site and then by cache and cluster.
#[derive(Debug, Clone, Default)]
pub(crate) struct Cores {
    pub(crate) groups: Vec<CoreGroup>,
    /// Whether caches and siblings are known. If not, each site is one group.
    pub(crate) has_topology: bool,
}

impl Cores {
    /// Each cache starts with a link of its own.
    pub(crate) fn of(topology: &Topology) -> Self {
        let mut groups: BTreeMap<_, Vec<Vec<CpuId>>> = BTreeMap::new();
        for core in topology.cores.iter().filter(|core| !core.threads.is_empty()) {
            let key = (core.local_site(), core.cache, core.cluster);
            groups.entry(key).or_default().push(core.threads.clone());
        }
        let groups = groups.into_iter().map(|((site, cache, cluster), cores)| CoreGroup {
            site,
            cache,
            cluster,
            link: cache,
            link_speed: 1.0,
            memory_speed: 1.0,
            cores,
        });
        Self { groups: groups.collect(), has_topology: true }
    }

    /// A machine of which only the cores of each site are known.
    pub(crate) fn of_sites(sites: BTreeMap<Site, Vec<CpuId>>) -> Self {
        let group = |(site, cpus): (Site, Vec<CpuId>)| CoreGroup {
            site,
            cache: CacheId(0),
            cluster: None,
            link: CacheId(0),
            link_speed: 1.0,
            memory_speed: 1.0,
            cores: cpus.into_iter().map(|cpu| vec![cpu]).collect(),
        };
        Self { groups: sites.into_iter().map(group).collect(), has_topology: false }
    }

    pub(crate) fn group(&self, id: GroupId) -> &CoreGroup {
        &self.groups[id.0]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (GroupId, &CoreGroup)> + Clone {
        self.groups.iter().enumerate().map(|(index, group)| (GroupId(index), group))
    }

    /// Each site that has local memory.
    pub(crate) fn sites(&self) -> Vec<Site> {
        let mut sites: Vec<Site> = self.groups.iter().map(|group| group.site).collect();
        sites.dedup();
        sites
    }

    /// `None` for a slot that the machine does not have.
    pub(crate) fn cpu(&self, slot: Slot) -> Option<CpuId> {
        self.group(slot.group).cores.get(slot.core)?.get(slot.thread).copied()
    }

    /// Every hardware thread, by its CPU.
    pub(crate) fn slots(&self) -> BTreeMap<CpuId, Slot> {
        let mut slots = BTreeMap::new();
        for (group, members) in self.iter() {
            for (core, threads) in members.cores.iter().enumerate() {
                for (thread, &cpu) in threads.iter().enumerate() {
                    slots.insert(cpu, Slot { group, core, thread });
                }
            }
        }
        slots
    }
}
