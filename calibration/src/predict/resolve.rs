//! Finds the rates of a task at a site.

use contend_formats::machine::Site;
use contend_formats::task::TaskFile;

use super::Task;
use super::program::Program;
use crate::Error;
use crate::fit::network::fitted::{Job, Network, Source};
use crate::fit::network::fluid::Demand;
use crate::stats::{largest, mean};

/// A task at a site, ready to be solved.
#[derive(Debug, Clone)]
pub(crate) struct Resolved {
    /// The index of the network that holds its memory.
    pub(crate) network: usize,
    pub(crate) source: Source,
    /// The evidence behind a program's demand.
    pub(crate) program: Option<Program>,
    /// What `source` was given for being remote.
    pub(crate) detour: Detour,
    /// What had to be assumed.
    pub(crate) warning: Option<String>,
}

impl Resolved {
    pub(crate) fn job(&self, copies: u32) -> Job {
        Job { source: self.source, copies }
    }
}

pub(crate) fn resolve(networks: &[Network], task: &Task, site: Site) -> Result<Resolved, Error> {
    let Some(index) = networks.iter().position(|network| network.node() == site.memory_node) else {
        let nodes: Vec<String> =
            networks.iter().map(|network| network.node().to_string()).collect();
        return Err(Error::Question(format!(
            "this profile has no memory node {}; it has {}",
            site.memory_node,
            nodes.join(", ")
        )));
    };
    let network = &networks[index];
    let (local, program, mut warning) = match task {
        Task::Named(name) => match network.find(name, site) {
            Some(Job { source, .. }) => {
                return Ok(Resolved {
                    network: index,
                    source,
                    program: None,
                    detour: Detour::NONE,
                    warning: None,
                });
            }
            None => {
                let warning = format!(
                    "{name:?} was not measured at that placement, so its rates are taken from another."
                );
                (borrowed(networks, name, site)?, None, Some(warning))
            }
        },
        Task::Program(file) => {
            let program = Program::infer(file, network)?;
            let warning = outruns(file, network).or(program.unexplained.map(|_| evicted(file)));
            (program.demand(&network.table()), Some(program), warning)
        }
    };
    let measured = if site.is_remote() { Detour::measured(networks) } else { Some(Detour::NONE) };
    if site.is_remote() {
        warning = Some(match measured {
            Some(_) => format!(
                "{:?} was not measured on that remote memory, so the one remote pair that was stands in.",
                task.name()
            ),
            None => "No remote memory was measured, so it is taken to be as near as local memory."
                .into(),
        });
    }
    let detour = measured.unwrap_or(Detour::NONE);
    Ok(Resolved {
        network: index,
        source: Source::Given(detour.apply(local)),
        program,
        detour,
        warning,
    })
}

fn outruns(file: &TaskFile, network: &Network) -> Option<String> {
    let peak = network.table().peak();
    let least = file.bandwidth_interval.0.unwrap_or(file.bandwidth_gbs.0);
    (network.stored.saturated && least > peak).then(|| {
        format!(
            "{:?} drew more where it was profiled than this memory's {peak:.1} GB/s, so even alone \
             it would run slower here. Profile it on this machine.",
            file.name
        )
    })
}

fn evicted(file: &TaskFile) -> String {
    format!(
        "The probes slowed {:?} more than its traffic explains, probably by taking the cache that it \
         lives in. The model leaves that out; rely on the interval, or check with `contend corun`.",
        file.name
    )
}

/// The named task's demand at the site most like `site`.
fn borrowed(networks: &[Network], name: &str, site: Site) -> Result<Demand, Error> {
    let all = networks
        .iter()
        .flat_map(|network| network.tasks().map(move |(job, task)| (network, job, task)));
    let nearest = all.clone().filter(|(.., task)| task.name == name).min_by_key(|(.., task)| {
        (
            task.site.is_remote(),
            task.site.class != site.class,
            task.site.memory_node != site.memory_node,
        )
    });
    nearest.map(|(network, job, _)| job.copy(network.values())).ok_or_else(|| {
        let mut names: Vec<&str> = all.map(|(.., task)| task.name.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        Error::Question(format!(
            "no task {name:?} is in the profile, and no such task file exists. Copies follow a colon, as in NAME:4. The profile has: {}",
            names.join(", ")
        ))
    })
}

/// What remote memory does to a task.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Detour {
    /// The latency added, as a multiple of the local one.
    latency: f64,
    /// How many times dearer its traffic is, which stands for the narrower link.
    weight: f64,
}

impl Detour {
    const NONE: Self = Self { latency: 0.0, weight: 1.0 };

    /// From the tasks that were measured on both local and remote memory.
    fn measured(networks: &[Network]) -> Option<Self> {
        let pairs = || {
            networks.iter().flat_map(|network| {
                network.tasks().filter(|(_, task)| task.site.is_remote()).filter_map(
                    |(_, remote)| {
                        let local = network
                            .find(&remote.name, Site { node: network.node(), ..remote.site })?;
                        Some((local.copy(network.values()), remote))
                    },
                )
            })
        };
        // The task that is slowed most is the one bound by latency.
        let latency = largest(pairs().map(|(local, remote)| local.free / remote.free_gbs.0 - 1.0))?;
        let scaled = pairs().filter(|(_, remote)| remote.most_copies > 1);
        let weight =
            mean(scaled.map(|(local, remote)| remote.weight / local.weight)).unwrap_or(1.0);
        Some(Self { latency: latency.max(0.0), weight })
    }

    /// A longer path lowers the free rate, and makes queueing a smaller part of the round trip.
    pub(crate) fn apply(self, local: Demand) -> Demand {
        let stretch = 1.0 + local.sensitivity * self.latency;
        Demand {
            free: local.free / stretch,
            sensitivity: local.sensitivity / stretch,
            pressure: local.pressure * self.weight / stretch,
            weight: local.weight * self.weight,
            ..local
        }
    }
}
