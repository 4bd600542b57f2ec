//! Deals threads to cores, one at a time, each where it meets the least competition.
//!
//! A thread takes a core of its own while there is one, on the fastest class and the emptiest node,
//! and there behind the link with the least traffic. Only then does it become a sibling.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::units::{CacheId, Gbs};

use super::cores::{Cores, GroupId, Slot};
use super::place::{NoSuchPlace, Place};

/// Copies of one task to deal.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hand {
    pub(crate) place: Place,
    pub(crate) copies: u32,
    /// The threads of one copy.
    pub(crate) width: u32,
    /// Roughly one thread's traffic, which keeps hungry threads apart.
    pub(crate) traffic: Gbs,
}

impl Hand {
    /// Copies of one thread, in a mix whose tasks are all about as hungry.
    pub(crate) fn of(place: Place, copies: u32) -> Self {
        Self { place, copies, width: 1, traffic: Gbs(1.0) }
    }
}

/// A site that was dealt more threads than it has room for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Overfull {
    pub(crate) site: Site,
    pub(crate) needed: usize,
    pub(crate) held: usize,
}

/// What the next thread in a group would get, best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Vacancy {
    Core,
    Sibling,
    None,
}

/// What has been dealt to one group.
#[derive(Debug, Clone, Default)]
struct Taken {
    /// The cores in use, which are the first ones, and any made up past the last.
    cores: usize,
    /// The sibling threads of those cores that a later task may take, the next one last.
    spare: Vec<Slot>,
}

/// What one site has, and the threads dealt to it.
#[derive(Debug, Clone, Copy, Default)]
struct SiteLoad {
    cores: usize,
    memory_speed: f64,
    threads: usize,
}

/// A machine's cores, and what has been dealt to them.
#[derive(Debug, Clone)]
pub(crate) struct Dealer<'a> {
    cores: &'a Cores,
    taken: Vec<Taken>,
    sites: BTreeMap<Site, SiteLoad>,
    link_traffic: BTreeMap<CacheId, f64>,
    group_traffic: Vec<f64>,
}

impl<'a> Dealer<'a> {
    pub(crate) fn new(cores: &'a Cores) -> Self {
        let mut sites: BTreeMap<Site, SiteLoad> = BTreeMap::new();
        for group in &cores.groups {
            let site = sites.entry(group.site).or_default();
            site.cores += group.cores.len();
            site.memory_speed = group.memory_speed;
        }
        let groups = cores.groups.len();
        Self {
            cores,
            taken: vec![Taken::default(); groups],
            sites,
            link_traffic: BTreeMap::new(),
            group_traffic: vec![0.0; groups],
        }
    }

    /// The slots of a hand's threads, copy after copy.
    pub(crate) fn deal(&mut self, hand: &Hand) -> Result<Vec<Slot>, NoSuchPlace> {
        let allowed = self.allowed(&hand.place)?;
        let per_core = hand.place.spread.threads_per_core;
        let mut slots = Vec::new();
        let mut own_threads: BTreeMap<CacheId, u32> = BTreeMap::new();
        // Siblings that this hand has reserved for itself, the next one last.
        let mut reserved: Vec<Slot> = Vec::new();
        for _ in 0..hand.copies {
            let groups = self.groups_for_copy(hand, &allowed);
            for _ in 0..hand.width {
                let slot = match reserved.pop() {
                    Some(slot) => slot,
                    None => {
                        let group = self.best(hand, &groups, &own_threads);
                        self.take(group, per_core, &mut reserved)
                    }
                };
                self.count(slot, hand.traffic);
                if hand.place.spread.cache_domains.is_some() {
                    *own_threads.entry(self.cores.group(slot.group).cache).or_default() += 1;
                }
                slots.push(slot);
            }
        }
        Ok(slots)
    }

    /// The slots that a hand's copies would get, as far as the machine has threads for them.
    pub(crate) fn preview(&self, hand: &Hand) -> Result<Vec<Vec<Slot>>, NoSuchPlace> {
        let threads = self.cores.groups.iter().flat_map(|group| &group.cores).flatten().count();
        let copies = hand.copies.min(threads as u32 / hand.width);
        let slots = self.clone().deal(&Hand { copies, ..*hand })?;
        let exists = |copy: &&[Slot]| copy.iter().all(|&slot| self.cores.cpu(slot).is_some());
        Ok(slots.chunks(hand.width as usize).take_while(exists).map(<[Slot]>::to_vec).collect())
    }

    /// The groups that a place allows.
    pub(crate) fn allowed(&self, place: &Place) -> Result<Vec<GroupId>, NoSuchPlace> {
        let mut groups: Vec<_> =
            self.cores.iter().filter(|(_, group)| place.placement.allows(group.site)).collect();
        if groups.is_empty() {
            return Err(NoSuchPlace::Site { sites: self.cores.sites() });
        }
        let lacking = |fault| if self.cores.has_topology { fault } else { NoSuchPlace::NoTopology };
        if let Some(asked) = place.spread.cache_domains {
            let caches: BTreeSet<CacheId> = groups.iter().map(|(_, group)| group.cache).collect();
            let Some(last) = caches.iter().nth(asked.saturating_sub(1) as usize) else {
                return Err(lacking(NoSuchPlace::CacheDomains {
                    asked,
                    known: caches.len() as u32,
                }));
            };
            groups.retain(|(_, group)| group.cache <= *last);
        }
        if let Some(asked) = place.spread.threads_per_core {
            let known = groups.iter().map(|(_, group)| group.threads_per_core()).max().unwrap_or(1);
            if asked > known {
                return Err(lacking(NoSuchPlace::ThreadsPerCore { asked, known }));
            }
            groups.retain(|(_, group)| group.threads_per_core() >= asked);
        }
        Ok(groups.into_iter().map(|(id, _)| id).collect())
    }

