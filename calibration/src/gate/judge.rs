//! Matches the metrics of several runs, and gives each a status.

use std::collections::{HashMap, HashSet};

use contend_formats::units::Interval;
use contend_formats::verdict::{Better, Measure, Metric, Role, Status, Verdict};

use super::evidence::{self, Evidence, Pool, Sample, Series};
use super::readings::Reading;
use super::tolerances::{Allowance, Tolerances, ruled_out};
use crate::Error;
use crate::stats::{mean, median, z90};

/// The metrics with their statuses.
pub(super) struct Judged {
    pub(super) metrics: Vec<Metric>,
    /// The typical standard deviation between runs of a required metric.
    pub(super) sigma: f64,
    /// How many derived figures are worse only because a measured one is better.
    pub(super) excused: usize,
}

/// One metric's readings in each baseline, and then in the current run.
struct Matched<'a> {
    metric: Metric,
    pool: Pool,
    baselines: Vec<Option<&'a Reading>>,
    current: Option<&'a Reading>,
}

pub(super) fn compare(
    baselines: &[Vec<Reading>],
    current: &[Reading],
    tolerances: &Tolerances,
) -> Result<Judged, Error> {
    let (mut paired, mut series, mut metrics) = (Vec::new(), Vec::new(), Vec::new());
    let mut fell_behind = Vec::new();
    for matched in matched(baselines, current, tolerances) {
        if !matched.is_comparable() {
            metrics.push(Metric { role: Role::Shown, status: Status::Unchanged, ..matched.metric });
            continue;
        }
        match matched.series() {
            Some(found) => {
                fell_behind.push(matched.fell_behind_its_like());
                paired.push(matched.metric);
                series.push(found);
            }
            None => metrics.push(matched.metric),
        }
    }
    if paired.iter().all(|metric| metric.role == Role::Shown) {
        return Err(Error::Question(if paired.is_empty() {
            "the current run and the baselines have no metric in common; compare runs of the \
             same tasks on the same core counts"
                .into()
        } else {
            "the tolerances ignore every metric that the runs share; give one a tolerance".into()
        }));
    }

    let evidence = evidence::weigh(&series, baselines.len());
    for (index, metric) in paired.iter_mut().enumerate() {
        conclude(metric, evidence[index], fell_behind[index]);
    }
    let excused = excuse_side_effects(&mut paired, &evidence);
    let deciding_role = paired.iter().map(|metric| metric.role).min();
    let deciding =
        paired.iter().zip(&evidence).filter(|(metric, _)| Some(metric.role) == deciding_role);
    let sigma = median(deciding.map(|(_, evidence)| evidence.sigma)).unwrap_or(0.0);
    paired.append(&mut metrics);
    Ok(Judged { metrics: paired, sigma, excused })
}

fn matched<'a>(
    baselines: &'a [Vec<Reading>],
    current: &'a [Reading],
    tolerances: &Tolerances,
) -> Vec<Matched<'a>> {
    let by_name = |readings: &'a [Reading]| -> HashMap<String, &Reading> {
        readings.iter().map(|reading| (reading.metric.name(), reading)).collect()
    };
    let before: Vec<_> = baselines.iter().map(|readings| by_name(readings)).collect();
    let now = by_name(current);
    let mut done = HashSet::new();
    let mut all = Vec::new();
    for reading in current.iter().chain(baselines.iter().flatten()) {
        let name = reading.metric.name();
        if done.insert(name.clone()) {
            let baselines = before.iter().map(|run| run.get(&name).copied()).collect();
            all.push(Matched::new(reading, baselines, now.get(&name).copied(), tolerances));
        }
    }
    all
}

