//! Single instructions that every architecture spells differently.
#![allow(unsafe_code)]

/// Asks for the line at an address, which need not be valid, and does not wait for it.
///
/// The line goes to the second-level cache, which can wait for several times as many lines as the
/// first. Prefetching to the first, a Zen 4 gained nothing past 24 chains, and then lost.
#[inline(always)]
pub(crate) fn prefetch(_address: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register.
    unsafe {
        std::arch::asm!(
            "prfm pldl2keep, [{}]",
            in(reg) _address.addr(),
            options(nostack, nomem, preserves_flags),
        );
    }
}

/// As [`prefetch`], but into the first-level cache. That suits a short distance, at which the
/// hardware has already brought the line into the second.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
pub(crate) fn prefetch_to_first_level(address: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address.addr(),
            options(nostack, nomem, preserves_flags),
        );
    }
}

/// `value`, of which the compiler then knows nothing. Unlike `black_box` it costs no instruction.
#[inline(always)]
pub(crate) fn opaque(mut value: usize) -> usize {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: the assembly is a comment.
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) value, options(nostack, nomem, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    std::hint::black_box(&mut value);
    value
}
