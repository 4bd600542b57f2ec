//! The machine as it was found: its nodes, caches and cores, and what its links and memories carry.
//!
//! The drawing is nested boxes and not SVG, so that any number of them wraps to any width.

use std::collections::BTreeMap;

use contend_formats::profile::Profile;
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{CacheId, NodeId};
use maud::{Markup, html};

use crate::figures::{self, count};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;
use crate::html::text;
use crate::resources;

/// More than any two-socket server has. At about 100 bytes each, they keep the page small.
const MAX_CORES: usize = 1024;
/// The most hardware threads that a core has, on POWER.
const MAX_THREADS: usize = 8;
/// Links and memories in one place of the drawing. The table has them all.
const MAX_BARS: usize = 8;
/// Up to this many cores fit in the width of a chart.
const MAX_NARROW_CORES: usize = 16;
/// With more nodes than this they stand side by side, as each then has few cores.
const MAX_WIDE_NODES: usize = 2;

/// Nothing for a profile of version 1, which has neither topology nor resources.
pub(super) fn section(profile: &Profile) -> Option<Section> {
    let topology = profile.known_topology().filter(|topology| !topology.cores.is_empty());
    if topology.is_none() && profile.resources.is_empty() {
        return None;
    }
    let mut table = DataTable::new(resources::HEADINGS);
    for row in resources::rows(&profile.resources) {
        table.row(row);
    }
    let body = html! {
        @if let Some(topology) = topology {
            (Drawing { topology, resources: &profile.resources, implied: profile.topology_is_implied() }.draw())
        }
        @if !profile.resources.is_empty() {
            p {
                "A capacity is the most that a link or memory carries by itself. One marked ≥ was \
                 never filled, so it carries at least that much."
            }
            (table.open())
        }
    };
    Some(Section::new("The machine", body))
}

struct Drawing<'a> {
    topology: &'a Topology,
    resources: &'a [Resource],
    /// Whether the CPU numbers are made up, and so not to be shown.
    implied: bool,
}

/// The cores of each last-level cache.
type Caches<'a> = BTreeMap<CacheId, Vec<&'a PhysicalCore>>;

