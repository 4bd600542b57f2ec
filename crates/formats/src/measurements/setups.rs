//! Rows of a user's table that a fit would take for repeats, though a column tells them apart.

use std::collections::HashMap;

use super::{Row, titles};
use crate::error::shortened;
use crate::sheet::{Column, Header, Record};
use crate::warning::Warning;

/// More such columns than any table has.
const MAX_COLUMNS: usize = 8;
const MAX_CELL_CHARS: usize = 40;

/// The cells of the columns that name a machine, a size or a stride.
pub(super) struct Setups(Vec<SetupColumn>);

struct SetupColumn {
    title: String,
    column: Column,
    is_machine: bool,
    /// One for each row.
    cells: Vec<String>,
}

impl Setups {
    pub(super) fn of(header: &Header<'_>) -> Self {
        let setup = |(index, title): (usize, &String)| {
            let is_machine = titles::is_machine(title);
            let is_read =
                header.column("footprint_bytes").is_ok_and(|own| own.index == Some(index));
            ((is_machine || titles::is_setup(title)) && !is_read).then(|| SetupColumn {
                title: title.clone(),
                column: Column { name: "setup", index: Some(index) },
                is_machine,
                cells: Vec::new(),
            })
        };
        Self(header.titles().iter().enumerate().filter_map(setup).take(MAX_COLUMNS).collect())
    }

    /// Notes the cells of the next row.
    pub(super) fn note(&mut self, record: &Record<'_>) {
        for own in &mut self.0 {
            own.cells.push(shortened(record.text(own.column).unwrap_or(""), MAX_CELL_CHARS));
        }
    }

    /// For a table whose tasks keep their names.
    pub(super) fn warnings(&self, rows: &[Row]) -> Vec<Warning> {
        let telling = self.0.iter().filter(|own| own.tells_apart(rows));
        telling.map(|own| own.warning(false)).collect()
    }

    /// Adds each telling cell to its task's name.
    pub(super) fn rename(&self, rows: &mut [Row]) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for own in &self.0 {
            if own.tells_apart(rows) {
                for (row, cell) in rows.iter_mut().zip(&own.cells) {
                    row.task = format!("{}-{}", row.task, cell.replace(' ', ""));
                }
                warnings.push(own.warning(true));
            }
        }
        warnings
    }
}

impl SetupColumn {
    /// A size may grow with the threads, but a table has only one machine.
    fn tells_apart(&self, rows: &[Row]) -> bool {
        let mut first = HashMap::new();
        let mut filled = rows.iter().zip(&self.cells).filter(|(_, cell)| !cell.is_empty());
        filled.any(|(row, cell)| {
            let key = (!self.is_machine).then_some((&row.task, row.cores));
            *first.entry(key).or_insert(cell) != cell
        })
    }

    fn warning(&self, renamed: bool) -> Warning {
        let column = self.title.clone();
        if self.is_machine {
            Warning::MachinesInTable { column }
        } else {
            Warning::SetupsInTable { column, renamed }
        }
    }
}
