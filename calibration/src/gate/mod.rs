//! Decides whether a machine or a program is worse than its baselines, or a build than another.
//!
//! ```
//! use contend_calibration::gate::{Gate, Options, Run};
//! use contend_formats::task::TaskFile;
//! use contend_formats::units::Gbs;
//! use contend_formats::verdict::Verdict;
//!
//! let run = |gbs| Run::from(TaskFile { seconds: 2.0, bandwidth_gbs: Gbs(gbs), ..TaskFile::default() });
//! let gate = Gate::new([5.0, 5.1, 4.9, 5.05, 4.95].map(run).into(), Options::default())?;
//! assert_eq!(gate.check(&run(5.02))?.verdict, Verdict::Pass);
//! assert_eq!(gate.check(&run(6.5))?.verdict, Verdict::Regression);
//! # Ok::<(), contend_calibration::Error>(())
//! ```

mod builds;
mod comparable;
mod differences;
mod evidence;
mod judge;
mod notes;
mod readings;
mod run;
mod tolerances;
mod undecided;
mod variance;

use contend_formats::machine::Conditions;
use contend_formats::measurements::Measurements;
use contend_formats::verdict::{Check, Status, Verdict};

pub use self::builds::compare_builds;
use self::notes::Attempt;
pub use self::readings::Crowd;
use self::readings::Reading;
pub use self::run::Run;
pub use self::tolerances::Tolerances;
pub use self::undecided::undecided;
use crate::{Error, fit};

/// How a gate judges.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// How much worse each metric may be.
    pub tolerances: Tolerances,
    /// Where a program's slowdown is to be predicted and compared too.
    pub crowd: Option<Crowd>,
    /// Whether to compare runs of different machines or kernel versions, which is otherwise refused.
    pub allow_different: bool,
}

/// Baselines, ready to judge new runs.
#[derive(Debug, Clone)]
pub struct Gate {
    baselines: Vec<Run>,
    /// The baselines given that were copies of another.
    duplicates: usize,
    options: Options,
}

impl Gate {
    /// Fails unless the baselines are of one kind, one machine and one kernel version.
    pub fn new(runs: Vec<Run>, options: Options) -> Result<Self, Error> {
        let given = runs.len();
        let mut baselines: Vec<Run> = Vec::new();
        for run in runs {
            // Copies would pass for a machine without noise.
            if !baselines.contains(&run) {
                baselines.push(run);
            }
        }
        let Some(first) = baselines.first() else {
            return Err(Error::Question("there is no baseline; give at least one".into()));
        };
        for other in &baselines {
            first.require_same_kind(other)?;
            if let Some(unlike) =
                first.unlike(other.conditions()).filter(|_| !options.allow_different)
            {
                return Err(Error::Question(format!(
                    "some baselines are from {unlike}; keep one set for each, or pass --allow-different"
                )));
            }
        }
        Ok(Self { duplicates: given - baselines.len(), baselines, options })
    }

    /// The distinct baselines, in the order given. There is at least one.
    pub fn baselines(&self) -> &[Run] {
        &self.baselines
    }

    /// Fails if a run under these conditions could not be compared, so that none is made in vain.
    pub fn admit(&self, conditions: &Conditions) -> Result<(), Error> {
        let unlike = self.baselines.iter().find_map(|baseline| baseline.unlike(conditions));
        match unlike.filter(|_| !self.options.allow_different) {
            None => Ok(()),
            Some(unlike) => Err(Error::Question(format!(
                "the baselines are from {unlike}; record new ones with --record, or compare \
                 anyway with --allow-different"
            ))),
        }
    }

    /// Judges a run.
    pub fn check(&self, current: &Run) -> Result<Check, Error> {
        self.judge(current, Attempt::First)
    }

    /// Judges a second run, made because `first` had a suspect. Only what was past its
    /// tolerance in both runs can fail.
    pub fn recheck(&self, first: &Check, current: &Run) -> Result<Check, Error> {
        self.judge(current, Attempt::Second(first))
    }

    /// Judges a run once more, with `repeats` of what was [`undecided`] in the `earlier` check of it.
    /// What that check decided stands.
    pub fn check_with_repeats(
        &self,
        earlier: &Check,
        current: &Run,
        repeats: &[Measurements],
    ) -> Result<Check, Error> {
        let observations = repeats.iter().map(fit::observe).collect::<Result<Vec<_>, _>>()?;
        self.judge(current, Attempt::Repeated(earlier, &observations.concat()))
    }

    fn judge(&self, current: &Run, attempt: Attempt) -> Result<Check, Error> {
        self.baselines[0].require_same_kind(current)?;
        self.admit(current.conditions())?;
        // A run among its own baselines would hide its regression as noise.
        let mut baselines: Vec<&Run> =
            self.baselines.iter().filter(|&run| run != current).collect();
        let left_out = baselines.len() < self.baselines.len();
        let same_run = baselines.is_empty();
        if same_run {
            baselines.push(current);
        }

        let read = |run: &Run| readings::of(run, current, self.options.crowd.as_ref());
        let before: Vec<Vec<Reading>> =
            baselines.iter().map(|run| read(run)).collect::<Result<_, _>>()?;
        let mut now = read(current)?;
        if let Attempt::Repeated(_, again) = attempt {
            undecided::add_repeats(&mut now, again);
        }
        let mut judged = judge::compare(&before, &now, &self.options.tolerances)?;
        if same_run {
            judged.metrics.iter_mut().for_each(|metric| metric.status = Status::Unchanged);
        }
        if let Attempt::Second(earlier) | Attempt::Repeated(earlier, _) = attempt {
            judge::keep_confirmed(&mut judged.metrics, &earlier.metrics);
        }
        if let Attempt::Repeated(earlier, _) = attempt {
            undecided::keep_decided(&mut judged.metrics, &earlier.metrics);
        }
        judge::sort(&mut judged.metrics);

        let verdict = judge::verdict(&judged.metrics);
        let context = notes::Context {
            baselines: &baselines,
            current,
            duplicates: self.duplicates,
            left_out,
            same_run,
            attempt,
            tolerances: &self.options.tolerances,
        };
        Ok(Check {
            verdict,
            report_only: false,
            name: current.name().into(),
            origin: current.conditions().origin,
            baselines: baselines.len(),
            remeasured: !matches!(attempt, Attempt::First),
            differences: differences::between(&baselines, current, verdict == Verdict::Regression),
            notes: notes::on(&judged, verdict, &context),
            metrics: judged.metrics,
        })
    }
}

/// Whether a metric that has a say looks worse than it may, so that measuring again is worth it.
pub fn has_suspect(check: &Check) -> bool {
    check.metrics.iter().any(|metric| metric.blocks() && judge::is_past_tolerance(metric))
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod trials;
