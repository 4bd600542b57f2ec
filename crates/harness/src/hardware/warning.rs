//! What a shortage of memory does to the figures.

use std::fmt;

use contend_formats::units::Bytes;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Warning {
    /// The smallest pool is only `multiple` times its cache, where `needed` would do.
    SmallPools {
        limit: &'static str,
        available: Bytes,
        multiple: f64,
        needed: f64,
        allow: Bytes,
    },
    SmallWorkingSets,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SmallPools { limit, available, multiple, needed, allow } => write!(
                f,
                "Only {available} of memory is available ({limit}), so buffers are {:.1} times \
                 the last-level cache and not {needed} times. Up to {:.0}% of accesses may hit \
                 the cache, which makes bandwidth too high and latency too low. Allow {allow}.",
                (multiple * 10.0).floor() / 10.0,
                (100.0 / multiple).min(100.0),
            ),
            Self::SmallWorkingSets => f.write_str(
                "Memory was too short for the largest working sets, so smaller ones stood in and \
                 their latency may be too low. Allow more memory.",
            ),
        }
    }
}
