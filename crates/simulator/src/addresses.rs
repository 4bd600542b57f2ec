//! The addresses that a program or a probe touches.

use contend_formats::units::Bytes;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::catalogue::LINE_BYTES;

/// No cache keeps a noticeable part of a region this large, so larger ones need not be told apart.
pub(crate) const MAX_REGION: Bytes = Bytes(1 << 36);
/// Each thread's data start at a random line below this, so that threads favour no set.
const MAX_FIRST_LINE: u32 = 1 << 20;

/// The order in which a region's lines are touched.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Pattern {
    /// At random, all alike.
    Uniform,
    /// At random, by Zipf's law with the exponent 1 − 1/`power`.
    Skewed { power: i32 },
    /// From the first to the last, again and again.
    Sweep,
}

/// Contiguous data, as in huge pages, so its lines fall evenly into a cache's sets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Region {
    pub(crate) bytes: Bytes,
    pub(crate) pattern: Pattern,
    /// Its share of the accesses. Those of a thread's regions add up to 1.
    pub(crate) share: f64,
}

/// What one thread touches beyond its first-level cache.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Accesses {
    /// At least one.
    pub(crate) regions: Vec<Region>,
    /// The share of accesses that write to their line.
    pub(crate) store_share: f64,
}

impl Accesses {
    /// Loads from a single region.
    pub(crate) fn reads(bytes: Bytes, pattern: Pattern) -> Self {
        Self { regions: vec![Region { bytes, pattern, share: 1.0 }], store_share: 0.0 }
    }
}

/// A region at its addresses, shrunk by the sampling of the caches.
struct Mapped {
    region: Region,
    first_line: u32,
    lines: u32,
    /// Where a sweep goes on.
    cursor: u32,
}

/// One thread's endless sequence of line numbers.
pub(crate) struct AddressStream {
    regions: Vec<Mapped>,
    store_share: f64,
    random: ChaCha8Rng,
}

impl AddressStream {
    pub(crate) fn new(accesses: &Accesses, sampling: u64, mut random: ChaCha8Rng) -> Self {
        let mut first_line = random.random_range(0..MAX_FIRST_LINE);
        let mut regions = Vec::new();
        for &region in &accesses.regions {
            let bytes = region.bytes.0.clamp(1, MAX_REGION.0);
            let lines = bytes.div_ceil(LINE_BYTES * sampling) as u32;
            regions.push(Mapped { region, first_line, lines, cursor: 0 });
            first_line += lines;
        }
        Self { regions, store_share: accesses.store_share, random }
    }

    /// The first `limit` lines of each region, as a program touches them when it sets up its data.
    /// The largest region comes first, so that it does not flush those that could have stayed.
    pub(crate) fn initialise(&mut self, limit: u32) -> Vec<u32> {
        self.regions.sort_by_key(|mapped| std::cmp::Reverse(mapped.lines));
        let mut touched = Vec::new();
        for mapped in &mut self.regions {
            let count = mapped.lines.min(limit);
            touched.extend(mapped.first_line..mapped.first_line + count);
            mapped.cursor = count % mapped.lines;
        }
        touched
    }

    /// The next line's number, and whether it is written.
    pub(crate) fn next_access(&mut self) -> (u32, bool) {
        let index = self.pick_region();
        let mapped = &mut self.regions[index];
        let offset = match mapped.region.pattern {
            Pattern::Uniform => self.random.random_range(0..mapped.lines),
            Pattern::Skewed { power } => {
                (self.random.random::<f64>().powi(power) * f64::from(mapped.lines)) as u32
            }
            Pattern::Sweep => {
                let next = (mapped.cursor + 1) % mapped.lines;
                std::mem::replace(&mut mapped.cursor, next)
            }
        };
        let write = self.store_share > 0.0 && self.random.random::<f64>() < self.store_share;
        (mapped.first_line + offset, write)
    }

    fn pick_region(&mut self) -> usize {
        let last = self.regions.len() - 1;
        if last == 0 {
            return 0;
        }
        let mut rest: f64 = self.random.random();
        let reached = self.regions.iter().position(|mapped| {
            rest -= mapped.region.share;
            rest < 0.0
        });
        reached.unwrap_or(last)
    }
}
