//! The memory-bound loops that contend measures.
//!
//! A kernel works on memory that its caller provides, as 64-bit words. It reads no clock and
//! starts no thread, and it can check its own result.
//!
//! ```
//! use contend_kernels::{Isa, Stores, Stream, StreamKernel, Sweep};
//!
//! let mut block = vec![0; 3 * 1024];
//! contend_kernels::fill(&mut block);
//! let mut triad = Stream::new(StreamKernel::Triad, Stores::Streaming, Isa::widest())?;
//! let units = triad.units_in(&block);
//! triad.run(&mut block, 0..units);
//! triad.verify(&block)?;
//! # Ok::<(), contend_kernels::Error>(())
//! ```

#[cfg_attr(target_arch = "x86_64", path = "x86_64/mod.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64/mod.rs")]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), path = "other_arch.rs")]
mod arch;
mod candidates;
mod chase;
mod course;
mod error;
mod footprint;
mod form;
mod hint;
mod isa;
mod levels;
mod operation;
mod paced;
mod portable;
mod processor;
mod shared_line;
mod stream;
mod sweep;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;
mod work;

pub use chase::Chase;
pub use course::{Course, Layout, Leg};
pub use error::Error;
pub use footprint::Footprint;
pub use form::Form;
pub use isa::Isa;
pub use levels::Levels;
pub use operation::{Shape, Stores, StreamKernel, Walk};
pub use paced::Paced;
pub use processor::line_bytes;
pub use shared_line::SharedLine;
pub use stream::Stream;
pub use sweep::{Sweep, Traffic, fill};
pub use work::idle;

/// The version of the measured loops. It rises with any change that moves their figures, so
/// that a changed loop is never taken for a changed machine. A new [`Form`] leaves it alone,
/// since each result records its forms.
pub const VERSION: u32 = 1;

/// The bytes in one of the words that kernels work on.
pub const WORD_BYTES: usize = size_of::<u64>();
