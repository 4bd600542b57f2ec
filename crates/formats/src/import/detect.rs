//! Telling formats apart by content.

use super::perf::{self, PerfStat};
use super::reading::{Found, Options};
use super::{likwid, log, mess, mlc, stream};
use crate::Error;
use crate::measurements::{Measurements, read};
use crate::sheet::Header;
use crate::warning::Warning;

const KNOWN: &str = "\
The formats known are:
  csv           a table with the columns task, cores, and bandwidth_gbs or seconds
  mlc           Intel MLC's loaded latency table (mlc --loaded_latency)
  stream        STREAM's table of Copy, Scale, Add and Triad
  likwid-bench  likwid-bench's output
  mess          Mess's memory_curves.csv
  perf-stat     perf stat's output: plain, -x or -j";

pub(super) enum Content {
    /// A table of measurements, and the warnings.
    Table(Box<Measurements>, Vec<String>),
    /// At least one result of another tool.
    Tools(Found, Vec<PerfStat>),
}

pub(super) fn content(text: &str, options: &Options) -> Result<Content, Error> {
    if let Some(header) = read::header(text) {
        let (table, mut warnings) = read::read(header)?;
        if *options != Options::default() {
            warnings.push(Warning::OptionsIgnored);
        }
        let warnings = warnings.iter().map(Warning::to_string).collect();
        return Ok(Content::Table(table.into(), warnings));
    }
    let (mut found, mut runs) = (Found::new(options), Vec::new());
    if let Some(header) = Header::find(text, &mess::COLUMNS, mess::COLUMNS.len()) {
        mess::read(header, text, &mut found)?;
    } else {
        let log = log::cleaned(text);
        for read in [mlc::read, stream::read, likwid::read] {
            read(&log, &mut found)?;
        }
        // Where perf ran a benchmark, the benchmark's own figures are the result.
        if found.rows.is_empty() {
            runs = perf::read_into(&log, &mut found)?;
        }
    }
    if found.rows.is_empty() {
        return Err(nothing_in(text, &found));
    }
    found.warn_of_caches();
    Ok(Content::Tools(found, runs))
}

/// Says how near a text without results came to a known format.
fn nothing_in(text: &str, found: &Found) -> Error {
    if let Some(warning) = found.warnings.first() {
        return Error::new(format!("there are no results: {warning}"));
    }
    if text.trim_start().starts_with('{') && text.contains("\"contend-") {
        return Error::new(format!("this is a profile or a task file, not measurements. {KNOWN}"));
    }
    let versioned = Header::find(text, &["format_version"], 1);
    if let Some(Err(newer)) = versioned.map(read::check_version) {
        return newer;
    }
    for columns in [read::REQUIRED.as_slice(), &mess::COLUMNS] {
        if let Some(header) = Header::find(text, columns, 2) {
            let missing: Vec<&str> = columns.iter().copied().filter(|c| !header.has(c)).collect();
            return header
                .fault(format!("the header has no column {}. {KNOWN}", missing.join(" or ")));
        }
    }
    if text.contains("Memory Latency Checker") {
        return Error::new(
            "this is Intel MLC's output without a loaded latency table; if it was not cut off, run \
             `mlc --loaded_latency`",
        );
    }
    Error::new(format!("the format is unknown. {KNOWN}"))
}
