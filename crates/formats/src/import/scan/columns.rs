//! Tables whose cells are known by their titles, so that a spreadsheet may add or move columns.

use super::fields::{Field, Fields};
use crate::text::fold;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// The columns of a tool's table that are read.
#[derive(Clone, Copy)]
pub(in crate::import) struct Columns {
    /// Each title, without case and punctuation, and the field of its cells.
    pub(in crate::import) titles: &'static [(&'static str, Field)],
    /// The unit that the titles of its rates stand for.
    pub(in crate::import) unit: &'static str,
}

/// Where those columns are under one header.
pub(super) struct Layout {
    separator: char,
    width: usize,
    fields: Vec<(usize, Field)>,
    unit: &'static str,
}

/// What a line under a header is.
pub(super) enum Row<'a> {
    Whole(Fields<'a>),
    Damaged,
    OtherText,
}

impl Columns {
    /// `None` if the line is not their header.
    pub(super) fn header(&self, line: &str) -> Option<Layout> {
        let (first, _) = self.titles.first()?;
        if !fold(line).contains(first) {
            return None;
        }
        SEPARATORS.into_iter().find_map(|separator| {
            let titles: Vec<String> = cells(line, separator).into_iter().map(fold).collect();
            let place = |&(title, field): &(&str, Field)| {
                Some((titles.iter().position(|own| own == title)?, field))
            };
            let fields = self.titles.iter().map(place).collect::<Option<_>>()?;
            Some(Layout { separator, width: titles.len(), fields, unit: self.unit })
        })
    }
}

impl Layout {
    pub(super) fn row<'a>(&self, line: &'a str) -> Row<'a> {
        let cells = cells(line, self.separator);
        let figures = cells.iter().filter(|cell| Field::Rate.takes(cell)).count();
        let mut fields = Fields::default();
        fields.set(Field::Unit, [self.unit].into());
        for &(index, field) in &self.fields {
            match cells.get(index).filter(|cell| cells.len() == self.width && field.takes(cell)) {
                Some(&cell) => fields.set(field, [cell].into()),
                None if figures >= 2 => return Row::Damaged,
                None => return Row::OtherText,
            }
        }
        Row::Whole(fields)
    }
}

/// A line's cells, without their padding and quotes.
fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut in_quotes = false;
    let ends_cell = |c: char| {
        in_quotes ^= c == '"';
        c == separator && !in_quotes
    };
    let cells = line.trim_end_matches(separator).split(ends_cell);
    cells.map(|cell| cell.trim().trim_matches('"').trim()).collect()
}
