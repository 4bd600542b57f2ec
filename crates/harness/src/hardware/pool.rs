//! Memory that the cores under one last-level cache take turns in.
//!
//! A buffer for each core would have to outgrow the whole cache, since any core may run alone,
//! and a large server would need a hundred of them. A pool is one such buffer, cut into blocks
//! that are handed out in a circle. A block is one core's own while it has it, and comes round
//! again only after all the others, however many cores run and whatever ran before.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};

use contend_kernels::{Course, Layout, Leg};

use super::buffer::{Buffer, Pages};
use super::error::Error;

/// Blocks for the streaming kernels.
pub(super) struct StreamPool {
    blocks: Vec<Mutex<Buffer>>,
    next: AtomicUsize,
}

impl StreamPool {
    /// There must be a block for each thread that will use the pool.
    pub(super) fn new(mut blocks: Vec<Buffer>) -> Self {
        // Linux maps each block just below the last. In rising order they are one array, which a
        // core alone goes straight through.
        blocks.sort_by_key(|block| block.as_ptr().addr());
        Self { blocks: blocks.into_iter().map(Mutex::new).collect(), next: AtomicUsize::new(0) }
    }

    /// Maps and touches one block, on the calling thread.
    pub(super) fn block(bytes: usize, pages: Pages) -> Result<Buffer, Error> {
        let mut block = Buffer::new(bytes, pages)?;
        contend_kernels::fill(&mut block);
        Ok(block)
    }

    pub(super) fn has_one_block(&self) -> bool {
        self.blocks.len() == 1
    }

    /// The free block that has waited longest. The caller must hold no other.
    pub(super) fn take(&self) -> MutexGuard<'_, Buffer> {
        loop {
            let turn = self.next.fetch_add(1, Ordering::Relaxed);
            match self.blocks[turn % self.blocks.len()].try_lock() {
                Ok(block) => return block,
                Err(TryLockError::Poisoned(block)) => return block.into_inner(),
                Err(TryLockError::WouldBlock) => {}
            }
        }
    }
}

/// Linked blocks for the chase, which only reads them.
pub(super) struct ChasePool {
    blocks: Vec<(Course, Buffer)>,
    next: AtomicUsize,
}

impl ChasePool {
    /// There must be at least one block.
    pub(super) fn new(blocks: Vec<(Course, Buffer)>) -> Self {
        Self { blocks, next: AtomicUsize::new(0) }
    }

    /// Maps and links the block with this number, on the calling thread.
    pub(super) fn block(
        bytes: usize,
        pages: Pages,
        mut layout: Layout,
        number: usize,
    ) -> Result<(Course, Buffer), Error> {
        layout.seed = layout.seed.rotate_left(32) ^ number as u64;
        let mut block = Buffer::new(bytes, pages)?;
        Ok((Course::link(&mut block, &layout)?, block))
    }

    /// Legs that nobody else gets in this lap: one pass of every block, then the next pass.
    pub(super) fn legs(&self) -> impl Iterator<Item = Leg<'_>> {
        std::iter::repeat_with(|| {
            let turn = self.next.fetch_add(1, Ordering::Relaxed);
            let (course, words) = &self.blocks[turn % self.blocks.len()];
            course.pass(words, turn / self.blocks.len())
        })
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::NodeId;

    use super::super::buffer::Placement;
    use super::*;

    #[test]
    fn blocks_come_round_in_rising_order_and_a_held_one_is_passed_over() {
        let pages = Pages { huge: false, placement: Placement::Touched(NodeId(0)) };
        let block = |words: usize| Buffer::new(words * 8, pages).unwrap();
        let pool = StreamPool::new([1, 2, 3].map(block).into());
        let held = pool.take();
        let others: Vec<_> = (0..5).map(|_| pool.take().as_ptr()).collect();
        let (second, third) = (others[0], others[1]);
        assert!(held.as_ptr() < second && second < third);
        assert_eq!(others, [second, third, second, third, second]);
    }
}
