//! Finds the fastest of several candidates on a noisy machine, by successive halving.
//!
//! 1. Each round times every candidate once, in a new order.
//! 2. A candidate's score is the median of its speed over that of its round's median candidate.
//!    So neither a change in the host's speed nor a few bad samples move it.
//! 3. After each third of the time the slower half drop out, which leaves the close contenders
//!    the most rounds.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::stats::{largest, median};
use contend_formats::units::Gbs;

const STAGES: u32 = 3;

/// With fewer rounds in the first stage, one bad sample would put the fastest candidate out.
const MIN_FIRST_ROUNDS: u32 = 3;

/// More rounds in a stage would only tell apart candidates that count as tied.
const MAX_ROUNDS: u32 = 50;

/// The first candidate within this factor of the best score wins, so that like machines tend to
/// choose alike.
const TIE: f64 = 0.99;

/// The speed of each candidate that ran in one round, by its index.
type Round = BTreeMap<usize, f64>;

/// What a trial found.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Outcome {
    /// The index of the fastest candidate. Without any evidence it is the first.
    pub(super) winner: usize,
    /// The median speed of each candidate that ran, by its index.
    pub(super) speeds: BTreeMap<usize, Gbs>,
}

/// How many candidates a trial can tell apart in `time`, if a sample takes `cost`.
pub(super) fn affordable(time: Duration, cost: Duration) -> usize {
    time.div_duration_f64(cost * STAGES * MIN_FIRST_ROUNDS) as usize
}

/// Tries `candidates` for about `time`. `measure` takes one sample of the one with an index.
pub(super) fn run<E>(
    candidates: usize,
    time: Duration,
    stop: &AtomicBool,
    mut measure: impl FnMut(usize) -> Result<(Gbs, Attempt), E>,
) -> Result<Outcome, E> {
    let mut runner = Runner::default();
    let mut contenders: Vec<usize> = (0..candidates).collect();
    let mut rounds: Vec<Round> = Vec::new();
    for stage in 0..STAGES {
        if stop.load(Ordering::Relaxed) {
            break;
        }
        if stage > 0 {
            contenders = faster_half(&contenders, &rounds);
        }
        let mut latest: BTreeMap<u32, Round> = BTreeMap::new();
        let schedule = Schedule::within(time / STAGES, 1..=MAX_ROUNDS);
        runner.run(contenders.len(), schedule, stop, |turn| {
            let candidate = contenders[turn.trial];
            let (speed, attempt) = measure(candidate)?;
            // A disturbed sample is taken again, and the second replaces it.
            latest.entry(turn.round).or_default().insert(candidate, speed.0);
            Ok(attempt)
        })?;
        rounds.extend(latest.into_values().filter(|round| round.len() == contenders.len()));
    }

    let scores = scores(&contenders, &rounds);
    let best = largest(scores.values().copied()).unwrap_or_default();
    let winner = scores.iter().find(|&(_, &score)| score >= TIE * best).map_or(0, |(&at, _)| at);
    let speed = |candidate| {
        let speed = median(rounds.iter().filter_map(|round| round.get(&candidate).copied()))?;
        Some((candidate, Gbs(speed)))
    };
    Ok(Outcome { winner, speeds: (0..candidates).filter_map(speed).collect() })
}

/// At least two stay, since the last stage is the one that can tell them apart.
fn faster_half(contenders: &[usize], rounds: &[Round]) -> Vec<usize> {
    let mut ranked: Vec<_> = scores(contenders, rounds).into_iter().collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let staying = contenders.len().div_ceil(2).max(2);
    ranked.into_iter().take(staying).map(|(candidate, _)| candidate).collect()
}

fn scores(contenders: &[usize], rounds: &[Round]) -> BTreeMap<usize, f64> {
    let relative = |round: &Round, candidate: &usize| {
        let typical = median(contenders.iter().filter_map(|other| round.get(other).copied()))?;
        Some(round.get(candidate)? / typical)
    };
    let score = |candidate: &usize| {
        let score = median(rounds.iter().filter_map(|round| relative(round, candidate)))?;
        Some((*candidate, score))
    };
    contenders.iter().filter_map(score).collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::experiment::Disturbance;

    const COST: Duration = Duration::from_millis(2);
    const TIME: Duration = Duration::from_millis(600);

    /// The outcome for candidates whose samples `sample` gives, and the time that it took.
    fn trial(
        candidates: usize,
        is_stopped: bool,
        mut sample: impl FnMut(usize) -> (f64, Option<Disturbance>),
    ) -> (Outcome, Duration) {
        let mut used = Duration::ZERO;
        let outcome = run(candidates, TIME, &AtomicBool::new(is_stopped), |candidate| {
            used += COST;
            let (speed, disturbance) = sample(candidate);
            Ok::<_, ()>((Gbs(speed), Attempt::new(COST, disturbance)))
        });
        (outcome.unwrap(), used)
    }

    #[test]
    fn the_fastest_wins_in_time_on_a_host_that_jumps_stalls_and_jitters() {
        let wins = (0..100).filter(|&seed| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let mut host = 1.0;
            let (outcome, used) = trial(14, false, |candidate| {
                if random.random_bool(0.02) {
                    host = random.random_range(0.5..1.0);
                }
                let stall = if random.random_bool(0.1) { 0.3 } else { 1.0 };
                let speed = if candidate == 9 { 22.0 } else { 20.0 - 0.3 * candidate as f64 };
                (speed * host * stall * random.random_range(0.95..1.05), None)
            });
            assert!(used <= TIME);
            outcome.winner == 9
        });
        assert!(wins.count() >= 97);
    }

    #[test]
    fn a_tie_goes_to_the_earlier_candidate() {
        let speeds = [15.0, 20.0, 20.1, 10.0];
        let (outcome, _) = trial(4, false, |candidate| (speeds[candidate], None));
        assert_eq!(outcome.winner, 1);
        assert_eq!(outcome.speeds.into_values().collect::<Vec<_>>(), speeds.map(Gbs));
    }

    #[test]
    fn a_disturbed_sample_is_replaced() {
        let mut is_disturbed = false;
        let (outcome, _) = trial(2, false, |candidate| {
            is_disturbed = candidate == 1 && !is_disturbed;
            let speed = if is_disturbed { 1.0 } else { 10.0 + candidate as f64 };
            (speed, is_disturbed.then_some(Disturbance::Throttled))
        });
        assert_eq!(outcome.winner, 1);
    }

    #[test]
    fn a_stopped_trial_keeps_the_first_candidate() {
        let found = trial(5, true, |candidate| (candidate as f64, None));
        assert_eq!(found, (Outcome::default(), Duration::ZERO));
    }
}
