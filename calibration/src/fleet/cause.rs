//! What else sets an outlier apart, and what most often causes that.

use std::collections::BTreeMap;

use contend_formats::fleet::{Deviation, Metric, Outlier, SlowLink};
use contend_formats::units::Bytes;

use super::entry::Entry;

/// Firmware reserves a little memory, and not the same on every node.
const MEMORY_TOLERANCE: f64 = 0.02;

/// The median memory size of a group, and the settings that most of its nodes share.
pub(super) struct Typical<'a> {
    memory: Option<Bytes>,
    settings: Vec<(&'a str, &'a str)>,
}

impl<'a> Typical<'a> {
    pub(super) fn among(entries: &[&'a Entry]) -> Self {
        let mut sizes: Vec<Bytes> =
            entries.iter().filter_map(|entry| entry.node.memory_bytes).collect();
        sizes.sort();
        let mut counts: BTreeMap<(&str, &str), usize> = BTreeMap::new();
        for (name, value) in entries.iter().flat_map(|entry| &entry.settings) {
            *counts.entry((name, value)).or_default() += 1;
        }
        counts.retain(|_, counts| *counts * 2 > entries.len());
        Self { memory: sizes.get(sizes.len() / 2).copied(), settings: counts.into_keys().collect() }
    }

    /// Whether a node has clearly less memory than the median.
    pub(super) fn lacks_memory(&self, entry: &Entry) -> bool {
        let sizes = entry.node.memory_bytes.zip(self.memory);
        sizes.is_some_and(|(own, typical)| {
            (own.0 as f64) < (1.0 - MEMORY_TOLERANCE) * typical.0 as f64
        })
    }
}

pub(super) fn explain(
    entry: &Entry,
    slow_links: &[SlowLink],
    group: usize,
    deviations: Vec<Deviation>,
    typical: &Typical,
) -> Outlier {
    let differs = |(own, typical): &(Bytes, Bytes)| {
        own.0.abs_diff(typical.0) as f64 > MEMORY_TOLERANCE * typical.0 as f64
    };
    let memory = entry.node.memory_bytes.zip(typical.memory).filter(differs);
    let mut differences: Vec<String> = slow_links.iter().map(SlowLink::to_string).collect();
    if let Some((own, typical)) = memory {
        differences.push(format!("It has {own} of memory, where the median is {typical}."));
    }
    for &(name, typical) in &typical.settings {
        let own = entry.settings.get(name).map_or("not recorded", String::as_str);
        if own != typical {
            differences.push(format!("Its {name} is {own}, where most have {typical}."));
        }
    }
    let less_bandwidth = deviations.iter().any(|d| d.metric != Metric::Latency && d.change < 0.0);
    let more_latency = deviations.iter().any(|d| d.metric == Metric::Latency && d.change > 0.0);
    let likely_cause = match (less_bandwidth, more_latency) {
        (true, _) if typical.lacks_memory(entry) => {
            "Less memory and less bandwidth point to a dead memory channel or a missing DIMM."
        }
        _ if !slow_links.is_empty() => {
            "A slow link points to lanes that trained narrow or at a lower clock, or to a badly seated processor."
        }
        (true, false) => {
            "Less bandwidth at the usual latency points to a dead memory channel or unevenly filled slots."
        }
        (true, true) => {
            "Less bandwidth and more latency point to a lower memory clock, or to another job on the node."
        }
        (false, true) => {
            "More latency at the usual bandwidth points to power saving, NUMA settings or a lack of huge pages."
        }
        (false, false) => {
            "It does better than its group: look for faster DIMMs, or a setting that the others lack."
        }
    };
    Outlier {
        name: entry.node.name.clone(),
        file: entry.node.file.clone(),
        group,
        worse: less_bandwidth || more_latency,
        deviations,
        differences,
        likely_cause: likely_cause.into(),
    }
}
