//! What was measured of a program in a shared last-level cache.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::units::{Bytes, Gbs, Nanos};

/// A program beside probes. Like the rest of a task file it is evidence, and holds no fitted value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CacheEvidence {
    /// The size of the cache, where the system gives it.
    pub cache_bytes: Option<Bytes>,
    /// The kernels that ran beside the program. The first with a footprint is the reporter.
    pub probes: Vec<CacheProbe>,
    /// The program's misses in simulated caches of several sizes.
    pub misses: Vec<SimulatedMisses>,
    /// Whether the program and its run alone took turns in time slices.
    pub sliced: bool,
}

/// One kernel that ran beside the program, under the same cache.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CacheProbe {
    /// The working set that it reads at random. `None` is a stream, which reuses nothing.
    pub footprint_bytes: Option<Bytes>,
    /// The cores that ran it.
    pub cores: u32,
    /// Its pause for each line.
    pub think_ns: Nanos,
    /// The part of its traffic that is writes.
    pub write_share: f64,
    /// Alone, over its cores: a stream's bus traffic, or all the lines that a footprint reads.
    pub alone_gbs: Gbs,
    /// For each repeat, the program's run time beside it over its run time alone.
    pub slowdowns: Vec<f64>,
    /// For each repeat, its own rate alone over its rate beside the program.
    pub own_slowdowns: Vec<f64>,
    /// For each repeat, the reporter's rate alone over its rate beside this kernel.
    pub reporter_slowdowns: Vec<f64>,
}

/// The lines that a program fetches through a simulated cache.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SimulatedMisses {
    /// The size of the cache.
    pub cache_bytes: Bytes,
    /// The lines fetched, over the program's native run time.
    pub fetched_gbs: Gbs,
}

impl SimulatedMisses {
    /// What one simulated run counted.
    pub fn new(cache_bytes: Bytes, fetched_gbs: Gbs) -> Self {
        Self { cache_bytes, fetched_gbs }
    }
}

impl CacheEvidence {
    /// The fixed kernel that was timed beside the program and beside the other probes.
    pub fn reporter(&self) -> Option<&CacheProbe> {
        self.probes.iter().find(|probe| probe.footprint_bytes.is_some())
    }

    /// Each figure that must be above 0, with its name.
    pub(crate) fn positive_figures(&self) -> Vec<(&'static str, f64)> {
        let size = |name, bytes: Option<Bytes>| bytes.map(|bytes| (name, bytes.0 as f64 / 1e6));
        let mut figures = Vec::from_iter(size("the cache's size in MB", self.cache_bytes));
        for probe in &self.probes {
            figures.extend(size("a cache probe's footprint in MB", probe.footprint_bytes));
            figures.push(("a cache probe's cores", probe.cores.into()));
            figures.push(("a cache probe's alone_gbs", probe.alone_gbs.0));
            let ratios = [&probe.slowdowns, &probe.own_slowdowns, &probe.reporter_slowdowns];
            figures.extend(ratios.into_iter().flatten().map(|&x| ("a cache probe's slowdown", x)));
        }
        for misses in &self.misses {
            figures.extend(size("a simulated cache's size in MB", Some(misses.cache_bytes)));
            figures.push(("a simulated cache's fetched_gbs", misses.fetched_gbs.0));
        }
        figures
    }
}