impl<'a> Matched<'a> {
    fn new(
        any: &Reading,
        baselines: Vec<Option<&'a Reading>>,
        current: Option<&'a Reading>,
        tolerances: &Tolerances,
    ) -> Self {
        let mut metric = Metric { tolerance: tolerances.default_fraction(), ..any.metric.clone() };
        let pool = match any.family {
            Some(_) if metric.role == Role::Required => Pool::Main,
            Some(family) => Pool::Family(family),
            None => Pool::Apart(metric.measure),
        };
        let values: Vec<f64> = baselines.iter().flatten().map(|reading| reading.value).collect();
        let in_most_baselines = 2 * values.len() > baselines.len();
        if metric.role == Role::Required
            && (!in_most_baselines || current.is_none() && any.may_lapse)
        {
            metric.role = Role::Supporting;
        }
        match tolerances.rule_for(&metric.name()) {
            None => {}
            Some((Allowance::Ignore, _)) => metric.role = Role::Shown,
            Some((Allowance::Fraction(tolerance), is_named)) => {
                metric.tolerance = tolerance;
                if is_named && metric.better.is_some() {
                    metric.role = metric.role.min(Role::Supporting);
                }
            }
        }

        let scale = Scale::of(&metric);
        let logs = values.iter().map(|&value| scale.log_cost(value));
        metric.baseline = mean(logs).map(|log_cost| scale.value(log_cost));
        metric.status = if current.is_some() { Status::New } else { Status::Missing };
        if let Some(&Reading { value, noise, .. }) = current {
            metric.current = Some(value);
            if noise > 0.0 {
                let [low, high] =
                    [-noise, noise].map(|end| scale.scaled(value, (end * z90()).exp()));
                metric.current_interval = Interval::between(low, high);
            }
        }
        Self { metric, pool, baselines, current }
    }

    /// A lower bound cannot show a fall, and a value above a baseline's bound is no rise.
    fn is_comparable(&self) -> bool {
        let Some(now) = self.current else { return true };
        let is_passed = |before: &&Reading| before.is_lower_bound && now.value >= before.value;
        !now.is_lower_bound && !self.baselines.iter().flatten().any(is_passed)
    }

    /// Whether it is below its like now, and was in no baseline.
    fn fell_behind_its_like(&self) -> bool {
        self.current.is_some_and(|now| now.is_below_its_like)
            && !self.baselines.iter().flatten().any(|before| before.is_below_its_like)
    }

    fn series(&self) -> Option<Series> {
        let scale = Scale::of(&self.metric);
        let sample = |&Reading { value, noise, scatter, .. }| Sample {
            log_cost: scale.log_cost(value),
            noise,
            scatter,
        };
        let baselines = self.baselines.iter().map(|reading| reading.map(sample)).collect();
        self.metric.baseline.and(Some(Series {
            pool: self.pool,
            baselines,
            current: sample(self.current?),
            repeats: self.current?.repeats.iter().map(|&value| scale.log_cost(value)).collect(),
        }))
    }
}

/// Turns a metric's values into logarithms that grow as it gets worse.
#[derive(Clone, Copy)]
struct Scale {
    sign: f64,
    /// 1 for an error, whose rise from 0.1% to 0.2% is no doubling of anything that matters.
    shift: f64,
}

impl Scale {
    fn of(metric: &Metric) -> Self {
        let sign = if metric.better == Some(Better::Higher) { -1.0 } else { 1.0 };
        Self { sign, shift: if metric.measure == Measure::ModelError { 1.0 } else { 0.0 } }
    }

    fn log_cost(self, value: f64) -> f64 {
        self.sign * (value + self.shift).ln()
    }

    fn value(self, log_cost: f64) -> f64 {
        (self.sign * log_cost).exp() - self.shift
    }

    fn scaled(self, value: f64, factor: f64) -> f64 {
        ((value + self.shift) * factor - self.shift).clamp(0.0, f64::MAX)
    }

    /// The relative change that a rise in log cost stands for.
    fn change(self, worse: f64) -> f64 {
        (self.sign * worse).exp_m1().min(f64::MAX)
    }

    /// The rise in log cost of a relative change for the worse. Nothing falls by more than all.
    fn worse(self, fraction: f64) -> f64 {
        self.sign * (self.sign * fraction).max(-1.0).ln_1p()
    }
}

