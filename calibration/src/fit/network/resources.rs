//! Each link and memory with its capacity, and those that differ from their like.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use contend_formats::network::ResourceKey;
use contend_formats::parameter::{Parameter, ParameterKey};
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::units::{ClassId, NodeId};

use super::links::carried_share;
use super::model::parameters::LinkParameters;
use super::model::{Source, Stop, is_for_writes, serves};
use super::outcome::{FILLED, Fit};
use super::priors::UNLIKE_CAPACITY;
use super::survey::TaskFacts;
use crate::fit::estimate::{Param, Uncertain};
use crate::fit::findings::{at_least, bounded, estimated, is_identified};
use crate::fit::notes::Note;

/// Readers that fill a memory draw at least this share of its fitted peak.
const REACHED: f64 = 0.95;

/// The links in the order of a route, and then the memories.
pub(super) fn of(fit: &Fit) -> Vec<Resource> {
    let (wiring, pool) = (&fit.model.wiring, fit.pool());
    let resource = |stop: Stop, nodes: Vec<NodeId>, capacity: Parameter| {
        let mut resource = Resource::default();
        (resource.name, resource.kind) = (wiring.name(stop), wiring.kind(stop));
        (resource.nodes, resource.capacity) = (nodes, capacity);
        resource
    };
    let mut alike: BTreeMap<ResourceKey, Vec<Resource>> = BTreeMap::new();
    let mut add = |resource: Resource, class| {
        alike.entry(ResourceKey::all(resource.kind, class)).or_default().push(resource);
    };
    for (index, (link, parameters)) in wiring.links.iter().enumerate() {
        let twins = wiring.links.iter().enumerate().filter(|(_, (_, other))| other == parameters);
        let proven = fit.proven(twins.map(|(twin, _)| Stop::Link(twin)));
        let capacity = link_capacity(fit, link.id, parameters, proven);
        let mut found = resource(Stop::Link(index), link.nodes.clone(), capacity);
        for group in wiring.cores.groups.iter().filter(|group| serves(link, group)) {
            found.caches.push(group.cache);
            found.nodes.push(group.site.node);
            found.cpus.extend(group.cores.iter().filter_map(|threads| threads.first()));
        }
        found.caches.dedup();
        found.nodes.dedup();
        found.cpus.sort_unstable();
        add(found, link.id.class);
    }
    for stop in node_links(fit) {
        if let (Stop::NodeLink(from, to), Some(link)) = (stop, &pool.node_link) {
            let capacity = link_capacity(
                fit,
                ResourceKey::all(ResourceKind::NodeLink, ClassId::default()),
                link,
                fit.proven(node_links(fit)),
            );
            add(resource(stop, vec![from, to], capacity), ClassId::default());
        }
    }
    for &node in &pool.nodes {
        if let Some(capacity) = write_link(fit) {
            add(resource(Stop::WriteLink(node), vec![node], capacity), ClassId::default());
        }
        add(
            resource(Stop::Memory(node), vec![node], peak_bandwidth(fit, node)),
            ClassId::default(),
        );
    }
    alike.into_values().flat_map(compared).collect()
}

/// The links between nodes that some task passed.
fn node_links(fit: &Fit) -> impl Iterator<Item = Stop> {
    let sites = fit.tasks.iter().flat_map(|task| &task.sites).filter(|site| site.is_remote());
    let stops = sites.map(|site| Stop::NodeLink(site.node, site.memory_node));
    stops.collect::<BTreeSet<_>>().into_iter()
}

/// Marks those of some like resources that differ from the upper middle one. Of two, that is the slower.
fn compared(mut resources: Vec<Resource>) -> Vec<Resource> {
    let known =
        |resource: &Resource| resource.capacity.value.filter(|_| resource.capacity.identified);
    let mut capacities: Vec<f64> = resources.iter().filter_map(known).collect();
    capacities.sort_by(f64::total_cmp);
    if let Some(usual) = capacities.get(capacities.len() / 2) {
        for resource in &mut resources {
            let ratio = known(resource).map(|own| own / usual);
            resource.relative_capacity = ratio.filter(|ratio| ratio.ln().abs() > UNLIKE_CAPACITY);
        }
    }
    resources
}

