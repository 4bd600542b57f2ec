//! Where a chase over several working sets finds its lines, in caches that it has to itself.

use contend_formats::measurements::WorkingSet;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::catalogue::{Design, LINE_BYTES};
use crate::lru::{Line, LruCache};
use crate::memo::Memo;

/// Larger working sets are sampled down to about this many lines, which places a knee within 2%.
const TARGET_LINES: u64 = 1 << 14;
/// A first-level cache has as few as 64 sets, and the sample must keep one.
const MAX_SAMPLING: u64 = 64;
/// A cycle this many times the last level misses throughout, as any longer one does.
const MAX_CACHE_MULTIPLE: u64 = 4;
/// The loads of the warm-up, and of the count. Between these limits each is a lap of every set.
const MIN_LOADS: usize = 20_000;
const MAX_LOADS: usize = 400_000;

/// What the caches do for the average load.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Filtered {
    /// The time spent on hits, averaged over all loads.
    pub(crate) hit_ns: f64,
    /// The share of loads that go to memory.
    pub(crate) miss_share: f64,
}

/// The chases simulated so far, by the machine's name and each set's bytes and bits of its share.
pub(crate) type LevelsMemo = Memo<(&'static str, Vec<(u64, u64)>), Filtered>;

/// One working set, which is walked in a cycle.
struct Cycle {
    lines: Vec<Line>,
    next: usize,
    share: f64,
    /// The loads that it is owed. The set that is owed most goes next.
    credit: f64,
}

/// Walks the sets, each for its share of the loads, through every level of cache.
pub(crate) fn filter(design: &Design, sets: &[WorkingSet], memo: &LevelsMemo) -> Filtered {
    let key = sets.iter().map(|set| (set.bytes.0, set.share.to_bits())).collect();
    memo.get_or_compute((design.name, key), |_| simulate(design, sets))
}

fn simulate(design: &Design, sets: &[WorkingSet]) -> Filtered {
    let (mut cycles, sampling) = lay_out(design, sets);
    let mut caches = design.caches.each_ref().map(|cache| LruCache::sampled(cache, sampling));
    let mut level_of = |line| caches.iter_mut().position(|cache| cache.access(line, false));

    // Linking a chain touches all its lines.
    for &line in cycles.iter().flat_map(|cycle| &cycle.lines) {
        level_of(line);
    }
    let laps = cycles.iter().map(|cycle| (cycle.lines.len() as f64 / cycle.share) as usize);
    let longest_lap = laps.max().unwrap_or(0).clamp(1, MAX_LOADS);
    let loads = MIN_LOADS.next_multiple_of(longest_lap);

    let (mut hit_ns, mut misses) = (0.0, 0.0);
    let lines = std::iter::from_fn(|| next_line(&mut cycles));
    for (load, line) in lines.take(2 * loads).enumerate() {
        match level_of(line) {
            _ if load < loads => {}
            Some(level) => hit_ns += design.caches[level].latency_ns,
            None => misses += 1.0,
        }
    }
    Filtered { hit_ns: hit_ns / loads as f64, miss_share: misses / loads as f64 }
}

/// The sets that are used, and the sampling that has shrunk them. Their lines lie at random
/// addresses, as small pages and a hashed index scatter them, so some sets of a cache overflow early.
fn lay_out(design: &Design, sets: &[WorkingSet]) -> (Vec<Cycle>, u64) {
    let used = || sets.iter().filter(|set| set.share > 0.0);
    let max_bytes = MAX_CACHE_MULTIPLE * design.last_level().bytes;
    let lines = |set: &WorkingSet| set.bytes.0.min(max_bytes).div_ceil(LINE_BYTES);
    let total_lines: u64 = used().map(lines).sum();
    let sampling = (total_lines / TARGET_LINES).next_power_of_two().min(MAX_SAMPLING);
    let total_share: f64 = used().map(|set| set.share).sum();

    let mut random = ChaCha8Rng::seed_from_u64(0);
    let cycle = |set: &WorkingSet| Cycle {
        lines: (0..lines(set).div_ceil(sampling))
            .map(|_| Line { owner: 0, number: random.random() })
            .collect(),
        next: 0,
        share: set.share / total_share,
        credit: 0.0,
    };
    (used().map(cycle).collect(), sampling)
}

fn next_line(cycles: &mut [Cycle]) -> Option<Line> {
    cycles.iter_mut().for_each(|cycle| cycle.credit += cycle.share);
    let cycle = cycles.iter_mut().max_by(|a, b| a.credit.total_cmp(&b.credit))?;
    let line = cycle.lines[cycle.next];
    cycle.credit -= 1.0;
    cycle.next = (cycle.next + 1) % cycle.lines.len();
    Some(line)
}
