//! Finds links that carry less than they should, which a machine's total bandwidth can hide.

use std::collections::BTreeMap;

use contend_experiment::stats::{median, noise_of_interval};
use contend_formats::fleet::{Deviation, Metric, Norm, Reference, SlowLink};
use contend_formats::resource::Resource;
use contend_formats::units::Gbs;

use super::norm::{self, MIN_CHANGE};

/// What a survey keeps of one link.
#[derive(Debug, Clone)]
pub(super) struct Link {
    name: String,
    /// Its capacity, or the least that it is known to carry.
    capacity: Gbs,
    /// Whether the measurements filled it. If not, nothing shows that it is slow.
    identified: bool,
    /// The relative standard error of its capacity.
    noise: Option<f64>,
    /// Its capacity over that of the like links in its own machine, if it is clearly lower.
    shortfall: Option<f64>,
}

impl Link {
    /// `None` for a memory, and for a link of which nothing is known.
    pub(super) fn of(resource: &Resource) -> Option<Self> {
        let capacity = resource.known_capacity().filter(|_| resource.kind.is_link())?;
        let is_clearly_lower = |ratio: &f64| norm::is_usable(*ratio) && *ratio < 1.0 - MIN_CHANGE;
        norm::is_usable(capacity.0).then(|| Self {
            name: resource.name.clone(),
            capacity,
            identified: resource.capacity.identified,
            noise: noise_of_interval(resource.capacity.interval),
            shortfall: resource.relative_capacity.filter(is_clearly_lower),
        })
    }
}

/// What is usual for each link of a group, by its name.
pub(super) struct LinkNorms<'a> {
    by_name: BTreeMap<&'a str, LinkNorm>,
}

struct LinkNorm {
    /// `None` where too few nodes have the link.
    capacity: Option<Norm>,
    /// Whether it is slower than its like in most nodes, which is then how they were built.
    slow_by_design: bool,
}

impl<'a> LinkNorms<'a> {
    /// The norms of the links that `min_nodes` or more of the nodes have.
    pub(super) fn among(links: impl Iterator<Item = &'a Link>, min_nodes: usize) -> Self {
        let mut peers: BTreeMap<&str, Vec<&Link>> = BTreeMap::new();
        for link in links {
            peers.entry(&link.name).or_default().push(link);
        }
        let comparisons = peers.len();
        let mut by_name = BTreeMap::new();
        for (name, links) in peers {
            let logs: Vec<f64> = links.iter().map(|link| link.capacity.0.ln()).collect();
            let noise = median(links.iter().filter_map(|link| link.noise)).unwrap_or(0.0);
            let enough = links.len() >= min_nodes;
            let capacity = norm::norm(Metric::LinkCapacity, &logs, noise, comparisons);
            let slow = links.iter().filter(|link| link.shortfall.is_some()).count();
            let slow_by_design = enough && 2 * slow > links.len();
            by_name
                .insert(name, LinkNorm { capacity: capacity.filter(|_| enough), slow_by_design });
        }
        Self { by_name }
    }

    /// Those of a node's links that are slow.
    pub(super) fn slow(&self, links: &[Link]) -> Vec<SlowLink> {
        links.iter().filter_map(|link| self.judge(link)).collect()
    }

    fn judge(&self, link: &Link) -> Option<SlowLink> {
        let peers = self.by_name.get(link.name.as_str()).filter(|_| link.identified)?;
        let slow = |expected: f64, reference| {
            SlowLink::new(link.name.clone(), link.capacity, Gbs(expected), reference)
        };
        if let Some(norm) = peers.capacity.filter(|norm| link.capacity.0 < norm.low) {
            return Some(slow(norm.median, Reference::OtherNodes));
        }
        let ratio = link.shortfall.filter(|_| !peers.slow_by_design)?;
        Some(slow(link.capacity.0 / ratio, Reference::LikeLinks))
    }
}

pub(super) fn deviation(link: &SlowLink) -> Deviation {
    Deviation {
        metric: Metric::LinkCapacity,
        value: link.capacity_gbs.0,
        median: link.expected_gbs.0,
        change: link.change(),
    }
}
