//! The links that a machine may have. The system does not say, so each layout is a hypothesis.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::network::{FittedLink, ResourceKey};
use contend_formats::resource::ResourceKind;
use contend_formats::units::{CacheId, ClassId, ClusterId, NodeId};

use super::model::{is_for_writes, serves};
use super::pools::Setting;
use crate::deal::Cores;
use crate::runs::{Member, Run};
use crate::stats::largest;

/// How like things are joined in groups.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Grouping {
    pub(super) size: usize,
    order: Order,
}

/// How the members of groups are numbered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Order {
    Adjacent,
    /// Some firmware numbers one member of every group before the second of any.
    Interleaved,
    /// As `Adjacent`, but the first group is the one that lacks members.
    FirstShort,
}

impl Grouping {
    pub(super) const EACH_ALONE: Self = Self { size: 1, order: Order::Adjacent };

    /// The ways to join `count` things in groups of 2, of 4, or all in one.
    fn others(count: usize) -> Vec<Self> {
        let mut all = Vec::new();
        for size in [2, 4].into_iter().filter(|&size| size < count && count.is_multiple_of(size)) {
            all.extend([Order::Adjacent, Order::Interleaved].map(|order| Self { size, order }));
        }
        // Runs on part of a machine may end, or begin, in the middle of a pair.
        if count > 2 && !count.is_multiple_of(2) {
            all.extend([Order::Adjacent, Order::FirstShort].map(|order| Self { size: 2, order }));
        }
        all.extend((count > 1).then_some(Self { size: count, order: Order::Adjacent }));
        all
    }

    pub(super) fn is_interleaved(self) -> bool {
        self.order == Order::Interleaved
    }

    fn apply<T: Copy>(self, items: &[T]) -> Vec<Vec<T>> {
        match self.order {
            Order::Adjacent => items.chunks(self.size).map(<[T]>::to_vec).collect(),
            Order::FirstShort => items.rchunks(self.size).rev().map(<[T]>::to_vec).collect(),
            Order::Interleaved => {
                let groups = items.len().div_ceil(self.size);
                let group = |first| items[first..].iter().step_by(groups).copied().collect();
                (0..groups).map(group).collect()
            }
        }
    }
}

/// Which links there are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Layout {
    /// How a node's last-level caches share links.
    pub(super) caches: Grouping,
    /// Whether each cache has a limit of its own, before a link that it shares.
    pub(super) cache_links: bool,
    /// Whether writes have a direction of their own on the links of clusters and chiplets.
    pub(super) duplex: bool,
    /// Whether there is a link even where all of a node's traffic takes the same one. Most runs
    /// cannot tell such a link from the memory.
    pub(super) sole_link: bool,
    /// How nodes share memory channels.
    pub(super) nodes: Grouping,
}

impl Layout {
    pub(super) const USUAL: Self = Self {
        caches: Grouping::EACH_ALONE,
        cache_links: false,
        duplex: false,
        sole_link: false,
        nodes: Grouping::EACH_ALONE,
    };

    /// The same with each other way for caches to share links.
    pub(super) fn with_other_caches(self, setting: &Setting) -> Vec<Self> {
        let most = setting.nodes.iter().map(|&node| caches_of(setting.cores, node).len()).max();
        let mut layouts = Vec::new();
        for caches in Grouping::others(most.unwrap_or(0)) {
            layouts.push(Self { caches, ..self });
            // With all caches on one link, this is just a link for each.
            if Some(caches.size) < most {
                layouts.push(Self { caches, cache_links: true, ..self });
            }
        }
        layouts
    }

    /// The same with each way for nodes to share channels, if any run could show that.
    pub(super) fn with_other_nodes(self, setting: &Setting, runs: &[&Run]) -> Vec<Self> {
        let count = if runs.iter().any(|run| run.memory_nodes().len() > 1) {
            setting.nodes.len()
        } else {
            0
        };
        Grouping::others(count).into_iter().map(|nodes| Self { nodes, ..self }).collect()
    }

