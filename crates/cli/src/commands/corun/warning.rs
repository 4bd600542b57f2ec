//! Why a measurement and its prediction may not compare, or do not agree.

use std::fmt;

use contend_formats::prediction::TaskPrediction;
use contend_formats::units::Interval;
use contend_harness::program::Slowdown;
use contend_reports::figures;

/// A gap of fewer standard errors than this arises by chance about one time in twenty.
const CHANCE_ERRORS: f64 = 2.0;

pub(super) enum Warning<'a> {
    OtherMachine { calibrated: &'a str, here: &'a str },
    OtherCpus,
    Disturbed { name: &'a str },
    Disagreement { name: &'a str, measured: f64, interval: Interval, gap: Gap },
}

/// How a measurement lies outside its interval.
pub(super) enum Gap {
    WithinNoise,
    Slower,
    Faster,
}

impl<'a> Warning<'a> {
    /// `None` if the measurement bears the prediction out.
    pub(super) fn of(task: &'a TaskPrediction, measured: &Slowdown) -> Option<Self> {
        let (name, interval) = (task.name.as_str(), task.slowdown_interval);
        if measured.disturbed {
            return Some(Self::Disturbed { name });
        }
        let by_chance = CHANCE_ERRORS * measured.noise.unwrap_or(f64::INFINITY) * measured.value;
        let (low, high) = (interval.0.unwrap_or(0.0), interval.1.unwrap_or(f64::MAX));
        let gap = match measured.value - measured.value.max(low).min(high) {
            0.0 => return None,
            gap if gap.abs() < by_chance => Gap::WithinNoise,
            gap if gap > 0.0 => Gap::Slower,
            _ => Gap::Faster,
        };
        Some(Self::Disagreement { name, measured: measured.value, interval, gap })
    }
}

impl fmt::Display for Warning<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherMachine { calibrated, here } => write!(
                f,
                "The profile is of another machine ({calibrated}), so its prediction need not hold \
                 on this one ({here}). Run `contend calibrate` here."
            ),
            Self::OtherCpus => f.write_str(
                "The prediction is for CPUs that are not in use here, so the mix ran on others, \
                 which may share more or less. Run `contend calibrate` on the CPUs that `corun` gets.",
            ),
            Self::Disturbed { name } => write!(
                f,
                "Every round of {name:?} was disturbed, so its measured slowdown may not be \
                 memory's doing."
            ),
            Self::Disagreement { name, measured, interval, gap } => write!(
                f,
                "The measured slowdown of {name:?}, {}, disagrees with the prediction: it is \
                 outside the interval {}. {gap}",
                figures::slowdown(*measured),
                figures::interval(*interval, |end| format!("{end:.2}"))
            ),
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WithinNoise => "Noise may explain it; raise --rounds.",
            Self::Slower => {
                "The tasks may compete for something that the model leaves out, such as a disk or a \
                 lock. Give these runs to `fit` through --out."
            }
            Self::Faster => "Give these runs to `fit` through --out.",
        })
    }
}
