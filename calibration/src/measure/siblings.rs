//! Runs whose threads share cores.

use super::builtin::{CHASE, COPY, LOAD, SCALED, STORE, TRIAD, UPDATE, WIDE_CHASE};
use super::region::Region;
use super::trial::{Trial, fitted, interleave_evenly, withheld};

/// The runs of one site, most needed first. There are none if its cores have one thread each.
pub(super) fn trials(site: &Region) -> Vec<Trial> {
    let threaded = site.with_siblings();
    let Some(cache) = threaded.caches().into_iter().next() else { return Vec::new() };
    let core = cache.first_cores(1);
    let paired = threaded.two_per_core();

    let twice = fitted(SCALED.map(|task| core.copies(task, 2)));
    let others = fitted([
        core.copies(CHASE, 2),
        site.on_all_threads(LOAD),
        core.together(&[(CHASE, 1), (LOAD, 1)]),
        cache.on_all_threads(LOAD),
        site.on_all_threads(TRIAD),
        cache.on_all_threads(TRIAD),
    ]);
    let to_withhold = withheld([
        paired.copies(LOAD, 4),
        core.together(&[(LOAD, 1), (UPDATE, 1)]),
        cache.on_all_threads(STORE),
        core.together(&[(CHASE, 1), (TRIAD, 1)]),
        paired.copies(TRIAD, 8),
        core.together(&[(WIDE_CHASE, 1), (COPY, 1)]),
    ]);
    interleave_evenly(vec![twice, others, to_withhold])
}
