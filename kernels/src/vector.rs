//! The loops that the fixed-width vector forms share.
#![allow(unsafe_code)]

use crate::hint::{opaque, prefetch, prefetch_to_first_level};
use crate::operation::{Operands, Shape, Stores, StreamKernel, UPDATE_BITS, Walk};
use crate::portable;

/// The words of one row: four 64-byte lines, which hides the loop's own instructions.
const ROW_WORDS: usize = 32;

/// The smallest line that any processor has, which is what one prefetch is sure to cover.
const LINE_WORDS: usize = 8;

/// Addresses that are a multiple of 4 KiB apart share a set of the first-level cache, and look
/// alike to the check of loads against earlier stores.
const PAGE_WORDS: usize = 512;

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
    let tail = head + rows * ROW_WORDS;
    let streams = usize::from(walk.streams.get());
    let span = match walk.shape {
        Shape::Plain => 0,
        Shape::Rows => rows / streams * ROW_WORDS,
        Shape::StaggeredRows | Shape::Lines => staggered_span(tail - head, streams),
    };
    let split = head + span * streams;
    let single = Walk::new(walk.shape, 1, walk.prefetch_bytes);
    let mut sum = 0u64;
    for (walk, part) in [(walk, head..split), (single, split..tail)] {
        if part.is_empty() {
            continue;
        }
        let on = on.part(part);
        // SAFETY: both parts are whole rows that start aligned, and each divides into its streams.
        sum = sum.wrapping_add(unsafe {
            match walk.shape {
                Shape::Plain => plain::<V>(kernel, stores, walk, on),
                Shape::Rows => in_turns::<V, ROW_WORDS>(kernel, stores, walk, on),
                Shape::StaggeredRows => unrolled::<V, ROW_WORDS>(kernel, stores, walk, on),
                Shape::Lines => unrolled::<V, LINE_WORDS>(kernel, stores, walk, on),
            }
        });
    }
    for end in [0..head, tail..words] {
        if !end.is_empty() {
            sum = sum.wrapping_add(portable::run(kernel, stores, walk, on.part(end)));
        }
    }
    sum
}

/// The words of each stream, in whole rows, such that the streams' starts spread over a page.
/// Four streams of streaming stores at one offset ran at half the speed on a Zen 3.
fn staggered_span(words: usize, streams: usize) -> usize {
    let equal = words / streams / ROW_WORDS * ROW_WORDS;
    if streams == 1 || equal < PAGE_WORDS {
        return equal;
    }
    let offset = (PAGE_WORDS / streams / ROW_WORDS).max(1) * ROW_WORDS;
    (equal - offset) / PAGE_WORDS * PAGE_WORDS + offset
}

/// One vector per iteration. `on.a` must be aligned for `V`, and hold whole vectors.
#[inline(always)]
unsafe fn plain<V: Vector>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    let words = on.a.len();
    let ahead = usize::from(walk.prefetch_bytes) / size_of::<u64>();
    // SAFETY: `at` is a whole number of vectors, and below the length of `a`.
    unsafe {
        let mut body = Body::<V>::new(kernel, stores, on);
        let mut at = 0;
        while at < words {
            if ahead > 0 {
                body.prefetch(at + ahead, prefetch);
            }
            body.step(at);
            // The compiler would otherwise unroll the loop, and reorder its loads.
            at = opaque(at + V::WORDS);
        }
        body.sum()
    }
}

/// As [`in_turns`], with a loop of its own for each usual number of streams. Each stream then has
/// its own instructions, and a prefetcher that tracks strides by instruction sees a constant one.
#[inline(always)]
unsafe fn unrolled<V: Vector, const TURN: usize>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    let with = |streams| Walk::new(walk.shape, streams, walk.prefetch_bytes);
    // SAFETY: the caller's promises are passed on, with the same number of streams.
    unsafe {
        match walk.streams.get() {
            1 => in_turns::<V, TURN>(kernel, stores, with(1), on),
            2 => in_turns::<V, TURN>(kernel, stores, with(2), on),
            3 => in_turns::<V, TURN>(kernel, stores, with(3), on),
            4 => in_turns::<V, TURN>(kernel, stores, with(4), on),
            _ => in_turns::<V, TURN>(kernel, stores, walk, on),
        }
    }
}

