//! A set-associative cache that evicts the least recently used line of a set.

use crate::catalogue::{Cache, LINE_BYTES};

/// A line of one thread's data. No two threads share any.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Line {
    pub(crate) owner: u16,
    /// Its address, in lines. This chooses its set.
    pub(crate) number: u32,
}

#[derive(Debug, Clone, Copy)]
struct Way {
    line: Line,
    dirty: bool,
}

/// A way that is empty, or holds a line that nobody will ask for again.
const DEAD: Way = Way { line: Line { owner: u16::MAX, number: 0 }, dirty: false };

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
            ways: vec![DEAD; sets * associativity],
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
            for _ in 0..new_lines.min(self.associativity as u64) {
                self.insert(set, DEAD);
            }
        }
        self.access_set(set, line, write)
    }

    /// The owner of each line written back since the last call.
    pub(crate) fn take_write_backs(&mut self) -> Vec<u16> {
        std::mem::take(&mut self.written_back)
    }

    fn access_set(&mut self, set: usize, line: Line, write: bool) -> bool {
        let ways = self.ways_of(set);
        let Some(position) = ways.iter().position(|way| way.line == line) else {
            self.insert(set, Way { line, dirty: write });
            return false;
        };
        let dirty = ways[position].dirty || write;
        ways.copy_within(..position, 1);
        ways[0] = Way { line, dirty };
        true
    }

    fn insert(&mut self, set: usize, way: Way) {
        let ways = self.ways_of(set);
        let last = ways.len() - 1;
        let evicted = ways[last];
        ways.copy_within(..last, 1);
        ways[0] = way;
        if evicted.dirty {
            self.written_back.push(evicted.line.owner);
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
