//! A plain table of threads and bandwidth, under whatever titles its author chose.

use super::columns::{Columns, Spelling};
use super::setups::Setups;
use super::titles::{self, Rank, RateTitle};
use super::{Measurements, Row};
use crate::error::quoted;
use crate::rate::RateUnit;
use crate::sheet::{Column, Header, Range, Sheet};
use crate::warning::Warning;
use crate::{Error, limits, plausible};

/// The name of the task in a table that gives none.
const UNNAMED: &str = "workload";
/// The most columns of bandwidths that are read. Each takes a pass over the table.
const MAX_RATES: usize = 16;

/// The first line that names a thread count and a bandwidth, whose unit is there or in its cells.
pub(crate) fn header(text: &str) -> Option<Header<'_>> {
    let with_unit = Header::find_titled(text, |all| {
        threads(all).is_some() && all.iter().any(|title| titles::rate(title).is_some())
    });
    let unit_in_cells = || {
        let (mut header, index) = header_without_unit(text)?;
        let cell = header.first_cell(index)?;
        let unit = RateUnit::in_title(cell.trim_start_matches(|c: char| !c.is_alphabetic()))?;
        header.add_unit(index, unit.name);
        Some(header)
    };
    with_unit.or_else(unit_in_cells).map(Header::without_text_below)
}

/// A header, and the index of its bandwidth.
fn header_without_unit(text: &str) -> Option<(Header<'_>, usize)> {
    let bandwidth = |all: &[String]| all.iter().position(|title| titles::is_bandwidth(title));
    let header =
        Header::find_titled(text, |all| threads(all).is_some() && bandwidth(all).is_some())?;
    let index = bandwidth(header.titles())?;
    Some((header, index))
}

/// The fault of a table that lacks only a unit.
pub(crate) fn missing_unit(text: &str) -> Option<Error> {
    let (header, index) = header_without_unit(text)?;
    Some(header.fault(format!(
        "the column {} names no unit; write one in the header, as in bandwidth (GB/s) or \
         bandwidth (MB/s)",
        quoted(&header.titles()[index])
    )))
}

fn threads(all: &[String]) -> Option<usize> {
    surest(all, titles::threads)
}

fn surest(all: &[String], doubt: fn(&str) -> Option<usize>) -> Option<usize> {
    let doubts = all.iter().enumerate().filter_map(|(index, title)| Some((doubt(title)?, index)));
    doubts.min().map(|(_, index)| index)
}

/// The best column of each subject. Several subjects, such as Copy and Triad, are several tasks,
/// unless one column is their total.
fn rates(all: &[String]) -> Vec<(usize, RateTitle)> {
    let rate = |(index, title): (usize, &String)| Some((index, titles::rate(title)?));
    let mut rates: Vec<_> = all.iter().enumerate().filter_map(rate).collect();
    rates.sort_by_key(|(_, rate)| (rate.rank, !rate.subject.is_empty()));
    let mut chosen: Vec<(usize, RateTitle)> = Vec::new();
    for (index, rate) in rates {
        let is_covered = |(_, better): &(usize, RateTitle)| {
            better.subject.is_empty()
                || rate.subject.is_empty()
                || better.subject == rate.subject
                || (rate.rank == Rank::PerCore && better.rank != Rank::PerCore)
        };
        if chosen.len() < MAX_RATES && !chosen.iter().any(is_covered) {
            chosen.push((index, rate));
        }
    }
    chosen.sort_by_key(|&(index, _)| index);
    chosen
}

/// The rows under such a header, with their figures as they stand.
pub(crate) fn read(header: Header<'_>) -> Result<(Measurements, Vec<Warning>), Error> {
    let all = header.titles().to_vec();
    let no_rows = header.fault("there are no rows under the header".to_owned());
    let (rates, mut setups) = (rates(&all), Setups::of(&header));
    let mut columns = Columns::of(&header)?;
    columns.cores = Column { name: "threads", index: threads(&all) };
    columns.task.index = surest(&all, titles::task);
    columns.seconds.index = None;
    // One task, or one column of several, cannot have run beside another.
    if columns.task.index.is_none() || rates.len() > 1 {
        columns.run.index = None;
    }
    let sheet = Sheet::new(header)?;
    let (mut rows, mut warnings) = (Vec::<Row>::new(), Vec::new());
    for (index, rate) in &rates {
        let name = if rate.subject.is_empty() { UNNAMED } else { &rate.subject };
        let range = Range::bandwidth_in(rate.unit);
        columns.bandwidth_gbs = Column { name: "bandwidth", index: Some(*index) };
        columns.spelling = Spelling { bandwidth: range, unnamed_task: Some(name.into()) };
        let fractional = [columns.bandwidth_gbs, columns.latency_ns, columns.write_share];
        let faults = sheet.each_row(&fractional, |record| {
            if rates.len() > 1 && record.number(columns.bandwidth_gbs, range)?.is_none() {
                return Ok(());
            }
            limits::check_rows(rows.len())?;
            let mut row = columns.row(record)?;
            if rates.len() > 1 && columns.task.index.is_some() {
                row.task = format!("{}-{name}", row.task);
            }
            if rate.rank == Rank::PerCore {
                row.bandwidth_gbs.0 *= f64::from(row.cores);
                if row.bandwidth_gbs.0 > limits::GBS {
                    return Err(record.unexpected(columns.bandwidth_gbs, "the rate of one core"));
                }
            }
            setups.note(record);
            rows.push(row);
            Ok(())
        })?;
        warnings = faults;
    }
    if rows.is_empty() {
        return Err(no_rows);
    }
    warnings.extend(choice(&all, &rates));
    warnings.extend(setups.rename(&mut rows));
    warnings.extend(plausible::rows(&rows, true));
    warnings.extend(plausible::repeats(&rows));
    Ok((Measurements { rows, ..Measurements::default() }, warnings))
}

/// Says which columns were read, where the table leaves a choice or needs arithmetic.
fn choice(all: &[String], rates: &[(usize, RateTitle)]) -> Option<Warning> {
    let per_core = rates.iter().any(|(_, rate)| rate.rank == Rank::PerCore);
    let offered = all.iter().filter(|title| titles::rate(title).is_some()).count();
    let titles = rates.iter().map(|&(index, _)| all[index].clone()).collect();
    (per_core || offered > rates.len()).then_some(Warning::ColumnsChosen { titles, per_core })
}
