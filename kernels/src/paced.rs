//! Streaming traffic with a chosen mix of reads and writes, and a chosen pace.
#![allow(unsafe_code)]

use std::ops::Range;

use crate::error::Error;
use crate::form::Form;
use crate::isa::Isa;
use crate::operation::{Stores, StreamKernel, Walk};
use crate::stream::{Stream, UNIT_WORDS};
use crate::sweep::{Sweep, Traffic};
use crate::work::work;

/// The stream units in one burst, 8 KiB. That is enough to set the write share within 0.016, and
/// short enough that the memory sees reads and writes mixed.
const BURST_UNITS: usize = 32;

/// Bursts of two streaming kernels, each followed by a pause. One unit is one burst.
///
/// Up to a write share of one half it mixes `load` with `update`, whose writes leave the cache
/// as most programs' do. Above that it mixes `update` with streaming stores. Its loops are
/// never tuned, so that a pause means the same pressure in every run on a machine.
#[derive(Debug, Clone)]
pub struct Paced {
    /// Each kernel with its units in a burst. The block is divided in the same proportion.
    parts: [(Stream, usize); 2],
    pause_steps: u32,
}

impl Paced {
    /// The data that one burst goes through, which is the least that a block must hold.
    pub const BURST_BYTES: usize = BURST_UNITS * UNIT_WORDS * crate::WORD_BYTES;

    /// A kernel without pauses. `write_share` is the part of bus traffic that is writes;
    /// `stores` is how the part above one half is written.
    pub fn new(write_share: f64, stores: Stores, isa: Isa) -> Result<Self, Error> {
        if !(0.0..=1.0).contains(&write_share) {
            let message = format!("the write share is {write_share}; expected from 0 to 1");
            return Err(Error::Setting(message));
        }
        // An update moves one line each way; the other kernel moves one line one way.
        let minority = write_share.min(1.0 - write_share);
        let updates = (BURST_UNITS as f64 * minority / (1.0 - minority)).round() as usize;
        let other = if write_share <= 0.5 { StreamKernel::Load } else { StreamKernel::Store };
        // A burst is too short to divide; prefetches run on into the next.
        let part = |kernel, stores, units| {
            let walk = Walk { streams: Walk::PLAIN.streams, ..Form::untuned(kernel, isa).walk };
            Ok((Stream::new(kernel, stores, isa)?.walking(walk), units))
        };
        let parts = [
            part(other, stores, BURST_UNITS - updates)?,
            part(StreamKernel::Update, Stores::Cached, updates)?,
        ];
        Ok(Self { parts, pause_steps: 0 })
    }

    /// Pauses for this many steps of work ([`idle`](crate::idle)) after each burst.
    pub fn pausing(self, pause_steps: u32) -> Self {
        Self { pause_steps, ..self }
    }

    /// Where the first kernel's part of the block ends.
    fn boundary(&self, block: &[u64]) -> usize {
        self.units_in(block) * self.parts[0].1 * UNIT_WORDS
    }
}

impl Sweep for Paced {
    fn units_in(&self, block: &[u64]) -> usize {
        block.len() / (BURST_UNITS * UNIT_WORDS)
    }

    fn traffic(&self) -> Traffic {
        self.parts.iter().fold(Traffic::default(), |sum, (stream, units)| {
            let each = stream.traffic();
            Traffic {
                reported: sum.reported + each.reported * units,
                read: sum.read + each.read * units,
                written: sum.written + each.written * units,
            }
        })
    }

    fn run(&mut self, block: &mut [u64], units: Range<usize>) {
        let bursts = units.start..units.end.min(self.units_in(block));
        let (first, second) = block.split_at_mut(self.boundary(block));
        let mut halves = [first, second];
        let mut paused = 0;
        for burst in bursts {
            for ((stream, units), words) in self.parts.iter_mut().zip(&mut halves) {
                if *units > 0 {
                    // SAFETY: each burst has its own words, and the fence follows the loop.
                    unsafe { stream.run_unfenced(words, burst * *units..(burst + 1) * *units) };
                    paused ^= stream.last_sum() as usize;
                }
            }
            // The pause starts from what was loaded, or it would hide in the wait for memory.
            paused = work(paused, self.pause_steps);
        }
        self.parts[0].0.fence();
    }

    fn verify(&self, block: &[u64]) -> Result<(), Error> {
        let (first, second) = block.split_at(self.boundary(block));
        self.parts[0].0.verify(first).and(self.parts[1].0.verify(second))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sweep::fill;

    #[test]
    fn the_words_that_change_are_the_write_share_asked_for() {
        let most = if Isa::widest() == Isa::Portable { 10 } else { 20 };
        for share in (0..=most).map(|twentieths| f64::from(twentieths) / 20.0) {
            let mut paced = Paced::new(share, Stores::Streaming, Isa::widest()).unwrap().pausing(5);
            let mut before = vec![0; 5000];
            fill(&mut before);
            let mut block = before.clone();
            paced.run(&mut block, 1..4);
            paced.verify(&block).unwrap();

            let Traffic { read, written, .. } = paced.traffic();
            let changed = block.iter().zip(&before).filter(|(now, then)| now != then).count();
            assert_eq!(changed * 8, 3 * written);
            assert!((written as f64 / (read + written) as f64 - share).abs() < 0.016, "{share}");
        }
    }

    #[test]
    fn an_impossible_share_is_refused() {
        for share in [-0.1, 1.1, f64::NAN] {
            assert!(Paced::new(share, Stores::Cached, Isa::Portable).is_err());
        }
    }
}
