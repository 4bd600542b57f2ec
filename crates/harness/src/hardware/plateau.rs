//! Finds the last-level cache by measuring, where the system gives no size for it.

use contend_formats::units::{Bytes, Nanos};

use super::error::Error;

/// The largest working set tried, which is twice the largest cache that one core can fill.
const MAX_BYTES: u64 = 1 << 30;
const MIN_BYTES: u64 = 4 << 20;

/// Latency within this factor of the largest set's is the memory's. A cache level is several
/// times faster than the next, and noise is some percent.
const PLATEAU_RATIO: f64 = 0.85;

/// The largest working set that a cache still helps with, which is at least its size.
///
/// `latency` measures one working set, of at most `limit` bytes.
pub(super) fn cache_bytes(
    limit: u64,
    mut latency: impl FnMut(Bytes) -> Result<Nanos, Error>,
) -> Result<Bytes, Error> {
    let mut bytes = 1 << limit.clamp(MIN_BYTES, MAX_BYTES).ilog2();
    let memory = latency(Bytes(bytes))?;
    while bytes > MIN_BYTES {
        bytes /= 2;
        if latency(Bytes(bytes))?.0 < PLATEAU_RATIO * memory.0 {
            break;
        }
    }
    Ok(Bytes(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(cache: u64, limit: u64) -> u64 {
        let latency = |Bytes(bytes)| {
            assert!(bytes <= limit);
            // A fast cache that keeps half of a set twice its size, and nothing of a larger one.
            Ok(Nanos(match bytes {
                _ if bytes <= cache => 20.0,
                _ if bytes <= 2 * cache => 60.0,
                _ => 100.0 + f64::from(bytes.ilog2() % 3),
            }))
        };
        cache_bytes(limit, latency).unwrap().0
    }

    #[test]
    fn the_plateau_gives_a_size_from_the_caches_own_to_twice_that() {
        assert_eq!(found(32 << 20, u64::MAX), 64 << 20);
        assert_eq!(found(36 << 20, 300 << 20), 64 << 20);
        assert_eq!(found(1 << 20, u64::MAX), MIN_BYTES);
    }
}
