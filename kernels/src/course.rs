//! The random order in which a chase visits memory.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::WORD_BYTES;
use crate::error::Error;
use crate::processor::line_bytes;
use crate::sweep::scramble;

/// The lines in one loop of links. A chain goes round a loop once and then takes the next free
/// one, so any number of chains stay within one window and none follows another's steps.
pub(crate) const LOOP_LINES: usize = 64;

/// How a course is laid over memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The size of a cache line. Each line holds one link.
    pub line_bytes: usize,
    /// The order is random within windows of this size, taken one after another.
    pub window_bytes: usize,
    /// A pass takes one line from each group of this many neighbours.
    pub spacing: usize,
    /// Chooses the order.
    pub seed: u64,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            line_bytes: line_bytes(),
            // 512 small pages fit in any server's second-level TLB. Huge pages alone are not
            // enough: a hypervisor may back them with small ones.
            window_bytes: 2 << 20,
            // Prefetchers fetch a missed line's neighbours. These are left for another pass,
            // by when they have been evicted.
            spacing: 4,
            seed: 0,
        }
    }
}

impl Layout {
    /// The least memory that holds a course. Courses use whole multiples of it.
    pub fn min_bytes(&self) -> usize {
        LOOP_LINES * self.line_bytes
    }

    /// Another name for [`Self::min_bytes`].
    pub fn least_bytes(&self) -> usize {
        self.min_bytes()
    }

    /// Says what is impossible about it, if anything.
    pub fn check(&self) -> Result<(), Error> {
        let Self { line_bytes, window_bytes, spacing, .. } = *self;
        let refuse = |message| Err(Error::Setting(message));
        if !line_bytes.is_power_of_two() || !(8..=4096).contains(&line_bytes) {
            return refuse(format!(
                "the line size is {line_bytes}; expected a power of two from 8 to 4096"
            ));
        }
        if !spacing.is_power_of_two() || spacing > LOOP_LINES {
            return refuse(format!(
                "the spacing is {spacing}; expected a power of two from 1 to {LOOP_LINES}"
            ));
        }
        let min = self.min_bytes();
        if window_bytes < min {
            return refuse(format!("the window is {window_bytes} bytes; expected at least {min}"));
        }
        Ok(())
    }
}

/// Where the loops of links in a block of words begin, in visiting order.
///
/// A link is the index of the next word, not its address, which leaves nothing for the
/// prefetchers that follow pointers.
#[derive(Debug, Clone)]
pub struct Course {
    heads: Vec<usize>,
    passes: usize,
}

/// A stretch of a course, with the words that it was linked in.
#[derive(Debug, Clone, Copy)]
pub struct Leg<'a> {
    pub(crate) words: &'a [u64],
    pub(crate) heads: &'a [usize],
}

impl Course {
    /// Writes links into `words`.
    pub fn link(words: &mut [u64], layout: &Layout) -> Result<Self, Error> {
        layout.check()?;
        let lines = size_of_val(words) / layout.min_bytes() * LOOP_LINES;
        if lines == 0 {
            let min = layout.min_bytes();
            return Err(Error::Setting(format!("a chase needs at least {min} bytes")));
        }
        let (line_words, spacing) = (layout.line_bytes / WORD_BYTES, layout.spacing);
        let groups = lines / spacing;
        let window = (layout.window_bytes / layout.line_bytes / spacing).min(groups);
        let mut random = ChaCha8Rng::seed_from_u64(layout.seed);
        let mut heads = Vec::with_capacity(lines / LOOP_LINES);
        let mut order = Vec::with_capacity(window + LOOP_LINES);
        for pass in 0..spacing {
            for first in (0..groups).step_by(window) {
                let left_over = order.len();
                order.extend((first..groups.min(first + window)).map(|group| {
                    // Each group starts at its own line, so that a pass uses every cache set.
                    let turn = (scramble(group as u64) >> 40) as usize;
                    (group * spacing + ((pass + turn) & (spacing - 1))) * line_words
                }));
                order[left_over..].shuffle(&mut random);
                let (loops, rest) = order.as_chunks::<LOOP_LINES>();
                heads.extend(loops.iter().map(|stops| close_loop(words, stops)));
                order = rest.to_vec();
            }
        }
        Ok(Self { heads, passes: spacing })
    }

