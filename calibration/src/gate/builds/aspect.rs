//! The ways in which one build can be worse than another.

use contend_formats::verdict::{Better, Measure, Metric, Role};

use crate::gate::tolerances::{Allowance, Tolerances};

/// A bound on the chance of a false alarm in one check. It sums over looks that mostly agree, and
/// the tolerances remove most of what is left.
const FALSE_ALARM_RATE: f64 = 0.003;
/// Whole pages stand for the lines that were touched, so small changes say little of the cache.
const MIN_FOOTPRINT_TOLERANCE: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Aspect {
    /// Its time alone.
    RunTime,
    /// The memory that it keeps touching. That shows a larger claim on the cache even where other
    /// guests leave none to lose.
    Footprint,
    /// Its slowdown beside a stream.
    Suffering,
    /// A probe's slowdown beside it.
    Hurting,
    /// The bytes that one run moves.
    Traffic,
}

impl Aspect {
    pub(super) const ALL: [Self; 5] =
        [Self::RunTime, Self::Footprint, Self::Suffering, Self::Hurting, Self::Traffic];

    /// Its metric, as yet without figures, for a program of this name.
    pub(super) fn metric(self, name: &str, tolerances: &Tolerances) -> Metric {
        let (measure, subject, unit) = match self {
            Self::RunTime => (Measure::RunTime, name.into(), "s"),
            Self::Footprint => (Measure::Footprint, name.into(), "MB"),
            Self::Suffering => (Measure::Slowdown, format!("{name} beside a stream"), "×"),
            Self::Hurting => (Measure::Slowdown, format!("a probe beside {name}"), "×"),
            Self::Traffic => (Measure::Traffic, name.into(), "GB"),
        };
        let mut metric = Metric {
            measure,
            subject,
            unit: unit.into(),
            better: Some(Better::Lower),
            role: if self == Self::RunTime { Role::Required } else { Role::Supporting },
            tolerance: tolerances.default_fraction(),
            ..Metric::default()
        };
        match tolerances.rule_for(&metric.name()) {
            Some((Allowance::Ignore, _)) => metric.role = Role::Shown,
            Some((Allowance::Fraction(tolerance), _)) => metric.tolerance = tolerance,
            None if self == Self::Footprint => {
                metric.tolerance = metric.tolerance.max(MIN_FOOTPRINT_TOLERANCE);
            }
            None => {}
        }
        metric
    }

    /// Its part of the false alarms. Run time gets most, since its changes are the smallest that matter.
    pub(super) fn false_alarm_rate(self) -> f64 {
        FALSE_ALARM_RATE * if self == Self::RunTime { 0.5 } else { 0.125 }
    }

    /// The standard deviation of one round's log ratio on a shared guest, in time slices where those apply.
    pub(super) fn usual_sigma(self) -> f64 {
        // A page that stays in the TLB is not marked again, so a footprint is rough.
        if self == Self::Footprint { 0.2 } else { 0.02 }
    }

    /// The part of a rise that follows from a change in log run time, and is no fault of its own.
    pub(super) fn excuse(self, run_time_change: f64) -> f64 {
        match self {
            Self::RunTime | Self::Traffic => 0.0,
            // What is measured is the time in company. If that is no longer, nobody is worse off.
            Self::Suffering => run_time_change.max(0.0),
            // The same work in less time presses harder while it lasts.
            Self::Footprint | Self::Hurting => (-run_time_change).max(0.0),
        }
    }
}
