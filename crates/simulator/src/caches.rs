//! Where a chase over several working sets finds its lines.

use contend_formats::measurements::WorkingSet;

use crate::catalogue::Cache;

/// What the caches do for the average load.
pub(crate) struct Filtered {
    /// The time spent on hits, averaged over all loads.
    pub(crate) hit_ns: f64,
    /// The share of loads that go to memory.
    pub(crate) miss_share: f64,
}

/// Each set is walked in a cycle, through caches that evict their least recently used line.
pub(crate) fn filter(caches: &[Cache], sets: &[WorkingSet]) -> Filtered {
    let total_share: f64 = sets.iter().map(|set| set.share).sum();
    let mut filtered = Filtered { hit_ns: 0.0, miss_share: 0.0 };
    for set in sets.iter().filter(|set| set.share > 0.0) {
        let distance = reuse_distance(set, sets);
        let mut reaching = set.share / total_share;
        for cache in caches {
            let hits = reaching * survival(cache, distance);
            filtered.hit_ns += hits * cache.latency_ns;
            reaching -= hits;
        }
        filtered.miss_share += reaching;
    }
    filtered
}

/// The distinct bytes touched between two visits to a line of `set`.
fn reuse_distance(set: &WorkingSet, sets: &[WorkingSet]) -> f64 {
    let cycle = set.bytes.0 as f64 / set.share;
    sets.iter().map(|other| (cycle * other.share).min(other.bytes.0 as f64)).sum()
}

/// The chance that a line stays cached: fewer than `ways` of the lines touched meanwhile, which
/// fall at random, share its set.
fn survival(cache: &Cache, distance: f64) -> f64 {
    let conflicts = f64::from(cache.ways) * distance / cache.bytes as f64;
    let mut term = (-conflicts).exp();
    let mut chance = term;
    for count in 1..cache.ways {
        term *= conflicts / f64::from(count);
        chance += term;
    }
    chance.min(1.0)
}
