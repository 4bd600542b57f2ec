//! What a reader left out or assumed. The public types hold these as text.

use std::fmt;

use crate::Error;
use crate::error::quoted;
use crate::units::Bytes;

/// A fault in an input that did not stop its reader. Lines are counted from 1.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Warning {
    // Any file.
    GuessedEncoding(&'static str),
    LastRowCutOff,

    // A table of measurements.
    CommentedRows { first_line: usize },
    IgnoredColumns(Vec<&'static str>),
    TaskTwiceInRun { task: String, run: String },
    ImplausibleBandwidth { task: String, max_gbs_per_core: f64 },
    OptionsIgnored,

    // Any benchmark.
    CacheResident { results: usize, total: usize, largest_array: Option<Bytes> },
    PerhapsCacheResident { smallest_array: Bytes },

    // One tool.
    MessGaps { rows: usize },
    MlcWithoutLatency,
    MlcWithoutWriteShare,
    MlcDamaged { line: usize },
    MlcCutOff { rows: usize, expected: usize },
    StreamCutOff,
    StreamInvalid,
    StreamDamaged { line: usize },
    StreamWithoutRate { line: usize },
    LikwidCutOff,
    LikwidUnknownKernel(String),
    PerfCutOff,
    PerfDamaged { line: usize },
    PerfSeveralRuns(usize),
    PerfRepeatedEvent,
    PerfUncountedIntervals,
    PerfMissesOnly,
    PerfWithoutRunTime,
    PerfWithoutTraffic(Error),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::GuessedEncoding(encoding) => {
                write!(f, "read as {encoding}; if names look wrong, save it as UTF-8")
            }
            Self::LastRowCutOff => f.write_str("the file is cut off; its last row is left out"),
            Self::CommentedRows { first_line } => write!(
                f,
                "rows that start with # are left out as comments, the first on line {first_line}"
            ),
            Self::IgnoredColumns(names) => write!(
                f,
                "ignored the columns {}; if they mean what they do in contend's measurements.csv, \
                 add a column format_version that holds 1",
                names.join(", ")
            ),
            Self::TaskTwiceInRun { task, run } => write!(
                f,
                "task {} is in run {} more than once, and rows of one run are taken to have run \
                 together; if `run` numbers repeats, remove that column",
                quoted(task),
                quoted(run)
            ),
            Self::ImplausibleBandwidth { task, max_gbs_per_core } => write!(
                f,
                "task {} draws more than {max_gbs_per_core} GB/s per core; if bandwidth_gbs is in \
                 MB/s, divide it by 1000",
                quoted(task)
            ),
            Self::OptionsIgnored => {
                f.write_str("a table is taken as it stands; the flags are for other tools' output")
            }
            Self::CacheResident { results, total, largest_array } => {
                write!(f, "{results} of {total} results measure a cache and not memory")?;
                if let Some(size) = largest_array {
                    write!(f, " (arrays of up to {size})")?;
                }
                f.write_str(
                    ", so they are not fitted; use arrays of four times the last-level caches, or \
                     give the caches' size with --cache-size",
                )
            }
            Self::PerhapsCacheResident { smallest_array } => write!(
                f,
                "arrays of {smallest_array} are taken for memory traffic, but fit in some servers' \
                 caches; give the size of this one's with --cache-size"
            ),
            Self::MessGaps { rows } => {
                write!(f, "{rows} of the rows lack a bandwidth or a latency, and are not fitted")
            }
            Self::MlcWithoutLatency => f.write_str(
                "MLC measured no latency, so its points are not fitted; run it without -T",
            ),
            Self::MlcWithoutWriteShare => f.write_str(
                "MLC's output does not say how much of its traffic is writes; give that with \
                 --write-share",
            ),
            Self::MlcDamaged { line } => {
                write!(f, "line {line} of MLC's table is cut off or damaged, and is left out")
            }
            Self::MlcCutOff { rows, expected } => {
                write!(f, "MLC's table is cut off after {rows} of its {expected} rows")
            }
            Self::StreamCutOff => f.write_str("a run of STREAM is cut off before its Triad line"),
            Self::StreamInvalid => {
                f.write_str("STREAM's own check of its results failed; rebuild it and run it again")
            }
            Self::StreamDamaged { line } => {
                write!(f, "line {line} of STREAM's table is damaged, and is left out")
            }
            Self::StreamWithoutRate { line } => {
                write!(f, "line {line} has no usable rate; run STREAM with larger arrays")
            }
            Self::LikwidCutOff => f.write_str(
                "a run of likwid-bench is cut off before its MByte/s line, and is left out",
            ),
            Self::LikwidUnknownKernel(kernel) => write!(
                f,
                "the kernel {} is not known, so no write-allocate traffic is added; pass \
                 --write-allocate yes if it stores to an array that it does not read",
                quoted(kernel)
            ),
            Self::PerfCutOff => f.write_str(
                "perf stat's output is cut off; only the counts before the cut are used",
            ),
            Self::PerfDamaged { line } => {
                write!(f, "line {line} is not a count that can be read, and is left out")
            }
            Self::PerfSeveralRuns(count) => {
                write!(f, "the file holds {count} runs of perf stat; the first is used")
            }
            Self::PerfRepeatedEvent => {
                f.write_str("an event is listed more than once; its first count is used")
            }
            Self::PerfUncountedIntervals => f.write_str(
                "some intervals were not counted and add nothing, which is right only if the \
                 program slept through them; otherwise record fewer events or longer intervals",
            ),
            Self::PerfMissesOnly => f.write_str(
                "misses leave out write-backs and often prefetches, so the bandwidth is a lower \
                 bound; count at the memory controller for all of it",
            ),
            Self::PerfWithoutRunTime => {
                f.write_str("the output has no run time; add the event duration_time")
            }
            Self::PerfWithoutTraffic(cause) => cause.fmt(f),
        }
    }
}
