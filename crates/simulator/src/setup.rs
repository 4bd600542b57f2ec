//! Which machine to simulate, with what noise and faults.

use std::str::FromStr;

use contend_formats::parse;
use contend_formats::units::Bytes;

use crate::catalogue::{DESIGNS, Design};

const SETTINGS: &str = "seed, noise, run-noise, dead-channels, slower-memory, slow-link, \
                        nodes-per-memory, memory, os-kernel and host";

/// More noise than this would drown every effect that contend looks for.
const MAX_NOISE: f64 = 0.5;
/// A link must still carry something.
const MAX_LINK_LOSS: f64 = 0.9;

/// A named machine and its settings, read from text such as `server-64,seed=3,dead-channels=1`.
///
/// | Setting | Default | Meaning |
/// |---|---|---|
/// | `seed` | 0 | Chooses the noise |
/// | `noise` | 1% | Standard deviation of one sample |
/// | `run-noise` | 0.5% | Standard deviation of an offset shared by all samples of a run |
/// | `dead-channels` | 0 | Channels lost on node 0, with their memory |
/// | `slower-memory` | 0% | Added to every time in the memory system |
/// | `slow-link` | 0% | The capacity that the last link of node 0 has lost |
/// | `nodes-per-memory` | 1 | Adjacent nodes that share the channels of one |
/// | `memory`, `os-kernel`, `host` | | Change the description and nothing else |
#[derive(Debug, Clone, PartialEq)]
pub struct Setup {
    pub(crate) design: &'static Design,
    pub(crate) seed: u64,
    pub(crate) noise: f64,
    pub(crate) run_noise: f64,
    pub(crate) dead_channels: u32,
    pub(crate) slower_memory: f64,
    pub(crate) slow_link: f64,
    pub(crate) nodes_per_memory: u32,
    pub(crate) memory: Option<Bytes>,
    pub(crate) os_kernel: String,
    pub(crate) host: String,
}

/// Why a text is no [`Setup`]. The message says what is allowed.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(String);

impl Setup {
    /// The same machine, `runs` runs later, when its noise is another. 0 is this run.
    #[must_use]
    pub fn later(&self, runs: u32) -> Self {
        // The high half keeps these apart from the seeds that people type.
        Self { seed: self.seed.wrapping_add(u64::from(runs) << 32), ..self.clone() }
    }

    fn named(name: &str) -> Result<Self, SetupError> {
        let Some(design) = DESIGNS.iter().find(|design| design.name.eq_ignore_ascii_case(name))
        else {
            let known = DESIGNS.map(|design| design.name).join(", ");
            return Err(SetupError(format!(
                "there is no simulated machine {name:?}; the known ones are {known}"
            )));
        };
        Ok(Self {
            design,
            seed: 0,
            noise: 0.01,
            run_noise: 0.005,
            dead_channels: 0,
            slower_memory: 0.0,
            slow_link: 0.0,
            nodes_per_memory: 1,
            memory: None,
            os_kernel: "6.1.0".into(),
            host: design.name.into(),
        })
    }

    fn apply(&mut self, setting: &str) -> Result<(), SetupError> {
        let (key, value) = setting.split_once('=').unwrap_or((setting, ""));
        let (key, value) = (key.trim(), value.trim());
        let expected = |form: &str| SetupError(format!("{key} is {value:?}; expected {form}"));
        let share = |max: f64| {
            let share = parse::fraction(value).ok().filter(|share| (0.0..=max).contains(share));
            share.ok_or_else(|| expected(&format!("a share from 0% to {}%", max * 100.0)))
        };
        let text = || Some(value.to_owned()).filter(|text| !text.is_empty());
        match key.to_ascii_lowercase().replace('_', "-").as_str() {
            "seed" => self.seed = value.parse().map_err(|_| expected("a whole number"))?,
            "noise" => self.noise = share(MAX_NOISE)?,
            "run-noise" => self.run_noise = share(MAX_NOISE)?,
            "slower-memory" => self.slower_memory = share(1.0)?,
            "slow-link" if !self.design.has_links() => {
                let linked = DESIGNS.iter().filter(|design| design.has_links());
                let names: Vec<_> = linked.map(|design| design.name).collect();
                return Err(SetupError(format!(
                    "{} has no link to slow; choose one of {}",
                    self.design.name,
                    names.join(", ")
                )));
            }
            "slow-link" => self.slow_link = share(MAX_LINK_LOSS)?,
            "nodes-per-memory" => {
                let nodes = self.design.nodes;
                let divisor =
                    value.parse().ok().filter(|&count| nodes.checked_rem(count) == Some(0));
                let form = format!("a number that divides the machine's count of nodes, {nodes}");
                self.nodes_per_memory = divisor.ok_or_else(|| expected(&form))?;
            }
            "dead-channels" => {
                let max = self.design.dram.channels - 1;
                let dead = value.parse().ok().filter(|&dead| dead <= max);
                self.dead_channels =
                    dead.ok_or_else(|| expected(&format!("a whole number from 0 to {max}")))?;
            }
            "memory" => {
                self.memory =
                    Some(parse::size(value).map_err(|_| expected("a size such as 16GiB"))?);
            }
            "os-kernel" => self.os_kernel = text().ok_or_else(|| expected("a release"))?,
            "host" => self.host = text().ok_or_else(|| expected("a name"))?,
            _ => {
                return Err(SetupError(format!(
                    "a simulated machine has no setting {key:?}; the known ones are {SETTINGS}"
                )));
            }
        }
        Ok(())
    }
}

impl FromStr for Setup {
    type Err = SetupError;

    fn from_str(text: &str) -> Result<Self, SetupError> {
        let mut parts = text.split(',').map(str::trim);
        let mut setup = Self::named(parts.next().unwrap_or_default())?;
        parts.filter(|part| !part.is_empty()).try_for_each(|setting| setup.apply(setting))?;
        Ok(setup)
    }
}
