//! Finds the cores that each row ran on.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::measurements::Row;
use contend_formats::topology::{PhysicalCore, Spread, Topology};
use contend_formats::units::{CacheId, CpuId, Gbs};

use super::{Run, group_rows};
use crate::Error;
use crate::deal::{Cores, Dealer, Hand, MAX_CORES, Place, Slot};

fn local(site: Site) -> Site {
    Site { memory_node: site.node, ..site }
}

/// The smallest machine that has room for a table's placements. `None` if it has none.
pub(crate) fn implied_topology(rows: &[Row]) -> Option<Topology> {
    if rows.iter().all(|row| row.spread == Spread::default()) {
        return None;
    }
    let mut shapes: BTreeMap<Site, (u32, u32)> = BTreeMap::new();
    for row in rows {
        let (caches, threads) = shapes.entry(local(row.site)).or_insert((1, 1));
        *caches = row.spread.cache_domains.unwrap_or(1).max(*caches);
        *threads = row.spread.threads_per_core.unwrap_or(1).max(*threads);
    }
    let (runs, mut topology) = (group_rows(rows), Topology::default());
    let mut made_up = (0..).map(CpuId);
    for (site, (caches, threads)) in shapes {
        let in_first_cache = |row: &&Row| {
            let cores = row.cores.div_ceil(row.spread.threads_per_core.unwrap_or(1).max(1));
            cores.div_ceil(row.spread.cache_domains.unwrap_or(caches).max(1))
        };
        let needed = |run: &Vec<&Row>| {
            let here = run.iter().filter(|row| local(row.site) == site);
            here.map(in_first_cache).fold(0, u32::saturating_add)
        };
        let cores_per_cache =
            runs.iter().map(needed).max().unwrap_or(1).clamp(1, MAX_CORES / caches);
        for _ in 0..caches {
            let cache = CacheId(topology.cache_bytes.len() as u32);
            topology.cache_bytes.push(None);
            for _ in 0..cores_per_cache {
                let cpus = made_up.by_ref().take(threads as usize).collect();
                topology.cores.push(PhysicalCore::new(cpus, site.class, site.node, cache));
            }
        }
    }
    Some(topology)
}

/// The cores that rows are dealt to. Without a topology each site is one group, whose cores are
/// made up as they are needed.
pub(crate) fn cores(rows: &[Row], topology: Option<&Topology>) -> Cores {
    let sites = || rows.iter().map(|row| (local(row.site), Vec::new())).collect();
    topology.map_or_else(|| Cores::of_sites(sites()), Cores::of)
}

/// Keeps a row's CPUs only where the machine gave a choice, and says in `spread` what they amount to.
/// Runs that differ in nothing else are then repeats, and keep the labels that they had in version 1.
pub(crate) fn describe(rows: &mut [Row], cores: &Cores) {
    let slots = if cores.has_topology { cores.slots() } else { BTreeMap::new() };
    let slots_of = |row: &Row| -> Option<Vec<Slot>> {
        row.cpus.iter().map(|cpu| slots.get(cpu).copied()).collect()
    };
    // For each run and site: its rows, and whether any of them used a sibling thread.
    let mut company: BTreeMap<(String, Site), (usize, bool)> = BTreeMap::new();
    let key = |row: &Row| Some((row.run.clone()?, local(row.site)));
    let has_siblings = |slots: &[Slot]| slots.iter().any(|slot| slot.thread > 0);
    for row in rows.iter() {
        if let Some((count, siblings)) = key(row).map(|key| company.entry(key).or_default()) {
            *count += 1;
            *siblings |= slots_of(row).is_some_and(|own| has_siblings(&own));
        }
    }
    for row in rows.iter_mut().filter(|row| !row.cpus.is_empty()) {
        let Some(own) = slots_of(row) else {
            row.cpus.clear();
            continue;
        };
        let (rows_here, siblings) =
            key(row).and_then(|key| company.get(&key).copied()).unwrap_or((1, has_siblings(&own)));
        let groups: Vec<_> =
            cores.iter().filter(|(_, group)| group.site == local(row.site)).collect();
        let all_cores: usize = groups.iter().map(|(_, group)| group.cores.len()).sum();
        let is_first =
            matches!((&own[..], &groups[..]), ([only], [(first, _), ..]) if only.group == *first);
        let is_plain = groups.len() == 1 || rows_here == 1 && (is_first || own.len() == all_cores);
        if is_plain && !siblings {
            row.cpus.clear();
        } else if rows_here == 1 {
            row.spread = spread_of(&own, row.site, cores);
        }
    }
}

/// The spread for which the dealer gives just these slots. The default if there is none.
fn spread_of(own: &[Slot], site: Site, cores: &Cores) -> Spread {
    let pattern = |slots: &[Slot]| {
        let mut threads: Vec<_> = slots.iter().map(|slot| (slot.group, slot.thread)).collect();
        threads.sort_unstable();
        threads
    };
    let caches: BTreeSet<CacheId> = own.iter().map(|slot| cores.group(slot.group).cache).collect();
    let threads =
        own.iter().map(|slot| slot.thread as u32 + 1).max().filter(|&threads| threads > 1);
    let spread = Spread::new(Some(caches.len() as u32), threads);
    let dealt = Dealer::new(cores).deal(&Hand::of(Place::at(site, spread), own.len() as u32));
    if dealt.is_ok_and(|dealt| pattern(&dealt) == pattern(own)) {
        spread
    } else {
        Spread::default()
    }
}

/// Gives each member its slots: those of its CPUs, or else those that `predict` would deal it.
pub(crate) fn place(runs: &mut [Run], cores: &Cores) -> Result<(), Error> {
    let slots = cores.slots();
    for run in runs {
        let mut dealer = Dealer::new(cores);
        for member in &mut run.members {
            let row = &member.row;
            let known: Option<Vec<Slot>> =
                row.cpus.iter().map(|cpu| slots.get(cpu).copied()).collect();
            member.slots = match known.filter(|known| !known.is_empty()) {
                Some(known) => known,
                None => {
                    // A curve's point may not say how many cores it had. They are taken to be spread.
                    let groups = cores.groups.iter().filter(|group| group.site == local(row.site));
                    let copies = if row.cores == 0 { groups.count() as u32 } else { row.cores };
                    let hand = Hand::of(Place::at(row.site, row.spread), copies.min(MAX_CORES));
                    dealer.deal(&Hand { traffic: Gbs(member.rate()), ..hand }).map_err(|fault| {
                        Error::Measurements(format!("{}: {fault}", member.label))
                    })?
                }
            };
        }
        let mut threads: BTreeMap<_, usize> = BTreeMap::new();
        for slot in run.members.iter().flat_map(|member| &member.slots) {
            *threads.entry((slot.group, slot.core)).or_default() += 1;
        }
        for member in &mut run.members {
            member.shares_core =
                member.slots.iter().any(|slot| threads[&(slot.group, slot.core)] > 1);
        }
    }
    Ok(())
}
