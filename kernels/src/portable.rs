//! The streaming kernels in plain Rust: the reference for every vector form.

use crate::operation::{Operands, Stores, StreamKernel, UPDATE_BITS, Walk};

/// The portable [`IsaLoop`](crate::operation::IsaLoop). Its stores are always cached.
pub(crate) fn run(kernel: StreamKernel, _: Stores, _: Walk, operands: Operands<'_>) -> u64 {
    let Operands { a, b, c, scalar } = operands;
    match kernel {
        StreamKernel::Load => return sum(a),
        StreamKernel::Update => {
            return a.iter_mut().fold(0, |sum: u64, a| {
                *a ^= UPDATE_BITS;
                sum.wrapping_add(*a)
            });
        }
        StreamKernel::Store => a.fill(scalar.to_bits()),
        // A plain copy becomes a call to memcpy, which may choose streaming stores.
        StreamKernel::Copy => {
            let nothing = std::hint::black_box(0);
            a.iter_mut().zip(b).for_each(|(a, b)| *a = b | nothing);
        }
        StreamKernel::Triad => {
            a.iter_mut().zip(b).zip(c).for_each(|((a, &b), &c)| *a = triad(b, scalar, c));
        }
    }
    0
}

pub(crate) fn sum(words: &[u64]) -> u64 {
    words.iter().fold(0, |sum, &word| sum.wrapping_add(word))
}

pub(crate) fn triad(b: u64, scalar: f64, c: u64) -> u64 {
    (f64::from_bits(b) + scalar * f64::from_bits(c)).to_bits()
}
