//! This machine's profile, kept in the user's cache folder so that `--profile` can be left out.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
use contend_formats::machine::{Conditions, MachineDescription, Origin};
use contend_formats::profile::Profile;
use contend_harness::system::Host;
use jiff::{SignedDuration, Timestamp};

use crate::files;
use crate::output::Output;

/// Firmware and memory settings change unseen, so a profile is not trusted for ever.
const MAX_AGE: SignedDuration = SignedDuration::from_hours(90 * 24);

/// A profile of the hardware that this process runs on.
pub(crate) struct Kept {
    pub(crate) path: PathBuf,
    pub(crate) profile: Profile,
    /// Why it may no longer describe the machine, if so.
    pub(crate) outdated: Option<Outdated>,
}

pub(crate) enum Outdated {
    Settings,
    Age,
}

/// Why there is no profile to take.
pub(crate) enum Missing {
    Never,
    Unreadable(contend_formats::Error),
    OtherHardware { path: PathBuf, fact: &'static str },
}

/// The machine as far as this process may use it.
pub(crate) struct Here {
    machine: MachineDescription,
    origin: Origin,
}

impl Here {
    pub(crate) fn find() -> anyhow::Result<Self> {
        let host = Host::this()?;
        Ok(Self { machine: host.describe(&host.usable_cores(None)?), origin: host.origin() })
    }

    /// Machines may share a home folder, so each has a file of its own.
    fn path(&self) -> Option<PathBuf> {
        let absolute =
            |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let cache =
            absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")))?;
        Some(
            cache.join("contend").join(format!("profile-{}.json", files::stem(&self.machine.name))),
        )
    }

    /// The first fact of the hardware that was otherwise under `conditions`.
    pub(crate) fn other_hardware(&self, conditions: &Conditions) -> Option<&'static str> {
        let (Some(then), now) = (&conditions.machine, &self.machine) else { return Some("origin") };
        let caches = |machine: &MachineDescription| {
            (machine.cache_bytes.clone(), machine.last_level_cache_bytes)
        };
        let differences = [
            ("origin", conditions.origin != self.origin),
            ("host name", then.name != now.name),
            (
                "processor",
                (&then.cpu_model, &then.architecture) != (&now.cpu_model, &now.architecture),
            ),
            ("set of cores", then.cores != now.cores),
            ("use of sibling threads", then.settings.get("smt") != now.settings.get("smt")),
            ("cache", caches(then) != caches(now)),
            ("memory", then.memory_bytes != now.memory_bytes),
        ];
        differences.into_iter().find_map(|(fact, differs)| differs.then_some(fact))
    }

    /// Whether a co-run here can test a profile that was made under `conditions`.
    pub(crate) fn has_processor_of(&self, conditions: &Conditions) -> bool {
        let then = conditions.machine.as_ref().map(|machine| &machine.cpu_model);
        conditions.origin == self.origin && then == Some(&self.machine.cpu_model)
    }

    fn outdated(&self, conditions: &Conditions) -> Option<Outdated> {
        let then = conditions.machine.as_ref()?;
        if (&then.settings, &then.os_kernel) != (&self.machine.settings, &self.machine.os_kernel) {
            return Some(Outdated::Settings);
        }
        let started: Timestamp = conditions.started.as_ref()?.parse().ok()?;
        (Timestamp::now().duration_since(started) > MAX_AGE).then_some(Outdated::Age)
    }

    pub(crate) fn kept(&self) -> Result<Kept, Missing> {
        let path = self.path().filter(|path| path.exists()).ok_or(Missing::Never)?;
        let profile = Profile::load(&path).map_err(Missing::Unreadable)?;
        if let Some(fact) = self.other_hardware(&profile.conditions) {
            return Err(Missing::OtherHardware { path, fact });
        }
        Ok(Kept { outdated: self.outdated(&profile.conditions), path, profile })
    }
}

impl Kept {
    /// Says that this is the profile in use.
    pub(crate) fn announce(&self, output: &Output) {
        let started = self.profile.conditions.started.as_deref().unwrap_or_default();
        let day = started.split('T').next().unwrap_or_default();
        output.note(format_args!("Using this machine's profile of {day}, {}", self.path.display()));
        if let Some(outdated) = &self.outdated {
            output.warning(format_args!("{outdated}; run `contend calibrate` again."));
        }
    }
}

/// The profile at `given`, or else this machine's own, and where it lies.
pub(crate) fn given_or_kept(
    given: Option<&Path>,
    output: &Output,
) -> anyhow::Result<(PathBuf, Profile)> {
    if let Some(path) = given {
        return Ok((path.into(), Profile::load(path)?));
    }
    let Kept { path, profile, .. } = require(output, "name one with --profile")?;
    Ok((path, profile))
}

/// This machine's profile, announced. `otherwise` is the command's own way to do without it.
pub(crate) fn require(output: &Output, otherwise: &str) -> anyhow::Result<Kept> {
    let kept = Here::find()?.kept();
    let kept =
        kept.map_err(|missing| anyhow!("{missing}; run `contend calibrate`, or {otherwise}"))?;
    kept.announce(output);
    Ok(kept)
}

/// Keeps a whole calibration of this machine in place of the last. The user has a copy, so a
/// failure is only a warning.
pub(crate) fn keep(profile: &Profile, output: &Output) {
    if profile.conditions.origin == Origin::Simulated || profile.conditions.interrupted {
        return;
    }
    let keep = || {
        let here = Here::find()?;
        if here.other_hardware(&profile.conditions).is_some() {
            bail!("it does not cover every usable core");
        }
        let Some(path) = here.path() else { bail!("neither XDG_CACHE_HOME nor HOME is set") };
        files::overwrite(&path, profile.to_json())?;
        Ok(path)
    };
    match keep() {
        Ok(path) => {
            output.note(format_args!("Kept as this machine's profile in {}", path.display()))
        }
        Err(cause) => output.warning(format_args!(
            "This profile is not kept as the machine's own, since {cause}. Name it with --profile."
        )),
    }
}

impl fmt::Display for Outdated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Settings => {
                f.write_str("The OS kernel or a setting has changed since the profile was made")
            }
            Self::Age => write!(f, "The profile is more than {} days old", MAX_AGE.as_hours() / 24),
        }
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Never => f.write_str("this machine has no profile yet"),
            Self::Unreadable(cause) => write!(f, "this machine's profile cannot be read ({cause})"),
            Self::OtherHardware { path, fact } => write!(
                f,
                "the profile in {} is of other hardware, with another {fact}",
                path.display()
            ),
        }
    }
}
