//! The tasks that every calibration measures.

use contend_experiment::{Stores, StreamKernel, Workload};

pub(crate) const LOAD: &str = "load";
pub(crate) const STORE: &str = "store";
pub(crate) const COPY: &str = "copy";
pub(crate) const UPDATE: &str = "update";
pub(crate) const TRIAD: &str = "triad";
/// The one task whose traffic is all writes.
pub(crate) const STREAMING_STORE: &str = "store-streaming";
pub(crate) const CHASE: &str = "chase";
/// Random lines with overlap: between a chase and a stream.
pub(crate) const WIDE_CHASE: &str = "chase-8";

/// The tasks that run on more and more cores, in order of need.
pub(super) const SCALED: [&str; 7] =
    [LOAD, TRIAD, STORE, COPY, STREAMING_STORE, UPDATE, WIDE_CHASE];

/// The kernel behind a task that `calibrate` puts in a profile.
pub fn builtin_workload(name: &str) -> Option<Workload> {
    let stream = |kernel, stores| Workload::Stream { kernel, stores };
    match name {
        CHASE => Some(Workload::Chase { chains: 1, work: 0 }),
        WIDE_CHASE => Some(Workload::Chase { chains: 8, work: 0 }),
        STREAMING_STORE => Some(stream(StreamKernel::Store, Stores::Streaming)),
        _ => {
            let kernel = StreamKernel::ALL.into_iter().find(|kernel| kernel.name() == name)?;
            Some(stream(kernel, Stores::Cached))
        }
    }
}
