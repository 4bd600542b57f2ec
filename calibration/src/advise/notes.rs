//! The advice's own warnings, gathered with those of its predictions so that each is said once.

use std::fmt;

use contend_formats::advice::Remedy;
use contend_formats::prediction::Prediction;

use crate::Error;

pub(super) enum Warning<'a> {
    TooWide { name: &'a str, threads: u32 },
    NoMix,
    UnknownTask(&'a str),
    Unpredictable(&'a Error),
    AloneFromTaskFile(&'a str),
    NeverAlone(&'a str),
    OtherMachine { calibrated: &'a str, measured: &'a str },
    OtherCpus,
}

impl fmt::Display for Warning<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooWide { name, threads } => write!(
                f,
                "{name:?} keeps more threads busy than the {threads} that this machine can give it, \
                 so it is not placed. Profile it with fewer threads."
            ),
            Self::NoMix => f.write_str(
                "A table of runs has none in which one of these programs ran beside anything, so it \
                 checks nothing. Its tasks must have the names in the task files, and rows that ran \
                 together the same `run`.",
            ),
            Self::UnknownTask(name) => write!(
                f,
                "Co-runs with {name:?} are left out, since it is neither among the programs nor in \
                 the profile. Give its task file too."
            ),
            Self::Unpredictable(cause) => {
                write!(f, "A co-run is left out, since it cannot be predicted: {cause}")
            }
            Self::AloneFromTaskFile(name) => write!(
                f,
                "The co-runs never time {name:?} alone, so its time alone is its task file's, and \
                 any drift since then counts as slowdown. Add a run of it alone."
            ),
            Self::NeverAlone(name) => write!(
                f,
                "The co-runs never time {name:?} alone, so its measured slowdown is not known. Add \
                 a run of it alone."
            ),
            Self::OtherMachine { calibrated, measured } => write!(
                f,
                "The co-runs are from another processor ({measured}) than the profile \
                 ({calibrated}), so they need not agree. Calibrate and co-run on one machine."
            ),
            Self::OtherCpus => f.write_str(
                "A co-run's CPUs are not those of the profile, so it is predicted on others, which \
                 may share more or less. Calibrate on the CPUs that the programs get.",
            ),
        }
    }
}

#[derive(Default)]
pub(super) struct Notes {
    pub(super) warnings: Vec<String>,
    pub(super) remedies: Vec<Remedy>,
}

impl Notes {
    pub(super) fn warn(&mut self, warning: &dyn fmt::Display) {
        let text = warning.to_string();
        if !self.warnings.contains(&text) {
            self.warnings.push(text);
        }
    }

    /// Adds the warnings and remedies of a prediction that the advice shows.
    pub(super) fn add_from(&mut self, prediction: &Prediction) {
        prediction.warnings.iter().for_each(|warning| self.warn(warning));
        for task in &prediction.tasks {
            let Some(advice) = &task.advice else { continue };
            let known = self.remedies.iter().position(|remedy| &remedy.advice == advice);
            let index = known.unwrap_or_else(|| {
                self.remedies.push(Remedy::default());
                self.remedies.len() - 1
            });
            let remedy = &mut self.remedies[index];
            remedy.advice.clone_from(advice);
            if !remedy.names.contains(&task.name) {
                remedy.names.push(task.name.clone());
            }
        }
    }
}
