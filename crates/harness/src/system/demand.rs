//! The memory that a calibration's pools need. `doctor` checks it, and the workers size pools by it.

use std::collections::BTreeMap;

use contend_formats::machine::Core;
use contend_formats::units::{Bytes, NodeId};

use super::domain::Domain;
use super::host::Host;
use super::topology::USUAL_CACHE;

/// A block is whole huge pages for kernels of one, two and three arrays. It lasts a core some
/// hundreds of microseconds, so taking the next one costs nothing that shows.
pub(crate) const BLOCK_BYTES: usize = 6 << 20;

/// One huge page. A pool with fewer whole blocks than threads is cut this small, so that sibling
/// threads need no more memory.
pub(crate) const SMALL_BLOCK_BYTES: usize = 2 << 20;

/// Below this multiple of the caches, hits begin to pass for memory.
pub(crate) const NEEDED_MULTIPLE: f64 = 4.0;

/// With fewer blocks a pool fits in most caches, and a warning would not be enough.
const MIN_BLOCKS: usize = 4;

/// The cores that share a pool, and the cache that it must outgrow.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PoolDemand {
    pub(crate) cores: usize,
    pub(crate) threads: usize,
    pub(crate) cache_bytes: u64,
}

impl PoolDemand {
    /// Whole blocks that come to `multiple` times the cache, and enough for every thread to
    /// hold one at the same time.
    pub(crate) fn pool_bytes(&self, multiple: f64) -> usize {
        let blocks = (multiple * self.cache_bytes as f64 / BLOCK_BYTES as f64).ceil() as usize;
        let for_threads = self.threads.div_ceil(BLOCK_BYTES / SMALL_BLOCK_BYTES);
        blocks.max(self.cores).max(for_threads).max(MIN_BLOCKS).saturating_mul(BLOCK_BYTES)
    }
}

/// The part of the available memory that buffers may take. The rest is for the process itself,
/// its page tables, and whatever else lives under the same limit.
pub(crate) fn spendable(available: Bytes) -> u64 {
    (available.0 / 4 * 3).saturating_sub(32 << 20)
}

/// The inverse of [`spendable`], with a mebibyte to spare for rounding.
pub(crate) fn available_for(spent_bytes: f64) -> Bytes {
    Bytes(((spent_bytes + f64::from(33 << 20)) / 0.75) as u64)
}

/// What all the pools take when each is `multiple` times its cache.
pub(crate) fn total_bytes(demands: &[PoolDemand], spare_pools: usize, multiple: f64) -> f64 {
    let pools = || demands.iter().map(|demand| demand.pool_bytes(multiple) as f64);
    2.0 * pools().sum::<f64>() + spare_pools as f64 * pools().fold(0.0, f64::max)
}

impl Host {
    /// What one of the domains of `threads` asks for, if its last-level cache holds `shared`.
    pub(crate) fn pool_demand(
        &self,
        threads: &[Core],
        domain: &Domain,
        shared: Bytes,
    ) -> PoolDemand {
        let cores = self.first_threads(threads);
        let levels = cores.first().map_or(&[][..], |core| self.caches(core.cpu)).iter().rev();
        // A last-level cache need not hold what the cores' own caches do, so these add to it.
        let own = levels.map(|cache| cache.bytes.0).nth(usize::from(domain.cache.is_some()));
        let cores = cores.iter().filter(|core| domain.cpus.contains(&core.cpu)).count();
        let all_own = own.unwrap_or(0).saturating_mul(cores as u64);
        let cache_bytes = shared.0.saturating_add(all_own);
        PoolDemand { cores, threads: domain.cpus.len(), cache_bytes }
    }

    /// The pools to leave room for: one for working sets and, where there are other nodes, a pair
    /// of remote pools for each cache of the node that uses them.
    pub(crate) fn spare_pools(&self, domains: &[Domain]) -> usize {
        let mut per_node = BTreeMap::<NodeId, usize>::new();
        for domain in domains {
            *per_node.entry(domain.node).or_default() += 1;
        }
        let remote_pairs = per_node.into_values().max().filter(|_| self.memory_nodes().len() > 1);
        1 + 2 * remote_pairs.unwrap_or(0)
    }

    /// The available memory with which pools outgrow the caches of the default CPUs.
    pub(super) fn memory_needed(&self) -> Bytes {
        let threads = self.usable_threads(None).unwrap_or_default();
        let domains = self.domains(&threads);
        let demand = |domain: &Domain| {
            self.pool_demand(&threads, domain, domain.cache.unwrap_or(USUAL_CACHE))
        };
        let demands: Vec<_> = domains.iter().map(demand).collect();
        available_for(total_bytes(&demands, self.spare_pools(&domains), NEEDED_MULTIPLE))
    }
}
