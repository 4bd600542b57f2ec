//! x86-64.
#![allow(unsafe_code)]

mod avx2;
mod avx512;

use std::arch::x86_64::{__cpuid, _mm_sfence};
use std::sync::LazyLock;

use crate::isa::Isa;
use crate::operation::{IsaLoop, Shape, StreamKernel, Walk};
use crate::portable;

/// Asked once, since in a guest every CPUID traps to the hypervisor.
static IS_AMD: LazyLock<bool> = LazyLock::new(|| cpuid_ebx(0).to_le_bytes() == *b"Auth");

/// The kernels in `isa`, if this processor runs them.
pub(crate) fn isa_loop(isa: Isa) -> Option<IsaLoop> {
    match isa {
        Isa::Portable => Some(portable::run),
        Isa::Avx2 if is_x86_feature_detected!("avx2") => Some(avx2::run),
        Isa::Avx512 if is_x86_feature_detected!("avx512f") => Some(avx512::run),
        _ => None,
    }
}

/// AMD's walks are the fastest of a sweep over streams and distances on a Zen 4, where prefetching
/// more than about 4 KiB in all costs bandwidth. Intel's own prefetchers stop at every 4 KiB boundary
/// and run a fixed way ahead in each page, so they need both more streams and more help.
pub(crate) fn usual_walk(kernel: StreamKernel) -> Walk {
    let (streams, prefetch_bytes) = match (*IS_AMD, kernel) {
        (true, StreamKernel::Store | StreamKernel::Update) => return Walk::PLAIN,
        (true, StreamKernel::Load | StreamKernel::Copy) => (2, 1280),
        (true, StreamKernel::Triad) => (1, 1280),
        (false, _) => (4, Walk::PREFETCHED.prefetch_bytes),
    };
    Walk::new(Shape::Rows, streams, prefetch_bytes)
}

/// Whether a cached store may write a line without reading it first. Intel's servers do so
/// under load (SpecI2M); AMD's cores always read it.
pub(crate) fn may_skip_write_allocate() -> bool {
    !*IS_AMD
}

/// Orders earlier streaming stores before all later stores, as ordinary ones are.
pub(crate) fn store_fence() {
    // SAFETY: every x86-64 has SSE.
    unsafe { _mm_sfence() }
}

/// CPUID leaf 1 gives the line size in bits 8 to 15 of EBX, in units of 8 bytes.
pub(crate) fn line_bytes() -> usize {
    usize::from(cpuid_ebx(1).to_le_bytes()[1]) * 8
}

#[allow(unused_unsafe, reason = "`__cpuid` is unsafe in the oldest Rust that we support")]
fn cpuid_ebx(leaf: u32) -> u32 {
    // SAFETY: every x86-64 has CPUID.
    unsafe { __cpuid(leaf) }.ebx
}
