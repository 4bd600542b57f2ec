//! Architectures without vector forms.

use crate::isa::Isa;
use crate::operation::{IsaLoop, StreamKernel, Walk};
use crate::portable;

pub(crate) fn isa_loop(isa: Isa) -> Option<IsaLoop> {
    (isa == Isa::Portable).then_some(portable::run)
}

pub(crate) fn usual_walk(_: StreamKernel) -> Walk {
    Walk::PLAIN
}

/// Unknown, and the portable form has no prefetch that would prevent it.
pub(crate) fn may_skip_write_allocate() -> bool {
    false
}

/// The portable form has no streaming stores to wait for.
pub(crate) fn store_fence() {}

/// Unknown.
pub(crate) fn line_bytes() -> usize {
    0
}
