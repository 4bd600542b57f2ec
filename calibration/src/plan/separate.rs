//! Keeps the jobs that fill a cache fastest away from the others, under caches or in rounds of their own.
//!
//! Single swaps cannot reach such a placement from an even one: until the last streaming job has left
//! a cache, those that live there gain little, and those that it joins lose.

use std::collections::BTreeMap;

use super::dealing::Round;
use super::machine::{Machine, PlacedJob};
use crate::deal::{GroupId, Slot};
use crate::fit::programs::model::Caches;

/// The numbers of caches that are tried for the fast fillers, at most.
const MAX_SPLITS: usize = 8;

/// One cache in one round, with its free cores.
#[derive(Debug, Clone)]
struct Bin {
    round: usize,
    free: Vec<(GroupId, usize)>,
    threads: usize,
}

/// Placements of the same jobs in the same rounds. There are none if a job's place ties it to its cores.
pub(super) fn candidates(machines: &[Machine], rounds: &[Round]) -> Vec<Vec<Round>> {
    let placed = || {
        rounds.iter().flat_map(|round| round.jobs.iter().map(|job| (&machines[round.machine], job)))
    };
    let is_free = |(machine, job): (&Machine, &PlacedJob)| {
        machine.entries[job.task].place.spread == Default::default()
            && job.slots.iter().all(|slot| slot.thread == 0)
    };
    if !placed().all(is_free) {
        return Vec::new();
    }
    let mut tasks: Vec<(f64, usize)> =
        placed().map(|(machine, job)| (machine.fill_rate(job.task), job.task)).collect();
    tasks.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let tasks: Vec<usize> = tasks.into_iter().map(|(_, task)| task).collect();
    let bins = bins(machines, rounds);

    let mut found = Vec::new();
    for cut in (1..tasks.len()).filter(|&cut| tasks[cut - 1] != tasks[cut]) {
        for split in (1..bins.len()).step_by(bins.len().div_ceil(MAX_SPLITS).max(1)) {
            let empty = |round: &Round| Round { machine: round.machine, jobs: Vec::new() };
            let (mut filled, mut bins): (Vec<Round>, _) =
                (rounds.iter().map(empty).collect(), bins.clone());
            let (fast, slow) = bins.split_at_mut(split);
            let fits = fill(machines, &mut filled, fast, &tasks[..cut])
                .and_then(|()| fill(machines, &mut filled, slow, &tasks[cut..]));
            if fits.is_some() && filled.iter().all(|round| !round.jobs.is_empty()) {
                found.push(filled);
            }
        }
    }
    found
}

/// The caches of each round, with the cores of the classes that the round uses.
fn bins(machines: &[Machine], rounds: &[Round]) -> Vec<Bin> {
    let mut bins = Vec::new();
    for (index, round) in rounds.iter().enumerate() {
        let cores = &machines[round.machine].usable.cores;
        let slots = round.jobs.iter().flat_map(|job| &job.slots);
        let slowest = slots.map(|slot| cores.group(slot.group).site.class).max();
        let mut by_cache: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (id, group) in cores.iter().filter(|(_, group)| Some(group.site.class) <= slowest) {
            by_cache
                .entry(Caches::above(cores, id))
                .or_default()
                .extend((0..group.cores.len()).map(|core| (id, core)));
        }
        bins.extend(by_cache.into_values().map(|free| Bin { round: index, free, threads: 0 }));
    }
    bins
}

/// Gives each job to the emptiest bin that has cores for it. `None` if one has none.
fn fill(
    machines: &[Machine],
    rounds: &mut [Round],
    bins: &mut [Bin],
    tasks: &[usize],
) -> Option<()> {
    for &task in tasks {
        let usable = |bin: &Bin| {
            let machine = &machines[rounds[bin.round].machine];
            let width = machine.entries[task].task.cores() as usize;
            let allowed = bin.free.iter().filter(|&&(group, _)| machine.allows(task, group));
            let slots: Vec<Slot> =
                allowed.take(width).map(|&(group, core)| Slot { group, core, thread: 0 }).collect();
            (slots.len() == width).then_some(slots)
        };
        let open = bins.iter_mut().filter_map(|bin| Some((usable(bin)?, bin)));
        let (slots, bin) = open.min_by_key(|(_, bin)| bin.threads)?;
        bin.free.retain(|&(group, core)| !slots.contains(&Slot { group, core, thread: 0 }));
        bin.threads += slots.len();
        rounds[bin.round].jobs.push(PlacedJob { task, slots });
    }
    Some(())
}
