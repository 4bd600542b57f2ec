//! What spoils a sample, and how often it did.

use std::collections::BTreeMap;

use contend_formats::units::{CpuId, NodeId};

/// Something that slows a worker and would pass for memory contention.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Disturbance {
    /// A worker was not on the CPU that it was pinned to.
    Unpinned(CpuId),
    /// Another process ran on a worker's CPU.
    Preempted(CpuId),
    /// The hypervisor ran something else on a worker's CPU.
    Stolen(CpuId),
    /// The cgroup's CPU quota ran out.
    Throttled,
    /// The data were not on the node that they were meant for.
    Misplaced(NodeId),
    /// Another process ran on the same core as a worker.
    BusySibling {
        /// The worker's CPU.
        cpu: CpuId,
        /// The core's other thread.
        sibling: CpuId,
    },
}

impl Disturbance {
    /// The word that marks it in stored measurements.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unpinned(_) => "unpinned",
            Self::Preempted(_) => "preempted",
            Self::Stolen(_) => "stolen",
            Self::Throttled => "throttled",
            Self::Misplaced(_) => "misplaced",
            Self::BusySibling { .. } => "sibling",
        }
    }

    /// The symptom, its likely cause and the remedy, given the share of samples that it hit.
    pub fn warning(self, share: f64) -> String {
        let share = format!("{:.0}% of samples", (share * 100.0).ceil());
        match self {
            Self::Unpinned(cpu) => format!(
                "A worker left CPU {cpu} in {share}. Something changes this process's CPU set; \
                 pass --cpus with CPUs that it keeps."
            ),
            Self::Preempted(cpu) => format!(
                "Another process ran on CPU {cpu} in {share}. Stop it, or pass --cpus without \
                 that CPU."
            ),
            Self::Stolen(cpu) => format!(
                "The hypervisor took CPU {cpu} away in {share}. The host is shared; use \
                 dedicated cores or a physical machine."
            ),
            Self::Throttled => format!(
                "The workers were throttled in {share}. This container has a CPU quota; raise \
                 it, or pass --cpus with fewer CPUs."
            ),
            Self::Misplaced(node) => format!(
                "The data did not stay on node {node} in {share}. The node is full, or binding is \
                 forbidden; free some of its memory, or start the container with `--cap-add SYS_NICE`."
            ),
            Self::BusySibling { cpu, sibling } => format!(
                "Another process ran on CPU {sibling}, which shares a core with CPU {cpu}, in \
                 {share}. Stop it, or pass --cpus without that core."
            ),
        }
    }
}

/// How many samples were taken, and what disturbed them.
#[derive(Debug, Clone, Default)]
pub struct DisturbanceCounts {
    samples: usize,
    hits: BTreeMap<Disturbance, usize>,
}

impl DisturbanceCounts {
    /// Counts one sample.
    pub fn record(&mut self, disturbance: Option<Disturbance>) {
        self.samples += 1;
        if let Some(disturbance) = disturbance {
            *self.hits.entry(disturbance).or_default() += 1;
        }
    }

    /// All samples, disturbed or not.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The samples that were disturbed.
    pub fn disturbed(&self) -> usize {
        self.hits.values().sum()
    }

    /// A warning for each disturbance that hit at least `min_share` of the samples.
    pub fn warnings(&self, min_share: f64) -> Vec<String> {
        self.hits
            .iter()
            .map(|(disturbance, &hits)| (disturbance, hits as f64 / self.samples as f64))
            .filter(|&(_, share)| share >= min_share)
            .map(|(disturbance, share)| disturbance.warning(share))
            .collect()
    }
}
