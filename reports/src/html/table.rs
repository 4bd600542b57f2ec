//! Tables of figures.

use maud::{Markup, html};

use super::page::part_shown;
use super::text;
use crate::table::is_figure;

/// Rows past this are counted and left out, so that a page stays small enough to forward.
const MAX_ROWS: usize = 500;

/// A table whose cells are plain text. Columns that hold only figures are aligned to the right.
pub(crate) struct DataTable {
    headings: Vec<String>,
    rows: Vec<Vec<String>>,
    total: usize,
    limit: usize,
}

impl DataTable {
    pub(crate) fn new<T: AsRef<str>>(headings: impl IntoIterator<Item = T>) -> Self {
        Self { headings: cells(headings), rows: Vec::new(), total: 0, limit: MAX_ROWS }
    }

    /// Keeps up to `limit` rows in place of the usual number.
    pub(crate) fn keeping(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    pub(crate) fn row<T: AsRef<str>>(&mut self, row: impl IntoIterator<Item = T>) {
        self.total += 1;
        if self.rows.len() < self.limit {
            self.rows.push(cells(row));
        }
    }

    /// The table in plain view. A column with nothing in it is left out.
    pub(crate) fn open(&self) -> Markup {
        let column = |index: usize| self.rows.iter().filter_map(move |row| row.get(index));
        let columns: Vec<(usize, Option<&str>)> = (0..self.headings.len())
            .filter(|&index| column(index).any(|cell| !cell.is_empty()))
            .map(|index| (index, column(index).all(|cell| is_figure(cell)).then_some("n")))
            .collect();
        let cell = |row: &[String], index: usize| row.get(index).cloned().unwrap_or_default();
        html! {
            div.scroll tabindex="0" {
                table {
                    thead { tr {
                        @for &(index, class) in &columns { th class=[class] { (cell(&self.headings, index)) } }
                    } }
                    tbody { @for row in &self.rows { tr {
                        @for &(index, class) in &columns { td class=[class] { (cell(row, index)) } }
                    } } }
                }
            }
            (part_shown(self.rows.len(), self.total, "rows"))
        }
    }

    /// The table behind a line that opens it.
    pub(crate) fn folded(&self, summary: &str) -> Markup {
        html! { @if self.total > 0 { details { summary { (summary) } (self.open()) } } }
    }
}

fn cells<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> Vec<String> {
    cells.into_iter().map(|cell| text::shortened(cell.as_ref(), 240)).collect()
}
