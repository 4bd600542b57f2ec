//! The streaming kernels in NEON.

use std::arch::aarch64::*;
use std::arch::asm;

use crate::operation::{Operands, Stores, StreamKernel, Walk};
use crate::vector::{self, Vector};

/// The NEON [`IsaLoop`](crate::operation::IsaLoop).
pub(super) unsafe fn run(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    // SAFETY: the caller's promises are passed on.
    unsafe { vector::run::<Pair>(kernel, stores, walk, on) }
}

/// Two registers, since the only non-temporal store in NEON writes a pair.
#[derive(Clone, Copy)]
struct Pair(uint64x2_t, uint64x2_t);

impl Vector for Pair {
    const WORDS: usize = 4;

    #[inline(always)]
    unsafe fn splat(word: u64) -> Self {
        // SAFETY: the caller has checked for NEON.
        unsafe { Self(vdupq_n_u64(word), vdupq_n_u64(word)) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u64) -> Self {
        // SAFETY: the caller has checked for NEON, and gives four readable words.
        unsafe { Self(vld1q_u64(from), vld1q_u64(from.add(2))) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u64) {
        // SAFETY: the caller has checked for NEON, and gives four writable words.
        unsafe {
            vst1q_u64(to, self.0);
            vst1q_u64(to.add(2), self.1);
        }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut u64) {
        // SAFETY: as for `store`.
        unsafe {
            asm!(
                "stnp {low:q}, {high:q}, [{to}]",
                low = in(vreg) self.0,
                high = in(vreg) self.1,
                to = in(reg) to,
                options(nostack, preserves_flags),
            );
        }
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        // SAFETY: the caller has checked for NEON.
        unsafe { Self(vaddq_u64(self.0, other.0), vaddq_u64(self.1, other.1)) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        // SAFETY: the caller has checked for NEON.
        unsafe { Self(veorq_u64(self.0, other.0), veorq_u64(self.1, other.1)) }
    }

    #[inline(always)]
    unsafe fn triad(self, scalar: Self, c: Self) -> Self {
        // SAFETY: the caller has checked for NEON.
        let half = |b, c| unsafe {
            let product = vmulq_f64(vreinterpretq_f64_u64(scalar.0), vreinterpretq_f64_u64(c));
            vreinterpretq_u64_f64(vaddq_f64(vreinterpretq_f64_u64(b), product))
        };
        Self(half(self.0, c.0), half(self.1, c.1))
    }
}
