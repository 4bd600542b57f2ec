//! Telling formats apart by content.

use super::found::Found;
use super::perf::{self, PerfStat};
use super::reading::Options;
use super::{hyperfine, log, mess, named_bytes, nodes, setups, tools, unread};
use crate::Error;
use crate::measurements::{Measurements, plain, read};
use crate::sheet::Header;
use crate::warning::Warning;

const KNOWN: &str = "\
The formats known are:
  csv                  a table of threads and bandwidth with its unit, or of task, cores and seconds
  mlc                  Intel MLC's loaded latency, peaks and node matrices
  stream               STREAM's table of Copy, Scale, Add and Triad, also in HPC Challenge
  babelstream          BabelStream's table, or its --csv
  bandwidth-benchmark  TheBandwidthBenchmark's table
  likwid-bench         likwid-bench's output
  multiload            multiload's table
  mess                 Mess's memory_curves.csv or memory_curves.json
  perf-stat            perf stat's output: plain, -x or -j
  likwid-perfctr       likwid-perfctr's group MEM
  pcm-memory           pcm-memory's output, or its -csv
  hyperfine            hyperfine's --export-json";

/// Text that shows a tool which is read, and what its output lacks if nothing was found in it.
const INCOMPLETE: [(&str, &str); 4] = [
    (
        "Memory Latency Checker",
        "this is Intel MLC's output without a table that is read; if it was not cut off, run `mlc` \
         with no arguments",
    ),
    (
        "Runtime (RDTSC)",
        "this is likwid-perfctr's output without the metric Memory bandwidth; run it with -g MEM",
    ),
    (
        "Memory Channel Monitoring",
        "this is pcm-memory's output without the line System Memory Throughput; keep its whole table",
    ),
    ("Time (mean ", "this is what hyperfine prints for people; run it with --export-json FILE"),
];

pub(super) enum Content {
    /// A table of measurements, and the warnings.
    Table(Box<Measurements>, Vec<String>),
    /// At least one result of another tool.
    Tools(Box<Found>, Vec<PerfStat>),
}

pub(super) fn content(text: &str, options: &Options) -> Result<Content, Error> {
    if let Some(header) = read::header(text) {
        let (table, mut warnings) = read::read(header)?;
        if *options != Options::default() {
            warnings.push(Warning::OptionsIgnored);
        }
        return Ok(table_content(table, &warnings));
    }
    let mut found = Found::new(options);
    let runs = read_tools(text, &mut found)?;
    if !found.is_empty() {
        review(&mut found);
        return Ok(Content::Tools(found.into(), runs));
    }
    let versioned = Header::find(text, &["format_version"], 1);
    if let Some(Err(newer)) = versioned.map(read::check_version) {
        return Err(newer);
    }
    let Some(header) = plain::header(text) else { return Err(nothing_in(text, &found)) };
    let (mut table, mut warnings) = plain::read(header)?;
    warnings.extend(named_bytes::apply(&mut table.rows, options));
    Ok(table_content(table, &warnings))
}

fn table_content(table: Measurements, warnings: &[Warning]) -> Content {
    Content::Table(table.into(), warnings.iter().map(Warning::to_string).collect())
}

/// Returns the runs of `perf stat`, if those are the results.
fn read_tools(text: &str, found: &mut Found) -> Result<Vec<PerfStat>, Error> {
    if let Some(header) = Header::find(text, &mess::COLUMNS, mess::COLUMNS.len()) {
        mess::read_table(header, text, found)?;
    } else if is_json_document(text) {
        let read = if hyperfine::is_export(text) { hyperfine::read } else { mess::read_json };
        read(text, found)?;
    } else {
        let log = log::cleaned(text);
        tools::read_benchmarks(&log, found)?;
        // Where a monitor ran a benchmark, the benchmark's own figures are the result.
        if found.is_empty() {
            tools::read_monitors(&log, found)?;
        } else if let Some(monitor) = monitor_in(&log) {
            found.warn(Warning::CountsLeftOut { monitor });
        }
        if found.is_empty() {
            return perf::read_into(&log, found);
        }
    }
    Ok(Vec::new())
}

/// One object, and not perf's object on each line or a log of such lines.
fn is_json_document(text: &str) -> bool {
    let mut lines =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("//"));
    let (first, second) = (lines.next().unwrap_or(""), lines.next());
    first.starts_with('{')
        && (second.is_none() || !first.ends_with('}'))
        && text.contains('[')
        && !text.contains("\"counter-value\"")
}

fn monitor_in(log: &str) -> Option<&'static str> {
    let mut counts = Found::new(&Options::default());
    tools::read_monitors(log, &mut counts).ok()?;
    if counts.is_empty() && log.contains("Performance counter stats") {
        perf::read_into(log, &mut counts).ok()?;
    }
    counts.rows.iter().find(|row| row.is_fitted()).map(|row| row.format.name())
}

/// What can be said only of a file's results together.
fn review(found: &mut Found) {
    found.warn_of_caches();
    found.warn_of_implausible();
    found.warn_of_names();
    for warning in setups::separate(&mut Vec::from_iter(&mut found.rows)) {
        found.warn(warning);
    }
    if let Err(cause) = nodes::count(found) {
        found.warn(Warning::NodesNotFitted(cause));
    }
}

/// Says how near a text without results came to a known format.
fn nothing_in(text: &str, found: &Found) -> Error {
    if text.trim_start().starts_with('{') && text.contains("\"contend-") {
        return Error::new(format!("this is a profile or a task file, not measurements. {KNOWN}"));
    }
    if let Some(warning) = found.warnings.first() {
        return Error::new(format!("there are no results: {warning}"));
    }
    if let Some(refusal) = plain::missing_unit(text) {
        return refusal;
    }
    for columns in [read::REQUIRED.as_slice(), &mess::COLUMNS] {
        if let Some(header) = Header::find(text, columns, 2) {
            let missing: Vec<&str> = columns.iter().copied().filter(|c| !header.has(c)).collect();
            return header
                .fault(format!("the header has no column {}. {KNOWN}", missing.join(" or ")));
        }
    }
    if let Some((_, fault)) = INCOMPLETE.iter().find(|(sign, _)| text.contains(sign)) {
        return Error::new(*fault);
    }
    unread::refusal(text).unwrap_or_else(|| Error::new(format!("the format is unknown. {KNOWN}")))
}
