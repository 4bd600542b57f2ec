//! Decides whether a new build is worse than an old one, by measuring the two together.
//!
//! 1. Each build runs once, which shows how they can take turns.
//! 2. A round measures one [`Aspect`] of both, and gives a ratio that the host's drift cancels from.
//! 3. After each round the [`sequential`] test judges every aspect.
//! 4. The [`schedule`] gives the next round to the aspect that needs it most, until the verdict is
//!    sure or the budget ends.

mod aspect;
mod notes;
mod rounds;
mod schedule;
mod sequential;
mod track;
#[cfg(test)]
mod trials;

use std::time::Duration;

use contend_experiment::PairMachine;
use contend_formats::machine::Conditions;
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::Gbs;
use contend_formats::verdict::{Check, Metric, Role, Status};

use self::aspect::Aspect;
use self::rounds::Rounds;
use self::schedule::Clock;
use self::track::{Finding, Track};
use super::judge;
use super::tolerances::Tolerances;
use crate::Error;
use crate::predict::traffic_bounds;
use crate::stats::median;

const DEFAULT_BUDGET: Duration = Duration::from_secs(30);
/// By default a long program gets the time of this many runs of each build.
const DEFAULT_ROUNDS: u32 = 8;
/// And a build that looks slower gets this many rounds, at what they turn out to cost. Where other
/// guests empty the cache between slices, that is several times what the first runs suggest.
const SUSPECT_ROUNDS: u32 = 12;
/// The rest of the budget is for a last round that takes longer than any before.
const PLANNED_SHARE: f64 = 0.93;

/// Compares the two builds on `machine`, and describes the new one as a task, without its command.
///
/// `name` is the program's in the metrics. Without a `budget` the check gets 30 s, or more for a
/// long program or one that looks slower. `say` is told of each step.
pub fn compare_builds(
    machine: &mut dyn PairMachine,
    name: &str,
    tolerances: &Tolerances,
    budget: Option<Duration>,
    say: &dyn Fn(&str),
) -> Result<(Check, TaskFile), Error> {
    let mut tracks = Aspect::ALL.map(|aspect| Track::new(aspect, aspect.metric(name, tolerances)));
    if tracks.iter().all(|track| track.metric.role == Role::Shown) {
        return Err(Error::Question(
            "the tolerances ignore every metric; give one a tolerance".into(),
        ));
    }
    say("Running each command once.");
    let mut rounds = Rounds::start(machine)?;
    let first_runs = rounds.watched[0].map(|run| run.seconds);
    let mut usual_round = Duration::from_secs_f64(first_runs.old + first_runs.new);
    let default_budget = DEFAULT_BUDGET.max(usual_round * DEFAULT_ROUNDS);
    let mut suspect_budget = default_budget;
    for track in
        tracks.iter_mut().filter(|track| track.aspect == Aspect::Footprint && !track.is_closed)
    {
        track.add(rounds.footprints());
    }

    let findings = loop {
        let is_sliced = rounds.machine.is_sliced();
        let findings = tracks.each_ref().map(|track| track.finding(&tracks[0], is_sliced));
        let looks_slower = findings[0].as_ref().is_some_and(|run_time| run_time.suspicion > 0.0);
        let budget = budget.unwrap_or(if looks_slower { suspect_budget } else { default_budget });
        let began = rounds.machine.elapsed();
        let left = budget.mul_f64(PLANNED_SHARE).saturating_sub(began);
        let Some(next) = schedule::next(&tracks, &findings, Clock { budget, left, usual_round })
        else {
            break findings;
        };
        let track = &mut tracks[next];
        if track.last_cost.is_none() {
            let (name, left) = (track.metric.name(), left.as_secs_f64());
            say(&format!("Comparing {name}, with {left:.0} s of the budget left."));
        }
        track.add(rounds.take(track.aspect, left)?);
        track.is_exact =
            track.aspect == Aspect::Traffic && rounds.instrument == Some(Source::Cachegrind);
        let cost = rounds.machine.elapsed().saturating_sub(began);
        (track.last_cost, track.spent) = (Some(cost), track.spent + cost);
        if track.aspect == Aspect::RunTime {
            usual_round = cost;
            suspect_budget = suspect_budget.max(cost * SUSPECT_ROUNDS);
        }
    };
    Ok((conclude(name, &tracks, &findings, &rounds, tolerances)?, new_task(name, &tracks, &rounds)))
}

fn conclude(
    name: &str,
    tracks: &[Track],
    findings: &[Option<Finding>],
    rounds: &Rounds,
    tolerances: &Tolerances,
) -> Result<Check, Error> {
    let mut metrics: Vec<Metric> =
        findings.iter().flatten().map(|found| found.metric.clone()).collect();
    if findings[0].is_none() {
        let first = rounds.watched[0].map(|run| Some(run.seconds));
        let (role, status) = (Role::Required, Status::Inconclusive);
        let untimed = tracks[0].metric.clone();
        metrics.push(Metric { role, status, baseline: first.old, current: first.new, ..untimed });
    } else if !metrics.iter().any(Metric::was_judged) {
        return Err(Error::Question(
            "none of the metrics that the tolerances leave could be measured; raise --budget, or \
             give run-time a tolerance"
                .into(),
        ));
    }
    judge::sort(&mut metrics);
    let verdict = judge::verdict(&metrics);
    let mut notes = notes::on(tracks, findings, rounds, verdict);
    let names: Vec<String> = tracks.iter().map(|track| track.metric.name()).collect();
    notes.extend(tolerances.notes_on_unused(&names));
    let origin = rounds.machine.conditions().origin;
    Ok(Check { verdict, name: name.into(), origin, notes, metrics, ..Check::default() })
}

/// Its times are those of whole runs, since slices add the refilling of the cache.
fn new_task(name: &str, tracks: &[Track], rounds: &Rounds) -> TaskFile {
    let Conditions { origin, machine, tool_version, .. } = rounds.machine.conditions();
    let run_seconds: Vec<f64> = rounds.watched.iter().map(|runs| runs.new.seconds).collect();
    let mut task = TaskFile {
        name: name.into(),
        seconds: median(run_seconds.iter().copied()).unwrap_or_default(),
        run_seconds,
        busy_cores: median(rounds.watched.iter().map(|runs| runs.new.busy_cores)),
        source: rounds.instrument.unwrap_or(Source::Probes),
        conditions: Conditions { origin, machine, tool_version, ..Conditions::default() },
        ..TaskFile::default()
    };
    let traffic = tracks.iter().filter(|track| track.aspect == Aspect::Traffic);
    match median(traffic.flat_map(|track| &track.rounds).map(|round| round.new)) {
        Some(gigabytes) => task.bandwidth_gbs = Gbs(gigabytes / task.seconds),
        None => (task.bandwidth_gbs, task.bandwidth_interval) = traffic_bounds(&task),
    }
    task
}
