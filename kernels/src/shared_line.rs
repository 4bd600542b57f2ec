//! Atomic adds to one cache line that several cores share.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::Error;
use crate::work::{work, zero_after};

/// A counter with a line to itself. The alignment covers the largest lines, and the neighbours
/// that a prefetcher would pair with a small one.
#[derive(Debug, Default)]
#[repr(align(512))]
pub struct SharedLine(AtomicUsize);

impl SharedLine {
    /// Adds 1 to the counter `adds` times, with `think_steps` of work ([`idle`](crate::idle)) after each add.
    pub fn add(&self, adds: usize, think_steps: u32) {
        let counter = std::slice::from_ref(&self.0);
        let mut thought = 0;
        for _ in 0..adds {
            // The address waits for the work, or the core would ask for the line while it thinks.
            let index = zero_after(thought);
            #[allow(unsafe_code)]
            // SAFETY: the index is zero. A checked index would let the compiler use the constant.
            let counter = unsafe { &*counter.as_ptr().add(index) };
            thought = work(counter.fetch_add(1, Ordering::Relaxed), think_steps);
        }
    }

    /// Checks that the counter holds the adds of all cores since the last check, and clears it.
    pub fn verify(&self, adds: usize) -> Result<(), Error> {
        let counted = self.0.swap(0, Ordering::Relaxed);
        if counted == adds { Ok(()) } else { Err(Error::WrongResult("shared-line")) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contending_threads_lose_no_add_and_a_wrong_total_is_found() {
        let line = SharedLine::default();
        std::thread::scope(|scope| {
            scope.spawn(|| line.add(30_000, 0));
            line.add(20_000, 9);
        });
        assert_eq!(line.verify(50_000), Ok(()));
        line.add(3, 0);
        assert!(line.verify(4).is_err());
    }
}
