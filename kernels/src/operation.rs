//! What the streaming kernels compute, whichever instruction set computes it.

use std::num::NonZeroU8;
use std::ops::Range;

/// A loop that streams through arrays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum StreamKernel {
    /// Reads `a[i]`.
    Load,
    /// `a[i] = s`.
    Store,
    /// `a[i] = b[i]`.
    Copy,
    /// Reads `a[i]` and writes it back.
    Update,
    /// `a[i] = b[i] + s * c[i]`.
    Triad,
}

impl StreamKernel {
    /// Every streaming kernel.
    pub const ALL: [Self; 5] = [Self::Load, Self::Store, Self::Copy, Self::Update, Self::Triad];

    /// The name used on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Load => "load",
            Self::Store => "store",
            Self::Copy => "copy",
            Self::Update => "update",
            Self::Triad => "triad",
        }
    }

    /// How many arrays it names.
    pub(crate) const fn arrays(self) -> usize {
        match self {
            Self::Load | Self::Store | Self::Update => 1,
            Self::Copy => 2,
            Self::Triad => 3,
        }
    }

    /// Whether it reads `a`.
    pub(crate) const fn reads_a(self) -> bool {
        matches!(self, Self::Load | Self::Update)
    }
}

/// How a kernel writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Stores {
    /// Through the cache, which first reads the line (write-allocate).
    Cached,
    /// Past the cache.
    Streaming,
}

impl Stores {
    /// The name used on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cached => "cached",
            Self::Streaming => "streaming",
        }
    }
}

/// How the body of a vector loop is built.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// One vector per iteration, in one stream. One instruction makes all of an array's
    /// accesses, in rising order, which is the pattern that every prefetcher is built for.
    Plain,
    /// 256 bytes of each stream in turn. The streams are equal parts of the data.
    Rows,
    /// As `Rows`, but the streams start at different offsets within a page, and up to four are
    /// unrolled.
    StaggeredRows,
    /// 64 bytes of each stream in turn, staggered and unrolled. It prefetches into the first-level cache.
    Lines,
}

impl Shape {
    /// Every shape.
    pub const ALL: &[Self] = &[Self::Plain, Self::Rows, Self::StaggeredRows, Self::Lines];

    /// The name used on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Rows => "rows",
            Self::StaggeredRows => "staggered-rows",
            Self::Lines => "lines",
        }
    }
}

/// How a vector form moves through its arrays. It changes the speed and never the result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Walk {
    /// The places in each array that advance together. SVE and the plain shape always have one.
    pub streams: NonZeroU8,
    /// How far ahead each stream prefetches, into the second-level cache unless the shape says
    /// otherwise. 0 is not at all.
    pub prefetch_bytes: u16,
    /// The loop's body.
    pub shape: Shape,
}

impl Walk {
    /// Straight through in rows, leaving all to the hardware's prefetchers.
    pub const PLAIN: Self = Self { streams: NonZeroU8::MIN, prefetch_bytes: 0, shape: Shape::Rows };

    /// Prefetching about as far as one core reads in one memory latency.
    pub(crate) const PREFETCHED: Self = Self { prefetch_bytes: 2048, ..Self::PLAIN };

    /// No streams count as one.
    #[inline(always)]
    pub(crate) fn new(shape: Shape, streams: u8, prefetch_bytes: u16) -> Self {
        Self { streams: NonZeroU8::new(streams).unwrap_or(NonZeroU8::MIN), prefetch_bytes, shape }
    }
}

/// The bits that `update` flips, so that its stores can be told from none. They are low in the
/// mantissa, and every word stays an ordinary number.
pub(crate) const UPDATE_BITS: u64 = 0x5555;

/// The arrays of one call. Those that the kernel names are equally long; the others are empty.
pub(crate) struct Operands<'a> {
    pub(crate) a: &'a mut [u64],
    pub(crate) b: &'a [u64],
    pub(crate) c: &'a [u64],
    pub(crate) scalar: f64,
}

impl Operands<'_> {
    /// The same range of each array.
    #[inline(always)]
    pub(crate) fn part(&mut self, range: Range<usize>) -> Operands<'_> {
        Operands {
            b: self.b.get(range.clone()).unwrap_or_default(),
            c: self.c.get(range.clone()).unwrap_or_default(),
            a: &mut self.a[range],
            scalar: self.scalar,
        }
    }

    /// Whether every array that `kernel` names is as long as `a`.
    #[inline(always)]
    pub(crate) fn are_sized_for(&self, kernel: StreamKernel) -> bool {
        [self.b, self.c][..kernel.arrays() - 1].iter().all(|source| source.len() == self.a.len())
    }
}

/// The streaming kernels in one instruction set. For `load` and `update` it returns the wrapping
/// sum of the words left in `a`, and for the others 0.
///
/// # Safety
///
/// The processor must have the instruction set, and the operands must be sized for the kernel. After
/// streaming stores, the architecture's `store_fence` must run before `a` is used again.
pub(crate) type IsaLoop = unsafe fn(StreamKernel, Stores, Walk, Operands<'_>) -> u64;
