//! Which resources a machine has, and which of them lie on the way from a core to a memory.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::network::{FittedLink, FittedNetwork, FittedTask, ResourceKey};
use contend_formats::resource::ResourceKind;
use contend_formats::units::{ClassId, NodeId};

use super::demand::Source;
use super::parameters::{CoreParameters, Find, LinkParameters, MemoryParameters, TaskParameters};
use crate::deal::{CoreGroup, Cores, GroupId};
use crate::fit::estimate::Param;

/// Nodes that are alike, and so were fitted together.
#[derive(Debug, Clone)]
pub(crate) struct Pool {
    /// The first node's entry in the profile.
    pub(crate) stored: FittedNetwork,
    pub(crate) nodes: Vec<NodeId>,
    /// The first node's memory.
    pub(crate) memory: MemoryParameters,
    /// The link to these memories from another node, where it was measured.
    pub(crate) node_link: Option<LinkParameters>,
    sources: Vec<Source>,
}

/// One resource of the machine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stop {
    /// The cores of a group that the same jobs share, with a number that tells them from others.
    Core(GroupId, usize),
    /// One of [`Wiring::links`].
    Link(usize),
    /// From the node of the cores to the node of the memory.
    NodeLink(NodeId, NodeId),
    WriteLink(NodeId),
    Memory(NodeId),
}

/// The parameters of one resource. Stops with the same are alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum StopParameters {
    Core(CoreParameters),
    Link(ResourceKind, LinkParameters),
    WriteLink { capacity: Param, latency: Param },
    Memory(MemoryParameters),
}

/// A machine's cores and resources.
#[derive(Debug, Clone)]
pub(crate) struct Wiring {
    pub(crate) cores: Cores,
    pub(crate) pools: Vec<Pool>,
    pub(crate) links: Vec<(FittedLink, LinkParameters)>,
    /// Each node's pool, and its memory.
    memories: BTreeMap<NodeId, (usize, MemoryParameters)>,
    shared_cores: BTreeMap<ClassId, CoreParameters>,
}

impl Pool {
    /// Each task, with where its figures come from.
    pub(crate) fn tasks(&self) -> impl Iterator<Item = (Source, &FittedTask)> + Clone {
        self.sources.iter().copied().zip(&self.stored.tasks)
    }

    pub(crate) fn task(&self, source: &Source) -> Option<&FittedTask> {
        match source {
            Source::Fitted { index, .. } => self.stored.tasks.get(*index),
            _ => None,
        }
    }

    /// The task with this name, fitted at this site.
    pub(crate) fn find(&self, name: &str, site: Site) -> Option<Source> {
        let mut tasks = self.tasks();
        tasks.find(|(_, task)| task.name == name && task.site == site).map(|(source, _)| source)
    }

    /// The scatter of a measured slowdown about the model: two rates, each with its own error.
    pub(crate) fn scatter(&self) -> f64 {
        std::f64::consts::SQRT_2 * self.stored.model_error.hypot(self.stored.noise)
    }

    /// The site of its first node's cores of one class.
    pub(crate) fn local_site(&self, class: ClassId) -> Site {
        Site { memory_node: self.stored.memory_node, node: self.stored.memory_node, class }
    }
}

/// Whether a group's cores reach memory through a cluster's or a chiplet's link.
pub(crate) fn serves(link: &FittedLink, group: &CoreGroup) -> bool {
    link.caches.contains(&group.cache) || link.cluster.is_some() && link.cluster == group.cluster
}

/// Whether a cluster's or a chiplet's link is the direction that only writes take.
pub(crate) fn is_for_writes(kind: ResourceKind) -> bool {
    matches!(kind, ResourceKind::ClusterWriteLink | ResourceKind::ChipletWriteLink)
}

impl Wiring {
    pub(crate) fn new(cores: Cores) -> Self {
        let (pools, links) = (Vec::new(), Vec::new());
        Self { cores, pools, links, memories: BTreeMap::new(), shared_cores: BTreeMap::new() }
    }

    /// Adds like nodes, whose links and tasks `stored` names. `None` if a parameter is missing.
    pub(crate) fn add_pool(
        &mut self,
        stored: FittedNetwork,
        nodes: Vec<NodeId>,
        find: Find,
    ) -> Option<()> {
        for &node in &nodes {
            self.memories.insert(node, (self.pools.len(), MemoryParameters::find(find, node)?));
        }
        for link in &stored.links {
            self.links.push((link.clone(), LinkParameters::find(find, link.id)?));
        }
        for group in &self.cores.groups {
            if let Some(found) = CoreParameters::find(find, group.site.class) {
                self.shared_cores.entry(group.site.class).or_insert(found);
            }
        }
        let source = |(index, task): (usize, &FittedTask)| {
            let parameters = TaskParameters::find(find, task)?;
            Some(Source::Fitted { index, parameters, write_share: task.write_share })
        };
        let node_links = ResourceKey::all(ResourceKind::NodeLink, ClassId::default());
        self.pools.push(Pool {
            sources: stored.tasks.iter().enumerate().map(source).collect::<Option<_>>()?,
            memory: MemoryParameters::find(find, stored.memory_node)?,
            node_link: LinkParameters::find(find, node_links),
            nodes,
            stored,
        });
        Some(())
    }

