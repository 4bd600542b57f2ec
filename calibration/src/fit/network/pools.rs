//! Finds the memory nodes that are alike. They pool their runs, and are fitted as one.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::units::{Bytes, ClassId, NodeId};

use super::priors::Priors;
use crate::deal::Cores;
use crate::runs::{Member, Run};
use crate::stats::z90;

/// Like nodes' solo rates differ by a few percent, with their cores' distance from the controllers.
/// Another kind of memory differs by tens of percent.
const LIKE_SOLO_RATES: f64 = 0.1;

/// The part of a machine that one fit covers.
pub(super) struct Setting<'a> {
    pub(super) cores: &'a Cores,
    pub(super) line: Bytes,
    /// Like memory nodes. The first stands for them all.
    pub(super) nodes: Vec<NodeId>,
    /// Those of the usual kind of memory.
    pub(super) priors: Priors,
}

type Solos<'a> = BTreeMap<(&'a str, ClassId), &'a Member>;

/// The nodes that have a fitted run, in sets whose tasks run alike when alone.
pub(super) fn like_nodes(runs: &[&Run]) -> Vec<Vec<NodeId>> {
    let mut solos: BTreeMap<NodeId, Solos> = BTreeMap::new();
    for run in runs.iter().filter(|run| !run.withheld) {
        for member in &run.members {
            let (task, site) = (member.row.task.as_str(), member.row.site);
            let own = solos.entry(site.memory_node).or_default();
            if run.is_solo() && !site.is_remote() {
                own.entry((task, site.class)).or_insert(member);
            }
        }
    }
    let mut pools: Vec<Vec<NodeId>> = Vec::new();
    for (node, own) in &solos {
        match pools.iter_mut().find(|pool| are_alike(&solos[&pool[0]], own)) {
            Some(pool) => pool.push(*node),
            None => pools.push(vec![*node]),
        }
    }
    pools
}

fn are_alike(first: &Solos, other: &Solos) -> bool {
    let mut pairs = other.iter().filter_map(|(key, own)| Some((first.get(key)?, own))).peekable();
    pairs.peek().is_some() && pairs.all(|(a, b)| !differ(a, b, LIKE_SOLO_RATES))
}

/// Whether two rates are further apart than `share`, beyond doubt from their noise.
pub(super) fn differ(a: &Member, b: &Member, share: f64) -> bool {
    let noise = a.noise.unwrap_or(0.0).hypot(b.noise.unwrap_or(0.0));
    (a.rate() / b.rate()).ln().abs() > share.hypot(2.0 * z90() * noise)
}

impl Setting<'_> {
    pub(super) fn first_node(&self) -> NodeId {
        self.nodes.first().copied().unwrap_or_default()
    }

    /// The part of each run that uses these memories.
    ///
    /// A task has one set of parameters for all of them, kept at the first node. Only on a memory
    /// without local runs, where nothing tells the link from the memory, does each site have its own.
    pub(super) fn parts_of(&self, runs: &[&Run]) -> Vec<Run> {
        let mut parts: Vec<Run> = runs.iter().map(|run| run.on(&self.nodes)).collect();
        parts.retain(|run| !run.members.is_empty());
        let fitted = || parts.iter().filter(|run| !run.withheld).flat_map(|run| &run.members);
        if fitted().any(|member| !member.row.site.is_remote()) {
            let node = self.first_node();
            for member in parts.iter_mut().flat_map(|run| &mut run.members) {
                member.task_site = Site { memory_node: node, node, ..member.row.site };
            }
        }
        parts
    }
}
