//! The streaming kernels in AVX2.

use std::arch::x86_64::*;

use crate::operation::{Operands, Stores, StreamKernel, Walk};
use crate::vector::{self, Vector};

/// The AVX2 [`IsaLoop`](crate::operation::IsaLoop).
#[target_feature(enable = "avx2")]
pub(super) unsafe fn run(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    // SAFETY: the caller's promises are passed on.
    unsafe { vector::run::<__m256i>(kernel, stores, walk, on) }
}

impl Vector for __m256i {
    const WORDS: usize = 4;

    #[inline(always)]
    unsafe fn splat(word: u64) -> Self {
        // SAFETY: the caller has checked for AVX2.
        unsafe { _mm256_set1_epi64x(word.cast_signed()) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u64) -> Self {
        // SAFETY: the caller has checked for AVX2, and gives a readable vector.
        unsafe { _mm256_loadu_si256(from.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u64) {
        // SAFETY: the caller has checked for AVX2, and gives a writable vector.
        unsafe { _mm256_storeu_si256(to.cast(), self) }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut u64) {
        // SAFETY: as for `store`; the caller aligns the address, and fences afterwards.
        unsafe { _mm256_stream_si256(to.cast(), self) }
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        // SAFETY: the caller has checked for AVX2.
        unsafe { _mm256_add_epi64(self, other) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        // SAFETY: the caller has checked for AVX2.
        unsafe { _mm256_xor_si256(self, other) }
    }

    #[inline(always)]
    unsafe fn triad(self, scalar: Self, c: Self) -> Self {
        // SAFETY: the caller has checked for AVX2.
        unsafe {
            let product = _mm256_mul_pd(_mm256_castsi256_pd(scalar), _mm256_castsi256_pd(c));
            _mm256_castpd_si256(_mm256_add_pd(_mm256_castsi256_pd(self), product))
        }
    }
}