    /// The threads of a wide copy stay at one site if one has cores for them all.
    fn groups_for_copy(&self, hand: &Hand, allowed: &[GroupId]) -> Vec<GroupId> {
        if hand.width == 1 || hand.place.spread.cache_domains.is_some() {
            return allowed.to_vec();
        }
        let site_of = |id: &GroupId| self.cores.group(*id).site;
        let needed = hand.width.div_ceil(hand.place.spread.threads_per_core.unwrap_or(1).max(1));
        let sites = allowed.chunk_by(|a, b| site_of(a) == site_of(b)).map(|groups| {
            let free = |id: &GroupId| {
                self.cores.group(*id).cores.len().saturating_sub(self.taken[id.0].cores)
            };
            (groups.iter().map(free).sum::<usize>() >= needed as usize, site_of(&groups[0]), groups)
        });
        let best = sites.min_by_key(|&(fits, site, _)| {
            (!fits, fits.then_some(site.class), self.fullness(site))
        });
        match best {
            // Without a topology a copy was never split, and old profiles predict as they did.
            Some((fits, _, groups)) if fits || !self.cores.has_topology => groups.to_vec(),
            _ => allowed.to_vec(),
        }
    }

    /// A site's threads for each of its cores, in millionths. On a weak memory each counts for more,
    /// the next one included.
    fn fullness(&self, site: Site) -> usize {
        let Some(load) = self.sites.get(&site) else { return 0 };
        let threads = (load.threads + 1) as f64 / load.memory_speed - 1.0;
        (threads * 1e6) as usize / load.cores.max(1)
    }

    fn vacancy(&self, id: GroupId, threads_per_core: Option<u32>) -> Vacancy {
        let taken = &self.taken[id.0];
        if taken.cores < self.cores.group(id).cores.len() {
            Vacancy::Core
        } else if threads_per_core.is_none() && !taken.spare.is_empty() {
            Vacancy::Sibling
        } else {
            Vacancy::None
        }
    }

    /// The group for a hand's next thread. `groups` is not empty.
    fn best(&self, hand: &Hand, groups: &[GroupId], own: &BTreeMap<CacheId, u32>) -> GroupId {
        let rank = |id: GroupId| {
            let group = self.cores.group(id);
            let vacancy = self.vacancy(id, hand.place.spread.threads_per_core);
            let class = (vacancy != Vacancy::None).then_some(group.site.class);
            let own_in_cache = own.get(&group.cache).copied().unwrap_or(0);
            let first = (own_in_cache, vacancy, class, self.fullness(group.site), group.site);
            let on_link = self.link_traffic.get(&group.link).copied().unwrap_or(0.0);
            let then = [(on_link + hand.traffic.0) / group.link_speed, self.group_traffic[id.0]];
            (first, then, id)
        };
        let ranked = groups.iter().map(|&id| rank(id));
        let best = ranked.min_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        best.map_or(GroupId(0), |(.., id)| id)
    }

    fn take(&mut self, group: GroupId, per_core: Option<u32>, reserved: &mut Vec<Slot>) -> Slot {
        let vacancy = self.vacancy(group, per_core);
        let taken = &mut self.taken[group.0];
        if vacancy == Vacancy::Sibling
            && let Some(sibling) = taken.spare.pop()
        {
            return sibling;
        }
        let core = taken.cores;
        taken.cores += 1;
        let slot = |thread: usize| Slot { group, core, thread };
        match per_core {
            Some(threads) => reserved.extend((1..threads as usize).rev().map(slot)),
            None => {
                let threads = self.cores.group(group).cores.get(core).map_or(0, Vec::len);
                for sibling in (1..threads).map(slot) {
                    // Every core gets a second thread before any gets a third.
                    let later = |other: &Slot| other.thread > sibling.thread;
                    taken.spare.insert(taken.spare.partition_point(later), sibling);
                }
            }
        }
        slot(0)
    }

    fn count(&mut self, slot: Slot, traffic: Gbs) {
        let group = self.cores.group(slot.group);
        self.sites.entry(group.site).or_default().threads += 1;
        *self.link_traffic.entry(group.link).or_default() += traffic.0;
        self.group_traffic[slot.group.0] += traffic.0;
    }

    /// The sites where cores had to be made up. Only the groups that are full are counted.
    pub(crate) fn overfull(&self) -> Vec<Overfull> {
        let mut found: Vec<Overfull> = Vec::new();
        for (group, taken) in self.cores.groups.iter().zip(&self.taken) {
            let (needed, held) = (taken.cores, group.cores.len());
            if held == 0 || needed < held {
                continue;
            }
            match found.last_mut().filter(|last| last.site == group.site) {
                Some(last) => (last.needed, last.held) = (last.needed + needed, last.held + held),
                None => found.push(Overfull { site: group.site, needed, held }),
            }
        }
        found.retain(|site| site.needed > site.held);
        found
    }
}
