//! The arguments that name a profile and a mix of tasks.

use std::path::{Path, PathBuf};

use anyhow::bail;
use contend_calibration::predict::{MixEntry, Place, Task};
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;

use crate::kept_profile;
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct MixArgs {
    /// The machine's profile, from `calibrate` or `fit` [default: the one that `calibrate` kept]
    #[arg(long, value_name = "PROFILE")]
    profile: Option<PathBuf>,
    /// A task in the profile or a task file, how many copies run, and where
    ///
    /// PLACE is any of node=N, class=N, memory=N, cache-domains=N (spread evenly over the first N
    /// last-level caches) and threads-per-core=2 (copies share cores), joined by commas. Without it,
    /// copies are spread over the nodes and links, with local memory, on the fastest cores first.
    /// They share cores only once every core is taken.
    #[arg(required = true, value_name = "TASK[:COPIES][@PLACE]")]
    tasks: Vec<String>,
}

impl MixArgs {
    pub(crate) fn load(&self, output: &Output) -> anyhow::Result<(Profile, Vec<MixEntry>)> {
        let (_, profile) = kept_profile::given_or_kept(self.profile.as_deref(), output)?;
        let requests =
            self.tasks.iter().map(|text| request(text, &[&profile])).collect::<Result<_, _>>()?;
        Ok((profile, requests))
    }
}

/// Reads `TASK[:COPIES][@PLACE]`. A name in any of the profiles comes before a file of that name.
pub(crate) fn request(text: &str, profiles: &[&Profile]) -> anyhow::Result<MixEntry> {
    let in_profile = |name: &str| {
        let mut kernels = profiles.iter().flat_map(|p| &p.networks).flat_map(|n| &n.tasks);
        let mut programs = profiles.iter().flat_map(|p| &p.programs).flat_map(|p| &p.tasks);
        kernels.any(|task| task.name == name) || programs.any(|task| task.name == name)
    };
    let (name, copies, place) = split(text, |name| in_profile(name) || is_file(name))?;
    let task = if !in_profile(name) && is_file(name) {
        Task::Program(Box::new(TaskFile::load(Path::new(name))?))
    } else {
        Task::Named(name.into())
    };
    Ok(MixEntry::new(task, copies, place))
}

fn is_file(name: &str) -> bool {
    Path::new(name).metadata().is_ok_and(|found| !found.is_dir())
}

/// A name may itself hold `:` or `@`, so a suffix is split off only from what is not a known name.
fn split(text: &str, known: impl Fn(&str) -> bool) -> anyhow::Result<(&str, u32, Place)> {
    let is_task =
        |text: &str| known(text) || text.rsplit_once(':').is_some_and(|(name, _)| known(name));
    let (rest, place) = match text.rsplit_once('@') {
        Some((rest, place))
            if !known(text) && is_task(rest) && (place.contains('=') || !is_task(text)) =>
        {
            (rest, place.parse()?)
        }
        _ => (text, Place::default()),
    };
    match rest.rsplit_once(':').filter(|_| !known(rest)) {
        None => Ok((rest, 1, place)),
        Some((name, copies)) => match copies.trim().parse() {
            Ok(copies) if copies > 0 => Ok((name, copies, place)),
            _ if known(name) => {
                bail!(
                    "{text:?}: the copies are {copies:?}; expected a whole number from 1, as in {name}:4"
                )
            }
            _ => Ok((name, 1, place)),
        },
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::NodeId;

    use super::*;

    fn parsed(text: &str) -> (&str, u32, Option<NodeId>) {
        let (name, copies, place) =
            split(text, |name| ["load", "a:b", "x:2", "me@home"].contains(&name)).unwrap();
        (name, copies, place.placement.node)
    }

    #[test]
    fn names_may_hold_the_separators() {
        assert_eq!(parsed("load"), ("load", 1, None));
        assert_eq!(parsed("load:12@node=1"), ("load", 12, Some(NodeId(1))));
        assert_eq!(parsed("a:b:3"), ("a:b", 3, None));
        assert_eq!(parsed("x:2"), ("x:2", 1, None));
        assert_eq!(parsed("me@home:2"), ("me@home", 2, None));
        assert_eq!(parsed("me@home@node=0"), ("me@home", 1, Some(NodeId(0))));
    }

    #[test]
    fn bad_copies_and_places_are_refused() {
        for text in ["load:0", "load:two", "load:-1", "load:", "load@socket=1", "load:2@node=x"] {
            assert!(split(text, |name| name == "load").is_err(), "{text}");
        }
    }
}
