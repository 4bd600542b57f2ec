//! How far each metric moved, and how far chance alone would move it.
//!
//! A run's measurements share an offset, as the whole machine is a little fast or slow that day.
//! That offset is one quantity, known only from the few baselines, and it gets one test. What is
//! left is each metric's own noise. Like metrics pool it, and there the tests are corrected for
//! their number. Correcting the offset for the number of metrics too would hide real regressions.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::measurements::Family;
use contend_formats::verdict::Measure;

use super::variance::{Variance, pooled};
use crate::stats::{mean, median};

/// The chance of a false alarm in one check, before the tolerance removes most of it.
const FALSE_ALARM_RATE: f64 = 0.01;
/// The part of that chance spent on the shared offset, where there is one.
const OFFSET_SHARE: f64 = 0.75;
/// The chance beyond either end of a 90% interval.
const TAIL: f64 = 0.05;

/// The smallest standard deviations between runs that are assumed when baselines are few.
const ASSUMED_OFFSET: f64 = 0.015;
const ASSUMED_OWN: f64 = 0.01;
/// The degrees of freedom that the assumption counts for with one to four baselines.
const ASSUMED_DOF: [f64; 4] = [30.0, 10.0, 6.0, 4.0];
/// A variance as small as a quiet runner's is no surprise, and counts for this many more degrees of freedom.
const QUIET_DOF: f64 = 3.0;
/// With this many baselines their own variance is used, however small.
pub(super) const ENOUGH_BASELINES: usize = ASSUMED_DOF.len() + 1;

/// Figures beside the main measurements now and then jump by far more than their usual noise, as
/// when a fit settles elsewhere. To fail on their own they must move this many times as far.
const SUPPORTING_FACTOR: f64 = 2.0;

/// Metrics whose noise is expected to be alike.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pool {
    /// The measurements that define a run's offset.
    Main,
    /// Other measurements, which share that offset.
    Family(Family),
    /// Figures that have no known share in it.
    Apart(Measure),
}

/// One metric in one run.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    /// The value's logarithm, signed so that more is worse.
    pub(super) log_cost: f64,
    /// Its standard error within the run.
    pub(super) noise: f64,
    /// The standard deviation of single samples within the run.
    pub(super) scatter: f64,
}

/// One metric through all runs. At least one baseline holds it.
pub(super) struct Series {
    pub(super) pool: Pool,
    pub(super) baselines: Vec<Option<Sample>>,
    pub(super) current: Sample,
    /// The log costs that `current` is the mean of, where it was measured more than once.
    pub(super) repeats: Vec<f64>,
}

/// A change in log cost, beside what chance can do.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shift {
    pub(super) size: f64,
    /// The size that chance passes as seldom as its share of the false alarms allows.
    critical: f64,
    /// Half the width of the 90% interval.
    margin: f64,
}

/// What the runs show of one metric.
#[derive(Debug, Clone, Copy)]
pub(super) struct Evidence {
    /// The metric's whole change, beside its own noise.
    pub(super) own: Shift,
    /// The part of the change that the whole run shares.
    offset: Shift,
    /// The standard deviation between runs that all this rests on.
    pub(super) sigma: f64,
}

impl Evidence {
    pub(super) fn margin(self) -> f64 {
        self.own.margin.hypot(self.offset.margin)
    }

    /// The same evidence, with better and worse exchanged.
    pub(super) fn reversed(self) -> Self {
        let reversed = |shift: Shift| Shift { size: -shift.size, ..shift };
        Self { own: reversed(self.own), offset: reversed(self.offset), ..self }
    }

    /// Whether it is worse by more than `tolerance`, and by more than chance explains.
    pub(super) fn is_worse_than(self, tolerance: f64) -> bool {
        let Self { own, offset, .. } = self;
        let with_the_run = offset.size > offset.critical.max(tolerance);
        let against_the_run = own.size - offset.size.max(0.0) > own.critical;
        let in_all = own.size > own.critical.hypot(offset.critical);
        own.size > tolerance && (with_the_run || against_the_run || in_all)
    }
}