/// A link's capacity is given in the traffic of one task, since only such traffic was measured: the
/// stream that writes least, or for a link of writes the one that writes most.
fn link_capacity(
    fit: &Fit,
    link: ResourceKey,
    parameters: &LinkParameters,
    proven: f64,
) -> Parameter {
    let key = match link.kind {
        ResourceKind::ClusterLink => ParameterKey::ClusterLink,
        ResourceKind::ClusterWriteLink => ParameterKey::ClusterWriteLink,
        ResourceKind::ChipletWriteLink => ParameterKey::ChipletWriteLink,
        ResourceKind::CacheLink => ParameterKey::CacheLink,
        ResourceKind::NodeLink => ParameterKey::NodeLink,
        ResourceKind::SharedChannels => ParameterKey::SharedChannels,
        _ => ParameterKey::ChipletLink,
    };
    let rank = |facts: &TaskFacts| {
        let is_elsewhere =
            link.kind == ResourceKind::NodeLink && facts.sites.iter().all(|site| !site.is_remote());
        let unsuited = facts.site.class != link.class || facts.most_copies <= 1 || is_elsewhere;
        let writes = if is_for_writes(link.kind) { -facts.writes() } else { facts.writes() };
        (unsuited, facts.tokens.is_some(), writes)
    };
    let tasks = fit.pool().tasks().map(|(source, _)| source).zip(&fit.tasks);
    let task = tasks.min_by(|a, b| rank(a.1).partial_cmp(&rank(b.1)).unwrap_or(Ordering::Equal));
    let Some((Source::Fitted { parameters: task, write_share, .. }, _)) = task else {
        return bounded(key, at_least(proven));
    };
    let inputs: Vec<Param> = parameters.inputs().into_iter().chain(task.link_weight).collect();
    let peak = fit.model.estimate.derive_over(&inputs, |at| {
        let own_peak = parameters.link(at).table.peak()
            / task.link_weight.map_or(1.0, |weight| weight.value(at));
        if is_for_writes(link.kind) {
            return own_peak;
        }
        own_peak / parameters.weight(at, write_share)
            * carried_share(link.kind, fit.layout, write_share)
    });
    if proven >= FILLED * peak.value && fit.was_bottleneck(parameters.capacity) {
        estimated(key, peak, at_least(proven))
    } else {
        bounded(key, at_least(proven))
    }
}

pub(super) fn peak(fit: &Fit, node: NodeId) -> Uncertain {
    let memory = fit.memory(node);
    fit.model.estimate.derive_over(&memory.table_inputs(), |at| memory.table(at).peak())
}

/// Whether the runs show the most that a memory can read. Far above the most that they drew, its
/// peak would rest on the shape of its table and on a guess of what writes cost. That guess weighs
/// more behind links, which may let writers fill it and stop readers short.
pub(super) fn shows_peak(fit: &Fit, node: NodeId) -> bool {
    let share = if fit.model.wiring.links.is_empty() { FILLED } else { REACHED };
    fit.pool().stored.saturated && fit.proven_peak(node) >= share * peak(fit, node).value
}

/// The least that a memory's peak can be.
pub(super) fn min_peak(fit: &Fit, node: NodeId) -> f64 {
    let peak = peak(fit, node);
    if shows_peak(fit, node) && is_identified(peak) { peak.low() } else { fit.proven_peak(node) }
}

pub(super) fn peak_bandwidth(fit: &Fit, node: NodeId) -> Parameter {
    let bound = at_least(min_peak(fit, node));
    if shows_peak(fit, node) {
        estimated(ParameterKey::PeakBandwidth, peak(fit, node), bound)
    } else {
        bounded(ParameterKey::PeakBandwidth, bound)
    }
}

pub(super) fn write_link(fit: &Fit) -> Option<Parameter> {
    let capacity = fit.model.estimate.of(fit.pool().memory.write_link?);
    Some(estimated(ParameterKey::WriteLink, capacity, at_least(capacity.low())))
}

pub(super) fn notes(fit: &Fit, resources: &[Resource]) -> Vec<Note> {
    let differs = |resource: &Resource| {
        let relative_capacity = resource.relative_capacity?;
        Some(Note::Differs { resource: resource.name.clone(), relative_capacity })
    };
    let caches_per_link = fit.layout.caches.size;
    let unsure = fit.pool().stored.other_caches_per_link;
    let unsure = unsure.map(|other| Note::UnsureLinks { caches_per_link, other });
    resources.iter().filter_map(differs).chain(unsure).collect()
}
