//! Chooses between the ways to place the jobs.
//!
//! 1. Where the jobs outnumber the cores, sibling threads are weighed against further rounds.
//! 2. `search` places jobs that each fit in one core group, and may prove its result the best.
//! 3. The dealer places any jobs, spreading wide ones over links, and `refine` improves on that.
//! 4. Where jobs compete for caches, `separate` tries keeping the streaming ones apart.

use super::dealing::{self, Round};
use super::machine::{Machine, SOLVER_TOLERANCE, Sharing};
use super::refine;
use super::search::{self, Allocation, Kind};
use super::separate;
use super::siblings::MIN_GAIN;
use super::warnings::{Notes, Warning};
use crate::predict::MixEntry;

/// A placement that beats the dealer's by less is within the model's error, and not worth a warning.
const NOTABLE_GAIN: f64 = 1.03;

/// Rounds, by machine and then in the order in which they run.
pub(super) struct Schedule {
    pub(super) rounds: Vec<Round>,
    /// The jobs dealt in turn. `None` if they do not fit that way.
    pub(super) round_robin: Option<Vec<Round>>,
    pub(super) proved_optimal: bool,
}

/// `copies` has a count for each of the machines' tasks. `None` if the jobs cannot be placed.
pub(super) fn find(
    machines: &[Machine],
    copies: &[u32],
    min_rounds: u32,
    notes: &mut Notes,
) -> Option<Schedule> {
    let (found, sharing) = for_queues(machines, copies, min_rounds, notes)?;
    let has_curve = |machine: &Machine| (0..copies.len()).any(|task| machine.has_miss_curve(task));
    Some(if machines.iter().any(has_curve) { for_caches(machines, found, sharing) } else { found })
}

/// The best of a placement and those that keep its streaming jobs apart, each refined.
fn for_caches(machines: &[Machine], found: Schedule, sharing: Sharing) -> Schedule {
    let mut rounds = found.rounds;
    if !is_one_task_at_once(machines, &rounds) {
        let worst = |rounds: &[Round]| {
            rounds
                .iter()
                .map(|round| machines[round.machine].worst_estimate(&round.jobs))
                .fold(1.0, f64::max)
        };
        let separated = separate::candidates(machines, &rounds);
        let scored = [rounds].into_iter().chain(separated).map(|own| (worst(&own), own));
        rounds =
            scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| best).unwrap_or_default();
        refine::improve(machines, &mut rounds, sharing);
    }
    // The search knows nothing of caches, so it proved nothing.
    let proved_optimal = worst(machines, &rounds) <= 1.0 + SOLVER_TOLERANCE;
    Schedule { rounds, proved_optimal, round_robin: found.round_robin }
}

/// The placement that is best for links and memories, and whether its jobs share cores.
fn for_queues(
    machines: &[Machine],
    copies: &[u32],
    min_rounds: u32,
    notes: &mut Notes,
) -> Option<(Schedule, Sharing)> {
    if !machines.iter().any(Machine::has_topology) {
        return Some((searched(machines, copies, min_rounds)?, Sharing::OwnCores));
    }
    let dealt = dealing::deal(machines, copies, min_rounds, Sharing::OwnCores)?;
    if round_count(&dealt) > min_rounds
        && machines.iter().any(|machine| machine.usable.has_siblings())
        && let Some(shared) = dealing::deal(machines, copies, min_rounds, Sharing::Siblings)
        && round_count(&shared) < round_count(&dealt)
        && MIN_GAIN * duration(machines, &shared) <= duration(machines, &dealt)
    {
        notes.warn(&Warning::UsesSiblings { rounds_without: round_count(&dealt) });
        return Some((refined(machines, shared, Sharing::Siblings), Sharing::Siblings));
    }
    let found = match searched(machines, copies, min_rounds) {
        Some(found) => searched_or_dealt(machines, found, dealt, notes),
        None => refined(machines, dealt, Sharing::OwnCores),
    };
    Some((found, Sharing::OwnCores))
}

