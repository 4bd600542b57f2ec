//! Whether a kernel's stores first read their lines, which benchmarks leave out of their figures.
//!
//! A full memory moves about as many bytes for one kernel as for another. Two kernels' reported
//! rates therefore differ by what write-allocate adds to each: Triad is 1.125 times Scale with it,
//! and equal to Scale without it.

use std::ops::RangeInclusive;

use super::found::Found;
use super::reading::Reading;
use crate::Error;
use crate::units::Gbs;
use crate::warning::Warning;

/// Fewer threads seldom fill a memory, and then the cores set the rates.
const MIN_THREADS_TO_FILL: u32 = 4;
/// Where a ratio of rates may lie, on a log scale from 0 for streaming stores to 1 for
/// write-allocate. For Triad over Scale these are 0.93 to 1.05, and 1.08 to 1.25.
const STREAMING: RangeInclusive<f64> = -0.6..=0.42;
const ALLOCATING: RangeInclusive<f64> = 0.65..=1.9;
/// A `memcpy` that streams is 1.5 times as fast as a like loop that allocates. This is halfway.
const MEMCPY_GAIN: f64 = 1.25;

/// A streaming loop.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kernel {
    pub(super) name: &'static str,
    /// The arrays that it names in one step.
    reads: u32,
    writes: u32,
    pub(super) stores: Stores,
}

/// Whether a kernel's stores cost a read that it does not name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stores {
    /// Stores to a line that was just read, or none.
    InPlace,
    /// Ordinary stores to an array that is not read: the line is fetched first.
    Allocating,
    /// Stores that go around the cache.
    Streaming,
    /// The compiler and the processor choose, and the ratio of these two kernels' rates shows how.
    Compiled(&'static str, &'static str),
    /// The same for a copy, which may also have become a call to `memcpy`. The second kernel has
    /// the copy's accesses.
    CompiledOrMemcpy(&'static str, &'static str),
    /// Nothing in the output shows it, so the usual is assumed.
    Unknown { allocates: bool },
}

impl Kernel {
    /// One whose accesses are not known. Its figure is taken as it stands.
    pub(super) const UNKNOWN: Self = Self::new("", 0, 0, Stores::InPlace);

    pub(super) const fn new(name: &'static str, reads: u32, writes: u32, stores: Stores) -> Self {
        Self { name, reads, writes, stores }
    }

    fn bus_accesses(self, allocates: bool) -> f64 {
        let fetched = if allocates && self.stores != Stores::InPlace { self.writes } else { 0 };
        f64::from(self.reads) + f64::from(self.writes) + f64::from(fetched)
    }

    /// Bus traffic over the bytes that it names.
    fn factor(self, allocates: bool) -> f64 {
        self.bus_accesses(allocates) / self.bus_accesses(false)
    }
}

/// One kernel's result. Its `bandwidth_gbs` is still the bytes that the kernel names.
pub(super) struct KernelRun {
    pub(super) table: usize,
    pub(super) kernel: Kernel,
    pub(super) reading: Reading,
}

/// The kernels of each sort that a message names.
#[derive(Default)]
struct Findings {
    allocating: Vec<&'static str>,
    streaming: Vec<&'static str>,
    assumed_allocating: Vec<&'static str>,
    assumed_streaming: Vec<&'static str>,
}

/// Adds one tool's results as bus traffic, and says how their stores were judged.
pub(super) fn push_all(mut runs: Vec<KernelRun>, found: &mut Found) -> Result<(), Error> {
    runs.iter_mut().for_each(|run| found.complete(&mut run.reading));
    let inferred = infer(&runs);
    let mut findings = Findings::default();
    for (KernelRun { kernel, mut reading, .. }, inferred) in runs.into_iter().zip(inferred) {
        let (allocates, list) = match (kernel.stores, found.options.write_allocate, inferred) {
            (Stores::InPlace, ..) => (false, None),
            (_, Some(told), _) => (told, None),
            (Stores::Allocating, ..) => (true, None),
            (Stores::Streaming, ..) => (false, None),
            (Stores::Unknown { allocates: false }, ..) => {
                (false, Some(&mut findings.assumed_streaming))
            }
            (.., Some(true)) => (true, Some(&mut findings.allocating)),
            (.., Some(false)) => (false, Some(&mut findings.streaming)),
            (.., None) => (true, Some(&mut findings.assumed_allocating)),
        };
        let is_news = |list: &&mut Vec<_>| reading.is_fitted() && !list.contains(&kernel.name);
        if let Some(list) = list.filter(is_news) {
            list.push(kernel.name);
        }
        if kernel.bus_accesses(false) > 0.0 {
            let factor = kernel.factor(allocates);
            reading.bandwidth_gbs = reading.bandwidth_gbs.map(|named| Gbs(named.0 * factor));
            reading.write_share = Some(f64::from(kernel.writes) / kernel.bus_accesses(allocates));
            reading.write_allocate = (kernel.stores != Stores::InPlace).then_some(allocates);
        }
        found.push(reading)?;
    }
    findings.report(found);
    Ok(())
}

