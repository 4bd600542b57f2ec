//! A task's threads on their cores, and the batches of them that take the same route.

use std::collections::BTreeMap;

use contend_formats::units::NodeId;

use super::demand::Source;
use super::wiring::Wiring;
use crate::deal::{GroupId, Placement, Slot};

/// Copies of one task, on the cores that they were dealt.
#[derive(Debug, Clone)]
pub(crate) struct Job {
    pub(crate) source: Source,
    /// Where its memory is, and where one copy runs when it is alone.
    pub(crate) placement: Placement,
    /// The threads of one copy.
    pub(crate) width: u32,
    pub(crate) slots: Vec<Slot>,
}

impl Job {
    pub(crate) fn copies(&self) -> f64 {
        self.slots.len() as f64 / f64::from(self.width)
    }
}

/// Threads of one job that take the same route.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Batch {
    pub(crate) job: usize,
    pub(crate) source: Source,
    pub(crate) group: GroupId,
    pub(crate) memory_node: NodeId,
    pub(crate) threads: usize,
    /// If they have siblings: a number for those cores within the circuit, and how many there are.
    pub(crate) shared_cores: Option<(usize, usize)>,
}

/// Sorts the jobs' threads by their group and by who shares their core.
pub(super) fn batches(wiring: &Wiring, jobs: &[Job]) -> Vec<Batch> {
    let mut threads: Vec<(GroupId, usize, usize)> = Vec::new();
    for (index, job) in jobs.iter().enumerate() {
        threads.extend(job.slots.iter().map(|slot| (slot.group, slot.core, index)));
    }
    threads.sort_unstable();
    let mut like_cores: BTreeMap<(Vec<usize>, GroupId), usize> = BTreeMap::new();
    for core in threads.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let occupants = core.iter().map(|&(.., job)| job).collect();
        *like_cores.entry((occupants, core[0].0)).or_default() += 1;
    }
    let mut batches = Vec::new();
    for (number, ((occupants, group), cores)) in like_cores.into_iter().enumerate() {
        for own in occupants.chunk_by(|a, b| a == b) {
            let job = &jobs[own[0]];
            batches.push(Batch {
                job: own[0],
                source: job.source,
                group,
                memory_node: job.placement.site_on(wiring.cores.group(group).site).memory_node,
                threads: own.len() * cores,
                shared_cores: (occupants.len() > 1).then_some((number, cores)),
            });
        }
    }
    batches
}