impl Drawing<'_> {
    fn draw(&self) -> Markup {
        let mut nodes: BTreeMap<NodeId, Caches> = BTreeMap::new();
        for core in self.topology.cores.iter().take(MAX_CORES) {
            nodes.entry(core.node).or_default().entry(core.cache).or_default().push(core);
        }
        let most_threads = self.topology.cores.iter().map(|core| core.threads.len()).max();
        html! {
            p { (self.key()) }
            figure.machine.wide[self.topology.cores.len() > MAX_NARROW_CORES] {
                figcaption { (count(self.topology.cores.len(), "core")) " on " (count(nodes.len(), "node")) }
                div.nodes.many[nodes.len() > MAX_WIDE_NODES] {
                    @for (&node, caches) in &nodes { (self.node(node, caches)) }
                }
                (self.between_nodes())
            }
            (part_shown(MAX_CORES, self.topology.cores.len(), "cores"))
            (part_shown(MAX_THREADS, most_threads.unwrap_or(0), "threads per core"))
        }
    }

    /// How to read the drawing, as far as this machine needs it.
    fn key(&self) -> String {
        let any = |has: fn(&PhysicalCore) -> bool| self.topology.cores.iter().any(has);
        let mut key = String::from("Each small box is a core");
        key += match (self.implied, any(|core| core.threads.len() > 1)) {
            (true, true) => " that the measurements imply, split into its sibling threads.",
            (true, false) => " that the measurements imply.",
            (false, true) => ", with the CPU numbers of its sibling threads one above the other.",
            (false, false) => ", with its CPU number.",
        };
        if any(|core| core.class.0 > 0) {
            key += " Round ones are of a slower class.";
        }
        if any(|core| core.cluster.is_some()) {
            key += " Those in a dashed frame share a second-level cache.";
        }
        if self.resources.iter().any(|resource| resource.kind == ResourceKind::ChipletLink) {
            key += " Caches that stand on one link share it.";
        }
        key + " Requests travel downward, to the memory."
    }

    fn node(&self, node: NodeId, caches: &Caches) -> Markup {
        // Caches behind the same links stand together. One without a link stands alone.
        let mut chiplets: Vec<(Vec<&Resource>, Vec<CacheId>)> = Vec::new();
        for &cache in caches.keys() {
            let kinds = [ResourceKind::ChipletLink, ResourceKind::ChipletWriteLink];
            let links = self.find(&kinds, |link| link.caches.contains(&cache));
            match chiplets.iter_mut().find(|(others, _)| !links.is_empty() && *others == links) {
                Some((_, sharing)) => sharing.push(cache),
                None => chiplets.push((links, vec![cache])),
            }
        }
        let kinds = [ResourceKind::WriteLink, ResourceKind::Memory];
        let memory = self.find(&kinds, |resource| resource.nodes.contains(&node));
        html! {
            div.node {
                b { "Node " (node) }
                div.chiplets {
                    @for (links, sharing) in &chiplets {
                        div.chiplet {
                            div.caches { @for cache in sharing { (self.cache(*cache, &caches[cache])) } }
                            (bars(links))
                            div.stem {}
                        }
                    }
                }
                (bars(&memory))
            }
        }
    }

    fn cache(&self, cache: CacheId, cores: &[&PhysicalCore]) -> Markup {
        let size = self.topology.cache_bytes.get(cache.0 as usize).copied().flatten();
        let mut clusters: BTreeMap<_, Vec<&PhysicalCore>> = BTreeMap::new();
        for &core in cores {
            clusters.entry(core.cluster).or_default().push(core);
        }
        html! {
            div.cache {
                "cache " (cache) @if let Some(size) = size { ", " (size) }
                div.clusters {
                    @for (cluster, cores) in &clusters {
                        @if cluster.is_some() { (self.cluster(cores)) } @else { (self.core_boxes(cores)) }
                    }
                }
                (bars(&self.find(&[ResourceKind::CacheLink], |link| link.caches.contains(&cache))))
            }
        }
    }

    fn cluster(&self, cores: &[&PhysicalCore]) -> Markup {
        let first_cpu = cores.first().and_then(|core| core.threads.first());
        let serves = |link: &Resource| first_cpu.is_some_and(|cpu| link.cpus.contains(cpu));
        html! {
            div.cluster { (self.core_boxes(cores)) (bars(&self.find(&[ResourceKind::ClusterLink, ResourceKind::ClusterWriteLink], serves))) }
        }
    }

    fn core_boxes(&self, cores: &[&PhysicalCore]) -> Markup {
        html! {
            div.cores {
                @for core in cores {
                    span.core.slower[core.class.0 > 0] {
                        @for cpu in core.threads.iter().take(MAX_THREADS) {
                        span { @if self.implied { "·" } @else { (cpu) } }
                    }
                    }
                }
            }
        }
    }

    /// Sixteen nodes can have 240 links between them, so like ones are one bar.
    fn between_nodes(&self) -> Markup {
        let kinds = [ResourceKind::NodeLink];
        let like = self
            .resources
            .iter()
            .filter(|link| kinds.contains(&link.kind) && link.relative_capacity.is_none());
        let like = resources::rows(like);
        html! {
            (bars(&self.find(&[ResourceKind::SharedChannels], |_| true)))
            @for [names, capacity, ..] in like.iter().take(MAX_BARS) {
                div.bar { span { (text::name(names)) } " " b { (capacity) " GB/s" } }
            }
            (part_shown(MAX_BARS, like.len(), "kinds of node link"))
            (bars(&self.find(&kinds, |link| link.relative_capacity.is_some())))
        }
    }

    fn find(&self, kinds: &[ResourceKind], wanted: impl Fn(&Resource) -> bool) -> Vec<&Resource> {
        let of_kinds = self.resources.iter().filter(|resource| kinds.contains(&resource.kind));
        let mut found: Vec<&Resource> = of_kinds.filter(|resource| wanted(resource)).collect();
        found.sort_by_key(|resource| resource.kind);
        found
    }
}

/// Each resource with its capacity. One that differs from its like says so, in words and colour.
fn bars(resources: &[&Resource]) -> Markup {
    html! {
        @for resource in resources.iter().take(MAX_BARS) {
            @let difference = resources::difference(resource);
            div.bar.memory[resource.kind == ResourceKind::Memory].differs[difference.is_some()] {
                span { (text::name(&label(resource))) } " "
                b { (capacity(resource)) }
                @if let Some(difference) = difference { " " em { (difference) } }
            }
        }
        (part_shown(MAX_BARS, resources.len(), "links"))
    }
}

/// Shared channels stand under no one node, so they say whose they are.
fn label(resource: &Resource) -> String {
    if resource.kind != ResourceKind::SharedChannels {
        return resource.name.clone();
    }
    let nodes: Vec<String> = resource.nodes.iter().map(NodeId::to_string).collect();
    format!("{}, of nodes {}", resource.name, nodes.join(", "))
}

fn capacity(resource: &Resource) -> String {
    let figure = figures::parameter(&resource.capacity);
    if resource.known_capacity().is_some() { figure + " GB/s" } else { figure }
}
