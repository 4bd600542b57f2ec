//! STREAM's output, from its C, Fortran and MPI versions.

use super::log::{self, Line};
use super::reading::{Accesses, Format, Found, Reading, Stores};
use crate::units::Bytes;
use crate::warning::Warning;
use crate::{Error, limits};

/// Each kernel's label, and the arrays that it reads. Each writes one more.
const KERNELS: [(&str, f64); 4] = [("copy:", 1.0), ("scale:", 1.0), ("add:", 2.0), ("triad:", 2.0)];

/// What the lines above a table say of it.
#[derive(Default)]
struct Run {
    threads: Option<u32>,
    ranks: Option<u32>,
    bytes: Option<Bytes>,
    /// Whether a table has begun or been announced, and its last kernel is still to come.
    open: bool,
}

pub(super) fn read(log: &str, found: &mut Found) -> Result<(), Error> {
    let mut run = Run::default();
    for line in log::lines(log) {
        if line.has("stream version") {
            if run.open {
                found.warn(Warning::StreamCutOff);
            }
            run = Run { open: true, ..Run::default() };
        } else if let Some(rest) = line.after("number of threads") {
            // The count comes after the request, and is the one to trust.
            run.threads =
                rest.split_once('=').and_then(|(_, count)| log::threads(count)).or(run.threads);
            run.open |= found.rows.last().is_some_and(|row| row.format == Format::Stream);
        } else if let Some(ranks) =
            line.word_after("data is distributed across").and_then(log::threads)
        {
            run.ranks = Some(ranks);
        } else if let Some(size) = total_size(line) {
            run.bytes = Some(size);
        } else if line.has("function") && line.has("mb/s") && line.has("avg time") {
            run.open = true;
        } else if line.has("failed validation") {
            found.warn(Warning::StreamInvalid);
        } else {
            result(line, &mut run, found)?;
        }
    }
    if run.open {
        found.warn(Warning::StreamCutOff);
    }
    Ok(())
}

/// STREAM's megabytes of memory are 2²⁰ bytes, whichever way it spells them.
fn total_size(line: Line<'_>) -> Option<Bytes> {
    let phrases =
        ["total memory required", "total aggregate memory required", "total memory requirement is"];
    let size = log::number(phrases.iter().find_map(|phrase| line.word_after(phrase))?)?;
    Some(Bytes((size * f64::from(1 << 20)) as u64))
}

fn result(line: Line<'_>, run: &mut Run, found: &mut Found) -> Result<(), Error> {
    let kernel =
        KERNELS.iter().find_map(|&(label, reads)| Some((label, reads, line.after(label)?)));
    let Some((label, reads, rest)) = kernel else { return Ok(()) };
    let words: Vec<&str> = rest.split_whitespace().collect();
    // The rate and three times. At the end of a cut file, one time shows that the rate is whole.
    let whole = words.len() == 4 || (line.unfinished && run.open && (2..4).contains(&words.len()));
    if !whole || log::number(words[1]).is_none() {
        if run.open && !line.unfinished && log::number(words.first().unwrap_or(&"")).is_some() {
            found.warn(Warning::StreamDamaged { line: line.number });
        }
        return Ok(());
    }
    run.open = label != "triad:" || words.len() < 4;
    let Some(rate) = log::megabytes_per_second(words[0]).filter(|rate| rate.0 >= 1e-9) else {
        found.warn(Warning::StreamWithoutRate { line: line.number });
        return Ok(());
    };
    let cores = match run.ranks {
        Some(ranks) => ranks.checked_mul(run.threads.unwrap_or(1)),
        None => run.threads,
    };
    let reading = Reading {
        cores: cores.filter(|&cores| cores <= limits::CORES),
        array_bytes: run.bytes,
        ..Reading::new(Format::Stream, label.trim_end_matches(':'), Some(rate))
    };
    found.push_kernel(reading, Accesses { reads, writes: 1.0, stores: Stores::Allocating })
}
