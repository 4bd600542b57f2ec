//! How large the pools can be, in the memory that there is.

use contend_formats::units::Bytes;

use super::error::Error;
use super::warning::Warning;
pub(super) use crate::system::demand::{BLOCK_BYTES, PoolDemand, spendable};
use crate::system::demand::{NEEDED_MULTIPLE, SMALL_BLOCK_BYTES, available_for, total_bytes};

/// Some caches keep a fixed part of a stream that does not fit, so more is better where it is cheap.
const PREFERRED_MULTIPLE: f64 = 8.0;

/// Beyond this for all pools of one kind, more than is needed only slows the set-up.
const MAX_PREFERRED_BYTES: f64 = (1u64 << 30) as f64;

/// The size of each domain's pools.
#[derive(Debug, PartialEq)]
pub(super) struct Sizes {
    pub(super) pool_bytes: Vec<usize>,
    /// What a shortage of memory costs.
    pub(super) warning: Option<Warning>,
}

/// Sizes two pools for each domain, and leaves room for `spare_pools` more of the largest size.
/// `limit` names what leaves no more than `available`.
pub(super) fn size_pools(
    demands: &[PoolDemand],
    spare_pools: usize,
    available: Bytes,
    limit: &'static str,
) -> Result<Sizes, Error> {
    let total = |multiple| total_bytes(demands, spare_pools, multiple);
    let caches: f64 = demands.iter().map(|demand| demand.cache_bytes as f64).sum();
    let wanted = (MAX_PREFERRED_BYTES / caches).clamp(NEEDED_MULTIPLE, PREFERRED_MULTIPLE);
    let mut tenths = (0..=(wanted * 10.0) as u32).rev().map(|tenths| f64::from(tenths) / 10.0);
    let allow = available_for(total(NEEDED_MULTIPLE));
    let Some(multiple) = tenths.find(|&multiple| total(multiple) <= spendable(available) as f64)
    else {
        let min = available_for(total(0.0));
        return Err(Error::NoRoomForPools { limit, available, min, wanted: allow });
    };
    let pool_bytes = demands.iter().map(|demand| demand.pool_bytes(multiple)).collect();
    let granted =
        |demand: &PoolDemand| demand.pool_bytes(multiple) as f64 / demand.cache_bytes as f64;
    let smallest = demands.iter().map(granted).fold(f64::INFINITY, f64::min);
    let warning = (smallest < NEEDED_MULTIPLE).then_some(Warning::SmallPools {
        limit,
        available,
        multiple: smallest,
        needed: NEEDED_MULTIPLE,
        allow,
    });
    Ok(Sizes { pool_bytes, warning })
}

/// The sizes of the blocks of a pool that `users` threads share.
/// A remainder below `min_bytes` is left out.
pub(super) fn blocks_of(bytes: usize, users: usize, min_bytes: usize) -> Vec<usize> {
    // Each block is a mapping, and a process may have only some 65,000.
    const MAX_BLOCKS: usize = 2048;
    let mut block = bytes.div_ceil(MAX_BLOCKS).max(1).next_multiple_of(BLOCK_BYTES);
    if users > 1 && bytes / block < users {
        block = SMALL_BLOCK_BYTES;
    }
    let mut blocks = vec![block; bytes / block];
    blocks.extend(Some(bytes % block).filter(|&rest| rest >= min_bytes));
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;
    const PLENTY: Bytes = Bytes(1 << 40);

    fn demand(cores: usize, mebibytes: u64) -> PoolDemand {
        PoolDemand { cores, threads: cores, cache_bytes: mebibytes * MIB }
    }

    #[test]
    fn each_part_of_a_split_cache_is_outgrown_even_by_a_core_alone() {
        let sizes = size_pools(&[demand(8, 32); 16], 1, PLENTY, "").unwrap();
        assert_eq!(sizes, Sizes { pool_bytes: vec![132 << 20; 16], warning: None });
    }

    #[test]
    fn a_guest_that_is_shown_its_hosts_cache_stays_under_four_gibibytes() {
        let sizes = size_pools(&[demand(2, 300)], 1, PLENTY, "").unwrap();
        assert_eq!(sizes, Sizes { pool_bytes: vec![1200 << 20], warning: None });
    }

    #[test]
    fn every_core_has_a_block() {
        let sizes = size_pools(&[demand(128, 16)], 1, PLENTY, "").unwrap();
        assert_eq!(sizes.pool_bytes, [128 * BLOCK_BYTES]);
    }

    #[test]
    fn every_sibling_has_a_block_and_two_per_core_need_no_more_memory() {
        for (threads, blocks) in [(128, 64), (256, 86)] {
            let sizes = size_pools(&[PoolDemand { threads, ..demand(64, 16) }], 1, PLENTY, "");
            let bytes = sizes.unwrap().pool_bytes[0];
            assert_eq!(bytes, blocks * BLOCK_BYTES);
            assert!(blocks_of(bytes, threads, 4096).len() >= threads);
        }
    }

    #[test]
    fn a_memory_limit_caps_the_pools_and_the_warning_says_what_that_costs() {
        let sizes = size_pools(&[demand(2, 300)], 1, Bytes(2048 * MIB), "the cap").unwrap();
        assert_eq!(sizes.pool_bytes, [480 << 20]);
        let warning = sizes.warning.unwrap().to_string();
        assert!(warning.contains("1.6 times") && warning.contains("Up to 62%"), "{warning}");
        assert!(warning.ends_with("Allow 4.7 GiB."), "{warning}");
    }

    #[test]
    fn too_little_memory_is_refused_with_the_amount_that_would_do() {
        let refusal =
            size_pools(&[demand(2, 32)], 1, Bytes(100 * MIB), "the cap").unwrap_err().to_string();
        assert!(refusal.contains("the cap leaves 100 MiB") && refusal.contains("least 140 MiB"));
        assert!(size_pools(&[demand(2, 32)], 1, Bytes(140 * MIB), "the cap").is_ok());
    }

    #[test]
    fn blocks_add_up_to_the_pool_and_stay_few() {
        assert_eq!(blocks_of(13 << 20, 1, 4096), [6 << 20, 6 << 20, 1 << 20]);
        assert_eq!(blocks_of((6 << 20) + 100, 1, 4096), [6 << 20]);
        let huge = blocks_of(1 << 40, 1, 4096);
        assert!(huge.len() <= 2048 && huge.iter().sum::<usize>() == 1 << 40);
    }
}
