//! Dependent loads from random lines of one working set: a probe of a shared cache.

use crate::WORD_BYTES;
use crate::error::Error;
use crate::work::{work, zero_after};

/// Knuth's MMIX generator. Its high bits pick the line, and it takes a few cycles per step.
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
const INCREMENT: u64 = 1_442_695_040_888_963_407;

/// One load in flight, to a line picked afresh each time. A chase that goes round in a fixed order
/// either all hits or all misses. This one misses in proportion to the cache that it has lost.
pub struct Footprint<'a> {
    words: &'a [u64],
    line_words: usize,
    pause_steps: u32,
    state: u64,
}

impl<'a> Footprint<'a> {
    /// Loads from `words`, whatever they hold, with a pause of `pause_steps` ([`idle`](crate::idle))
    /// after each load. Runs with different seeds take different lines.
    pub fn new(
        words: &'a [u64],
        line_bytes: usize,
        pause_steps: u32,
        seed: u64,
    ) -> Result<Self, Error> {
        let line_words = (line_bytes / WORD_BYTES).max(1);
        if words.len() < line_words {
            return Err(Error::Setting("a working set needs at least one line".into()));
        }
        Ok(Self { words, line_words, pause_steps, state: seed })
    }

    /// Reads every line, many at a time. One load at a time would take a hundred times as long to
    /// fill the cache. A line that is read once may not be kept, so it goes round twice.
    pub fn warm(&self) {
        let lines = || self.words.iter().step_by(self.line_words);
        std::hint::black_box(lines().chain(lines()).fold(0, |sum, word| sum ^ word));
    }

    /// Makes this many loads.
    pub fn run(&mut self, loads: usize) {
        let mut loaded = 0;
        for _ in 0..loads {
            let at = self.next_word() + zero_after(loaded);
            loaded = work(self.words[at] as usize, self.pause_steps);
        }
        self.state = self.state.wrapping_add(zero_after(loaded) as u64);
    }

    fn next_word(&mut self) -> usize {
        self.state = self.state.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        let lines = (self.words.len() / self.line_words) as u128;
        ((u128::from(self.state) * lines) >> 64) as usize * self.line_words
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_is_picked_about_as_often() {
        let words = vec![7; 100 * 8 + 3];
        let mut probe = Footprint::new(&words, 64, 0, 1).unwrap();
        probe.run(1000);
        let mut picks = [0; 100];
        (0..100_000).for_each(|_| picks[probe.next_word() / 8] += 1);
        assert!(picks.iter().all(|count| (850..1150).contains(count)), "{picks:?}");
    }

    #[test]
    fn less_than_a_line_is_refused() {
        assert!(Footprint::new(&[0; 7], 64, 0, 0).is_err());
    }
}
