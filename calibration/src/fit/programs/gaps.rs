//! What a table of run times leaves open, each with the run that would close it.

use std::fmt;

use contend_formats::profile::Point;
use contend_formats::programs::{FittedProgram, FittedPrograms};

use super::priors::NOTABLE_MISS;

/// A profile's notes name this many tasks with a gap. `predict` names any that it is asked about.
const MAX_NOTES: usize = 8;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Gap {
    NeverAlone { task: String },
    NeverSlowed { task: String, heaviest: Option<String> },
    NeverBeside { task: String, most_sensitive: Option<String> },
    NoMachine,
    Unconverged,
    Missed { run: String },
    Contradicted { task: String },
}

fn most<'a>(
    tasks: impl Iterator<Item = &'a FittedProgram>,
    figure: fn(&FittedProgram) -> Option<f64>,
) -> Option<String> {
    let known = tasks.filter_map(|task| Some((figure(task)?, &task.name)));
    known.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name.clone())
}

impl Gap {
    /// Why the runs do not show how much a task suffers, if they do not.
    pub(crate) fn as_victim<'a>(
        own: &FittedProgram,
        all: impl Iterator<Item = &'a FittedProgram>,
    ) -> Option<Self> {
        let task = own.name.clone();
        match (own.most_suffered, own.seconds) {
            (None, _) => {
                Some(Self::NeverSlowed { task, heaviest: most(all, |other| other.most_caused) })
            }
            (_, None) => Some(Self::NeverAlone { task }),
            _ => None,
        }
    }

    /// The same for how much it hurts others.
    pub(crate) fn as_neighbour<'a>(
        own: &FittedProgram,
        all: impl Iterator<Item = &'a FittedProgram>,
    ) -> Option<Self> {
        let gap = || Self::NeverBeside {
            task: own.name.clone(),
            most_sensitive: most(all, |other| other.most_suffered),
        };
        own.most_caused.is_none().then(gap)
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let or = |name: &Option<String>, any: &str| {
            name.as_ref().map_or(any.into(), |name| format!("{name:?}"))
        };
        match self {
            Self::NeverAlone { task } => write!(
                f,
                "{task:?} was never timed alone, so its slowdown is only bounded from below. Time one copy of it alone."
            ),
            Self::NeverSlowed { task, heaviest } => write!(
                f,
                "No runs show how much {task:?} suffers, so its slowdown is only bounded. Time it alone and beside {}.",
                or(heaviest, "a program that streams through memory")
            ),
            Self::NeverBeside { task, most_sensitive } => write!(
                f,
                "No runs show how much {task:?} hurts others, so their slowdown beside it is only bounded. Time {} beside it.",
                or(most_sensitive, "a program that lives in the cache")
            ),
            Self::NoMachine => f.write_str(
                "Run times show no traffic, so every figure in GB/s is that of a usual memory, and \
                 mixes larger than the runs' are guesses. Fit them together with the measurements.csv of `contend calibrate`.",
            ),
            Self::Unconverged => f.write_str(
                "The fit of the run times did not converge, so predictions for its programs may be off.",
            ),
            Self::Contradicted { task } => write!(
                f,
                "The model cannot follow a fitted run of {task:?} in this very mix, so the interval was \
                 widened to hold that run. Rely on the interval."
            ),
            Self::Missed { run } => write!(
                f,
                "The model misses the run {run} by more than its interval allows. Something that it \
                 leaves out, such as a disk or a lock, may have slowed that run."
            ),
        }
    }
}

/// What a reader of the profile must know.
pub(super) fn notes(
    stored: &FittedPrograms,
    points: &[Point],
    has_no_machine: bool,
) -> Vec<String> {
    let all = || stored.tasks.iter();
    let of_tasks = all().flat_map(|task| {
        // Nobody asks how much a probe suffers.
        let is_neighbour_only = task.seconds.is_none() && task.most_suffered.is_none();
        [Gap::as_victim(task, all()).filter(|_| !is_neighbour_only), Gap::as_neighbour(task, all())]
    });
    let missed =
        points.iter().filter(|point| !point.withheld && !point.interval.contains(point.measured));
    let worst = missed
        .filter(|point| point.residual.abs() > NOTABLE_MISS)
        .max_by(|a, b| a.residual.abs().total_cmp(&b.residual.abs()));
    let general = [
        has_no_machine.then_some(Gap::NoMachine),
        stored.unconverged.then_some(Gap::Unconverged),
        worst.map(|point| Gap::Missed { run: point.label.clone() }),
    ];
    general
        .into_iter()
        .flatten()
        .chain(of_tasks.flatten().take(MAX_NOTES))
        .map(|gap| gap.to_string())
        .collect()
}