    pub(super) fn links(self, setting: &Setting) -> Vec<FittedLink> {
        let mut links = cluster_links(setting);
        for &node in &setting.nodes {
            let classes = caches_of(setting.cores, node);
            let groups = self.caches.apply(&Vec::from_iter(classes.keys().copied()));
            for caches in groups.iter().filter(|_| groups.len() > 1 || self.sole_link) {
                let mut link = link(ResourceKind::ChipletLink, classes[&caches[0]], caches[0].0);
                link.caches.clone_from(caches);
                links.push(link);
            }
        }
        if self.duplex {
            links.extend(links.clone().into_iter().map(for_writes));
        }
        for &node in setting.nodes.iter().filter(|_| self.cache_links) {
            for (cache, class) in caches_of(setting.cores, node) {
                let mut link = link(ResourceKind::CacheLink, class, cache.0);
                link.caches = vec![cache];
                links.push(link);
            }
        }
        for nodes in self.nodes.apply(&setting.nodes).into_iter().filter(|nodes| nodes.len() > 1) {
            let mut link = link(ResourceKind::SharedChannels, ClassId::default(), nodes[0].0);
            link.nodes = nodes;
            links.push(link);
        }
        links
    }
}

fn link(kind: ResourceKind, class: ClassId, number: u32) -> FittedLink {
    let mut link = FittedLink::default();
    link.id = ResourceKey::all(kind, class).numbered(number);
    link
}

fn for_writes(mut link: FittedLink) -> FittedLink {
    link.id.kind = match link.id.kind {
        ResourceKind::ClusterLink => ResourceKind::ClusterWriteLink,
        _ => ResourceKind::ChipletWriteLink,
    };
    link
}

/// A node's last-level caches, each with the fastest class of its cores.
fn caches_of(cores: &Cores, node: NodeId) -> BTreeMap<CacheId, ClassId> {
    let mut caches = BTreeMap::new();
    for group in cores.groups.iter().filter(|group| group.site.node == node) {
        caches.entry(group.cache).or_insert(group.site.class);
    }
    caches
}

fn cluster_links(setting: &Setting) -> Vec<FittedLink> {
    let mut clusters: BTreeSet<(ClusterId, ClassId)> = BTreeSet::new();
    for &node in &setting.nodes {
        let groups: Vec<_> =
            setting.cores.groups.iter().filter(|group| group.site.node == node).collect();
        let shared = groups.iter().filter(|group| groups.len() > 1 && group.cores.len() > 1);
        clusters.extend(shared.filter_map(|group| Some((group.cluster?, group.site.class))));
    }
    let of_cluster = |(cluster, class): (ClusterId, ClassId)| {
        let mut link = link(ResourceKind::ClusterLink, class, cluster.0);
        link.cluster = Some(cluster);
        link
    };
    clusters.into_iter().map(of_cluster).collect()
}

/// The share of a member's threads whose requests pass a link.
pub(super) fn share_through(link: &FittedLink, member: &Member, cores: &Cores) -> f64 {
    if link.nodes.contains(&member.row.site.memory_node) {
        return 1.0;
    }
    let behind = member.slots.iter().filter(|slot| serves(link, cores.group(slot.group)));
    behind.count() as f64 / member.slots.len().max(1) as f64
}

/// The part of a task's traffic that a link carries as data.
pub(super) fn carried_share(kind: ResourceKind, layout: Layout, write_share: f64) -> f64 {
    match kind {
        _ if is_for_writes(kind) => write_share,
        ResourceKind::ClusterLink | ResourceKind::ChipletLink if layout.duplex => 1.0 - write_share,
        _ => 1.0,
    }
}

/// The most data that a run sent through a link, in GB/s.
pub(super) fn most_through(link: &FittedLink, layout: Layout, runs: &[&Run], cores: &Cores) -> f64 {
    let through = |member: &Member| {
        let carried = carried_share(link.id.kind, layout, member.row.write_share.unwrap_or(0.0));
        member.row.bandwidth_gbs.0 * carried * share_through(link, member, cores)
    };
    largest(runs.iter().map(|run| run.members.iter().map(through).sum())).unwrap_or(0.0)
}