impl Series {
    fn samples(&self) -> impl Iterator<Item = &Sample> + Clone {
        self.baselines.iter().flatten()
    }

    pub(super) fn centre(&self) -> f64 {
        mean(self.samples().map(|sample| sample.log_cost)).unwrap_or(0.0)
    }

    fn change(&self) -> f64 {
        self.current.log_cost - self.centre()
    }
}

/// The evidence on each series. All have `runs` baselines.
pub(super) fn weigh(series: &[Series], runs: usize) -> Vec<Evidence> {
    let offset = Offset::of(series, runs);
    let alpha = FALSE_ALARM_RATE * if offset.is_some() { 1.0 - OFFSET_SHARE } else { 1.0 };
    let alpha = alpha / series.len() as f64;
    let offset_of =
        |series: &Series| offset.as_ref().filter(|_| !matches!(series.pool, Pool::Apart(_)));

    let residuals = |series: &Series| -> Vec<Option<f64>> {
        let shared = |run: usize| offset_of(series).map_or(0.0, |offset| offset.baselines[run]);
        let samples = series.baselines.iter().enumerate();
        samples.map(|(run, sample)| sample.map(|sample| sample.log_cost - shared(run))).collect()
    };
    let residuals: Vec<_> = series.iter().map(residuals).collect();
    let pools = pools(series, &residuals);

    let has_main = pools.contains_key(&Pool::Main);
    let evidence = |(series, residuals): (&Series, &Vec<Option<f64>>)| {
        let (pooled, scatter) = pools[&series.pool];
        let offset = offset_of(series);
        let unshared = if offset.is_some() { 0.0 } else { scatter.max(ASSUMED_OFFSET) };
        let assumed = scatter.max(ASSUMED_OWN).hypot(unshared);
        let seen = Variance::of(residuals.iter().flatten().copied()).moderated(pooled);
        let estimate = with_prior(seen, assumed, series.samples().count());
        let floors = floors(&[series]);
        let mut own = shift(series.change(), estimate, floors, series.samples().count(), alpha);
        if has_main && series.pool != Pool::Main {
            own.critical *= SUPPORTING_FACTOR;
        }
        Evidence {
            own,
            offset: offset.map_or_else(Shift::default, |offset| offset.shift),
            sigma: (estimate.value + offset.map_or(0.0, |offset| offset.variance)).sqrt(),
        }
    };
    let mut evidence: Vec<Evidence> = series.iter().zip(&residuals).map(evidence).collect();
    credit_repeats(&mut evidence, series);
    evidence
}

/// Narrows the intervals of metrics that were measured more than once.
///
/// Repeats in a row average out only the part of the noise that is quick enough to show between
/// them, and not what changes from day to day. What counts as significant stays as for one run.
fn credit_repeats(evidence: &mut [Evidence], series: &[Series]) {
    let (mut between_repeats, mut between_runs) = (0.0, 0.0);
    for (evidence, series) in evidence.iter().zip(series).filter(|(_, own)| own.repeats.len() > 1) {
        between_repeats += Variance::of(series.repeats.iter().copied()).value;
        between_runs += evidence.sigma.powi(2);
    }
    let quick_share = (between_repeats / between_runs).min(1.0);
    for (evidence, series) in evidence.iter_mut().zip(series) {
        if series.repeats.len() > 1 {
            let averaged_out = quick_share * (1.0 - 1.0 / series.repeats.len() as f64);
            let variance = 1.0 + 1.0 / series.samples().count() as f64;
            let factor = (1.0 - averaged_out / variance).sqrt();
            evidence.own.margin *= factor;
            evidence.offset.margin *= factor;
        }
    }
}

