//! One result of another tool.

use serde::{Serialize, Serializer};

use crate::measurements::Row;
use crate::units::{Bytes, Gbs, Nanos, NodeId};

/// No tool's output names the size of a cache line, and nearly all machines have this one.
pub(super) const LINE: Bytes = Bytes(64);
/// The task of a pointer chase, named as `calibrate` names it.
pub(super) const CHASE: &str = "chase";

/// A format that is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Format {
    /// A table of measurements.
    Csv,
    /// Intel Memory Latency Checker.
    Mlc,
    /// STREAM.
    Stream,
    /// likwid-bench.
    LikwidBench,
    /// Mess curves.
    Mess,
    /// `perf stat`.
    PerfStat,
    /// BabelStream.
    BabelStream,
    /// TheBandwidthBenchmark.
    BandwidthBenchmark,
    /// multiload, of the multichase suite.
    Multiload,
    /// likwid-perfctr's MEM groups.
    LikwidPerfctr,
    /// Intel's pcm-memory.
    PcmMemory,
    /// hyperfine's JSON export.
    Hyperfine,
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
            Self::BabelStream => "babelstream",
            Self::BandwidthBenchmark => "bandwidth-benchmark",
            Self::Multiload => "multiload",
            Self::LikwidPerfctr => "likwid-perfctr",
            Self::PcmMemory => "pcm-memory",
            Self::Hyperfine => "hyperfine",
        }
    }

    /// Whether the tool counts a program's traffic, and runs no kernel of its own.
    pub(super) fn counts_traffic(self) -> bool {
        matches!(self, Self::PerfStat | Self::LikwidPerfctr | Self::PcmMemory)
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
    /// Whether a store first reads its line. `None` goes by the kernel's name and rates.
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
    /// Whether write-allocate traffic was added. `None` where the question does not arise.
    pub write_allocate: Option<bool>,
    /// The time that the task took.
    pub seconds: Option<f64>,
    #[serde(skip)]
    pub(super) detail: Detail,
    #[serde(skip)]
    pub(super) setup: Setup,
    /// Whether it belongs with other results than the file's first, and so is not fitted.
    #[serde(skip)]
    pub(super) is_set_aside: bool,
}

/// What sort of result it is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) enum Detail {
    /// Copies of one task.
    #[default]
    Alone,
    /// The same, and its latency is that of pointer chases that ran beside them.
    Beside { chasers: u32 },
    /// A point of a bandwidth-latency curve.
    CurvePoint,
    /// The most traffic that all cores could draw.
    Peak,
    /// A command, with the seconds of each of its runs.
    Timed(Vec<f64>),
}

/// What must agree for two results to be repeats, besides the task, its threads and its arrays.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Setup {
    pub(super) host: Option<String>,
    pub(super) processor: Option<String>,
    pub(super) stride: Option<Bytes>,
    /// The tool's flags that change what it measures.
    pub(super) flags: String,
    /// Whether it was held to some of the machine's CPUs or nodes.
    pub(super) is_placed: bool,
}

/// What the cores of one node get from the memory of another, or from their own.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NodePair {
    /// The node of the cores.
    pub node: NodeId,
    /// The node of the memory.
    pub memory_node: NodeId,
    /// The time of one dependent load on an idle machine.
    pub latency_ns: Option<Nanos>,
    /// The most that all the node's cores could read.
    pub bandwidth_gbs: Option<Gbs>,
}

/// The traffic of pointer chases, each of which has one line in flight.
pub(super) fn chase_traffic(chasers: u32, latency: Nanos) -> Gbs {
    Gbs(f64::from(chasers) * LINE.0 as f64 / latency.0)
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
            write_allocate: None,
            seconds: None,
            detail: Detail::default(),
            setup: Setup::default(),
            is_set_aside: false,
        }
    }

    /// Whether it gives memory traffic to fit.
    pub(super) fn is_fitted(&self) -> bool {
        self.bandwidth_gbs.is_some() && !self.is_set_aside
    }
}

impl From<Row> for Reading {
    fn from(row: Row) -> Self {
        let bandwidth = Some(row.bandwidth_gbs).filter(|_| row.has_bandwidth());
        Self {
            cores: Some(row.cores).filter(|&cores| cores > 0),
            latency_ns: row.latency_ns,
            write_share: row.write_share,
            seconds: row.seconds,
            ..Self::new(Format::Csv, row.task, bandwidth)
        }
    }
}
