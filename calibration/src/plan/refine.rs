//! Improves dealt jobs by moving and swapping single threads, for the cases that `search` cannot
//! state: jobs that share cores, span core groups or are tied to caches.

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::dealing::Round;
use super::machine::{Machine, PlacedJob, SOLVER_TOLERANCE, Sharing, occupants};
use crate::deal::Slot;

/// The threads that may be solved in all. Each costs about 5 µs, as its network is built anew.
const BUDGET: usize = 60_000;
/// Tries for each thread, past which a small case gains nothing.
const TRIES_PER_THREAD: usize = 100;
/// The sum of slowdowns to this power is ruled by the worst, and still rewards easing the next worst.
const POWER: i32 = 32;

/// How the jobs of one round fare.
#[derive(Clone, Copy)]
struct Score {
    worst: f64,
    worst_job: usize,
    energy: f64,
}

/// Never raises the worst slowdown.
pub(super) fn improve(machines: &[Machine], rounds: &mut [Round], sharing: Sharing) {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let slots: Vec<Vec<Slot>> = machines
        .iter()
        .map(|machine| machine.usable.cores.slots().into_values().collect())
        .collect();
    let mut scores: Vec<Score> = rounds.iter().map(|round| score(machines, round)).collect();
    let mut work = 0;
    for _ in 0..(TRIES_PER_THREAD * rounds.iter().map(threads).sum::<usize>()).min(BUDGET) {
        let by_worst = |a: &usize, b: &usize| scores[*a].worst.total_cmp(&scores[*b].worst);
        let Some(from) = (0..rounds.len()).max_by(by_worst).filter(|_| work < BUDGET) else {
            break;
        };
        let job = match rng.random() {
            true => scores[from].worst_job,
            false => rng.random_range(0..rounds[from].jobs.len()),
        };
        let thread = rng.random_range(0..rounds[from].jobs[job].slots.len());
        let to = rng.random_range(0..rounds.len());
        let Some(&target) = slots[rounds[to].machine].choose(&mut rng) else { continue };
        let change = Swap { from, job, thread, to, target };
        let Some(changed) = change.apply(machines, rounds, sharing) else { continue };

        work += changed.iter().map(|(_, round)| threads(round)).sum::<usize>();
        let new: Vec<Score> = changed.iter().map(|(_, round)| score(machines, round)).collect();
        let old_energy: f64 = changed.iter().map(|&(index, _)| scores[index].energy).sum();
        let new_energy: f64 = new.iter().map(|score| score.energy).sum();
        let is_better = new_energy < old_energy * (1.0 - f64::from(POWER) * SOLVER_TOLERANCE)
            && new.iter().all(|score| score.worst <= scores[from].worst);
        if is_better {
            for ((index, round), score) in changed.into_iter().zip(new) {
                (rounds[index], scores[index]) = (round, score);
            }
        }
    }
    rounds.iter_mut().for_each(|round| close_gaps(&machines[round.machine], round));
}

/// Moves each group's busy cores to its first ones, which changes no slowdown and shortens the
/// lists of CPUs.
fn close_gaps(machine: &Machine, round: &mut Round) {
    let groups = &machine.usable.cores.groups;
    let mut taken = vec![0; groups.len()];
    // For each old core, the next thread of its new one.
    let mut moved: BTreeMap<_, Slot> = BTreeMap::new();
    round.jobs.sort_by_key(|job| job.task);
    for slot in round.jobs.iter_mut().flat_map(|job| &mut job.slots) {
        let cores = &groups[slot.group.0].cores;
        if cores.iter().any(|threads| threads.len() != cores[0].len()) {
            continue;
        }
        let next = moved.entry((slot.group, slot.core)).or_insert_with(|| {
            taken[slot.group.0] += 1;
            Slot { group: slot.group, core: taken[slot.group.0] - 1, thread: 0 }
        });
        *slot = *next;
        next.thread += 1;
    }
}

fn threads(round: &Round) -> usize {
    round.jobs.iter().map(|job| job.slots.len()).sum()
}

