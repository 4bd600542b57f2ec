//! The streaming kernels in SVE, written in assembly since stable Rust has no SVE intrinsics.

use std::arch::asm;

use crate::operation::{Operands, Shape, Stores, StreamKernel, UPDATE_BITS, Walk};

/// The instructions that leave a kernel's result for one vector in `z3`. `$at` is the vector's
/// offset in each array, and `$sum` the register that it adds to.
#[rustfmt::skip]
macro_rules! compute {
    (load, $at:literal, $sum:literal) => { concat!(
        "ld1d {{z3.d}}, p0/z, [x0, ", $at, "]\n",
        "add ", $sum, ", ", $sum, ", z3.d",
    ) };
    (store, $at:literal, $sum:literal) => { "mov z3.d, z1.d" };
    (copy, $at:literal, $sum:literal) => { concat!("ld1d {{z3.d}}, p0/z, [x1, ", $at, "]") };
    (update, $at:literal, $sum:literal) => { concat!(
        "ld1d {{z3.d}}, p0/z, [x0, ", $at, "]\n",
        "eor z3.d, p0/m, z3.d, z2.d\n",
        "add ", $sum, ", ", $sum, ", z3.d",
    ) };
    (triad, $at:literal, $sum:literal) => { concat!(
        "ld1d {{z3.d}}, p0/z, [x1, ", $at, "]\n",
        "ld1d {{z4.d}}, p0/z, [x2, ", $at, "]\n",
        "fmul z4.d, z4.d, z1.d\n",
        "fadd z3.d, z3.d, z4.d",
    ) };
}

/// The instruction that stores `z3` to `a` at the offset `$at`.
#[rustfmt::skip]
macro_rules! store {
    (none, $at:literal) => { "" };
    (cached, $at:literal) => { concat!("st1d {{z3.d}}, p0, [x0, ", $at, "]") };
    (streaming, $at:literal) => { concat!("stnt1d {{z3.d}}, p0, [x0, ", $at, "]") };
}

/// Runs a kernel over the operands, and gives the sum of what it added up.
///
/// 1. Unless the shape is plain, it takes rows of four vectors. Each has its own sum: an addition
///    takes two cycles, so one sum would hold a core with 128-bit vectors to 8 bytes per cycle.
/// 2. It takes the rest one vector at a time. `p0` masks the lanes past the end, so no length
///    needs a scalar tail.
///
/// `x0`, `x1` and `x2` hold the arrays and `x3` the index; `z1` holds the scalar and `z2` the
/// bits that `update` flips; `z0` and `z5` to `z7` are the sums. `x4` is the offset in bytes to
/// prefetch. A distance of 0 skips the prefetches.
macro_rules! sweep {
    ($on:ident, $walk:ident, $kernel:ident, $stores:ident $(, $prefetch:literal)*) => {{
        let sum: u64;
        asm!(
            "dup z0.d, #0",
            "dup z5.d, #0",
            "dup z6.d, #0",
            "dup z7.d, #0",
            "dup z1.d, {scalar}",
            "dup z2.d, {flips}",
            "cbz {in_rows}, 8f",

            "ptrue p0.d",
            "cntd {row_words}, all, mul #4",
            "add {row_end}, {ahead}, {row_words}, lsl #3",
            "b 5f",
            "2:",
            "cbz {ahead}, 4f",
            "mov x4, {ahead}",
            "3:",
            $($prefetch,)*
            "add x4, x4, #64",
            "cmp x4, {row_end}",
            "b.lo 3b",
            "4:",
            compute!($kernel, "#0, mul vl", "z0.d"),
            store!($stores, "#0, mul vl"),
            compute!($kernel, "#1, mul vl", "z5.d"),
            store!($stores, "#1, mul vl"),
            compute!($kernel, "#2, mul vl", "z6.d"),
            store!($stores, "#2, mul vl"),
            compute!($kernel, "#3, mul vl", "z7.d"),
            store!($stores, "#3, mul vl"),
            "add x0, x0, {row_words}, lsl #3",
            "add x1, x1, {row_words}, lsl #3",
            "add x2, x2, {row_words}, lsl #3",
            "5:",
            "subs {words}, {words}, {row_words}",
            "b.hs 2b",
            "add {words}, {words}, {row_words}",
            "b 8f",

            "6:",
            "cbz {ahead}, 7f",
            "add x4, {ahead}, x3, lsl #3",
            $($prefetch,)*
            "7:",
            compute!($kernel, "x3, lsl #3", "z0.d"),
            store!($stores, "x3, lsl #3"),
            "incd x3",
            "8:",
            "whilelo p0.d, x3, {words}",
            "b.first 6b",

            "add z0.d, z0.d, z5.d",
            "add z6.d, z6.d, z7.d",
            "add z0.d, z0.d, z6.d",
            "ptrue p0.d",
            "uaddv d0, p0, z0.d",
            "fmov x3, d0",
            scalar = in(reg) $on.scalar.to_bits(),
            flips = in(reg) UPDATE_BITS,
            in_rows = in(reg) u64::from($walk.shape != Shape::Plain),
            ahead = in(reg) u64::from($walk.prefetch_bytes),
            words = inout(reg) $on.a.len() => _,
            row_words = out(reg) _,
            row_end = out(reg) _,
            inout("x0") $on.a.as_mut_ptr() => _,
            inout("x1") $on.b.as_ptr() => _,
            inout("x2") $on.c.as_ptr() => _,
            inout("x3") 0u64 => sum,
            out("x4") _,
            out("v0") _, out("v1") _, out("v2") _, out("v3") _,
            out("v4") _, out("v5") _, out("v6") _, out("v7") _, out("p0") _,
            options(nostack),
        );
        sum
    }};
}

/// As `sweep`, with either kind of store. Only cached ones prefetch their target.
macro_rules! storing {
    ($on:ident, $walk:ident, $kernel:ident, $stores:ident $(, $prefetch:literal)*) => {
        match $stores {
            Stores::Cached => {
                sweep!($on, $walk, $kernel, cached, "prfm pstl2keep, [x0, x4]" $(, $prefetch)*)
            }
            Stores::Streaming => sweep!($on, $walk, $kernel, streaming $(, $prefetch)*),
        }
    };
}

/// The SVE [`IsaLoop`](crate::operation::IsaLoop).
#[target_feature(enable = "sve")]
pub(super) unsafe fn run(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    // SAFETY: the caller has checked for SVE, and that the arrays that the kernel names are as
    // long as `a`. A row is taken only while a whole one is left, and after that the predicate
    // keeps every load and store below that length.
    unsafe {
        match kernel {
            StreamKernel::Load => sweep!(on, walk, load, none, "prfm pldl2keep, [x0, x4]"),
            StreamKernel::Store => storing!(on, walk, store, stores),
            StreamKernel::Copy => storing!(on, walk, copy, stores, "prfm pldl2keep, [x1, x4]"),
            StreamKernel::Update => storing!(on, walk, update, stores),
            StreamKernel::Triad => storing!(
                on,
                walk,
                triad,
                stores,
                "prfm pldl2keep, [x1, x4]",
                "prfm pldl2keep, [x2, x4]"
            ),
        }
    }
}
