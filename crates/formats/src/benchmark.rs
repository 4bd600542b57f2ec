//! The result of running one kernel.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::machine::Conditions;
use crate::measurements::LatencyPercentiles;
use crate::units::{Bytes, CpuId, Gbs, Nanos};

/// The answer of `contend bench`: the median sample of one kernel.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Benchmark {
    /// The kernel's name.
    pub kernel: String,
    /// The instruction set that it used.
    pub isa: &'static str,
    /// `streaming` or `cached`, for a kernel that stores.
    pub stores: Option<&'static str>,
    /// The form that a streaming kernel ran in, such as `avx2 lines streams=4 prefetch=0`.
    pub form: Option<String>,
    /// Each form that was tried, with its median of the bytes that the program names.
    pub trial_gbs: BTreeMap<String, Gbs>,
    /// How many threads ran it.
    pub threads: usize,
    /// Where they ran.
    pub cpus: Vec<CpuId>,
    /// Its data, over all threads and arrays.
    pub size_bytes: Option<Bytes>,
    /// The part of the data that is on huge pages.
    pub huge_page_share: Option<f64>,
    /// The bytes that the program names.
    pub reported_gbs: Gbs,
    /// Estimated bus traffic, write-allocate included.
    pub bandwidth_gbs: Gbs,
    /// The part of bus traffic that is writes.
    pub write_share: f64,
    /// The time that one dependent load took.
    pub latency_ns: Option<Nanos>,
    /// The distribution of that time.
    pub percentiles: Option<LatencyPercentiles>,
    /// One core's time per line of bus traffic.
    pub line_ns: Nanos,
    /// The same on data in the first-level cache, which is the loop's own cost.
    pub cache_resident_line_ns: Nanos,
    /// The part of the time that a core worked and did not wait for memory.
    pub core_utilisation: f64,
    /// The share of cycles stalled on memory, where a counter gave it.
    pub stall_share: Option<f64>,
    /// How many samples the median is of.
    pub samples: usize,
    /// The samples' interquartile range over their median.
    pub spread: Option<f64>,
    /// Whether the figures come from disturbed samples, for want of others. `bench` then exits with 3.
    pub disturbed: bool,
    /// How, where and when it was measured.
    pub conditions: Conditions,
}
