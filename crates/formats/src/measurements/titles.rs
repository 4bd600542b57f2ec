//! What the titles of a plain table's columns mean, in the words that people write.

use crate::rate::{RateUnit, title_words};

/// Titles of the thread count, the surest first.
const THREADS: [&[&str]; 3] = [
    &["threads", "thread", "nthreads", "nthread", "numthreads", "nt", "thr", "nthr"],
    &["cores", "core", "ncores", "numcores", "copies", "cpus", "ncpus"],
    &["procs", "nprocs", "processes", "ranks", "np", "workers", "jobs", "instances", "tasks"],
];
/// Words that may stand beside those.
const COUNTING: [&str; 14] = [
    "n", "no", "nr", "num", "number", "of", "count", "total", "omp", "openmp", "mpi", "cpu",
    "active", "used",
];
const TASK: [&str; 10] = [
    "task",
    "kernel",
    "function",
    "benchmark",
    "test",
    "workload",
    "operation",
    "op",
    "pattern",
    "name",
];
/// Columns that say what was measured where, so that rows which differ in them are no repeats.
const MACHINE: [&str; 8] =
    ["machine", "host", "hostname", "system", "server", "platform", "processor", "instance"];
const SETUP: [&str; 8] =
    ["size", "stride", "elements", "bytes", "buffer", "array", "compiler", "mode"];

/// How well a column of rates serves as the row's bandwidth, best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Total,
    Typical,
    Plain,
    Extreme,
    PerCore,
}

const NOT_MEASURED: [&str; 15] = [
    "std",
    "stddev",
    "stdev",
    "sd",
    "dev",
    "deviation",
    "sigma",
    "err",
    "error",
    "ci",
    "theoretical",
    "expected",
    "ideal",
    "predicted",
    "delta",
];
const EACH: [&str; 7] = ["core", "thread", "cpu", "rank", "process", "proc", "worker"];
const RANKING: [(Rank, &[&str]); 3] = [
    (Rank::Total, &["total", "aggregate", "aggregated", "agg", "overall", "combined"]),
    (Rank::Typical, &["mean", "avg", "average", "median"]),
    (Rank::Extreme, &["min", "max", "minimum", "maximum", "best", "worst", "peak"]),
];
/// Words that say only that a column is a bandwidth.
const GENERIC: [&str; 12] = [
    "bandwidth",
    "bw",
    "rate",
    "throughput",
    "speed",
    "memory",
    "mem",
    "measured",
    "effective",
    "achieved",
    "in",
    "per",
];

/// A column of bandwidths.
#[derive(Debug, Clone)]
pub(super) struct RateTitle {
    pub(super) unit: RateUnit,
    pub(super) rank: Rank,
    /// What else the title says, such as `triad`. It may be empty.
    pub(super) subject: String,
}

fn is_in(words: &[&str], word: &str) -> bool {
    words.contains(&word)
}

/// How sure it is that a title is the thread count's. Lower is surer.
pub(super) fn threads(title: &str) -> Option<usize> {
    let mut words = title_words(title);
    words.retain(|word| !is_in(&COUNTING, word));
    let [word] = &words[..] else { return None };
    THREADS.iter().position(|titles| is_in(titles, word))
}

/// The same for the task's name.
pub(super) fn task(title: &str) -> Option<usize> {
    match &title_words(title)[..] {
        [word] => TASK.iter().position(|known| known == word),
        [word, name] if name == "name" => TASK.iter().position(|known| known == word),
        _ => None,
    }
}

pub(super) fn rate(title: &str) -> Option<RateTitle> {
    let (unit, mut words) = RateUnit::split_off(title)?;
    let has = |known: &[&str]| words.iter().any(|word| is_in(known, word));
    if has(&NOT_MEASURED) {
        return None;
    }
    let ranked = RANKING.iter().find(|(_, known)| has(known)).map(|&(rank, _)| rank);
    let is_each = (has(&EACH) && !has(&["all"])) || has(&["percore", "perthread", "each"]);
    let rank = if is_each { Rank::PerCore } else { ranked.unwrap_or(Rank::Plain) };
    let is_ranking = |word: &str| RANKING.iter().any(|(_, known)| is_in(known, word));
    words.retain(|word| !is_in(&GENERIC, word) && !is_in(&EACH, word) && !is_ranking(word));
    Some(RateTitle { unit, rank, subject: words.join("-") })
}

/// Whether a title speaks of a bandwidth, with or without a unit.
pub(super) fn is_bandwidth(title: &str) -> bool {
    title_words(title)
        .iter()
        .any(|word| is_in(&["bandwidth", "bw", "throughput", "rate", "triad"], word))
}

pub(super) fn is_machine(title: &str) -> bool {
    title_words(title).first().is_some_and(|word| is_in(&MACHINE, word)) && is_not_a_figure(title)
}

pub(super) fn is_setup(title: &str) -> bool {
    title_words(title).iter().any(|word| is_in(&SETUP, word)) && is_not_a_figure(title)
}

fn is_not_a_figure(title: &str) -> bool {
    let is_time = title_words(title).iter().any(|word| is_in(&["time", "seconds", "s"], word));
    RateUnit::in_title(title).is_none() && !is_time
}
