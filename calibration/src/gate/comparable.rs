//! Which of a baseline's measurements a calibration repeats, now that it pools like nodes and
//! chooses its cores. The first release did neither, and its baselines must stay usable.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::{Origin, Site};
use contend_formats::profile::{Observation, Profile};

/// Whether `current` let a like node stand in for this run: it has the run there, and has
/// other runs on this one's node.
pub(super) fn is_pooled(run: &Observation, current: &Profile) -> bool {
    let stands_in = |other: &Observation| {
        (other.family, &other.task, other.cores) == (run.family, &run.task, run.cores)
            && other.site.class == run.site.class
            && other.site.is_remote() == run.site.is_remote()
            && other.site != run.site
    };
    // Of the ways to reach remote memory, a calibration samples only a few.
    let is_visited = |other: &Observation| {
        other.site == run.site || run.site.is_remote() && other.site.node == run.site.node
    };
    current.observations.iter().any(stands_in) && current.observations.iter().any(is_visited)
}

/// Whether the two put the same runs on different cores. A calibration without a topology took
/// CPUs in numeric order, which packs the caches and clusters that a later one spreads over.
pub(super) fn is_dealt_differently(baseline: &Profile, current: &Profile) -> bool {
    if baseline.conditions.origin == Origin::Imported || baseline.known_topology().is_some() {
        return false;
    }
    let mut groups: BTreeMap<Site, BTreeSet<_>> = BTreeMap::new();
    for core in current.known_topology().iter().flat_map(|topology| &topology.cores) {
        groups.entry(core.local_site()).or_default().insert((core.cache, core.cluster));
    }
    groups.values().any(|at_site| at_site.len() > 1)
}
