//! One last-level cache, the second-level caches above it, and the threads that compete for them.
//!
//! Each thread has a clock, which its hits and misses advance. The thread that is furthest behind
//! goes next, so one that misses more inserts its lines more slowly.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::addresses::AddressStream;
use crate::catalogue::{Design, LINE_BYTES};
use crate::demand::Counts;
use crate::layout::{CacheIndex, CoreId, Numbering};
use crate::lru::{Line, LruCache};
use crate::placement::Placed;
use crate::time::{Picos, nanos, picos};

/// So many sets are left out that a last level keeps at most this many lines. Every second level
/// then still has eight sets or more.
const MAX_LINES: u64 = 4_096;
/// A run goes on, for up to `MAX_EXTENSION` times its length, until the slowest task has made
/// this share of the accesses that were asked for. Its miss ratio would be too rough otherwise.
const MIN_TASK_SHARE: f64 = 0.02;
const MAX_EXTENSION: usize = 4;

/// How fast each thread of a task goes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pace {
    /// The time of an access, and what a miss in the last level adds to it.
    pub(crate) access_ns: f64,
    pub(crate) miss_ns: f64,
    /// For a kernel that reuses nothing, the lines that it brings into the caches.
    pub(crate) streamed_per_ns: f64,
}

/// A thread that has an address stream.
struct Thread {
    task: usize,
    second_level: usize,
    addresses: AddressStream,
}

/// A cache, and the kernels that stream through it.
struct Level {
    cache: LruCache,
    /// The task of each streaming thread.
    streams: Vec<usize>,
    /// The lines that they read in earlier runs, and their speed in this one.
    streamed: f64,
    streamed_per_ns: f64,
}

impl Level {
    fn new(cache: LruCache) -> Self {
        Self { cache, streams: Vec::new(), streamed: 0.0, streamed_per_ns: 0.0 }
    }

    fn streamed_by(&self, now: Picos) -> f64 {
        self.streamed + self.streamed_per_ns * nanos(now)
    }

    fn access(&mut self, now: Picos, line: Line, write: bool) -> bool {
        self.cache.access_after(self.streamed_by(now) as u64, line, write)
    }
}

pub(crate) struct SharedCache {
    last_level: Level,
    second_levels: Vec<Level>,
    threads: Vec<Thread>,
}

impl SharedCache {
    /// The cache `index`, once those of `tasks` that lie under it have set up their data.
    pub(crate) fn new(design: &Design, index: CacheIndex, tasks: &[Placed]) -> Self {
        let lines = design.last_level().bytes / LINE_BYTES;
        let sampling = lines.div_ceil(MAX_LINES).next_power_of_two();
        let level = |cache| Level::new(LruCache::sampled(cache, sampling));
        let mut shared = Self {
            last_level: level(design.last_level()),
            second_levels: Vec::new(),
            threads: Vec::new(),
        };
        let mut second_levels: Numbering<CoreId> = Numbering::default();
        for (task, placed) in tasks.iter().enumerate() {
            for thread in placed.threads.iter().filter(|thread| thread.cache == index) {
                let second_level = second_levels.of(thread.second_level());
                if second_level == shared.second_levels.len() {
                    shared.second_levels.push(level(design.second_level()));
                }
                if let Some(accesses) = &placed.accesses {
                    // The machine's seed chooses only its noise, so that like runs err alike.
                    let random = ChaCha8Rng::seed_from_u64(shared.threads.len() as u64);
                    let addresses = AddressStream::new(accesses, sampling, random);
                    shared.threads.push(Thread { task, second_level, addresses });
                } else {
                    shared.second_levels[second_level].streams.push(task);
                    shared.last_level.streams.push(task);
                }
            }
        }
        shared.initialise();
        shared
    }

    fn initialise(&mut self) {
        let limit = self.last_level.cache.lines() as u32;
        for (owner, thread) in (0..).zip(&mut self.threads) {
            for number in thread.addresses.initialise(limit) {
                let line = Line { owner, number };
                self.second_levels[thread.second_level].cache.access(line, false);
                self.last_level.cache.access(line, false);
            }
        }
    }

    /// Goes on for `length` accesses for each line of the cache, and adds them to each task's counts.
    pub(crate) fn run(&mut self, length: usize, paces: &[Pace], counts: &mut [Counts]) {
        for level in self.levels() {
            level.streamed_per_ns =
                level.streams.iter().map(|&task| paces[task].streamed_per_ns).sum();
        }
        let wanted = length * self.last_level.cache.lines();
        let enough = MIN_TASK_SHARE * wanted as f64;
        let mut clocks = (0..self.threads.len() as u16).map(|owner| Reverse((0, owner))).collect();
        let mut now = 0;
        for _ in 0..MAX_EXTENSION {
            for _ in 0..wanted {
                now = self.step(&mut clocks, paces, counts);
            }
            if self.threads.iter().all(|thread| counts[thread.task].accesses() >= enough) {
                break;
            }
        }
        for level in self.levels() {
            level.streamed = level.streamed_by(now);
        }
        for owner in self.last_level.cache.take_write_backs() {
            counts[self.threads[usize::from(owner)].task].write_backs += 1;
        }
    }

    /// Makes the next access, and returns its time.
    fn step(
        &mut self,
        clocks: &mut BinaryHeap<Reverse<(Picos, u16)>>,
        paces: &[Pace],
        counts: &mut [Counts],
    ) -> Picos {
        let Some(mut earliest) = clocks.peek_mut() else { return 0 };
        let Reverse((now, owner)) = *earliest;
        let thread = &mut self.threads[usize::from(owner)];
        let (pace, counts) = (paces[thread.task], &mut counts[thread.task]);
        let (number, write) = thread.addresses.next_access();
        let line = Line { owner, number };

        let mut time_ns = pace.access_ns;
        if self.second_levels[thread.second_level].access(now, line, false) {
            counts.second_level_hits += 1;
        } else if self.last_level.access(now, line, write) {
            counts.last_level_hits += 1;
        } else {
            counts.misses += 1;
            time_ns += pace.miss_ns;
        }
        *earliest = Reverse((now + picos(time_ns), owner));
        now
    }

    fn levels(&mut self) -> impl Iterator<Item = &mut Level> {
        self.second_levels.iter_mut().chain([&mut self.last_level])
    }
}
