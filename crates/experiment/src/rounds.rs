//! Repeats trials in shuffled rounds, so that a drift in the machine's speed favours none of them.
//!
//! 1. Each round takes every trial once, in a new random order.
//! 2. A disturbed trial is taken once more straight away, while there is time.
//! 3. A round is never cut short for time, so the next starts only if it can end in time.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::disturbance::Disturbance;

/// How many rounds to run.
#[derive(Debug, Clone)]
pub struct Schedule {
    rounds: RangeInclusive<u32>,
    time: Duration,
}

impl Schedule {
    /// This many rounds, however long they take.
    pub fn exactly(rounds: u32) -> Self {
        Self::within(Duration::MAX, rounds..=rounds)
    }

    /// As many of `rounds` as fit in `time`. The fewest are run even if they do not fit.
    pub fn within(time: Duration, rounds: RangeInclusive<u32>) -> Self {
        Self { rounds, time }
    }
}

/// The trial that is to be taken now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turn {
    /// The round, counted from 0.
    pub round: u32,
    /// The trial's index.
    pub trial: usize,
}

/// How taking a trial went. What it measured is for the caller to keep.
#[derive(Debug, Clone, Copy)]
pub struct Attempt {
    duration: Duration,
    disturbance: Option<Disturbance>,
}

impl Attempt {
    /// One that used `duration` of the schedule's time.
    pub fn new(duration: Duration, disturbance: Option<Disturbance>) -> Self {
        Self { duration, disturbance }
    }
}

/// Runs rounds. Its orders are random, and the same in every process.
#[derive(Debug, Clone)]
pub struct Runner {
    shuffler: ChaCha8Rng,
}

impl Default for Runner {
    fn default() -> Self {
        Self { shuffler: ChaCha8Rng::seed_from_u64(0) }
    }
}

impl Runner {
    /// Calls `take` for each of `trials` trials in each round. Once `stop` is set, it returns
    /// after the trial in hand, so there is always one result.
    pub fn run<E>(
        &mut self,
        trials: usize,
        schedule: Schedule,
        stop: &AtomicBool,
        mut take: impl FnMut(Turn) -> Result<Attempt, E>,
    ) -> Result<(), E> {
        let is_stopped = || stop.load(Ordering::Relaxed);
        let mut order: Vec<usize> = (0..trials).collect();
        let mut used = Duration::ZERO;
        for round in 0..*schedule.rounds.end() {
            let round_began = used;
            order.shuffle(&mut self.shuffler);
            for &trial in &order {
                let attempt = take(Turn { round, trial })?;
                used += attempt.duration;
                if attempt.disturbance.is_some() && used < schedule.time && !is_stopped() {
                    used += take(Turn { round, trial })?.duration;
                }
                if is_stopped() {
                    return Ok(());
                }
            }
            let next_would_end = used + (used - round_began);
            if round + 1 >= *schedule.rounds.start() && next_would_end > schedule.time {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// The turns given to trials of a second each, of which `disturbed` always is.
    fn turns(trials: usize, schedule: Schedule, disturbed: Option<usize>, stop: bool) -> Vec<Turn> {
        let mut turns = Vec::new();
        let take = |turn: Turn| {
            turns.push(turn);
            let disturbance = (disturbed == Some(turn.trial)).then_some(Disturbance::Throttled);
            Ok::<_, ()>(Attempt::new(SECOND, disturbance))
        };
        Runner::default().run(trials, schedule, &AtomicBool::new(stop), take).unwrap();
        turns
    }

    #[test]
    fn each_round_takes_every_trial_in_an_order_of_its_own() {
        let turns = turns(6, Schedule::exactly(3), None, false);
        let order = |round: &[Turn]| round.iter().map(|turn| turn.trial).collect::<Vec<_>>();
        let orders: Vec<_> = turns.chunks(6).map(order).collect();
        assert!(orders.len() == 3 && orders[0] != orders[1] && orders[1] != orders[2]);
        for mut order in orders {
            order.sort();
            assert_eq!(order, [0, 1, 2, 3, 4, 5]);
        }
    }

    #[test]
    fn only_whole_rounds_that_fit_are_run_beyond_the_fewest() {
        let count = |rounds| turns(3, Schedule::within(11 * SECOND, rounds), None, false).len();
        assert_eq!([count(1..=9), count(1..=2), count(5..=9)], [9, 6, 15]);
    }

    #[test]
    fn a_disturbed_trial_is_retaken_once_while_there_is_time() {
        assert_eq!(turns(2, Schedule::exactly(2), Some(1), false).len(), 6);
        assert_eq!(turns(1, Schedule::within(3 * SECOND, 2..=2), Some(0), false).len(), 3);
    }

    #[test]
    fn a_stop_ends_the_run_after_the_trial_in_hand() {
        assert_eq!(turns(1, Schedule::exactly(4), Some(0), true).len(), 1);
    }
}
