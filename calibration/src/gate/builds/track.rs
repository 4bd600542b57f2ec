//! One aspect's rounds so far, and what they decide.

use std::time::Duration;

use contend_experiment::Both;
use contend_formats::units::Interval;
use contend_formats::verdict::{Metric, Role, Status};

use super::aspect::Aspect;
use super::sequential::{self, Estimate, Noise};
use crate::gate::tolerances::ruled_out;
use crate::gate::variance::Variance;
use crate::stats::{log_scatter, mean};

/// Run time gets this many rounds before anything else, since fewer can prove no regression.
pub(super) const MIN_RUN_TIME_ROUNDS: usize = 3;
/// If the budget ends first, these may pass. One wild round in two shows as a wide interval.
const MIN_ROUNDS_TO_PASS: usize = 2;
/// Chance moves a figure this many 90% margins about once in a hundred times.
const DOUBTFUL_MARGINS: f64 = 1.5;
/// Rounds in company are few, so they borrow from those alone. They are taken to be this much
/// noisier, and that counts for no more than a few rounds of their own.
const COMPANY_NOISE_FACTOR: f64 = 1.5;
const MAX_BORROWED_DOF: usize = 4;

#[derive(Debug)]
pub(super) struct Track {
    pub(super) aspect: Aspect,
    /// Its name, role and tolerance.
    pub(super) metric: Metric,
    /// For suffering these are the times in company.
    pub(super) rounds: Vec<Both<f64>>,
    /// Whether a simulation gave the rounds.
    pub(super) is_exact: bool,
    /// Whether it turned out that it cannot be measured further.
    pub(super) is_closed: bool,
    /// The time that its last round took, and all of them.
    pub(super) last_cost: Option<Duration>,
    pub(super) spent: Duration,
}

/// A metric with its figures and status.
#[derive(Debug)]
pub(super) struct Finding {
    pub(super) metric: Metric,
    /// Whether more rounds would hardly change the status.
    pub(super) is_sure: bool,
    /// How far it is past its tolerance, in margins. Below 0 it is within.
    pub(super) suspicion: f64,
    /// The standard deviation of one round.
    pub(super) sigma: f64,
}

impl Track {
    pub(super) fn new(aspect: Aspect, metric: Metric) -> Self {
        Self {
            aspect,
            // Run time is needed to read the others, even if it has no say.
            is_closed: metric.role == Role::Shown && aspect != Aspect::RunTime,
            metric,
            rounds: Vec::new(),
            is_exact: false,
            last_cost: None,
            spent: Duration::ZERO,
        }
    }

    /// Keeps a round's figures, or closes the track if there are none.
    pub(super) fn add(&mut self, round: Option<Both<f64>>) {
        match round.filter(|round| round.old.is_normal() && round.new.is_normal()) {
            Some(round) => self.rounds.push(round),
            None => self.is_closed = true,
        }
    }

    fn geometric_mean(&self, value: impl Fn(&Both<f64>) -> f64) -> f64 {
        mean(self.rounds.iter().map(|round| value(round).ln())).unwrap_or(0.0).exp()
    }

    fn estimate(&self, sigma: f64, borrowed: Option<Variance>) -> Option<Estimate> {
        let ratios: Vec<f64> = self.rounds.iter().map(|round| round.new / round.old).collect();
        let sigma = sigma.max(self.aspect.usual_sigma());
        let noise = Noise { sigma, is_exact: self.is_exact, borrowed };
        sequential::estimate(&ratios, noise, self.aspect.false_alarm_rate())
    }

    /// Whole runs in turns differ about as much as one build's own runs do.
    fn unsliced_sigma(&self) -> f64 {
        let scatter = |value: fn(&Both<f64>) -> f64| {
            log_scatter(&self.rounds.iter().map(value).collect::<Vec<_>>()).unwrap_or(0.0)
        };
        scatter(|round| round.old).hypot(scatter(|round| round.new))
    }

    /// What its rounds show, beside those of the `run_time`. `None` without rounds.
    pub(super) fn finding(&self, run_time: &Self, is_sliced: bool) -> Option<Finding> {
        let alone =
            run_time.estimate(if is_sliced { 0.0 } else { run_time.unsliced_sigma() }, None);
        let Estimate { change, mut margin, critical, sigma } = match self.aspect {
            Aspect::RunTime => alone?,
            Aspect::Suffering | Aspect::Hurting => {
                let value = (COMPANY_NOISE_FACTOR * alone?.sigma).powi(2);
                let dof = (run_time.rounds.len() - 1).min(MAX_BORROWED_DOF) as f64;
                self.estimate(alone?.sigma, Some(Variance { value, dof }))?
            }
            Aspect::Footprint | Aspect::Traffic => self.estimate(0.0, None)?,
        };
        let worse = change - self.aspect.excuse(alone.map_or(0.0, |alone| alone.change));
        let (mut shown, mut old) = (change, self.geometric_mean(|round| round.old));
        if let (Aspect::Suffering, Some(alone)) = (self.aspect, alone) {
            (shown, margin) = (change - alone.change, margin.hypot(alone.margin));
            old /= run_time.geometric_mean(|round| round.old);
        }

        let mut metric = self.metric.clone();
        let [low, high] = [shown - margin, shown + margin];
        (metric.baseline, metric.current) = (Some(old), Some(old * shown.exp()));
        metric.current_interval = Interval::between(old * low.exp(), old * high.exp());
        metric.change = Some(shown.exp_m1());
        metric.change_interval = Interval::between(low.exp_m1(), high.exp_m1());

        let tolerance = metric.tolerance.ln_1p();
        let has = |rounds| self.aspect != Aspect::RunTime || self.rounds.len() >= rounds;
        let could_hide =
            worse + margin > ruled_out(metric.tolerance).ln_1p() || !has(MIN_ROUNDS_TO_PASS);
        let is_judged = metric.role != Role::Shown;
        metric.status = if worse > tolerance.max(critical) {
            if is_judged { Status::Regression } else { Status::Changed }
        } else if worse > tolerance || could_hide {
            Status::Inconclusive
        } else if high < -tolerance {
            Status::Improved
        } else if low > tolerance {
            Status::Changed
        } else {
            Status::Unchanged
        };
        let looks_worse = worse - margin > tolerance;
        if is_judged && (looks_worse || worse > tolerance.max(DOUBTFUL_MARGINS * margin)) {
            // Short of proof, this is still no pass.
            metric.role = Role::Required;
        }
        let is_sure = match metric.status {
            _ if !has(MIN_RUN_TIME_ROUNDS) => false,
            _ if !is_judged => true,
            Status::Regression => looks_worse,
            Status::Inconclusive => false,
            _ => worse + margin < tolerance || self.is_exact,
        };
        Some(Finding { metric, is_sure, suspicion: (worse - tolerance) / margin, sigma })
    }
}