fn conclude(metric: &mut Metric, evidence: Evidence, fell_behind: bool) {
    let scale = Scale::of(metric);
    let (worse, margin) = (evidence.own.size, evidence.margin());
    let ends = [worse - margin, worse + margin].map(|end| scale.change(end));
    metric.change = Some(scale.change(worse));
    metric.change_interval = Interval::between(ends[0].min(ends[1]), ends[0].max(ends[1]));

    let tolerance = scale.worse(metric.tolerance);
    let ruled_out = scale.worse(ruled_out(metric.tolerance));
    let judged = metric.role != Role::Shown;
    // Like links share the noise between runs, so one that fell behind them is no accident of this
    // run, and needs no allowance for the number of metrics.
    let is_singled_out = fell_behind && worse > tolerance.max(margin);
    metric.status = if evidence.is_worse_than(tolerance) || is_singled_out {
        if judged { Status::Regression } else { Status::Changed }
    } else if evidence.reversed().is_worse_than(metric.tolerance.ln_1p()) {
        if metric.better.is_some() { Status::Improved } else { Status::Changed }
    } else if worse > tolerance || worse + margin > ruled_out {
        Status::Inconclusive
    } else {
        Status::Unchanged
    };
}

/// A faster core slows its neighbours more, and a lower latency needs fewer requests in flight.
/// So where measurements only improved, worse figures worked out from them are no fault.
/// A capacity counts as measured: a slow link relieves the memory, which can pass for an improvement.
fn excuse_side_effects(metrics: &mut [Metric], evidence: &[Evidence]) -> usize {
    let is_derived = |metric: &Metric| {
        matches!(metric.measure, Measure::Slowdown | Measure::Parameter | Measure::ModelError)
    };
    let measured = || {
        metrics
            .iter()
            .zip(evidence)
            .filter(|(metric, _)| !is_derived(metric) && metric.role != Role::Shown)
    };
    let improved = measured().any(|(_, evidence)| evidence.reversed().is_worse_than(0.0));
    if !improved || measured().any(|(metric, _)| metric.status == Status::Regression) {
        return 0;
    }
    let mut excused = 0;
    for metric in metrics.iter_mut().filter(|metric| metric.status == Status::Regression) {
        metric.status = Status::Changed;
        excused += 1;
    }
    excused
}

pub(super) fn is_past_tolerance(metric: &Metric) -> bool {
    metric.change.is_some_and(|change| Scale::of(metric).sign * change > metric.tolerance)
}

/// A regression that the first run did not show is one run's word against another's.
pub(super) fn keep_confirmed(metrics: &mut [Metric], first: &[Metric]) {
    let suspects: HashSet<String> =
        first.iter().filter(|metric| is_past_tolerance(metric)).map(Metric::name).collect();
    for metric in metrics.iter_mut().filter(|metric| metric.status == Status::Regression) {
        if !suspects.contains(&metric.name()) {
            metric.status = Status::Inconclusive;
        }
    }
}

/// What decided the verdict first, and the largest changes first among their like.
pub(super) fn sort(metrics: &mut [Metric]) {
    let rank = |metric: &Metric| (!metric.blocks(), metric.status, metric.role);
    let worse = |metric: &Metric| match metric.status {
        Status::Regression | Status::Inconclusive => {
            metric.change.map_or(0.0, |change| Scale::of(metric).sign * change)
        }
        Status::Improved | Status::Changed => metric.change.map_or(0.0, f64::abs),
        _ => 0.0,
    };
    metrics.sort_by(|a, b| rank(a).cmp(&rank(b)).then(worse(b).total_cmp(&worse(a))));
}

pub(super) fn verdict(metrics: &[Metric]) -> Verdict {
    if metrics.iter().any(|metric| metric.status == Status::Regression) {
        Verdict::Regression
    } else if metrics.iter().any(Metric::blocks) {
        Verdict::Inconclusive
    } else {
        Verdict::Pass
    }
}