/// The search's placement, unless the dealer's needs fewer rounds or is as good.
fn searched_or_dealt(
    machines: &[Machine],
    found: Schedule,
    dealt: Vec<Round>,
    notes: &mut Notes,
) -> Schedule {
    // The search keeps a job in one core group, so it proves nothing about a job that could leave it.
    let is_wide = |entry: &MixEntry| entry.task.cores() > 1;
    let may_spread = machines.iter().any(|machine| {
        let sites = machine.usable.cores.sites().len();
        let more_rounds = round_count(&found.rounds) > round_count(&dealt);
        machine.entries.iter().any(is_wide)
            && (machine.usable.has_split_site() || sites > 1 && more_rounds)
    });
    let is_one_task = is_one_task_at_once(machines, &dealt);
    if !may_spread && !is_one_task {
        return found;
    }
    let other = refined(machines, dealt, Sharing::OwnCores);
    let (found_worst, other_worst) =
        (worst(machines, &found.rounds), worst(machines, &other.rounds));
    let is_as_good = other_worst <= found_worst * (1.0 + SOLVER_TOLERANCE);
    let by_rounds = round_count(&other.rounds).cmp(&round_count(&found.rounds));
    if by_rounds.is_lt() {
        return other;
    }
    if by_rounds.is_gt() || !is_as_good && !is_one_task {
        let proved_optimal = found_worst <= 1.0 + SOLVER_TOLERANCE;
        return Schedule { proved_optimal, ..found };
    }
    if other_worst > NOTABLE_GAIN * found_worst {
        notes.warn(&Warning::UnevenIsBetter { worst_slowdown: found_worst });
    }
    Schedule {
        proved_optimal: other.proved_optimal || found.proved_optimal && is_as_good && !may_spread,
        round_robin: if may_spread { other.round_robin } else { found.round_robin },
        rounds: other.rounds,
    }
}

/// `None` unless the search can state the question.
fn searched(machines: &[Machine], copies: &[u32], min_rounds: u32) -> Option<Schedule> {
    let entries = machines.first()?.entries;
    for machine in machines.iter().filter(|machine| machine.has_topology()) {
        for (task, entry) in entries.iter().enumerate().filter(|&(task, _)| machine.runs(task)) {
            let spread = entry.place.spread;
            // One cache is a choice of core groups. Several ask for an even spread as well.
            let is_dealt = spread.cache_domains > Some(1) || spread.threads_per_core > Some(1);
            if is_dealt || !machine.fits_one_group(task) {
                return None;
            }
        }
    }
    let tasks: Vec<usize> = (0..copies.len()).collect();
    let models: Vec<_> = machines.iter().map(|machine| machine.for_search(&tasks)).collect();
    let kind = |(entry, &copies): (&MixEntry, &u32)| Kind { width: entry.task.cores(), copies };
    let kinds: Vec<Kind> = entries.iter().zip(copies).map(kind).collect();
    let found = search::place(&models, &kinds, min_rounds)?;

    let on_cores = |Allocation { machine, batches }: Allocation| {
        let jobs = batches.into_iter().flat_map(|(group, batch)| {
            std::iter::repeat_n((group, batch.kind), batch.copies as usize)
        });
        Round { machine, jobs: machines[machine].on_cores(jobs) }
    };
    Some(Schedule {
        rounds: found.best.into_iter().map(on_cores).collect(),
        round_robin: found.round_robin.map(|naive| naive.into_iter().map(on_cores).collect()),
        proved_optimal: found.proved_optimal,
    })
}

fn refined(machines: &[Machine], dealt: Vec<Round>, sharing: Sharing) -> Schedule {
    let mut rounds = dealt.clone();
    if !is_one_task_at_once(machines, &dealt) {
        refine::improve(machines, &mut rounds, sharing);
    }
    let proved_optimal = worst(machines, &rounds) <= 1.0 + SOLVER_TOLERANCE;
    Schedule { rounds, round_robin: Some(dealt), proved_optimal }
}

/// Such jobs stay as they were dealt, so that `predict` and `corun` run them on the same cores.
fn is_one_task_at_once(machines: &[Machine], rounds: &[Round]) -> bool {
    matches!(machines, [only] if only.entries.len() == 1) && rounds.len() == 1
}

pub(super) fn by_machine(rounds: &[Round]) -> impl Iterator<Item = &[Round]> {
    rounds.chunk_by(|a, b| a.machine == b.machine)
}

/// The most rounds that any machine runs.
pub(super) fn round_count(rounds: &[Round]) -> u32 {
    by_machine(rounds).map(|own| own.len() as u32).max().unwrap_or(1)
}

/// The slowdown of the job that is slowed most.
pub(super) fn worst(machines: &[Machine], rounds: &[Round]) -> f64 {
    rounds.iter().map(|round| machines[round.machine].worst(&round.jobs)).fold(1.0, f64::max)
}

/// When the last job ends, if each takes 1 alone and a round waits for its slowest.
fn duration(machines: &[Machine], rounds: &[Round]) -> f64 {
    let of_round = |round: &Round| machines[round.machine].worst(&round.jobs);
    by_machine(rounds).map(|own| own.iter().map(of_round).sum()).fold(0.0, f64::max)
}
