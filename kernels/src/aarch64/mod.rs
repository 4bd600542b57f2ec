//! aarch64.
#![allow(unsafe_code)]

mod neon;
mod sve;

use std::arch::{asm, is_aarch64_feature_detected};

use crate::isa::Isa;
use crate::operation::{IsaLoop, StreamKernel, Walk};
use crate::portable;

/// The kernels in `isa`, if this processor runs them.
pub(crate) fn isa_loop(isa: Isa) -> Option<IsaLoop> {
    match isa {
        Isa::Portable => Some(portable::run),
        Isa::Neon if is_aarch64_feature_detected!("neon") => Some(neon::run),
        Isa::Sve if is_aarch64_feature_detected!("sve") => Some(sve::run),
        _ => None,
    }
}

/// Some cores have weak prefetchers, and a prefetch costs the others little.
pub(crate) fn usual_walk(_: StreamKernel) -> Walk {
    Walk::PREFETCHED
}

/// Whether a cached store may write a line without reading it first. Arm's cores do so once
/// they have seen a few whole lines written (write streaming).
pub(crate) fn may_skip_write_allocate() -> bool {
    true
}

/// Waits until earlier stores are complete. A `dmb` would only order them against other memory
/// accesses, and the clock could be read while they were still on their way.
pub(crate) fn store_fence() {
    // SAFETY: a barrier changes no register and no memory.
    unsafe { asm!("dsb ishst", options(nostack, preserves_flags)) }
}

/// Bits 16 to 19 of CTR_EL0 are the log₂ of the smallest data line, in 4-byte words.
pub(crate) fn line_bytes() -> usize {
    let cache_type: usize;
    // SAFETY: Linux lets a process read this register, or emulates the read.
    unsafe {
        asm!("mrs {}, ctr_el0", out(reg) cache_type, options(nomem, nostack, preserves_flags))
    };
    4 << (cache_type >> 16 & 0xf)
}
