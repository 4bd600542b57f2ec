//! The streaming kernels in AVX-512.

use std::arch::x86_64::*;

use crate::operation::{Operands, Stores, StreamKernel, Walk};
use crate::vector::{self, Vector};

/// The AVX-512 [`IsaLoop`](crate::operation::IsaLoop).
#[target_feature(enable = "avx512f")]
pub(super) unsafe fn run(
    kernel: StreamKernel,
    stores: Stores,
    walk: Walk,
    on: Operands<'_>,
) -> u64 {
    // SAFETY: the caller's promises are passed on.
    unsafe { vector::run::<__m512i>(kernel, stores, walk, on) }
}

impl Vector for __m512i {
    const WORDS: usize = 8;

    #[inline(always)]
    unsafe fn splat(word: u64) -> Self {
        // SAFETY: the caller has checked for AVX-512.
        unsafe { _mm512_set1_epi64(word.cast_signed()) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u64) -> Self {
        // SAFETY: the caller has checked for AVX-512, and gives a readable vector.
        unsafe { _mm512_loadu_si512(from.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u64) {
        // SAFETY: the caller has checked for AVX-512, and gives a writable vector.
        unsafe { _mm512_storeu_si512(to.cast(), self) }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut u64) {
        // SAFETY: as for `store`; the caller aligns the address, and fences afterwards.
        unsafe { _mm512_stream_si512(to.cast(), self) }
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        // SAFETY: the caller has checked for AVX-512.
        unsafe { _mm512_add_epi64(self, other) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        // SAFETY: the caller has checked for AVX-512.
        unsafe { _mm512_xor_si512(self, other) }
    }

    #[inline(always)]
    unsafe fn triad(self, scalar: Self, c: Self) -> Self {
        // SAFETY: the caller has checked for AVX-512.
        unsafe {
            let product = _mm512_mul_pd(_mm512_castsi512_pd(scalar), _mm512_castsi512_pd(c));
            _mm512_castpd_si512(_mm512_add_pd(_mm512_castsi512_pd(self), product))
        }
    }
}
