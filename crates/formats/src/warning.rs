//! What a reader left out or assumed. The public types hold these as text.

use std::fmt;

use crate::Error;
use crate::error::quoted;
use crate::rate::RateUnit;
use crate::units::{Bytes, Gbs, Nanos};

/// A fault in an input that did not stop its reader. Lines are counted from 1.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Warning {
    // Any file.
    GuessedEncoding(&'static str),
    LastRowCutOff,
    TooFast { task: String, gbs: Gbs },
    TooSlow { task: String, gbs: Gbs },
    ImplausibleLatency { task: String, latency: Nanos },
    LookalikeNames(String, String),
    UnlikeRepeats { task: String, low: Gbs, high: Gbs },

    // A table of measurements.
    CommentedRows { first_line: usize },
    IgnoredColumns(Vec<&'static str>),
    TaskTwiceInRun { task: String, run: String },
    MachinesInTable { column: String },
    SetupsInTable { column: String, renamed: bool },
    ColumnsChosen { titles: Vec<String>, per_core: bool },
    TakenAsBusTraffic,
    TakenForTriad(String),
    OptionsIgnored,

    // Any tool.
    CutOff { tool: &'static str },
    Damaged { tool: &'static str, line: usize },
    WithoutRate { tool: &'static str, line: usize },
    Invalid { tool: &'static str },
    UnitAssumed { tool: &'static str, unit: RateUnit },
    SectionLeftOut { tool: &'static str, section: &'static str },
    OnDevice { tool: &'static str, device: String },
    UnknownKernel(String),
    StoresInferred { allocating: Vec<&'static str>, streaming: Vec<&'static str> },
    StoresAssumed { kernels: Vec<&'static str>, allocates: bool },
    UnlikeStores(String),
    OtherMachine { kept: String, other: String },
    OtherStride { kept: Bytes, other: Bytes },
    KeptApart { task: String, what: &'static str, renamed: String },
    DeadCounters { tool: &'static str },
    CountsLeftOut { monitor: &'static str },
    LongestRunUsed { task: String, runs: usize },
    CacheResident { results: usize, total: usize, largest_array: Option<Bytes> },
    PerhapsCacheResident { smallest_array: Bytes },

    // One tool.
    MessGaps { rows: usize },
    MlcWithoutLatency,
    MlcWithoutWriteShare,
    MlcCutOff { rows: usize, expected: usize },
    NodesNotFitted(Unsplit),
    RatePerProcess { processes: Option<u32> },
    LikwidUndercount(String),
    SomeChannels(String),
    SamplesAveraged(usize),
    FailedRuns { command: String, failed: usize, runs: usize },
    PerfCutOff,
    PerfDamaged { line: usize },
    PerfSeveralRuns(usize),
    PerfRepeatedEvent,
    PerfUncountedIntervals,
    PerfMissesOnly,
    PerfGenericMisses,
    PerfWithoutRunTime,
    PerfWithoutTraffic(Error),
}

/// Why a machine whose nodes were measured is fitted as one memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unsplit {
    TooMany(usize),
    Incomplete,
    UnlikeNodes,
    OtherResults,
    SharedChannels,
}

impl fmt::Display for Unsplit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooMany(limit) => write!(f, "there are more than {limit} nodes"),
            Self::Incomplete => f.write_str(
                "some node has no local latency or bandwidth, as when it has no cores or a matrix \
                 is missing",
            ),
            Self::UnlikeNodes => f.write_str("the nodes differ from one another"),
            Self::OtherResults => f.write_str(
                "the other results do not say which nodes they used (fit one default run alone to \
                 keep the nodes)",
            ),
            Self::SharedChannels => {
                f.write_str("the nodes' bandwidths do not add up to the whole machine's")
            }
        }
    }
}

/// Says of some kernels what their stores do, if there are any.
fn clause(kernels: &[&str], what: &str) -> Option<String> {
    (!kernels.is_empty()).then(|| format!("{what} in {}", kernels.join(", ")))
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
            Self::TooFast { task, gbs } => write!(
                f,
                "task {} draws {:.0} GB/s, more than any machine's memory gives so many cores; check \
                 the unit (MB/s are a thousandth of GB/s), and that neither a cache nor a GPU was \
                 measured",
                quoted(task),
                gbs.0
            ),
            Self::TooSlow { task, gbs } => write!(
                f,
                "task {} draws only {:.4} GB/s, less than any machine streams; check that the \
                 file's unit is right, and not MB/s for GB/s",
                quoted(task),
                gbs.0
            ),
            Self::ImplausibleLatency { task, latency } => write!(
                f,
                "task {} has a latency of {} ns, which no memory has; check the unit, and that its \
                 data did not fit in a cache",
                quoted(task),
                latency.0
            ),
            Self::LookalikeNames(first, second) => write!(
                f,
                "the tasks {} and {} differ only in letter case or Unicode form, and are taken for \
                 two; if they are one, spell them alike",
                quoted(first),
                quoted(second)
            ),
            Self::UnlikeRepeats { task, low, high } => write!(
                f,
                "runs of {} on as many threads give from {:.1} to {:.1} GB/s, and are taken for \
                 repeats; if they differ in machine, size or placement, fit them apart",
                quoted(task),
                low.0,
                high.0
            ),
            Self::MachinesInTable { column } => write!(
                f,
                "the column {} names several machines, and a fit takes all rows for one; give each \
                 machine a file of its own",
                quoted(column)
            ),
            Self::SetupsInTable { column, renamed: true } => write!(
                f,
                "rows of one task differ in the column {}, so each value makes a task of its own; \
                 remove the rows whose data fits in a cache",
                quoted(column)
            ),
            Self::SetupsInTable { column, renamed: false } => write!(
                f,
                "rows of one task differ in the column {}, yet are taken for repeats; if they are \
                 not, give them different task names",
                quoted(column)
            ),
            Self::ColumnsChosen { titles, per_core } => {
                let titles: Vec<String> = titles.iter().map(|title| quoted(title)).collect();
                let times = if *per_core { ", times the threads" } else { "" };
                write!(
                    f,
                    "the bandwidth is read from {}{times}; to use another figure, keep only its \
                     column",
                    titles.join(", ")
                )
            }
            Self::TakenAsBusTraffic => f.write_str(
                "the table's figures are taken as bus traffic; if they count only the bytes that a \
                 program names, as STREAM's do, pass --write-allocate yes",
            ),
            Self::TakenForTriad(task) => write!(
                f,
                "write-allocate traffic is added to {} as to a triad, which is a third more; give \
                 another share of writes with --write-share",
                quoted(task)
            ),
            Self::CutOff { tool } => {
                write!(f, "a run of {tool} is cut off; only the results before the cut are used")
            }
            Self::Damaged { tool, line } => {
                write!(f, "line {line} of {tool}'s table is cut off or damaged, and is left out")
            }
            Self::WithoutRate { tool, line } => {
                write!(f, "line {line} has no usable rate; run {tool} with larger arrays")
            }
            Self::Invalid { tool } => {
                write!(f, "{tool}'s own check of its results failed; rebuild it and run it again")
            }
            Self::UnitAssumed { tool, unit } => write!(
                f,
                "the file does not name the unit of {tool}'s rates, so they are taken as {unit}; \
                 check the figures that `contend import` shows"
            ),
            Self::SectionLeftOut { tool, section } => {
                write!(f, "{tool}'s {section} are left out, since no fit uses them")
            }
            Self::OnDevice { tool, device } => write!(
                f,
                "{tool} ran on an accelerator ({}), so its results are not fitted; run a build for \
                 the CPU, such as OpenMP's",
                quoted(device)
            ),
            Self::StoresInferred { allocating, streaming } => {
                let clauses =
                    [clause(streaming, "streaming stores"), clause(allocating, "write-allocate")];
                write!(
                    f,
                    "the rates show {}, and bus traffic is counted so; --write-allocate yes or no \
                     overrules that",
                    Vec::from_iter(clauses.into_iter().flatten()).join(" and ")
                )
            }
            Self::StoresAssumed { kernels, allocates: true } => write!(
                f,
                "the rates cannot tell whether the stores of {} stream, so write-allocate traffic \
                 is added; if the compiler or the processor avoids it, pass --write-allocate no",
                kernels.join(", ")
            ),
            Self::StoresAssumed { kernels, allocates: false } => write!(
                f,
                "the stores of {} are taken to stream, as the C library's do; if they do not, pass \
                 --write-allocate yes",
                kernels.join(", ")
            ),
            Self::UnlikeStores(task) => write!(
                f,
                "write-allocate traffic is added to only some runs of {}; if they are of one \
                 binary, say what its stores do with --write-allocate yes or no",
                quoted(task)
            ),
            Self::OtherMachine { kept, other } => write!(
                f,
                "there are results of more than one machine, and only those of {} are fitted; give \
                 those of {} a file and a fit of their own",
                quoted(kept),
                quoted(other)
            ),
            Self::OtherStride { kept, other } => write!(
                f,
                "the runs differ in stride, and only those with {kept} are fitted; give those with \
                 {other} a file and a fit of their own"
            ),
            Self::KeptApart { task, what, renamed } => write!(
                f,
                "runs of {} differ in {what}, so they are not taken for repeats but get names such \
                 as {}; remove those that you do not want fitted",
                quoted(task),
                quoted(renamed)
            ),
            Self::DeadCounters { tool } => write!(
                f,
                "{tool} counted no traffic, or an impossible amount; check that it can reach the \
                 memory controllers' counters, which few virtual machines allow"
            ),
            Self::CountsLeftOut { monitor } => write!(
                f,
                "the counts of {monitor} are left out in favour of the benchmark's own figures; \
                 `contend profile --counts` reads them"
            ),
            Self::LongestRunUsed { task, runs } => write!(
                f,
                "the file holds {runs} runs or regions, and the longest is used ({}); to use \
                 another, keep only its tables",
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
            Self::MlcCutOff { rows, expected } => {
                write!(f, "MLC's table is cut off after {rows} of its {expected} rows")
            }
            Self::NodesNotFitted(cause) => write!(
                f,
                "MLC's matrices between nodes are left out of a fit, which takes the machine for \
                 one memory: {cause}"
            ),
            Self::RatePerProcess { processes: Some(count) } => write!(
                f,
                "StarSTREAM's rates are of one process, so they are multiplied by its {count} \
                 processes; if those ran on several machines, run it on one"
            ),
            Self::RatePerProcess { processes: None } => f.write_str(
                "StarSTREAM's rates are of one process, and are not fitted without the number of \
                 processes; keep the file's summary, or give --cores",
            ),
            Self::LikwidUndercount(kernel) => write!(
                f,
                "this likwid-bench counts two of the three accesses of {}, so its traffic is taken \
                 from its flops",
                quoted(kernel)
            ),
            Self::SomeChannels(channels) => write!(
                f,
                "the figures are of the memory channels {} only; add those of the other group in a \
                 task file",
                quoted(channels)
            ),
            Self::SamplesAveraged(count) => write!(
                f,
                "the traffic is the mean of {count} samples; remove any from before or after the \
                 program ran"
            ),
            Self::FailedRuns { command, failed, runs } => write!(
                f,
                "{failed} of {runs} runs of {} failed or took no time, and are left out",
                quoted(command)
            ),
            Self::UnknownKernel(kernel) => write!(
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
            Self::PerfGenericMisses => f.write_str(
                "cache-misses gives a lower bound only on Intel, where it counts last-level misses. \
                 On AMD it counts misses of the L2, and on most ARM cores of the L1, so there the \
                 traffic may be far less; count at the memory controller instead",
            ),
            Self::PerfWithoutRunTime => {
                f.write_str("the output has no run time; add the event duration_time")
            }
            Self::PerfWithoutTraffic(cause) => cause.fmt(f),
        }
    }
}
