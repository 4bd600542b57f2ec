//! The outcomes of trials that were repeated in rounds, and the figures that follow from them.

use std::time::Duration;

use contend_experiment::DisturbanceCounts;
use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::stats::{median, noise_of_median};

use super::error::Error;
use super::monitor::Monitor;
use super::slices;
use super::trial::{Outcome, Trial};
use crate::experiment::Machine;
use crate::system::Host;

/// For each round, each trial's outcome in the order of the trials.
pub(super) struct Rounds(pub(super) Vec<Vec<Outcome>>);

/// A measured figure and its noise.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Slowdown {
    /// The median over the rounds of time together over time alone.
    pub value: f64,
    /// Its relative standard error. `None` after one round.
    pub noise: Option<f64>,
    /// Whether no round was undisturbed, so that it may not be memory's doing.
    pub disturbed: bool,
}

impl Rounds {
    /// Runs every trial in each round. A disturbed one is taken again once.
    pub(super) fn run(
        trials: &[Trial],
        count: u32,
        machine: &mut dyn Machine,
        host: &Host,
        monitor: Monitor,
    ) -> Result<Self, Error> {
        let mut rounds: Vec<Vec<Outcome>> = Vec::new();
        Runner::default().run(trials.len(), Schedule::exactly(count), monitor.stop, |turn| {
            let round = turn.round as usize;
            if round == rounds.len() {
                (monitor.say)(&format!("Round {} of {count}.", round + 1));
                rounds.push(vec![Outcome::default(); trials.len()]);
            }
            let outcome = trials[turn.trial].run(machine, host, monitor)?;
            let attempt = Attempt::new(Duration::ZERO, outcome.disturbance);
            rounds[round][turn.trial] = outcome;
            Ok::<_, Error>(attempt)
        })?;
        monitor.check()?;
        Ok(Self(rounds))
    }

    /// The same with each round's trials in time slices.
    pub(super) fn in_slices(
        trials: &[Trial],
        count: u32,
        slice: Duration,
        machine: &mut dyn Machine,
        monitor: Monitor,
    ) -> Result<Self, Error> {
        let round = |round: u32| {
            (monitor.say)(&format!("Round {} of {count}, in time slices.", round + 1));
            slices::run(trials, slice, machine, monitor)
        };
        Ok(Self((0..count).map(round).collect::<Result<_, _>>()?))
    }

    /// The median of a figure that is taken within each round from the trials `from`.
    pub(super) fn figure(&self, from: &[usize], of: impl Fn(&[Outcome]) -> f64) -> Slowdown {
        let is_undisturbed =
            |round: &[Outcome]| from.iter().all(|&i| round[i].disturbance.is_none());
        let disturbed = !self.0.iter().any(|round| is_undisturbed(round));
        let kept = self.0.iter().filter(|round| disturbed || is_undisturbed(round));
        let values: Vec<f64> = kept.map(|round| of(round)).collect();
        let value = median(values.iter().copied()).unwrap_or(f64::NAN);
        Slowdown { value, noise: noise_of_median(&values), disturbed }
    }

    /// One warning for each disturbance that outlasted a retake.
    pub(super) fn warnings(&self) -> Vec<String> {
        let mut counts = DisturbanceCounts::default();
        for outcome in self.0.iter().flatten() {
            counts.record(outcome.disturbance);
        }
        counts.warnings(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::Disturbance;

    fn round(alone: f64, together: f64, disturbance: Option<Disturbance>) -> Vec<Outcome> {
        let outcome = |seconds| Outcome { seconds: vec![seconds], ..Outcome::default() };
        vec![outcome(alone), Outcome { disturbance, ..outcome(together) }]
    }

    fn slowdown(rounds: &Rounds) -> Slowdown {
        rounds.figure(&[0, 1], |round| round[1].seconds[0] / round[0].seconds[0])
    }

    #[test]
    fn drift_cancels_and_a_disturbed_round_does_not_count() {
        let throttled = round(1.0, 9.0, Some(Disturbance::Throttled));
        let rounds = Rounds(vec![round(1.0, 1.5, None), throttled, round(2.0, 3.0, None)]);
        assert_eq!(slowdown(&rounds), Slowdown { value: 1.5, noise: Some(0.0), disturbed: false });
        assert!(rounds.warnings()[0].contains("throttled in 17%"));
    }

    #[test]
    fn a_figure_from_disturbed_rounds_alone_is_marked() {
        let rounds = Rounds(vec![round(1.0, 2.0, Some(Disturbance::Throttled))]);
        assert_eq!(slowdown(&rounds), Slowdown { value: 2.0, noise: None, disturbed: true });
    }
}
