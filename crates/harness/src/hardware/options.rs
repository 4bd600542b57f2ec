//! Choices that a calibration leaves alone and a benchmark may change.

use contend_formats::units::Bytes;
pub use contend_kernels::{Form, Isa, Layout, Shape, Walk};
use contend_kernels::{Stores, Stream, StreamKernel};

use super::error::Error;

/// How the kernels run.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The instruction set of the streaming kernels, until they are tuned. By default the widest.
    pub isa: Isa,
    /// How they move through their arrays until then. By default each has its untuned walk.
    pub walk: Option<Walk>,
    /// The order in which a chase visits memory.
    pub layout: Layout,
    /// Whether to ask for huge pages.
    pub huge_pages: bool,
    /// The size of the data, over all cores and arrays, of which each core gets an equal part
    /// to itself. By default the data are sized from the caches.
    pub size: Option<Bytes>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            isa: Isa::widest(),
            walk: None,
            layout: Layout::default(),
            huge_pages: true,
            size: None,
        }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<(), Error> {
        Stream::new(StreamKernel::Load, Stores::Cached, self.isa)?;
        Ok(self.layout.check()?)
    }

    /// Each core's part of `size`. Without one, the least.
    pub(super) fn bytes_per_core(&self, cores: usize) -> Result<usize, Error> {
        let min = Bytes((self.min_bytes() * cores) as u64);
        let size = self.size.unwrap_or(min);
        if size < min {
            return Err(Error::TooLittleData { size, min });
        }
        Ok(usize::try_from(size.0).unwrap_or(usize::MAX) / cores.max(1))
    }

    /// The least data that every kernel can run on.
    pub(super) fn min_bytes(&self) -> usize {
        self.layout.min_bytes().max(contend_kernels::Paced::BURST_BYTES)
    }
}

/// The form that the options `isa` and `walk` give a kernel.
pub(super) fn fallback_form(kernel: StreamKernel, isa: Isa, walk: Option<Walk>) -> Form {
    walk.map_or(Form::untuned(kernel, isa), |walk| Form::new(isa, walk))
}
