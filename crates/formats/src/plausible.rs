//! Figures and names that are more likely slips than results.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use unicode_normalization::UnicodeNormalization;

use crate::measurements::Row;
use crate::topology::Spread;
use crate::units::{Gbs, Nanos};
use crate::warning::Warning;

/// Several times what any core draws from memory.
const MAX_GBS_PER_CORE: f64 = 500.0;
/// Above the largest machines with high-bandwidth memory, which reach about 7,000.
pub(crate) const MAX_MACHINE_GBS: f64 = 8000.0;
/// A loop over arrays draws more on the smallest boards. GB/s read as MB/s mostly give less.
const MIN_STREAMING_GBS: f64 = 0.2;
/// From a third of the fastest DRAM's latency to a hundred times a far, loaded memory's.
const LATENCY_NS: RangeInclusive<f64> = 15.0..=1e5;
/// Repeats on a busy host differ by a tenth or two.
const SAME_RATE: f64 = 1.3;

/// What is odd in a user's table. `streams` is as for [`bandwidth`].
pub(crate) fn rows(rows: &[Row], streams: bool) -> impl Iterator<Item = Warning> {
    let rate = |row: &Row| {
        let streams = streams && row.latency_ns.is_none();
        bandwidth(&row.task, row.bandwidth_gbs, Some(row.cores), streams)
    };
    let time = |row: &Row| latency(&row.task, row.latency_ns?);
    let names = names(rows.iter().map(|row| row.task.as_str()));
    [rows.iter().find_map(rate), rows.iter().find_map(time), names].into_iter().flatten()
}

/// The first rows that ran alone and are too far apart to be repeats.
pub(crate) fn repeats(rows: &[Row]) -> Option<Warning> {
    let mut first = HashMap::new();
    rows.iter().filter(|row| row.run.is_none()).find_map(|row| {
        let Spread { cache_domains, threads_per_core, .. } = row.spread;
        let key = (&row.task, row.cores, cache_domains, threads_per_core);
        spread(&row.task, [*first.entry(key).or_insert(row.bandwidth_gbs), row.bandwidth_gbs])
    })
}

/// Few files name their machine, so often only the figures show that two runs had another.
pub(crate) fn spread(task: &str, repeats: impl IntoIterator<Item = Gbs>) -> Option<Warning> {
    let widen = |(low, high): (f64, f64), gbs: Gbs| (low.min(gbs.0), high.max(gbs.0));
    let (low, high) = repeats.into_iter().fold((f64::INFINITY, 0.0), widen);
    (low > 0.0 && high > SAME_RATE * low).then(|| Warning::UnlikeRepeats {
        task: task.into(),
        low: Gbs(low),
        high: Gbs(high),
    })
}

/// `streams` says that the task draws as much as it can.
pub(crate) fn bandwidth(
    task: &str,
    gbs: Gbs,
    cores: Option<u32>,
    streams: bool,
) -> Option<Warning> {
    let most = cores.map_or(MAX_MACHINE_GBS, |cores| MAX_GBS_PER_CORE * f64::from(cores));
    if gbs.0 > most.min(MAX_MACHINE_GBS) {
        Some(Warning::TooFast { task: task.into(), gbs })
    } else {
        (streams && gbs.0 < MIN_STREAMING_GBS).then(|| Warning::TooSlow { task: task.into(), gbs })
    }
}

pub(crate) fn latency(task: &str, latency: Nanos) -> Option<Warning> {
    let is_odd = !LATENCY_NS.contains(&latency.0);
    is_odd.then(|| Warning::ImplausibleLatency { task: task.into(), latency })
}

/// The first two names that differ only in letter case or in Unicode form.
pub(crate) fn names<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<Warning> {
    let mut spellings: HashMap<String, &str> = HashMap::new();
    names.into_iter().find_map(|name| {
        let folded = if name.is_ascii() {
            name.to_ascii_lowercase()
        } else {
            name.nfkc().flat_map(char::to_lowercase).collect()
        };
        let first = *spellings.entry(folded).or_insert(name);
        (first != name).then(|| Warning::LookalikeNames(first.into(), name.into()))
    })
}