    /// Tells the dealer which caches share a link, and which links and memories are slow.
    pub(crate) fn guide_dealing(&mut self, at: &[f64]) {
        let chiplets = || self.links.iter().filter(|(l, _)| l.id.kind == ResourceKind::ChipletLink);
        let fastest = chiplets().map(|(_, link)| link.capacity.value(at)).fold(0.0, f64::max);
        for pool in &self.pools {
            let capacity =
                |node| self.memories.get(node).map_or(0.0, |(_, own)| own.capacity.value(at));
            let best = pool.nodes.iter().map(capacity).fold(0.0, f64::max);
            for group in &mut self.cores.groups {
                if let Some(node) = pool.nodes.iter().find(|&&node| node == group.site.node) {
                    group.memory_speed = capacity(node) / best;
                }
            }
        }
        for group in &mut self.cores.groups {
            if let Some((link, parameters)) = chiplets().find(|(link, _)| serves(link, group)) {
                group.link = link.caches.first().copied().unwrap_or(group.cache);
                group.link_speed = parameters.capacity.value(at) / fastest;
            }
        }
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.memories.keys().copied()
    }

    pub(crate) fn pool(&self, node: NodeId) -> Option<&Pool> {
        self.memories.get(&node).map(|&(pool, _)| &self.pools[pool])
    }

    pub(crate) fn memory(&self, node: NodeId) -> Option<&MemoryParameters> {
        self.memories.get(&node).map(|(_, memory)| memory)
    }

    /// The link from other nodes to a memory. One that was measured stands in for one that was not,
    /// but for a memory without local runs, whose tasks' own parameters hold the link.
    pub(crate) fn node_link(&self, memory_node: NodeId) -> Option<LinkParameters> {
        let pool = self.pool(memory_node)?;
        let has_local_tasks = pool.stored.tasks.iter().any(|task| !task.site.is_remote());
        let any = || self.pools.iter().find_map(|pool| pool.node_link).filter(|_| has_local_tasks);
        pool.node_link.or_else(any)
    }

    /// The site whose parameters a task has when it runs at `site`.
    pub(crate) fn task_site(&self, site: Site) -> Site {
        let is_routed = !site.is_remote() || self.node_link(site.memory_node).is_some();
        let pool = self.pool(site.memory_node).filter(|_| is_routed);
        pool.map_or(site, |pool| pool.local_site(site.class))
    }

    /// The links and the memory that a group's requests pass, in order.
    pub(super) fn route(&self, group: GroupId, memory_node: NodeId, writes: bool) -> Vec<Stop> {
        let group = self.cores.group(group);
        let mut route = Vec::new();
        for (index, (link, _)) in self.links.iter().enumerate() {
            let is_taken = writes || !is_for_writes(link.id.kind);
            if is_taken && (serves(link, group) || link.nodes.contains(&memory_node)) {
                route.push(Stop::Link(index));
            }
        }
        if group.site.node != memory_node {
            route.push(Stop::NodeLink(group.site.node, memory_node));
        }
        if writes {
            route.push(Stop::WriteLink(memory_node));
        }
        route.push(Stop::Memory(memory_node));
        route
    }

    /// `None` for a resource that this machine was not found to have.
    pub(super) fn parameters(&self, stop: Stop) -> Option<StopParameters> {
        Some(match stop {
            Stop::Core(group, _) => {
                let class = self.cores.group(group).site.class;
                StopParameters::Core(*self.shared_cores.get(&class)?)
            }
            Stop::Link(index) => StopParameters::Link(self.kind(stop), self.links[index].1),
            Stop::NodeLink(_, to) => StopParameters::Link(self.kind(stop), self.node_link(to)?),
            Stop::WriteLink(node) => {
                let memory = self.memory(node)?;
                StopParameters::WriteLink { capacity: memory.write_link?, latency: memory.latency }
            }
            Stop::Memory(node) => StopParameters::Memory(*self.memory(node)?),
        })
    }

    /// The capacity of a link or a memory.
    pub(crate) fn capacity(&self, stop: Stop) -> Option<Param> {
        match self.parameters(stop)? {
            StopParameters::Core(_) => None,
            StopParameters::Link(_, link) => Some(link.capacity),
            StopParameters::WriteLink { capacity, .. } => Some(capacity),
            StopParameters::Memory(memory) => Some(memory.capacity),
        }
    }

    pub(crate) fn kind(&self, stop: Stop) -> ResourceKind {
        match stop {
            Stop::Core(..) => ResourceKind::Core,
            Stop::Link(index) => self.links[index].0.id.kind,
            Stop::NodeLink(..) => ResourceKind::NodeLink,
            Stop::WriteLink(_) => ResourceKind::WriteLink,
            Stop::Memory(_) => ResourceKind::Memory,
        }
    }

    /// Such as `chiplet link 3`.
    pub(crate) fn name(&self, stop: Stop) -> String {
        let label = self.kind(stop).label();
        match stop {
            Stop::Core(..) => label.into(),
            Stop::Link(index) => format!("{label} {}", self.links[index].0.id.number.unwrap_or(0)),
            Stop::NodeLink(from, to) => format!("{label} {from} to {to}"),
            Stop::WriteLink(node) | Stop::Memory(node) => format!("{label} {node}"),
        }
    }
}
