//! The link of a chiplet or a cluster: one queue for reads, and one for writes.

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::catalogue::{LINE_BYTES, LinkDesign};
use crate::time::{Picos, picos};

/// One line in this many, at random, is followed by a gap for probes and flow control, which lasts
/// as long as `GAP_LINES` lines. Without gaps a link fills far more abruptly than real ones do.
const LINES_PER_GAP: u32 = 16;
const GAP_LINES: u32 = 4;

/// The time that a line holds each direction: reads, then writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LinkTiming([Picos; 2]);

impl LinkTiming {
    /// A link that has lost the share `lost` of its capacity.
    pub(crate) fn new(design: &LinkDesign, lost: f64) -> Self {
        let carrying = f64::from(LINES_PER_GAP) / f64::from(LINES_PER_GAP + GAP_LINES);
        let line_time = |gbs: f64| picos(carrying * LINE_BYTES as f64 / (gbs * (1.0 - lost)));
        Self([design.read_gbs, design.write_gbs].map(line_time))
    }
}

/// Requests must reach it in order of time.
pub(crate) struct Link {
    timing: LinkTiming,
    free: [Picos; 2],
    /// The time that each read and each write spent here.
    pub(crate) seen: [Vec<Picos>; 2],
}

impl Link {
    pub(crate) fn new(timing: LinkTiming) -> Self {
        Self { timing, free: [0; 2], seen: Default::default() }
    }

    /// When a request that arrives `now` is across.
    pub(crate) fn cross(&mut self, now: Picos, write: bool, random: &mut ChaCha8Rng) -> Picos {
        let direction = usize::from(write);
        let line_time = self.timing.0[direction];
        let across = now.max(self.free[direction]) + line_time;
        let gap_lines = if random.random_ratio(1, LINES_PER_GAP) { GAP_LINES } else { 0 };
        self.free[direction] = across + line_time * u64::from(gap_lines);
        self.seen[direction].push(across - now);
        across
    }
}
