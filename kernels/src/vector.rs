//! The loop that the fixed-width vector forms share.
#![allow(unsafe_code)]

use std::num::NonZeroU8;

use crate::hint::prefetch;
use crate::operation::{Operands, Stores, StreamKernel, UPDATE_BITS, Walk};
use crate::portable;

/// The words of one row: four 64-byte lines, which hides the loop's own instructions.
const ROW_WORDS: usize = 32;

/// One prefetch covers the smallest line that any processor has.
const PREFETCH_WORDS: usize = 8;

/// A register of 64-bit lanes.
///
/// # Safety
///
/// Every method needs the processor to have the type's instruction set. Pointers must be valid
/// for `WORDS` words, and for `stream` aligned to that size.
pub(crate) trait Vector: Copy {
    const WORDS: usize;
    unsafe fn splat(word: u64) -> Self;
    unsafe fn load(from: *const u64) -> Self;
    unsafe fn store(self, to: *mut u64);
    /// Stores past the cache.
    unsafe fn stream(self, to: *mut u64);
    /// Adds as wrapping integers.
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    /// `self + scalar * c` in floating point, rounded twice as the portable form does.
    unsafe fn triad(self, scalar: Self, c: Self) -> Self;
}

/// A [`IsaLoop`](crate::operation::IsaLoop) in the vector `V`, with the same demands on its caller.
#[inline(always)]
pub(crate) unsafe fn run<V: Vector>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    use {Stores::*, StreamKernel::*};
    // SAFETY: the caller's promises are passed on. Each arm inlines a loop for its constants.
    unsafe {
        match (kernel, stores) {
            (Load, _) => whole::<V>(Load, Cached, walk, on),
            (Store, Cached) => whole::<V>(Store, Cached, walk, on),
            (Store, Streaming) => whole::<V>(Store, Streaming, walk, on),
            (Copy, Cached) => whole::<V>(Copy, Cached, walk, on),
            (Copy, Streaming) => whole::<V>(Copy, Streaming, walk, on),
            (Update, Cached) => whole::<V>(Update, Cached, walk, on),
            (Update, Streaming) => whole::<V>(Update, Streaming, walk, on),
            (Triad, Cached) => whole::<V>(Triad, Cached, walk, on),
            (Triad, Streaming) => whole::<V>(Triad, Streaming, walk, on),
        }
    }
}

/// Whole aligned rows go to the vector loop, and the ragged ends to the portable one.
#[inline(always)]
unsafe fn whole<V: Vector>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    mut on: Operands<'_>,
) -> u64 {
    let words = on.a.len();
    let head = on.a.as_ptr().align_offset(size_of::<V>()).min(words);
    let rows = (words - head) / ROW_WORDS;
    let split = head + (rows - rows % usize::from(walk.streams.get())) * ROW_WORDS;
    let tail = head + rows * ROW_WORDS;
    // SAFETY: both parts are whole rows that start aligned, and the first divides into the streams.
    let mut sum = unsafe {
        let most = by_rows::<V>(kernel, stores, walk, on.part(head..split));
        let single = Walk { streams: NonZeroU8::MIN, ..walk };
        most.wrapping_add(by_rows::<V>(kernel, stores, single, on.part(split..tail)))
    };
    for end in [0..head, tail..words] {
        if !end.is_empty() {
            sum = sum.wrapping_add(portable::run(kernel, stores, walk, on.part(end)));
        }
    }
    sum
}

/// `on.a` must be aligned for `V`, and hold the same whole number of rows for each stream.
#[inline(always)]
unsafe fn by_rows<V: Vector>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    let streams = usize::from(walk.streams.get());
    let span = on.a.len() / streams;
    let ahead = usize::from(walk.prefetch_bytes) / size_of::<u64>();
    let (a, b, c) = (on.a.as_mut_ptr(), on.b.as_ptr(), on.c.as_ptr());
    let fetches_a = kernel.reads_a() || stores == Stores::Cached;
    let fetched = &[a.cast_const(), b, c][usize::from(!fetches_a)..kernel.arrays()];
    // SAFETY: `at + V::WORDS` never passes the length of `a`, which the arrays that the kernel
    // names share, and `at` keeps the alignment. Prefetches may point anywhere.
    unsafe {
        let (scalar, flips) = (V::splat(on.scalar.to_bits()), V::splat(UPDATE_BITS));
        let mut sums = V::splat(0);
        for row in 0..span / ROW_WORDS {
            for stream in 0..streams {
                let start = stream * span + row * ROW_WORDS;
                if ahead > 0 {
                    for line in (0..ROW_WORDS).step_by(PREFETCH_WORDS) {
                        for array in fetched {
                            prefetch(array.wrapping_add(start + line + ahead));
                        }
                    }
                }
                for vector in 0..ROW_WORDS / V::WORDS {
                    let at = start + vector * V::WORDS;
                    let value = match kernel {
                        StreamKernel::Load => V::load(a.add(at)),
                        StreamKernel::Store => scalar,
                        StreamKernel::Copy => V::load(b.add(at)),
                        StreamKernel::Update => V::load(a.add(at)).xor(flips),
                        StreamKernel::Triad => V::load(b.add(at)).triad(scalar, V::load(c.add(at))),
                    };
                    if kernel.reads_a() {
                        sums = sums.add(value);
                    }
                    match (kernel, stores) {
                        (StreamKernel::Load, _) => {}
                        (_, Stores::Cached) => value.store(a.add(at)),
                        (_, Stores::Streaming) => value.stream(a.add(at)),
                    }
                }
            }
        }
        let mut lanes = [0; ROW_WORDS];
        sums.store(lanes.as_mut_ptr());
        portable::sum(&lanes[..V::WORDS])
    }
}
