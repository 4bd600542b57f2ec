//! What makes a program's figures hard to trust, each with its remedy.

use std::fmt;

use contend_formats::task::Source;
use contend_formats::units::{Bytes, CpuId};

use super::error::Error;
use crate::system::Host;

#[derive(Debug)]
pub(super) enum Warning {
    ShortRun,
    UnsteadyRuns { fastest_seconds: f64, slowest_seconds: f64 },
    OrphansEnded,
    InstrumentFailed { instrument: &'static str, cause: Error },
    MissesOnly,
    GenericMisses,
    AssumedCache(Bytes),
    IsolatedCpus,
    CopiesClash,
    NoTimeForValgrind,
    SystemWideCounts,
    UnseenSystemTime { system_cores: f64, source: Source },
    ProbedOnFewerCores { busy_cores: f64, probed_cores: usize },
}

impl Warning {
    /// For a program that is confined to `cpus`.
    pub(super) fn of_isolation(host: &Host, cpus: &[CpuId]) -> Option<Self> {
        (cpus.len() > 1 && cpus.iter().any(|&cpu| host.is_isolated(cpu)))
            .then_some(Self::IsolatedCpus)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ShortRun => f.write_str(
                "The command is so short that starting it is much of its time. Give it more work.",
            ),
            Self::UnsteadyRuns { fastest_seconds, slowest_seconds } => write!(
                f,
                "Run times ranged from {fastest_seconds:.3} to {slowest_seconds:.3} s. A cold file \
                 cache or another process may be the cause; see `contend doctor`, or take more with \
                 `contend profile --runs`."
            ),
            Self::OrphansEnded => f.write_str(
                "The command left processes running, which were ended and are not in its run time. \
                 Make it wait for them.",
            ),
            Self::InstrumentFailed { instrument, cause } => {
                write!(f, "{instrument} could not be used: {cause}")
            }
            Self::CopiesClash => f.write_str(
                "The command failed while several copies of it were under way, so it was timed in \
                 whole runs, which are noisier. Pass --turns runs to start with those.",
            ),
            Self::NoTimeForValgrind => f.write_str(
                "The budget leaves no time for Valgrind, so the traffic is not counted. Raise \
                 --budget, or run `contend profile --instrument cachegrind`.",
            ),
            Self::MissesOnly => f.write_str(
                "Misses leave out write-backs and often prefetches, so the traffic is a lower \
                 bound. Count at the memory controller, or run `contend profile` on that machine.",
            ),
            Self::SystemWideCounts => {
                f.write_str("The counts are of the whole machine, so they hold whatever else ran.")
            }
            Self::GenericMisses => f.write_str(
                "cache-misses gives a lower bound on traffic only on Intel. On AMD and ARM it counts \
                 a nearer cache's misses, and the traffic may be far too high. There, run `contend \
                 profile` without --counts, so that it tests its own counters.",
            ),
            Self::AssumedCache(bytes) => write!(
                f,
                "The system does not show its last-level cache, so Valgrind simulated one of \
                 {bytes}. Give its size with --cache-size."
            ),
            Self::IsolatedCpus => f.write_str(
                "A program was given several CPUs of which some are isolated, and the scheduler \
                 spreads no threads over those. Have it pin its own threads, or name other CPUs.",
            ),
            Self::UnseenSystemTime { system_cores, source: Source::Counters } => write!(
                f,
                "The program keeps {system_cores:.2} cores busy in the OS kernel, which the counters \
                 may not count, so rely on the interval. To count it, run `sysctl \
                 kernel.perf_event_paranoid=1` as root."
            ),
            Self::UnseenSystemTime { system_cores, .. } => write!(
                f,
                "The program keeps {system_cores:.2} cores busy in the OS kernel, whose traffic \
                 Valgrind cannot see, so rely on the interval. --probe narrows it."
            ),
            Self::ProbedOnFewerCores { busy_cores, probed_cores } => write!(
                f,
                "The program keeps {busy_cores:.1} cores busy, but was probed on {probed_cores} to \
                 leave room for its neighbours. Probe it on a larger machine, or with fewer threads."
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fake::Tree;

    #[test]
    fn only_a_program_that_needs_spreading_over_isolated_cpus_is_warned_of() {
        let tree = Tree::new(0..4);
        tree.set("sys/devices/system/cpu/isolated", "2-3");
        let warns = |cpus: &[CpuId]| Warning::of_isolation(&tree.host(), cpus).is_some();
        assert!(warns(&[2, 3].map(CpuId)) && !warns(&[CpuId(2)]) && !warns(&[0, 1].map(CpuId)));
    }
}
