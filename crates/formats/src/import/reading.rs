//! One result of another tool, and the corrections that turn it into bus traffic.

use serde::{Serialize, Serializer};

use crate::measurements::Row;
use crate::units::{Bytes, Gbs, Nanos};
use crate::warning::Warning;
use crate::{Error, limits};

/// Without `Options::cache_bytes`, arrays up to this size are taken to fit in a server's cache.
const DEFAULT_CACHE: u64 = 32 << 20;
/// The same for each core's part of the arrays, since caches grow with the cores.
const DEFAULT_CACHE_PER_CORE: u64 = 2 << 20;
/// Some processors have caches this large, so smaller arrays deserve a warning.
const LARGE_CACHE: Bytes = Bytes(512 << 20);
/// More than any core draws from memory.
const CACHE_GBS_PER_CORE: f64 = 150.0;
/// Enough to show what is wrong with a file, however long.
const MAX_WARNINGS: usize = 20;

/// A format that is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Format {
    /// A table of measurements.
    Csv,
    /// Intel Memory Latency Checker's loaded latency.
    Mlc,
    /// STREAM.
    Stream,
    /// likwid-bench.
    LikwidBench,
    /// Mess curves.
    Mess,
    /// `perf stat`.
    PerfStat,
}

impl Format {
    /// The name used in output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Mlc => "mlc",
            Self::Stream => "stream",
            Self::LikwidBench => "likwid-bench",
            Self::Mess => "mess",
            Self::PerfStat => "perf-stat",
        }
    }

    /// Whether the results are points of bandwidth-latency curves.
    pub(super) fn gives_curves(self) -> bool {
        matches!(self, Self::Mlc | Self::Mess)
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// What a tool's output may not say.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The cores that ran, for results without a thread count.
    pub cores: Option<u32>,
    /// Whether a store first reads its line. `None` goes by the kernel's name.
    pub write_allocate: Option<bool>,
    /// The part of bus traffic that is writes, for kernels and curves that are not known.
    pub write_share: Option<f64>,
    /// The last-level caches of the machine, summed, which tell cache from memory traffic.
    pub cache_bytes: Option<Bytes>,
}

/// One result. A field is `None` where neither the file nor the options say.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The format of the part of the file that holds it.
    pub format: Format,
    /// The kernel, the command, or the curve.
    pub task: String,
    /// The threads that ran.
    pub cores: Option<u32>,
    /// The pause between a curve's requests, in the tool's own unit.
    pub delay: Option<u32>,
    /// The time that one dependent load took.
    pub latency_ns: Option<Nanos>,
    /// The bandwidth that the tool printed.
    pub reported_gbs: Option<Gbs>,
    /// Estimated bus traffic, write-allocate included. `None` if the arrays fit in a cache.
    pub bandwidth_gbs: Option<Gbs>,
    /// The part of bus traffic that is writes.
    pub write_share: Option<f64>,
    /// The size of the arrays, over all threads.
    pub array_bytes: Option<Bytes>,
    /// Whether the arrays fit in a cache, so that the figure is not memory traffic.
    pub cache_resident: bool,
}

impl Reading {
    pub(super) fn new(format: Format, task: impl Into<String>, reported_gbs: Option<Gbs>) -> Self {
        Self {
            format,
            task: task.into(),
            cores: None,
            delay: None,
            latency_ns: None,
            reported_gbs,
            bandwidth_gbs: reported_gbs,
            write_share: None,
            array_bytes: None,
            cache_resident: false,
        }
    }
}

impl From<Row> for Reading {
    fn from(row: Row) -> Self {
        let bandwidth = Some(row.bandwidth_gbs).filter(|_| row.has_bandwidth());
        Self {
            cores: Some(row.cores).filter(|&cores| cores > 0),
            latency_ns: row.latency_ns,
            write_share: row.write_share,
            ..Self::new(Format::Csv, row.task, bandwidth)
        }
    }
}

/// The arrays that a kernel names in one step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Accesses {
    pub(super) reads: f64,
    pub(super) writes: f64,
    pub(super) stores: Stores,
}

/// Whether a kernel's stores cost a read that it does not name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stores {
    /// Ordinary stores to an array that is not read: the line is fetched first.
    Allocating,
    /// Stores that go around the cache.
    Streaming,
    /// Stores to a line that was just read.
    InPlace,
}

/// The results and warnings of one file, as its readers find them.
pub(super) struct Found {
    pub(super) rows: Vec<Reading>,
    pub(super) warnings: Vec<String>,
    pub(super) options: Options,
    /// Whether write-allocate traffic was added to any result.
    pub(super) corrected: bool,
}

impl Found {
    pub(super) fn new(options: &Options) -> Self {
        Self { rows: Vec::new(), warnings: Vec::new(), options: options.clone(), corrected: false }
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        self.pass_on(warning.to_string());
    }

    /// Adds a warning that a public type already holds as text.
    pub(super) fn pass_on(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds a result, with what the options supply.
    pub(super) fn push(&mut self, mut reading: Reading) -> Result<(), Error> {
        limits::check_rows(self.rows.len())?;
        reading.cores = reading.cores.or(self.options.cores);
        reading.write_share = reading.write_share.or(self.options.write_share);
        reading.cache_resident |= self.fits_in_cache(&reading);
        if reading.cache_resident {
            reading.bandwidth_gbs = None;
        }
        self.rows.push(reading);
        Ok(())
    }

    /// Adds the result of a kernel that counts only the bytes that it names.
    pub(super) fn push_kernel(
        &mut self,
        mut reading: Reading,
        accesses: Accesses,
    ) -> Result<(), Error> {
        let Accesses { reads, writes, stores } = accesses;
        let allocates = stores != Stores::InPlace
            && self.options.write_allocate.unwrap_or(stores == Stores::Allocating);
        let bus = reads + writes * if allocates { 2.0 } else { 1.0 };
        reading.bandwidth_gbs = reading.reported_gbs.map(|gbs| Gbs(gbs.0 * bus / (reads + writes)));
        reading.write_share = Some(writes / bus);
        self.corrected |= allocates && writes > 0.0;
        self.push(reading)
    }

    fn fits_in_cache(&self, reading: &Reading) -> bool {
        let cores = reading.cores.unwrap_or(1);
        let limit = match self.options.cache_bytes {
            // A cache still serves much of an array that is a little larger than itself.
            Some(cache) => cache.0.saturating_mul(2),
            None => DEFAULT_CACHE.max(DEFAULT_CACHE_PER_CORE * u64::from(cores)),
        };
        let too_fast = self.options.cache_bytes.is_none()
            && reading.cores.is_some()
            && reading
                .reported_gbs
                .is_some_and(|gbs| gbs.0 > CACHE_GBS_PER_CORE * f64::from(cores));
        reading.array_bytes.is_some_and(|bytes| bytes.0 < limit) || too_fast
    }

    pub(super) fn warn_of_caches(&mut self) {
        let (cached, rest): (Vec<_>, Vec<_>) = self.rows.iter().partition(|row| row.cache_resident);
        let results = cached.len();
        let largest_array = cached.iter().filter_map(|row| row.array_bytes).max();
        let smallest = rest.iter().filter_map(|row| row.array_bytes).min();
        if results > 0 {
            self.warn(Warning::CacheResident { results, total: self.rows.len(), largest_array });
        }
        if self.options.cache_bytes.is_none()
            && let Some(smallest_array) = smallest.filter(|&size| size < LARGE_CACHE)
        {
            self.warn(Warning::PerhapsCacheResident { smallest_array });
        }
    }
}