/// Each pool's variance between runs, and its scatter within them.
fn pools(series: &[Series], residuals: &[Vec<Option<f64>>]) -> BTreeMap<Pool, (Variance, f64)> {
    let summary = |pool: Pool| {
        let members = series.iter().zip(residuals).filter(|(series, _)| series.pool == pool);
        let (members, values): (Vec<&Series>, Vec<&[Option<f64>]>) =
            members.map(|(series, residuals)| (series, &residuals[..])).unzip();
        (pool, (pooled(&values), typical_scatter(&members)))
    };
    BTreeSet::from_iter(series.iter().map(|series| series.pool)).into_iter().map(summary).collect()
}

/// What each run's measurements have in common.
struct Offset {
    baselines: Vec<f64>,
    variance: f64,
    shift: Shift,
}

impl Offset {
    fn of(series: &[Series], runs: usize) -> Option<Self> {
        let whole =
            |series: &&Series| series.pool == Pool::Main && series.samples().count() == runs;
        let main: Vec<&Series> = series.iter().filter(whole).collect();
        if main.len() < 2 {
            return None;
        }
        let of_run = |run: usize| {
            interquartile_mean(
                main.iter()
                    .filter_map(|series| Some(series.baselines[run]?.log_cost - series.centre())),
            )
        };
        let baselines: Vec<f64> = (0..runs).map(of_run).collect();
        let size = interquartile_mean(main.iter().map(|series| series.change()))
            - mean(baselines.iter().copied())?;
        let assumed = typical_scatter(&main).max(ASSUMED_OFFSET);
        let estimate = with_prior(Variance::of(baselines.iter().copied()), assumed, runs);
        let shift = shift(size, estimate, floors(&main), runs, FALSE_ALARM_RATE * OFFSET_SHARE);
        Some(Self { baselines, variance: estimate.value, shift })
    }
}

/// The least that a baseline and the current run can be trusted to, by the noise within them.
/// It guards against baselines that agree by luck, and against a disturbed run.
fn floors(members: &[&Series]) -> [f64; 2] {
    // A standard error from a handful of samples is often half as large again as the true one.
    const MAX_OVERESTIMATE: f64 = 1.5;
    // What scatters samples, such as other guests of a host, also drifts, and no number of
    // samples averages that out.
    const DRIFT_SHARE: f64 = 0.4;
    let floor =
        |sample: &Sample| (sample.noise / MAX_OVERESTIMATE).max(sample.scatter * DRIFT_SHARE);
    let before = median(members.iter().flat_map(|series| series.samples()).map(floor));
    let now = median(members.iter().map(|series| floor(&series.current)));
    [before, now].map(Option::unwrap_or_default)
}

fn shift(size: f64, estimate: Variance, floors: [f64; 2], runs: usize, alpha: f64) -> Shift {
    let [before, now] = floors.map(|floor| estimate.value.max(floor * floor));
    let error = (before / runs as f64 + now).sqrt();
    Shift {
        size,
        critical: error * estimate.t_quantile(alpha),
        margin: error * estimate.t_quantile(TAIL),
    }
}

fn with_prior(seen: Variance, assumed: f64, runs: usize) -> Variance {
    seen.moderated(match ASSUMED_DOF.get(runs.saturating_sub(1)) {
        Some(&dof) => Variance { value: assumed.powi(2), dof },
        None => Variance { value: ASSUMED_OFFSET.powi(2).min(seen.value), dof: QUIET_DOF },
    })
}

/// Runs are assumed to differ at least as much as the samples within the noisiest kind of run do.
fn typical_scatter(members: &[&Series]) -> f64 {
    let before =
        median(members.iter().flat_map(|series| series.samples()).map(|sample| sample.scatter));
    let now = median(members.iter().map(|series| series.current.scatter));
    before.unwrap_or(0.0).max(now.unwrap_or(0.0))
}

/// The mean of the middle half, which a few regressed metrics do not move.
fn interquartile_mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    let quarter = sorted.len() / 4;
    mean(sorted[quarter..sorted.len() - quarter].iter().copied()).unwrap_or(0.0)
}
