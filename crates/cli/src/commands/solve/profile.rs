//! A task's shared fraction, from a machine's profile.

use std::path::PathBuf;

use anyhow::bail;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Parameter, Profile};

use super::warning::Warning;
use crate::output::Output;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// Take a task queue's shared_fraction from this profile
    #[arg(long, requires = "task")]
    profile: Option<PathBuf>,
    /// The task in the profile whose shared_fraction to take
    #[arg(long, requires = "profile")]
    task: Option<String>,
}

impl Args {
    pub(super) fn is_given(&self) -> bool {
        self.profile.is_some()
    }

    /// The task's p. Where the profile leaves room, it takes the most, which errs towards more cores.
    pub(super) fn shared_fraction(&self, output: &Output) -> anyhow::Result<Option<f64>> {
        let (Some(path), Some(task)) = (&self.profile, &self.task) else { return Ok(None) };
        let profile = Profile::load(path)?;
        let all =
            || profile.parameters.iter().filter(|p| p.key() == Some(ParameterKey::SharedFraction));
        let usable = all()
            .filter(|p| p.task.as_ref() == Some(task))
            .filter_map(|p| Some((upper_estimate(p)?, p)));
        let Some((share, parameter)) = usable.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            let mut tasks: Vec<&str> = all()
                .filter(|p| upper_estimate(p).is_some())
                .filter_map(|p| p.task.as_deref())
                .collect();
            tasks.sort_unstable();
            tasks.dedup();
            let remedy = match tasks.is_empty() {
                true => "calibrate or fit with runs on several cores".into(),
                false => format!("it has one for {}", tasks.join(", ")),
            };
            bail!("{} has no shared_fraction for {task:?}; {remedy}", path.display());
        };
        let origin = profile.conditions.origin.label();
        output.note(format_args!(
            "Taking shared_fraction from {task} in a profile of {origin} data."
        ));
        if !parameter.identified {
            output.warning(Warning::SharedFractionBound { task: task.clone(), bound: share });
        }
        Ok(Some(share))
    }
}

fn upper_estimate(parameter: &Parameter) -> Option<f64> {
    if parameter.identified { parameter.value } else { parameter.interval.1 }
}