    /// All of the course. `words` are those that were linked.
    pub fn whole<'a>(&'a self, words: &'a [u64]) -> Leg<'a> {
        Leg { words, heads: &self.heads }
    }

    /// One pass over `words`, counted round and round. In a tiny course it may be empty.
    pub fn pass<'a>(&'a self, words: &'a [u64], number: usize) -> Leg<'a> {
        let edge = |pass: usize| self.heads.len() * pass / self.passes;
        let pass = number % self.passes;
        Leg { words, heads: &self.heads[edge(pass)..edge(pass + 1)] }
    }
}

/// Links each stop to the next and the last to the first, which it returns.
fn close_loop(words: &mut [u64], stops: &[usize; LOOP_LINES]) -> usize {
    for (index, &stop) in stops.iter().enumerate() {
        words[stop] = stops[(index + 1) % LOOP_LINES] as u64;
    }
    stops[0]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// The byte offsets that a leg visits, in order.
    fn visits(leg: Leg<'_>) -> Vec<usize> {
        let round = |&head: &usize| {
            std::iter::successors(Some(head), |&at| Some(leg.words[at] as usize)).take(LOOP_LINES)
        };
        leg.heads.iter().flat_map(round).map(|at| at * WORD_BYTES).collect()
    }

    fn linked(bytes: usize, layout: Layout) -> (Course, Vec<u64>) {
        let mut words = vec![0; bytes / WORD_BYTES];
        (Course::link(&mut words, &layout).unwrap(), words)
    }

    #[test]
    fn every_line_is_visited_once_whatever_the_line_size() {
        for line_bytes in [64, 128, 256] {
            for (bytes, window_bytes) in [(16 << 10, 1 << 20), (208 << 10, 50_000)] {
                let layout = Layout { line_bytes, window_bytes, ..Layout::default() };
                let (course, words) = linked(bytes, layout);
                let mut seen = visits(course.whole(&words));
                seen.sort_unstable();
                assert_eq!(seen, (0..bytes).step_by(line_bytes).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn a_pass_keeps_to_one_window_at_a_time_and_never_takes_two_neighbours() {
        let layout = Layout { line_bytes: 64, window_bytes: 64 << 10, spacing: 4, seed: 1 };
        let (course, words) = linked(1 << 20, layout);
        let pass = visits(course.pass(&words, 2));
        assert!(pass.iter().map(|offset| offset >> 16).is_sorted());
        let groups: BTreeSet<_> = pass.iter().map(|offset| offset / 256).collect();
        assert_eq!((groups.len(), pass.len()), (4096, 4096));
    }

    #[test]
    fn strides_do_not_repeat_and_depend_on_the_seed() {
        let order = |seed| {
            let (course, words) = linked(1 << 20, Layout { seed, ..Layout::default() });
            visits(course.whole(&words))
        };
        let first = order(1);
        let repeats = first.windows(3).filter(|at| at[0] + at[2] == 2 * at[1]).count();
        assert!(repeats < 10, "{repeats}");
        assert!(first == order(1) && first != order(2));
    }

    #[test]
    fn impossible_layouts_are_refused() {
        let good = Layout::default();
        for bad in [
            Layout { spacing: 3, ..good },
            Layout { spacing: 0, ..good },
            Layout { window_bytes: 0, ..good },
            Layout { line_bytes: 0, ..good },
        ] {
            assert!(Course::link(&mut [0; 4096], &bad).is_err(), "{bad:?}");
        }
        assert!(Course::link(&mut [0; 100], &good).is_err());
    }
}
