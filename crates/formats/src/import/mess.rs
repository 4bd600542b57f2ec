//! The Mess benchmark's `memory_curves.csv` and `.json`: a bandwidth-latency curve for each share of reads.

use serde_json::Value;

use super::found::Found;
use super::log;
use super::reading::{Detail, Format, Reading};
use crate::Error;
use crate::document::Document;
use crate::error::quoted;
use crate::plausible::MAX_MACHINE_GBS;
use crate::rate::RateUnit;
use crate::sheet::{Header, Range, Sheet};
use crate::units::{Gbs, Nanos};
use crate::warning::Warning;

pub(super) const COLUMNS: [&str; 4] =
    ["read_pct_rounded", "pause", "bandwidth_mean", "latency_mean"];

pub(super) fn read_table(header: Header<'_>, text: &str, found: &mut Found) -> Result<(), Error> {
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
        found.push(Reading { delay: record.count(pause)?, ..point(reads, gbs.map(Gbs), nanos) })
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

/// Adds the curves of `{"100": [[bandwidth, latency], …], …}`, if the text has that shape. Mess's
/// simulator keeps the same under `curves`.
pub(super) fn read_json(json: &str, found: &mut Found) -> Result<(), Error> {
    let document = Document::parse(json)?;
    let Some(curves) = document.field("curves").unwrap_or(document.value()).as_object() else {
        return Ok(());
    };
    let mut points = Vec::new();
    for (key, curve) in curves {
        let reads = log::number(key).filter(|reads| (0.0..=100.0).contains(reads));
        let Some((reads, curve)) = reads.zip(curve.as_array()) else { continue };
        for (number, pair) in (1..).zip(curve) {
            let Some([bandwidth, latency]) = pair.as_array().map(Vec::as_slice) else {
                return Err(Error::new(format!(
                    "point {number} of the curve {} is not a pair of bandwidth and latency",
                    quoted(key)
                )));
            };
            points.push((reads, figure(bandwidth), figure(latency).filter(|&nanos| nanos >= 0.01)));
        }
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    // The file names no unit. Mess writes GB/s, and the tools that take its curves MB/s.
    let mut unit = RateUnit::GB;
    if points.iter().any(|(_, rate, _)| rate.is_some_and(|rate| rate > MAX_MACHINE_GBS)) {
        unit = RateUnit::MB;
        found.warn(Warning::UnitAssumed { tool: "Mess", unit });
    }
    let gaps = points.iter().filter(|(_, rate, nanos)| rate.is_none() || nanos.is_none()).count();
    if gaps > 0 {
        found.warn(Warning::MessGaps { rows: gaps });
    }
    for (reads, rate, nanos) in points {
        found.push(point(reads, rate.map(|rate| unit.gbs(rate)), nanos))?;
    }
    Ok(())
}

fn figure(value: &Value) -> Option<f64> {
    let figure = value.as_f64().or_else(|| log::number(value.as_str()?));
    figure.filter(|figure| (0.0..=1e9).contains(figure))
}

fn point(read_percent: f64, bandwidth: Option<Gbs>, nanos: Option<f64>) -> Reading {
    Reading {
        latency_ns: nanos.map(Nanos),
        write_share: Some((100.0 - read_percent) / 100.0),
        detail: Detail::CurvePoint,
        ..Reading::new(Format::Mess, format!("mess-reads-{read_percent}"), bandwidth)
    }
}
