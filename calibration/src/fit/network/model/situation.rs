//! Where a job stands in its mix, in terms that a fitted row and a question can be compared in.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::network::Situation;

use super::demand::Source;
use super::job::Job;
use super::mix::{Mix, Model};

/// Neighbours with less than this share of the traffic leave a job among copies of itself.
const MIX_SHARE: f64 = 0.1;

/// The traffic that a job would draw if nothing queued.
pub(super) fn free_traffic(job: &Job, at: &[f64]) -> f64 {
    job.source.demand(at, f64::NAN).free * job.slots.len() as f64
}

/// A fitted task's place in its pool's list.
pub(super) fn task_index(source: &Source) -> Option<usize> {
    match *source {
        Source::Fitted { index, .. } => Some(index),
        _ => None,
    }
}

/// The neighbour that asks for the most, if it is a fitted task and enough to make a mix.
pub(super) fn main_neighbour(situation: &Situation) -> Option<usize> {
    let heaviest = situation.neighbours.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    heaviest.filter(|&&(_, share)| share >= MIX_SHARE).and_then(|&(task, _)| task)
}

impl Model {
    /// The situation of one of `jobs`, which are a mix's own or differ from them only in their tasks.
    pub(crate) fn situation(&self, mix: &Mix, jobs: &[Job], job: usize) -> Situation {
        let (own, node) = (&jobs[job], mix.memory_node(job));
        let here = || mix.on(node).map(|other| &jobs[other]);
        let slots = || here().flat_map(|other| &other.slots);
        let total: f64 = here().map(|other| free_traffic(other, self.values())).sum();
        let mut neighbours: BTreeMap<Option<usize>, f64> = BTreeMap::new();
        for other in here().filter(|other| other.source != own.source) {
            *neighbours.entry(task_index(&other.source)).or_default() +=
                free_traffic(other, self.values()) / total;
        }
        let mut situation = Situation::default();
        if let Some(first) = own.slots.iter().min() {
            let group = self.wiring.cores.group(first.group);
            (situation.site, situation.cache) = (own.placement.site_on(group.site), group.cache);
        }
        situation.threads = slots().count() as u32;
        situation.cores =
            BTreeSet::from_iter(slots().map(|slot| (slot.group, slot.core))).len() as u32;
        situation.groups = BTreeSet::from_iter(slots().map(|slot| slot.group)).len() as u32;
        situation.threads_elsewhere =
            jobs.iter().map(|other| other.slots.len() as u32).sum::<u32>() - situation.threads;
        situation.neighbours = neighbours.into_iter().collect();
        situation
    }

    /// Whether tasks unlike a job ask for enough of its memory to set its pace.
    pub(super) fn is_mixed(&self, mix: &Mix, job: usize) -> bool {
        let (mut unlike, mut total) = (0.0, 0.0);
        for other in mix.on(mix.memory_node(job)).map(|other| &mix.jobs[other]) {
            let traffic = free_traffic(other, self.values());
            total += traffic;
            if other.source != mix.jobs[job].source {
                unlike += traffic;
            }
        }
        unlike >= MIX_SHARE * total
    }
}
