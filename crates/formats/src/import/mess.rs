//! The Mess benchmark's `memory_curves.csv`: one bandwidth-latency curve for each share of reads.

use super::log;
use super::reading::{Format, Found, Reading};
use crate::Error;
use crate::sheet::{Header, Range, Sheet};
use crate::units::{Gbs, Nanos};
use crate::warning::Warning;

pub(super) const COLUMNS: [&str; 4] =
    ["read_pct_rounded", "pause", "bandwidth_mean", "latency_mean"];

pub(super) fn read(header: Header<'_>, text: &str, found: &mut Found) -> Result<(), Error> {
    let [reads, pause, bandwidth, latency] = COLUMNS.map(|name| header.column(name));
    let (reads, pause, bandwidth, latency) = (reads?, pause?, bandwidth?, latency?);
    let no_rows = header.fault("there are no rows under the header of Mess's curves".to_owned());
    let (mut gaps, mut last_cells) = (0, [String::new(), String::new()]);
    let warnings = Sheet::new(header)?.each_row(&[reads, pause, bandwidth, latency], |record| {
        let reads = record.required(reads, Range::PERCENT)?;
        let gbs = record.number(bandwidth, Range::BANDWIDTH)?;
        let nanos = record.number(latency, Range::TIME)?.filter(|&nanos| nanos >= 0.01);
        last_cells.swap(0, 1);
        record.text(latency).unwrap_or("").clone_into(&mut last_cells[1]);
        gaps += usize::from(gbs.is_none() || nanos.is_none());
        found.push(Reading {
            delay: record.count(pause)?,
            latency_ns: nanos.map(Nanos),
            write_share: Some((100.0 - reads) / 100.0),
            ..Reading::new(Format::Mess, format!("mess-reads-{reads}"), gbs.map(Gbs))
        })
    })?;
    warnings.into_iter().for_each(|warning| found.warn(warning));
    // Mess writes every number with a decimal mark, so a file that stops before one was cut.
    let [before, last] = last_cells.each_ref().map(|cell| log::decimals(cell));
    if before > 0 && last == 0 && !last_cells[1].is_empty() && text.ends_with(&last_cells[1]) {
        found.rows.pop();
        found.warn(Warning::LastRowCutOff);
    }
    if gaps > 0 {
        found.warn(Warning::MessGaps { rows: gaps });
    }
    if found.rows.is_empty() { Err(no_rows) } else { Ok(()) }
}
