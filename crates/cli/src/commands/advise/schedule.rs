//! How the steps of `advise` share its time.

use std::time::{Duration, Instant};

use anyhow::ensure;
use contend_reports::figures::count;

/// What `calibrate` and `profile` each take by default.
pub(super) const USUAL_STEP: Duration = Duration::from_secs(60);
/// With less, `calibrate` measures too few runs to fit a memory.
const MIN_STEP: Duration = Duration::from_secs(2);
/// The co-run's time, in steps.
const CORUN_STEPS: f64 = 0.5;

pub(super) struct Schedule {
    began: Instant,
    /// `None` gives each step its usual time, and a long program its usual runs.
    budget: Option<Duration>,
    steps_left: f64,
}

impl Schedule {
    pub(super) fn new(
        budget: Option<Duration>,
        calibrates: bool,
        programs: usize,
    ) -> anyhow::Result<Self> {
        let steps = usize::from(calibrates) + programs;
        let steps_left = steps as f64 + CORUN_STEPS;
        let min = MIN_STEP.mul_f64(steps_left);
        ensure!(
            steps == 0 || budget.is_none_or(|budget| budget >= min),
            "the budget is too short for {}; give at least {min:?}",
            count(steps, "measurement")
        );
        Ok(Self { began: Instant::now(), budget, steps_left })
    }

    /// The time that each step would get now.
    pub(super) fn step(&self) -> Duration {
        let left = |budget: Duration| budget.saturating_sub(self.began.elapsed());
        self.budget.map_or(USUAL_STEP, |budget| left(budget).div_f64(self.steps_left.max(1.0)))
    }

    /// Takes the next step's time. `None` is its usual one.
    pub(super) fn next(&mut self) -> Option<Duration> {
        let time = self.step().max(MIN_STEP);
        self.steps_left -= 1.0;
        self.budget.map(|_| time)
    }

    /// The rounds of a co-run that fit, where one takes this long.
    pub(super) fn corun_rounds(&self, round: Duration) -> u32 {
        // Fewer show no noise, and more add little.
        const USUAL_ROUNDS: (u32, u32) = (2, 9);
        let (fewest, time) = match self.budget {
            Some(_) => (0, self.step()),
            None => (USUAL_ROUNDS.0, USUAL_STEP.mul_f64(CORUN_STEPS)),
        };
        (time.div_duration_f64(round) as u32).clamp(fewest, USUAL_ROUNDS.1)
    }

    /// What is about to happen, and how long it will take.
    pub(super) fn announcement(&self, calibrates: bool, programs: usize) -> String {
        let mut steps = Vec::from_iter(
            (programs > 0).then(|| format!("profile {}", count(programs, "program"))),
        );
        steps.extend(calibrates.then(|| "calibrate this machine".to_owned()));
        steps.push("check a prediction by running copies side by side".into());
        let seconds = self.budget.unwrap_or(USUAL_STEP.mul_f64(self.steps_left)).as_secs_f64();
        let time = match seconds {
            ..100.0 => format!("{seconds:.0} s"),
            _ => format!("{:.1} minutes", seconds / 60.0),
        };
        let longer =
            if self.budget.is_none() { ", or longer if one run takes over 10 s" } else { "" };
        format!("This takes up to about {time}{longer}: {}.", steps.join(", then "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_is_shared_by_the_steps_and_a_short_one_is_refused() {
        let seconds = Duration::from_secs;
        let mut schedule = Schedule::new(Some(seconds(35_000)), true, 2).unwrap();
        assert!((9_900..=10_000).contains(&schedule.next().unwrap().as_secs()));
        assert_eq!(schedule.corun_rounds(seconds(100_000)), 0);
        let mut usual = Schedule::new(None, true, 2).unwrap();
        assert!(usual.announcement(true, 2).contains("3.5 minutes") && usual.next().is_none());
        assert_eq!([1, 10, 600].map(|round| usual.corun_rounds(seconds(round))), [9, 3, 2]);
        assert!(Schedule::new(Some(seconds(6)), true, 2).is_err());
    }
}