impl Findings {
    fn report(self, found: &mut Found) {
        let Self { allocating, streaming, assumed_allocating, assumed_streaming } = self;
        if !allocating.is_empty() || !streaming.is_empty() {
            found.warn(Warning::StoresInferred { allocating, streaming });
        }
        for (kernels, allocates) in [(assumed_allocating, true), (assumed_streaming, false)] {
            if !kernels.is_empty() {
                found.warn(Warning::StoresAssumed { kernels, allocates });
            }
        }
    }
}

/// For each run, whether the rates show write-allocate. In a sweep over threads the widest table
/// speaks for the others, since only it may have filled the memory.
fn infer(runs: &[KernelRun]) -> Vec<Option<bool>> {
    let mut verdicts = Vec::new();
    let tables = tables(runs);
    let same_binary = |a: &&[KernelRun], b: &&[KernelRun]| {
        let (a, b) = (&a[0].reading, &b[0].reading);
        // Threads that each bring their own arrays are one sweep too.
        let each = |own: &Reading| Some(own.array_bytes?.0 / u64::from(own.cores?));
        a.setup == b.setup
            && (a.array_bytes == b.array_bytes || each(a).is_some_and(|own| Some(own) == each(b)))
    };
    for sweep in tables.chunk_by(same_binary) {
        let threads = |table: &[KernelRun]| table[0].reading.cores;
        let most = sweep.iter().map(|table| threads(table)).max().flatten();
        let is_widest = |table: &[KernelRun]| threads(table).is_none_or(|own| Some(own) == most);
        for part in sweep.split_inclusive(|table| is_widest(table)) {
            // A falling sweep has its widest table before it.
            let last = part.last().filter(|table| is_widest(table));
            let widest = last.or_else(|| sweep.iter().rev().find(|table| is_widest(table)));
            for run in part.iter().copied().flatten() {
                verdicts.push(widest.and_then(|widest| allocates(run.kernel, widest)));
            }
        }
    }
    verdicts
}

/// The runs of each table. Without headings, a table ends where a kernel comes again.
fn tables(runs: &[KernelRun]) -> Vec<&[KernelRun]> {
    let (mut tables, mut start) = (Vec::new(), 0);
    for (index, run) in runs.iter().enumerate() {
        let ends_table = |earlier: &KernelRun| {
            (earlier.table, earlier.reading.cores) != (run.table, run.reading.cores)
                || earlier.kernel.name == run.kernel.name
        };
        if runs[start..index].iter().any(ends_table) {
            tables.push(&runs[start..index]);
            start = index;
        }
    }
    tables.extend(Some(&runs[start..]).filter(|last| !last.is_empty()));
    tables
}

fn allocates(kernel: Kernel, table: &[KernelRun]) -> Option<bool> {
    let (Stores::Compiled(first, second) | Stores::CompiledOrMemcpy(first, second)) = kernel.stores
    else {
        return None;
    };
    let find = |name: &str| {
        let run = table.iter().find(|run| run.kernel.name == name)?;
        Some((run.kernel, run.reading.bandwidth_gbs?.0))
    };
    let (second, second_rate) = find(second)?;
    let copy = table.iter().find(|run| matches!(run.kernel.stores, Stores::CompiledOrMemcpy(..)));
    if copy
        .and_then(|run| run.reading.bandwidth_gbs)
        .is_some_and(|copy| copy.0 >= MEMCPY_GAIN * second_rate)
    {
        // A copy can gain so much only on loops that allocate.
        return Some(!matches!(kernel.stores, Stores::CompiledOrMemcpy(..)));
    }
    if table[0].reading.cores.is_some_and(|threads| threads < MIN_THREADS_TO_FILL) {
        return None;
    }
    let (first, first_rate) = find(first)?;
    let if_allocating = second.factor(true) / first.factor(true);
    let position = (first_rate / second_rate).ln() / if_allocating.ln();
    if ALLOCATING.contains(&position) {
        Some(true)
    } else {
        STREAMING.contains(&position).then_some(false)
    }
}
