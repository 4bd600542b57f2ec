//! A set-associative cache that evicts the least recently used line of a set.

use crate::catalogue::{Cache, LINE_BYTES};

/// A line of one thread's data. No two threads share any.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) owner: u16,
    /// Its address, in lines. This chooses its set.
    pub(crate) number: u32,
}

/// A line's owner, its number and a dirty bit. In one word, a set is quick to search.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Way(u64);

impl Way {
    /// A way that is empty, or holds a line that nobody will ask for again.
    const DEAD: Self = Self::new(Line { owner: u16::MAX, number: 0 }, false);

    const fn new(line: Line, dirty: bool) -> Self {
        Self((line.owner as u64) << 33 | (line.number as u64) << 1 | dirty as u64)
    }

    fn holds(self, line: Line) -> bool {
        self.0 | 1 == Self::new(line, true).0
    }

    fn is_dirty(self) -> bool {
        self.0 & 1 == 1
    }

    fn owner(self) -> u16 {
        (self.0 >> 33) as u16
    }
}

pub(crate) struct LruCache {
    /// Each set's ways in turn, with the most recently used first.
    ways: Vec<Way>,
    associativity: usize,
    sets: u32,
    /// For each set, the laps of the streams that it has taken in.
    streamed_laps: Vec<u64>,
    /// The owners of the dirty lines that have been evicted.
    written_back: Vec<u16>,
}

impl LruCache {
    /// One set in every `sampling` of a cache. Sets do not affect each other, so these behave as
    /// the whole does if working sets shrink alike.
    pub(crate) fn sampled(cache: &Cache, sampling: u64) -> Self {
        let sets = (cache.bytes / LINE_BYTES / u64::from(cache.ways) / sampling).max(1) as usize;
        let associativity = cache.ways as usize;
        Self {
            ways: vec![Way::DEAD; sets * associativity],
            associativity,
            sets: sets as u32,
            streamed_laps: vec![0; sets],
            written_back: Vec::new(),
        }
    }

    pub(crate) fn lines(&self) -> usize {
        self.ways.len()
    }

    /// Reads or writes a line, and returns whether it was there.
    pub(crate) fn access(&mut self, line: Line, write: bool) -> bool {
        self.access_set((line.number % self.sets) as usize, line, write)
    }

    /// As `access`, once streams have read `streamed` consecutive lines since the start.
    ///
    /// A set takes in its part of those only when it is next used. The outcome is the same, and
    /// a hundred streaming cores cost no more to simulate than one.
    pub(crate) fn access_after(&mut self, streamed: u64, line: Line, write: bool) -> bool {
        let set = (line.number % self.sets) as usize;
        if streamed > 0 {
            let laps = (streamed + set as u64) / u64::from(self.sets);
            let new_lines = laps.saturating_sub(self.streamed_laps[set]);
            self.streamed_laps[set] += new_lines;
            if new_lines > 0 {
                self.insert_dead(set, new_lines.min(self.associativity as u64) as usize);
            }
        }
        self.access_set(set, line, write)
    }

    /// The owner of each line written back since the last call.
    pub(crate) fn take_write_backs(&mut self) -> Vec<u16> {
        std::mem::take(&mut self.written_back)
    }

    /// Puts the line first, and moves each way down by one until its old place is reached.
    fn access_set(&mut self, set: usize, line: Line, write: bool) -> bool {
        let ways = self.ways_of(set);
        let mut displaced = Way::new(line, write);
        for way in ways.iter_mut() {
            displaced = std::mem::replace(way, displaced);
            if displaced.holds(line) {
                ways[0] = Way::new(line, write || displaced.is_dirty());
                return true;
            }
        }
        self.evict(displaced);
        false
    }

    fn insert_dead(&mut self, set: usize, count: usize) {
        let kept = self.associativity - count;
        for position in kept..self.associativity {
            let oldest = self.ways_of(set)[position];
            self.evict(oldest);
        }
        let ways = self.ways_of(set);
        ways.copy_within(..kept, count);
        ways[..count].fill(Way::DEAD);
    }

    fn evict(&mut self, way: Way) {
        if way.is_dirty() {
            self.written_back.push(way.owner());
        }
    }

    fn ways_of(&mut self, set: usize) -> &mut [Way] {
        &mut self.ways[set * self.associativity..][..self.associativity]
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Four sets of two ways.
    fn small() -> LruCache {
        LruCache::sampled(&Cache { bytes: 8 * LINE_BYTES, ways: 2, latency_ns: 1.0 }, 1)
    }

    fn line(owner: u16, number: u32) -> Line {
        Line { owner, number }
    }

    #[test]
    fn a_set_evicts_its_least_recently_used_line() {
        let mut cache = small();
        let hits = [0, 4, 1, 0, 8, 0, 4, 1].map(|number| cache.access(line(0, number), false));
        assert_eq!(hits, [false, false, false, true, false, true, false, true]);
    }

    #[test]
    fn a_written_line_goes_back_once_when_it_is_evicted() {
        let mut cache = small();
        for write in [true, true, false] {
            cache.access(line(7, 0), write);
        }
        assert!(!cache.access(line(1, 0), false), "owners share no lines");
        assert_eq!(cache.take_write_backs(), [0; 0]);
        for number in [4, 8, 12] {
            cache.access(line(1, number), false);
        }
        assert_eq!(cache.take_write_backs(), [7]);
    }

    #[test]
    fn streamed_lines_evict_as_if_each_had_been_read() {
        let (mut lazy, mut eager) = (small(), small());
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let (mut streamed, mut hits) = (0, 0);
        for _ in 0..2_000 {
            for _ in 0..random.random_range(0..4) {
                streamed += 1;
                eager.access(line(1, 1_000_000 - streamed), false);
            }
            let own = line(0, random.random_range(0..6));
            let hit = eager.access(own, false);
            assert_eq!(lazy.access_after(u64::from(streamed), own, false), hit);
            hits += u32::from(hit);
        }
        assert!((200..1_800).contains(&hits), "{hits}");
    }
}
