//! Chooses the aspect whose next round is worth most.

use std::time::Duration;

use contend_formats::verdict::Status;

use super::aspect::Aspect;
use super::track::{Finding, MIN_RUN_TIME_ROUNDS, Track};

/// A round may take this much longer than the last, if the host slows.
const COST_MARGIN: f64 = 1.25;
/// A neighbour slows a build, and takes time to choose.
const FIRST_COMPANY_FACTOR: f64 = 1.5;

/// The most pressing comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    /// Run time, within its half of the budget or for as long as it is past its tolerance.
    RunTimeFirst,
    /// An aspect that has had no round. Traffic waits, since Valgrind may take all that is left.
    FirstRound,
    RunTime,
    /// One that is past its tolerance so far.
    Suspect,
    FirstTraffic,
    Unsure,
}

/// The time that there is.
#[derive(Debug, Clone, Copy)]
pub(super) struct Clock {
    pub(super) budget: Duration,
    pub(super) left: Duration,
    /// What a run of each build alone took last.
    pub(super) usual_round: Duration,
}

/// The place of the track to measure next. `None` once the verdict is sure, or no round fits.
pub(super) fn next(tracks: &[Track], findings: &[Option<Finding>], clock: Clock) -> Option<usize> {
    let is_settled =
        |finding: &Finding| finding.is_sure && finding.metric.status == Status::Regression;
    if findings.iter().flatten().any(is_settled) {
        return None;
    }
    let mut candidates = Vec::new();
    for (place, (track, finding)) in tracks.iter().zip(findings).enumerate() {
        let is_sure = finding.as_ref().is_some_and(|finding| finding.is_sure);
        if !track.is_closed && !is_sure && fits(track, clock) {
            let suspicion = finding.as_ref().map_or(0.0, |finding| finding.suspicion);
            candidates.push((need(track, suspicion, clock), suspicion, place));
        }
    }
    let best = candidates.into_iter().min_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    best.map(|(_, _, place)| place)
}

fn need(track: &Track, suspicion: f64, clock: Clock) -> Need {
    match (track.aspect, track.rounds.len()) {
        (Aspect::RunTime, rounds) if rounds < MIN_RUN_TIME_ROUNDS => Need::RunTimeFirst,
        (Aspect::RunTime, _) if track.spent < clock.budget / 2 || suspicion > 0.0 => {
            Need::RunTimeFirst
        }
        (Aspect::RunTime, _) => Need::RunTime,
        (Aspect::Traffic, 0) => Need::FirstTraffic,
        (_, 0) => Need::FirstRound,
        _ if suspicion > 0.0 => Need::Suspect,
        _ => Need::Unsure,
    }
}

fn fits(track: &Track, clock: Clock) -> bool {
    let first_factor = if track.aspect == Aspect::RunTime { 1.0 } else { FIRST_COMPANY_FACTOR };
    let cost = track.last_cost.unwrap_or(clock.usual_round.mul_f64(first_factor));
    cost.max(clock.usual_round).mul_f64(COST_MARGIN) <= clock.left
}