/// `TURN` words of each stream in turn. `on.a` must be aligned for `V`, and hold the same whole
/// number of rows for each stream.
#[inline(always)]
unsafe fn in_turns<V: Vector, const TURN: usize>(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    let streams = usize::from(walk.streams.get());
    let span = on.a.len() / streams;
    let ahead = usize::from(walk.prefetch_bytes) / size_of::<u64>();
    // SAFETY: a turn is whole vectors, and ends within its stream's span of `a`.
    unsafe {
        let mut body = Body::<V>::new(kernel, stores, on);
        for turn in 0..span / TURN {
            for stream in 0..streams {
                let start = stream * span + turn * TURN;
                if ahead > 0 && TURN == LINE_WORDS {
                    body.prefetch(start + ahead, prefetch_to_first_level);
                } else if ahead > 0 {
                    for line in (0..TURN).step_by(LINE_WORDS) {
                        body.prefetch(start + line + ahead, prefetch);
                    }
                }
                for vector in 0..TURN / V::WORDS {
                    body.step(start + vector * V::WORDS);
                }
            }
        }
        body.sum()
    }
}

/// What every shape of loop does to one vector. Once inlined, it lives in registers.
///
/// # Safety
///
/// Every unsafe method needs the processor to have the instruction set of `V`.
struct Body<V> {
    kernel: StreamKernel,
    stores: Stores,
    a: *mut u64,
    b: *const u64,
    c: *const u64,
    scalar: V,
    flips: V,
    sums: V,
}

impl<V: Vector> Body<V> {
    #[inline(always)]
    unsafe fn new(kernel: StreamKernel, stores: Stores, on: Operands<'_>) -> Self {
        // SAFETY: the caller has checked for the instruction set.
        let (scalar, flips, sums) =
            unsafe { (V::splat(on.scalar.to_bits()), V::splat(UPDATE_BITS), V::splat(0)) };
        let (a, b, c) = (on.a.as_mut_ptr(), on.b.as_ptr(), on.c.as_ptr());
        Self { kernel, stores, a, b, c, scalar, flips, sums }
    }

    /// Hints at word `at` of each array that the kernel reads over the bus. The target of
    /// streaming stores is not one: fetching it would add traffic.
    #[inline(always)]
    fn prefetch(&self, at: usize, hint: impl Fn(*const u64)) {
        let fetches_a = self.kernel.reads_a() || self.stores == Stores::Cached;
        let arrays = [self.a.cast_const(), self.b, self.c];
        for array in &arrays[usize::from(!fetches_a)..self.kernel.arrays()] {
            hint(array.wrapping_add(at));
        }
    }

    /// Does the vector at word `at`, which must be aligned in `a` and lie within it.
    #[inline(always)]
    unsafe fn step(&mut self, at: usize) {
        let Self { kernel, stores, a, b, c, scalar, flips, .. } = *self;
        // SAFETY: the arrays that the kernel names are as long as `a`, which holds the vector.
        unsafe {
            let value = match kernel {
                StreamKernel::Load => V::load(a.add(at)),
                StreamKernel::Store => scalar,
                StreamKernel::Copy => V::load(b.add(at)),
                StreamKernel::Update => V::load(a.add(at)).xor(flips),
                StreamKernel::Triad => V::load(b.add(at)).triad(scalar, V::load(c.add(at))),
            };
            if kernel.reads_a() {
                self.sums = self.sums.add(value);
            }
            match (kernel, stores) {
                (StreamKernel::Load, _) => {}
                (_, Stores::Cached) => value.store(a.add(at)),
                (_, Stores::Streaming) => value.stream(a.add(at)),
            }
        }
    }

    #[inline(always)]
    unsafe fn sum(&self) -> u64 {
        let mut lanes = [0; ROW_WORDS];
        // SAFETY: a row is longer than any vector.
        unsafe { self.sums.store(lanes.as_mut_ptr()) };
        portable::sum(&lanes[..V::WORDS])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn staggered_streams_start_at_different_offsets_and_leave_little_over() {
        let words = 1 << 17;
        for streams in 2..=16 {
            let span = staggered_span(words, streams);
            let offsets: BTreeSet<_> = (0..streams).map(|at| at * span % PAGE_WORDS).collect();
            assert_eq!(offsets.len(), streams);
            assert!(span * streams <= words && words - span * streams <= streams * PAGE_WORDS);
        }
    }
}
