//! Runs that compare nodes, and runs that span nodes or classes of core.

use super::builtin::{CHASE, COPY, LOAD, STORE, TRIAD};
use super::region::Region;
use super::trial::{Trial, beside, fitted, withheld};

/// The runs that every site has, so that one that differs stands out.
pub(super) fn signature(site: &Region) -> Vec<Trial> {
    fitted([site.copies(CHASE, 1), site.copies(LOAD, 1), site.on_all_cores(LOAD)])
}

/// The classes of the first node that has several. They share its memory.
pub(super) fn classes_together(machine: &Region) -> Vec<Trial> {
    let mixed = machine.nodes().into_iter().find(|node| node.sites().len() > 1);
    let Some(node) = mixed else { return Vec::new() };
    let classes = node.sites();
    let (fast, slow) = (&classes[0], &classes[1]);
    let to_fit =
        fitted([node.on_all_cores(LOAD), beside(fast.on_all_cores(LOAD), slow.copies(CHASE, 1))]);
    let to_withhold = withheld([beside(fast.on_all_cores(STORE), slow.on_all_cores(LOAD))]);
    [to_fit, to_withhold].concat()
}

/// The first node together with one other. Two that share channels draw no more than one, and
/// such nodes are numbered next to each other, or half of the machine apart.
pub(super) fn nodes_together(machine: &Region) -> Vec<Trial> {
    let nodes = machine.nodes();
    if nodes.len() < 2 {
        return Vec::new();
    }
    let pairs = [1, nodes.len() / 2].map(|other| Region::union([&nodes[0], &nodes[other]]));
    fitted(pairs.map(|pair| pair.on_all_cores(LOAD)))
}

/// The cores of `remote` together with those that the memory which they use belongs to.
pub(super) fn local_and_remote(machine: &Region, remote: &Region) -> Vec<Trial> {
    let memory = remote.site().memory_node;
    let owner = machine.sites().into_iter().find(|site| site.site().node == memory);
    let Some(local) = owner else { return Vec::new() };
    let half = |region: &Region, task| region.copies(task, region.core_count().div_ceil(2));
    let to_fit = fitted([
        beside(local.on_all_cores(LOAD), remote.on_all_cores(LOAD)),
        beside(local.copies(CHASE, 1), remote.on_all_cores(LOAD)),
    ]);
    let to_withhold = withheld([beside(half(&local, TRIAD), half(remote, COPY))]);
    [to_fit, to_withhold].concat()
}

/// Withheld runs on every core and on every thread, where those are more than one site's cores.
pub(super) fn whole_machine(machine: &Region) -> Vec<Trial> {
    let mut trials = Vec::new();
    if machine.sites().len() > 1 {
        trials.push(machine.on_all_cores(TRIAD));
    }
    if machine.thread_count() > machine.core_count() {
        trials.push(machine.on_all_threads(COPY));
    }
    withheld(trials)
}
