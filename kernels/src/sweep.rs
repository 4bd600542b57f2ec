//! What the kernels that stream through a block of memory have in common.

use std::ops::Range;

use crate::error::Error;

/// The bytes that one unit of a kernel's work moves.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Those that the program names, as STREAM and likwid-bench count them.
    pub reported: usize,
    /// Those read over the bus, write-allocate included.
    pub read: usize,
    /// Those written over the bus.
    pub written: usize,
}

/// A kernel that streams through a block of words, which it divides into its arrays.
/// The block must have been prepared by [`fill`]. Any sweep leaves it fit for any other.
pub trait Sweep {
    /// How many units of work a pass over `block` holds.
    fn units_in(&self, block: &[u64]) -> usize;

    /// What one unit moves when the block is not in a cache.
    fn traffic(&self) -> Traffic;

    /// Does those of the given units that lie in the block.
    fn run(&mut self, block: &mut [u64], units: Range<usize>);

    /// Checks every word of the last run's result. `block` must be as that run left it.
    fn verify(&self, block: &[u64]) -> Result<(), Error>;
}

/// Fills a block with varied numbers from 1 to 2. Some processors skip stores of zeros, and
/// some are slow on subnormal numbers.
pub fn fill(block: &mut [u64]) {
    for (index, word) in block.iter_mut().enumerate() {
        *word = normal_number(index as u64).to_bits();
    }
}

/// A number from 1 to 2 that differs for neighbouring values of `index`.
pub(crate) fn normal_number(index: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | scramble(index) >> 12)
}

/// Fibonacci hashing: the high bits of the result look random.
pub(crate) fn scramble(index: u64) -> u64 {
    index.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
