//! CSV to measurements: our own file, or a user's table.

use std::collections::{HashMap, HashSet};

use super::columns::{Columns, OWN};
use super::setups::Setups;
use super::{Measurements, Row, cell};
use crate::error::quoted;
use crate::machine::{Conditions, Origin};
use crate::sheet::{Column, Header, Record, Sheet};
use crate::warning::Warning;
use crate::{Error, document, plausible, version};

/// The columns that every table of measurements has.
pub(crate) const REQUIRED: [&str; 3] = ["task", "cores", "bandwidth_gbs"];

/// The same for a table of run times.
const REQUIRED_FOR_TIMES: [&str; 3] = ["task", "cores", "seconds"];

/// The header of a table of bandwidths or of run times.
pub(crate) fn header(text: &str) -> Option<Header<'_>> {
    [REQUIRED, REQUIRED_FOR_TIMES].iter().find_map(|names| Header::find(text, names, names.len()))
}

/// The measurements under a header that has the required columns, and the warnings.
pub(crate) fn read(header: Header<'_>) -> Result<(Measurements, Vec<Warning>), Error> {
    let columns = Columns::of(&header)?;
    let mut warnings = Vec::from_iter(ignored_columns(&header, &columns));
    let no_rows = header.fault("there are no rows under the header".to_owned());
    // A simulated row is labelled even when its file has lost `format_version`.
    let instrument = header.column("instrument").unwrap_or(columns.instrument);
    let fractional =
        [columns.bandwidth_gbs, columns.seconds, columns.latency_ns, columns.write_share];
    let (mut reading, mut setups) = (Reading::default(), Setups::of(&header));
    let visit = |record: &Record<'_>| {
        setups.note(record);
        reading.take(record, &columns, instrument)
    };
    warnings.extend(Sheet::new(header)?.each_row(&fractional, visit)?);
    if reading.rows.is_empty() {
        return Err(no_rows);
    }
    check_neighbours(&reading.rows)?;
    if !columns.are_ours() {
        warnings.extend(task_twice_in_a_run(&reading.rows));
        warnings.extend(plausible::rows(&reading.rows, false));
        warnings.extend(setups.warnings(&reading.rows));
    }
    let mut conditions = reading.conditions.unwrap_or_default();
    conditions.origin =
        reading.label.filter(|&label| label != Origin::Measured).unwrap_or(conditions.origin);
    Ok((Measurements { conditions, rows: reading.rows }, warnings))
}

/// Refuses a table of a later version, whose columns may have other names.
pub(crate) fn check_version(header: Header<'_>) -> Result<(), Error> {
    let column = header.column("format_version")?;
    Sheet::new(header)?.each_row(&[], |record| check_row_version(record, column)).map(drop)
}

fn check_row_version(record: &Record<'_>, column: Column) -> Result<(), Error> {
    let check =
        |number: u32| version::check("contend-measurements", number.into(), version::MEASUREMENTS);
    record.count(column)?.map_or(Ok(()), check)
}

#[derive(Default)]
struct Reading {
    rows: Vec<Row>,
    conditions: Option<Conditions>,
    /// The origin that the rows' instruments name, once a row has named one.
    label: Option<Origin>,
    /// The part of a joined file in which each run was last seen.
    parts: HashMap<String, usize>,
}

impl Reading {
    fn take(
        &mut self,
        record: &Record<'_>,
        columns: &Columns,
        instrument: Column,
    ) -> Result<(), Error> {
        check_row_version(record, columns.format_version)?;
        let mut row = columns.row(record)?;
        if let Some(json) = record.text(columns.conditions) {
            self.take_conditions(json)?;
        }
        let named = record.text(instrument).map(cell::unescape);
        let (name, label) = named.as_deref().map_or((None, None), cell::unlabelled);
        row.instrument = row.instrument.and(name.map(str::to_owned));
        if named.is_some() {
            self.check_label(label.unwrap_or(Origin::Measured))?;
        }
        self.check_part(&row, record.part)?;
        self.rows.push(row);
        Ok(())
    }

    fn take_conditions(&mut self, json: &str) -> Result<(), Error> {
        let conditions = serde_json::from_str(json).or_else(|_| document::parse(json));
        let conditions = conditions.map_err(|_| {
            let found = quoted(json);
            Error::new(format!(
                "conditions is {found}; expected the JSON that contend wrote, or an empty cell"
            ))
        })?;
        if self.conditions.as_ref().is_some_and(|earlier| *earlier != conditions) {
            return Err(joined("these are the conditions of a second calibration"));
        }
        self.conditions = Some(conditions);
        Ok(())
    }

    fn check_label(&mut self, label: Origin) -> Result<(), Error> {
        let Some(earlier) = self.label.replace(label).filter(|&earlier| earlier != label) else {
            return Ok(());
        };
        let kind = if label == Origin::Measured { earlier } else { label }.label();
        Err(Error::new(format!("{kind} rows are mixed with others; fit each kind alone")))
    }

    /// A header repeated on each page may fall inside a run. Otherwise it starts another file.
    fn check_part(&mut self, row: &Row, part: usize) -> Result<(), Error> {
        let Some(run) = &row.run else { return Ok(()) };
        let continues =
            self.rows.last().is_some_and(|last| last.run == row.run && last.task != row.task);
        match self.parts.insert(run.clone(), part) {
            Some(earlier) if earlier != part && !continues => {
                Err(joined(&format!("run {} is also under an earlier header", quoted(run))))
            }
            _ => Ok(()),
        }
    }
}

/// A row without a figure is a neighbour, so its run must have timed something.
fn check_neighbours(rows: &[Row]) -> Result<(), Error> {
    let timed: HashSet<_> =
        rows.iter().filter(|row| !row.is_untimed()).filter_map(|row| row.run.as_ref()).collect();
    let is_stray = |row: &&Row| {
        row.is_untimed()
            && row.disturbed.is_none()
            && !row.run.as_ref().is_some_and(|run| timed.contains(run))
    };
    let Some(row) = rows.iter().find(is_stray) else { return Ok(()) };
    let run = row.run.as_ref().map(|run| format!(" in run {}", quoted(run))).unwrap_or_default();
    Err(Error::new(format!(
        "task {}{run} has neither seconds nor bandwidth_gbs, and ran beside no row that has; give it \
         a figure, give it the run of the task that was timed beside it, or remove the row",
        quoted(&row.task)
    )))
}

fn joined(cause: &str) -> Error {
    Error::new(format!(
        "{cause}; give `contend fit` the separate files, which keeps their runs apart"
    ))
}

fn ignored_columns(header: &Header<'_>, columns: &Columns) -> Option<Warning> {
    let ignored: Vec<&str> = OWN.iter().copied().filter(|name| header.has(name)).collect();
    (!columns.are_ours() && !ignored.is_empty()).then_some(Warning::IgnoredColumns(ignored))
}

/// People also use `run` to number repeats, and those rows did not run together.
fn task_twice_in_a_run(rows: &[Row]) -> Option<Warning> {
    let mut seen = HashSet::new();
    let mut members = rows.iter().filter_map(|row| Some((row.run.as_ref()?, &row.task)));
    let (run, task) = members.find(|member| !seen.insert(*member))?;
    Some(Warning::TaskTwiceInRun { task: task.clone(), run: run.clone() })
}
