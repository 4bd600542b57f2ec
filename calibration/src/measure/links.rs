//! Runs packed into a cache or a cluster, which fill its link while the memory has room.
//!
//! A domain is the cores of one last-level cache, or of one cluster.

use super::builtin::{CHASE, COPY, LOAD, STORE, STREAMING_STORE, TRIAD, UPDATE, WIDE_CHASE};
use super::region::Region;
use super::trial::{Trial, beside, fitted, interleave_evenly, withheld};

/// All reads and all writes first, which show each direction of a link, and then what lies between.
const PACKED: [&str; 5] = [LOAD, STREAMING_STORE, TRIAD, STORE, UPDATE];

/// `load` on all cores of each domain of a site. The runs are alike, so one that differs stands out.
pub(super) fn each_domain(site: &Region) -> Vec<Trial> {
    let domains = divisions(site).concat();
    fitted(domains.iter().map(|domain| domain.on_all_cores(LOAD)))
}

/// What the links of a site carry, most needed first.
pub(super) fn packed(site: &Region) -> Vec<Trial> {
    let mut lists = vec![shared_links(&site.caches())];
    for domains in divisions(site) {
        // A domain that has lost cores to `--cpus` might not fill its link.
        let widest = domains.iter().map(Region::core_count).max();
        let Some(index) = domains.iter().position(|one| Some(one.core_count()) == widest) else {
            continue;
        };
        let home = &domains[index];
        lists.push(copies_inside(home));
        lists.push(mixes_inside(home));
        // The farthest is the least likely to share the link.
        if let Some(other) = domains[index + 1..].last().or(domains[..index].first()) {
            lists.push(mixes_across(home, other));
            lists.push(partly_spread(&domains));
        }
    }
    interleave_evenly(lists)
}

/// A site's caches, and its clusters, where those are smaller than the site.
fn divisions(site: &Region) -> Vec<Vec<Region>> {
    let divides = |domains: &Vec<Region>| {
        domains.first().is_some_and(|first| first.core_count() < site.core_count())
    };
    [site.caches(), site.clusters()].into_iter().filter(divides).collect()
}

/// The first cache together with one other. Two that share a link draw no more than one.
fn shared_links(caches: &[Region]) -> Vec<Trial> {
    let mut pairs: Vec<Region> =
        likely_partners(caches).map(|other| Region::union([&caches[0], other])).collect();
    // Of an odd number, the first may be the one whose partner `--cpus` left out.
    if caches.len() > 2 && !caches.len().is_multiple_of(2) {
        pairs.push(Region::union(&caches[1..3]));
    }
    fitted(pairs.iter().map(|pair| pair.on_all_cores(LOAD)))
}

/// Caches that share a link are numbered next to each other, or half of the node apart. The third
/// tells pairs from larger groups.
fn likely_partners(caches: &[Region]) -> impl Iterator<Item = &Region> {
    [1, 2, caches.len() / 2].into_iter().filter(|&index| index > 0).filter_map(|at| caches.get(at))
}

fn copies_inside(domain: &Region) -> Vec<Trial> {
    let all = domain.core_count();
    let mut trials = Vec::new();
    for count in [all, 2, all.div_ceil(2)].into_iter().filter(|&count| count > 1) {
        trials.extend(fitted(PACKED.map(|task| domain.copies(task, count))));
        trials.extend(withheld([domain.copies(COPY, count)]));
    }
    if all > 3 {
        let between = [(LOAD, 3), (WIDE_CHASE, all), (STORE, 3)];
        trials.extend(withheld(between.map(|(task, count)| domain.copies(task, count))));
    }
    trials
}

/// Tasks that wait for the same link.
fn mixes_inside(domain: &Region) -> Vec<Trial> {
    let (rest, half) = (domain.core_count() - 1, domain.core_count() / 2);
    let to_fit = fitted([
        domain.together(&[(CHASE, 1), (LOAD, rest)]),
        domain.together(&[(TRIAD, 1), (LOAD, rest)]),
        // Shows whether reads wait for a link that is full of writes.
        domain.together(&[(CHASE, 1), (STREAMING_STORE, rest)]),
    ]);
    let to_withhold = withheld([
        domain.together(&[(CHASE, 1), (TRIAD, rest)]),
        domain.together(&[(LOAD, half), (STORE, half)]),
        domain.together(&[(WIDE_CHASE, half), (COPY, half)]),
        domain.together(&[(LOAD, 1), (UPDATE, rest)]),
    ]);
    interleave_evenly(vec![to_fit, to_withhold])
}

/// Tasks in `home`, beside a full link that is not theirs.
fn mixes_across(home: &Region, other: &Region) -> Vec<Trial> {
    let to_fit = fitted([
        beside(home.copies(CHASE, 1), other.on_all_cores(LOAD)),
        beside(home.copies(TRIAD, 1), other.on_all_cores(LOAD)),
    ]);
    let to_withhold = withheld([
        beside(home.on_all_cores(COPY), other.on_all_cores(LOAD)),
        beside(home.copies(CHASE, 1), other.on_all_cores(UPDATE)),
    ]);
    interleave_evenly(vec![to_fit, to_withhold])
}

/// Placements between packed and spread, over two or more domains. All are withheld.
fn partly_spread(domains: &[Region]) -> Vec<Trial> {
    // As CPUs in numeric order lie: one domain full, and the next one begun.
    let overflowing = Region::union([&domains[0], &domains[1].first_cores(1)]);
    let mut trials = vec![overflowing.on_all_cores(TRIAD)];
    for used in [2, domains.len() / 2].into_iter().filter(|used| (2..domains.len()).contains(used))
    {
        let part = Region::union(&domains[..used]);
        trials.push(part.copies(LOAD, 2 * used));
        trials.push(part.on_all_cores(TRIAD));
        trials.push(part.copies(STORE, 3 * used));
    }
    withheld(trials)
}
