//! Load, store, copy, update and triad.
#![allow(unsafe_code)]

use std::ops::Range;

use crate::error::Error;
use crate::isa::Isa;
use crate::operation::{IsaLoop, Operands, Stores, StreamKernel, Walk};
use crate::sweep::{Sweep, Traffic, normal_number};
use crate::{WORD_BYTES, arch, portable};

/// One unit is this many words of each array: a whole number of lines of any real size.
pub(crate) const UNIT_WORDS: usize = 32;

/// A streaming kernel in one instruction set.
#[derive(Debug, Clone)]
pub struct Stream {
    kernel: StreamKernel,
    stores: Stores,
    isa_loop: IsaLoop,
    walk: Walk,
    /// Runs so far. Each has its own scalar, so an earlier result cannot pass for the last.
    runs: u64,
    last_words: Range<usize>,
    last_sum: u64,
}

impl Stream {
    /// Fails if this processor lacks `isa`.
    pub fn new(kernel: StreamKernel, stores: Stores, isa: Isa) -> Result<Self, Error> {
        let isa_loop = arch::isa_loop(isa).ok_or_else(|| {
            let available: Vec<_> = Isa::available().map(Isa::name).collect();
            let available = available.join(", ");
            Error::Setting(format!("this processor has no {}; it runs {available}", isa.name()))
        })?;
        let can_stream = isa != Isa::Portable && kernel != StreamKernel::Load;
        let stores = if can_stream { stores } else { Stores::Cached };
        Ok(Self {
            kernel,
            stores,
            isa_loop,
            walk: Walk::usual(kernel),
            runs: 0,
            last_words: 0..0,
            last_sum: 0,
        })
    }

    /// Uses this walk in place of the usual one.
    pub fn walking(self, walk: Walk) -> Self {
        Self { walk, ..self }
    }

    /// How it really writes: the portable form has only cached stores.
    pub fn stores(&self) -> Stores {
        self.stores
    }

    /// As `run`, but the caller must call `fence` before the same units are used again.
    pub(crate) unsafe fn run_unfenced(&mut self, block: &mut [u64], units: Range<usize>) {
        let end = units.end.min(self.units_in(block));
        self.last_words = units.start.min(end) * UNIT_WORDS..end * UNIT_WORDS;
        self.runs += 1;
        let length = self.array_words(block);
        let (a, sources) = block.split_at_mut(length);
        let (b, c) = sources.split_at(length.min(sources.len()));
        let mut arrays = Operands { a, b, c, scalar: normal_number(self.runs) };
        let operands = arrays.part(self.last_words.clone());
        debug_assert!(operands.are_sized_for(self.kernel));
        // SAFETY: `new` found the instruction set. The block holds `length` words for each array
        // that the kernel names, and the range lies within that. Our caller fences.
        self.last_sum = unsafe { (self.isa_loop)(self.kernel, self.stores, self.walk, operands) };
    }

    pub(crate) fn fence(&self) {
        if self.stores == Stores::Streaming {
            arch::store_fence();
        }
    }

    /// The sum of the words that the last run read from `a`.
    pub(crate) fn last_sum(&self) -> u64 {
        self.last_sum
    }

    fn array_words(&self, block: &[u64]) -> usize {
        self.units_in(block) * UNIT_WORDS
    }
}

impl Sweep for Stream {
    fn units_in(&self, block: &[u64]) -> usize {
        block.len() / (UNIT_WORDS * self.kernel.arrays())
    }

    fn traffic(&self) -> Traffic {
        let bytes = UNIT_WORDS * WORD_BYTES;
        let reads = self.kernel.arrays() - 1 + usize::from(self.kernel.reads_a());
        let writes = usize::from(self.kernel != StreamKernel::Load);
        let allocates = usize::from(self.stores == Stores::Cached && !self.kernel.reads_a());
        Traffic {
            reported: (reads + writes) * bytes,
            read: (reads + allocates) * bytes,
            written: writes * bytes,
        }
    }

    fn run(&mut self, block: &mut [u64], units: Range<usize>) {
        // SAFETY: the fence follows at once.
        unsafe { self.run_unfenced(block, units) };
        self.fence();
    }

