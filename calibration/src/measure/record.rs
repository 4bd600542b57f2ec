//! Writes samples as rows.

use std::collections::BTreeMap;

use contend_experiment::{Group, GroupSample, Stores, Workload};
use contend_formats::machine::Origin;
use contend_formats::measurements::Row;
use contend_formats::units::{CpuId, Gbs, Nanos, NodeId};

use crate::runs;

/// Every row names its instrument, so that a row copied elsewhere keeps its label.
pub(crate) fn instrument(origin: Origin) -> &'static str {
    if origin == Origin::Measured { "timing" } else { origin.label() }
}

/// The columns that follow from a group and what it did.
pub(crate) fn row(group: &Group, sample: &GroupSample) -> Row {
    let mut row = Row {
        cores: group.cpus.len() as u32,
        cpus: sorted(group.cpus.clone()),
        bandwidth_gbs: sample.bandwidth,
        latency_ns: sample.latency,
        write_share: Some(sample.write_share),
        stall_share: sample.stall_share,
        percentiles: sample.percentiles,
        ..Row::default()
    };
    match &group.workload {
        Workload::Chase { chains, work } => (row.chains, row.work) = (Some(*chains), Some(*work)),
        Workload::Paced { think, .. } | Workload::SharedLine { think } => {
            row.think_ns = Some(*think)
        }
        Workload::Levels(sets) => row.working_sets = sets.clone(),
        _ => {}
    }
    row
}

fn sorted(mut cpus: Vec<CpuId>) -> Vec<CpuId> {
    cpus.sort_unstable();
    cpus
}

pub(crate) fn with_cached_stores(workload: &Workload) -> Workload {
    match workload {
        &Workload::Stream { kernel, .. } => Workload::Stream { kernel, stores: Stores::Cached },
        other => other.clone(),
    }
}

/// Joins a paced load's row and its chase's row into one point of a bandwidth-latency curve.
pub(crate) fn curve_point(rows: Vec<Row>) -> Vec<Row> {
    let join = |load: Row, chase: Row| Row {
        cores: load.cores + chase.cores,
        cpus: sorted([load.cpus, chase.cpus].concat()),
        bandwidth_gbs: Gbs(load.bandwidth_gbs.0 + chase.bandwidth_gbs.0),
        latency_ns: chase.latency_ns,
        percentiles: chase.percentiles,
        ..load
    };
    rows.into_iter().reduce(join).into_iter().collect()
}

/// Sets each run's traffic against the most that any configuration drew from the same memory.
pub(crate) fn set_memory_utilisation(rows: &mut [Row]) {
    let peaks = runs::most_traffic(&runs::merge(rows));
    let mut totals: BTreeMap<(Option<String>, NodeId), f64> = BTreeMap::new();
    for row in rows.iter() {
        *totals.entry((row.run.clone(), row.site.memory_node)).or_default() += row.bandwidth_gbs.0;
    }
    for row in rows {
        let node = row.site.memory_node;
        let total = totals.get(&(row.run.clone(), node));
        row.memory_utilisation =
            total.zip(peaks.get(&node)).map(|(own, peak)| (own / peak.0).min(1.0));
        if !row.family.is_none_or(runs::reaches_memory) {
            row.memory_utilisation = row.memory_utilisation.map(|share| share * memory_part(row));
        }
    }
}

/// The part of a cache or shared-line experiment's lines that can come from memory.
fn memory_part(row: &Row) -> f64 {
    // A load from DRAM takes at least this long, so faster loads were mostly cache hits.
    let from_memory = |latency: Nanos| latency >= runs::FASTEST_DRAM;
    f64::from(!row.working_sets.is_empty() && row.latency_ns.is_some_and(from_memory))
}