fn score(machines: &[Machine], round: &Round) -> Score {
    let mut score = Score { worst: 1.0, worst_job: 0, energy: 0.0 };
    for (job, outcome) in machines[round.machine].estimate(&round.jobs).iter().enumerate() {
        score.energy += outcome.slowdown.powi(POWER);
        if outcome.slowdown > score.worst {
            (score.worst, score.worst_job) = (outcome.slowdown, job);
        }
    }
    score
}

/// One thread of a job in round `from` goes to a slot of round `to`, and any thread there comes back.
struct Swap {
    from: usize,
    job: usize,
    thread: usize,
    to: usize,
    target: Slot,
}

impl Swap {
    /// The rounds that change, each with its index. `None` if the swap breaks a rule or is idle.
    fn apply(
        &self,
        machines: &[Machine],
        rounds: &[Round],
        sharing: Sharing,
    ) -> Option<Vec<(usize, Round)>> {
        let (from, to) = (&rounds[self.from], &rounds[self.to]);
        let (here, there) = (&machines[from.machine], &machines[to.machine]);
        let mover = &from.jobs[self.job];
        let origin = mover.slots[self.thread];
        let other = to.jobs.iter().position(|job| job.slots.contains(&self.target));
        let is_allowed = self.may_move(mover, (here, origin), (there, self.target))
            && other.map(|other| &to.jobs[other]).is_none_or(|other| {
                other.task != mover.task
                    && self.may_move(other, (there, self.target), (here, origin))
            });
        if !is_allowed {
            return None;
        }

        let moved = |job: &PlacedJob, old: Slot, new: Slot| {
            let slots = job.slots.iter().map(|&slot| if slot == old { new } else { slot });
            PlacedJob { task: job.task, slots: slots.collect() }
        };
        let mut changed = vec![(self.from, from.clone())];
        if self.to != self.from {
            changed.push((self.to, to.clone()));
        }
        let last = changed.len() - 1;
        let arrived = moved(mover, origin, self.target);
        match other {
            Some(other) => {
                changed[0].1.jobs[self.job] = moved(&to.jobs[other], self.target, origin);
                changed[last].1.jobs[other] = arrived;
            }
            None => {
                changed[0].1.jobs.remove(self.job);
                changed[last].1.jobs.push(arrived);
            }
        }
        let is_valid = |(_, round): &(usize, Round)| {
            !round.jobs.is_empty()
                && shares_only_where_allowed(&machines[round.machine], round, sharing)
        };
        changed.iter().all(is_valid).then_some(changed)
    }

    /// A thread keeps its class, and stays where its place put it. One of a wide job keeps its
    /// round and site too.
    fn may_move(
        &self,
        job: &PlacedJob,
        (here, old): (&Machine, Slot),
        (there, new): (&Machine, Slot),
    ) -> bool {
        let spread = here.entries[job.task].place.spread;
        let (old_site, new_site) =
            (here.site(job.task, old.group), there.site(job.task, new.group));
        let stays_whole = job.slots.len() == 1 || self.from == self.to && old_site == new_site;
        spread.cache_domains.is_none()
            && spread.threads_per_core.is_none_or(|threads| threads == 1)
            && there.allows(job.task, new.group)
            && old_site.class == new_site.class
            && stays_whole
    }
}

/// Whether each core has one thread, or only tasks that may share it. Cores that were asked for
/// whole, with `threads-per-core`, take no other task.
fn shares_only_where_allowed(machine: &Machine, round: &Round, sharing: Sharing) -> bool {
    let per_core = |task: usize| machine.hand(task, 1, sharing)?.place.spread.threads_per_core;
    occupants(&round.jobs).values().filter(|tasks| tasks.len() > 1).all(|tasks| {
        let is_open = tasks.iter().all(|&task| per_core(task).is_none());
        let is_one_task = tasks.iter().all(|&task| task == tasks[0]);
        is_open || is_one_task && per_core(tasks[0]) >= Some(tasks.len() as u32)
    })
}
