//! Groups that compete for the caches as well as for the memory.
//!
//! Two simulations take turns. The caches run at the speeds found so far, and count each task's
//! misses. Those go through the links and the memories, which gives the next speeds.

use std::collections::{BTreeMap, BTreeSet};

use crate::demand::{Counts, Demand};
use crate::layout::{HardwareThread, Layout};
use crate::placement::Placed;
use crate::setup::Setup;
use crate::shared_cache::{Pace, SharedCache};
use crate::traffic::{self, EventsMemo, Speed};

/// Each round's accesses for each line of a cache. The caches keep their contents, so the early
/// rounds warm them up while the speeds converge, and the last is long enough to count.
const ROUNDS: [usize; 4] = [6, 6, 8, 30];

/// The threads of one group that meet the same neighbours.
struct Task {
    group: usize,
    /// The group on the other thread of their cores.
    sibling: Option<usize>,
    pace: Pace,
    /// The share of its time that it computes.
    busy_share: f64,
}

/// How fast each group goes.
pub(crate) fn speeds(
    setup: &Setup,
    layout: &Layout,
    groups: &[Placed],
    memo: &EventsMemo,
) -> Vec<Speed> {
    let speeds = traffic::speeds(setup, layout, groups, memo);
    let reusing = groups.iter().filter(|group| group.accesses.is_some());
    let contested: BTreeSet<_> =
        reusing.flat_map(|group| &group.threads).map(|thread| thread.cache).collect();
    if contested.is_empty() {
        return speeds;
    }

    let (mut tasks, mut placed) = split(groups);
    let mut caches: Vec<SharedCache> =
        contested.into_iter().map(|cache| SharedCache::new(setup.design, cache, &placed)).collect();
    let mut task_speeds: Vec<Speed> = tasks.iter().map(|task| speeds[task.group]).collect();
    for length in ROUNDS {
        for ((task, placed), speed) in tasks.iter_mut().zip(&placed).zip(&task_speeds) {
            task.update_pace(&placed.demand, speed);
        }
        let paces: Vec<Pace> = tasks.iter().map(|task| task.pace).collect();
        let mut counts = vec![Counts::default(); tasks.len()];
        caches.iter_mut().for_each(|cache| cache.run(length, &paces, &mut counts));

        for ((task, placed), counts) in tasks.iter().zip(&mut placed).zip(&counts) {
            if counts.accesses() > 0.0 {
                let demand = task.demand(&groups[task.group], &tasks);
                placed.demand = demand.filtered(counts, setup.design);
            }
        }
        task_speeds = traffic::speeds(setup, layout, &placed, memo);
    }
    merge(groups, &tasks, &placed, &task_speeds)
}

impl Task {
    /// Divides the time that an operation took between the misses and the rest.
    fn update_pace(&mut self, demand: &Demand, speed: &Speed) {
        let access_ns = demand.unstalled_ns();
        let misses = demand.miss_share * (1.0 - demand.write_share);
        if misses > 0.0 {
            self.pace.miss_ns = (speed.operation_ns - access_ns).max(0.0) / misses;
        }
        self.pace.access_ns = access_ns;
        self.busy_share = (demand.work_ns / speed.operation_ns).min(1.0);
        self.pace.streamed_per_ns = demand.miss_share * demand.fill_share / speed.operation_ns;
    }

    /// Its group's demand, with what a sibling thread leaves of the core.
    fn demand(&self, group: &Placed, tasks: &[Task]) -> Demand {
        let is_sibling =
            |other: &&Task| self.sibling == Some(other.group) && other.sibling == Some(self.group);
        match tasks.iter().find(is_sibling) {
            Some(sibling) => group.demand.beside_sibling(sibling.busy_share, group.class),
            None => group.demand,
        }
    }
}

/// Divides the groups into tasks, each under one cache and with one kind of sibling.
fn split(groups: &[Placed]) -> (Vec<Task>, Vec<Placed>) {
    let sibling_of = |thread: &HardwareThread| {
        let is_sibling =
            |other: &HardwareThread| other.core == thread.core && other.cpu != thread.cpu;
        groups.iter().position(|group| group.threads.iter().any(is_sibling))
    };
    let mut parts: BTreeMap<_, Vec<HardwareThread>> = BTreeMap::new();
    for (group, placed) in groups.iter().enumerate() {
        for thread in &placed.threads {
            parts.entry((group, thread.cache, sibling_of(thread))).or_default().push(*thread);
        }
    }
    let task = |((group, _, sibling), threads)| {
        let whole: &Placed = &groups[group];
        (Task { group, sibling, pace: Pace::default(), busy_share: 0.0 }, whole.part(threads))
    };
    parts.into_iter().map(task).unzip()
}

/// The speed of each group's average thread.
fn merge(groups: &[Placed], tasks: &[Task], placed: &[Placed], speeds: &[Speed]) -> Vec<Speed> {
    let mut operations_per_ns = vec![0.0; groups.len()];
    let mut latencies = vec![None; groups.len()];
    for ((task, placed), speed) in tasks.iter().zip(placed).zip(speeds) {
        operations_per_ns[task.group] += placed.threads.len() as f64 / speed.operation_ns;
        latencies[task.group] = latencies[task.group].or(speed.read_latency);
    }
    let speed = |(index, group): (usize, &Placed)| Speed {
        operation_ns: group.threads.len() as f64 / operations_per_ns[index],
        read_latency: latencies[index],
    };
    groups.iter().enumerate().map(speed).collect()
}