    fn verify(&self, block: &[u64]) -> Result<(), Error> {
        let length = self.array_words(block);
        let [a, b, c] = [0, 1, 2].map(|array| {
            let words = block.get(array * length..).unwrap_or_default();
            words.get(self.last_words.clone()).unwrap_or_default()
        });
        let scalar = normal_number(self.runs);
        let right = match self.kernel {
            StreamKernel::Load | StreamKernel::Update => portable::sum(a) == self.last_sum,
            StreamKernel::Store => a.iter().all(|&a| a == scalar.to_bits()),
            StreamKernel::Copy => a == b,
            StreamKernel::Triad => {
                a.iter().zip(b).zip(c).all(|((&a, &b), &c)| a == portable::triad(b, scalar, c))
            }
        };
        if right { Ok(()) } else { Err(Error::WrongResult(self.kernel.name())) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::operation::Shape;
    use crate::sweep::fill;

    fn every_stream() -> impl Iterator<Item = Stream> {
        Isa::available().flat_map(|isa| {
            StreamKernel::ALL.into_iter().flat_map(move |kernel| {
                [Stores::Cached, Stores::Streaming].map(|s| Stream::new(kernel, s, isa).unwrap())
            })
        })
    }

    fn filled(words: usize) -> Vec<u64> {
        let mut block = vec![0; words];
        fill(&mut block);
        block
    }

    /// The sum and all of `a`, with the words around the range, after one call of `form`.
    fn outcome(stream: &Stream, form: IsaLoop, range: Range<usize>) -> (u64, Vec<u64>) {
        let length = range.end + 40;
        let mut block = filled(3 * length + 3);
        let (a, sources) = block.split_at_mut(length);
        let mut arrays = Operands { a, b: &sources[1..], c: &sources[length + 3..], scalar: 1.7 };
        // SAFETY: the form is one that `Stream::new` found, the arrays are equally long, and
        // the fence follows.
        let sum = unsafe { form(stream.kernel, stream.stores, stream.walk, arrays.part(range)) };
        stream.fence();
        (sum, block)
    }

    #[test]
    fn every_form_matches_the_portable_one_at_odd_sizes_and_alignments() {
        let walks = |&shape: &Shape| {
            [(1, 0), (2, 512), (3, 100), (4, 2048), (7, 0)]
                .map(|(streams, ahead)| Walk::new(shape, streams, ahead))
        };
        let walks: Vec<Walk> = Shape::ALL.iter().flat_map(walks).collect();
        let in_every_walk = |one: Stream| walks.iter().map(move |&walk| one.clone().walking(walk));
        for stream in every_stream().flat_map(in_every_walk) {
            for words in [0, 1, 2, 3, 7, 31, 32, 33, 63, 65, 127, 129, 255, 257, 1021, 4099] {
                for start in [0, 1, 3, 4, 7] {
                    let range = start..start + words;
                    let expected = outcome(&stream, portable::run, range.clone());
                    let found = outcome(&stream, stream.isa_loop, range);
                    assert!(found == expected, "{stream:?}: {words} words from {start}");
                }
            }
        }
    }

    #[test]
    fn one_wrong_word_fails_verification() {
        for mut stream in every_stream() {
            let mut block = filled(1000);
            stream.run(&mut block, 2..usize::MAX);
            assert_eq!(stream.verify(&block), Ok(()), "{stream:?}");
            block[2 * UNIT_WORDS + 5] ^= 1;
            assert_eq!(stream.verify(&block), Err(Error::WrongResult(stream.kernel.name())));
        }
    }

    #[test]
    fn dropped_stores_fail_verification() {
        for mut stream in every_stream().filter(|stream| stream.kernel != StreamKernel::Load) {
            stream.run(&mut filled(1000), 0..9);
            assert!(stream.verify(&filled(1000)).is_err(), "{stream:?}");
        }
    }

    #[test]
    fn named_bytes_and_bus_bytes_are_counted_apart() {
        use {Stores::*, StreamKernel::*};
        let expected = [
            (Load, Cached, [8, 8, 0]),
            (Store, Cached, [8, 8, 8]),
            (Store, Streaming, [8, 0, 8]),
            (Copy, Cached, [16, 16, 8]),
            (Copy, Streaming, [16, 8, 8]),
            (Update, Cached, [16, 8, 8]),
            (Triad, Cached, [24, 24, 8]),
            (Triad, Streaming, [24, 16, 8]),
        ];
        for (kernel, stores, for_each_word) in expected {
            let stream = Stream { stores, ..Stream::new(kernel, stores, Isa::Portable).unwrap() };
            let Traffic { reported, read, written } = stream.traffic();
            assert_eq!([reported, read, written].map(|bytes| bytes / UNIT_WORDS), for_each_word);
        }
    }

    #[test]
    fn the_portable_form_does_not_claim_streaming_stores() {
        let stream = Stream::new(StreamKernel::Copy, Stores::Streaming, Isa::Portable).unwrap();
        assert_eq!(stream.stores(), Stores::Cached);
    }

    #[test]
    fn another_architectures_form_is_refused() {
        let foreign = if cfg!(target_arch = "aarch64") { Isa::Avx2 } else { Isa::Neon };
        let error = Stream::new(StreamKernel::Load, Stores::Cached, foreign).unwrap_err();
        assert!(error.to_string().contains("it runs portable"), "{error}");
    }
}
