//! The streaming kernels in SVE, written in assembly since stable Rust has no SVE intrinsics.

use std::arch::asm;

use crate::operation::{Operands, Stores, StreamKernel, UPDATE_BITS, Walk};

/// Runs the instructions for each vector of the operands, and gives the sum of the lanes of `z0`.
///
/// `x0`, `x1` and `x2` hold the arrays and `x3` the index; `z1` holds the scalar and `z2` the
/// bits that `update` flips; `z3` and `z4` are free. `p0` masks the lanes past the end, so no
/// length needs a scalar tail. `x4` is the offset in bytes to prefetch.
macro_rules! each_vector {
    ($on:ident, $walk:ident, $($instruction:expr),+ $(,)?) => {{
        let sum: u64;
        asm!(
            "dup z0.d, #0",
            "dup z1.d, {scalar}",
            "dup z2.d, {flips}",
            "b 3f",
            "2:",
            "add x4, {ahead}, x3, lsl #3",
            $($instruction,)+
            "incd x3",
            "3:",
            "whilelo p0.d, x3, {words}",
            "b.first 2b",
            "ptrue p0.d",
            "uaddv d0, p0, z0.d",
            "fmov x3, d0",
            scalar = in(reg) $on.scalar.to_bits(),
            flips = in(reg) UPDATE_BITS,
            ahead = in(reg) u64::from($walk.prefetch_bytes),
            words = in(reg) $on.a.len(),
            in("x0") $on.a.as_mut_ptr(),
            in("x1") $on.b.as_ptr(),
            in("x2") $on.c.as_ptr(),
            inout("x3") 0u64 => sum,
            out("x4") _,
            out("v0") _, out("v1") _, out("v2") _, out("v3") _, out("v4") _, out("p0") _,
            options(nostack),
        );
        sum
    }};
}

/// As `each_vector`, and then stores `z3` to `a`.
macro_rules! storing {
    ($on:ident, $walk:ident, $stores:ident, $($instruction:expr),+ $(,)?) => {
        match $stores {
            Stores::Cached => {
                each_vector!($on, $walk, "prfm pstl2keep, [x0, x4]", $($instruction,)+ "st1d {{z3.d}}, p0, [x0, x3, lsl #3]")
            }
            Stores::Streaming => {
                each_vector!($on, $walk, $($instruction,)+ "stnt1d {{z3.d}}, p0, [x0, x3, lsl #3]")
            }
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
    // long as `a`. The predicate keeps every load and store below that length.
    unsafe {
        match kernel {
            StreamKernel::Load => each_vector!(
                on,
                walk,
                "prfm pldl2keep, [x0, x4]",
                "ld1d {{z3.d}}, p0/z, [x0, x3, lsl #3]",
                "add z0.d, z0.d, z3.d",
            ),
            StreamKernel::Store => storing!(on, walk, stores, "mov z3.d, z1.d"),
            StreamKernel::Copy => storing!(
                on,
                walk,
                stores,
                "prfm pldl2keep, [x1, x4]",
                "ld1d {{z3.d}}, p0/z, [x1, x3, lsl #3]",
            ),
            StreamKernel::Update => storing!(
                on,
                walk,
                stores,
                "ld1d {{z3.d}}, p0/z, [x0, x3, lsl #3]",
                "eor z3.d, p0/m, z3.d, z2.d",
                "add z0.d, z0.d, z3.d",
            ),
            StreamKernel::Triad => storing!(
                on,
                walk,
                stores,
                "prfm pldl2keep, [x1, x4]",
                "prfm pldl2keep, [x2, x4]",
                "ld1d {{z3.d}}, p0/z, [x1, x3, lsl #3]",
                "ld1d {{z4.d}}, p0/z, [x2, x3, lsl #3]",
                "fmul z4.d, z4.d, z1.d",
                "fadd z3.d, z3.d, z4.d",
            ),
        }
    }
}
