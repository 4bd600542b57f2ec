//! Tables as spreadsheets and people save them: any separator, a title above, gaps and padding.

mod header;
mod record;

use std::borrow::Cow;

use csv::StringRecord;

pub(crate) use self::header::Header;
pub(crate) use self::record::{Column, Range, Record};
use crate::number::Marks;
use crate::text::{fold, line_at};
use crate::warning::Warning;
use crate::{Error, limits};

/// What a row of units holds, folded. Another unit, such as MB/s, must not be passed over.
const UNITS: [&str; 2] = ["gbs", "ns"];
/// What a spreadsheet puts in a cell whose formula failed.
const SHEET_ERRORS: [&str; 6] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NUM!", "NAME?"];

/// The rows under a header.
pub(crate) struct Sheet<'a> {
    header: Header<'a>,
    body: Cow<'a, str>,
    /// Whether the text ended inside a quoted cell, whose row was dropped.
    cut_in_quotes: bool,
}

impl<'a> Sheet<'a> {
    pub(crate) fn new(header: Header<'a>) -> Result<Self, Error> {
        let (body, cut_in_quotes) = if header.separator == b' ' {
            (Cow::Owned(header.body.split_inclusive('\n').map(header::tabbed).collect()), false)
        } else {
            tighten_quotes(&header)?
        };
        let sheet = Self { header, body, cut_in_quotes };
        sheet.check_limits()?;
        Ok(sheet)
    }

    /// Counts before anything is built, so that too large a table is refused at once.
    fn check_limits(&self) -> Result<(), Error> {
        let limit = limits::LINE_BYTES;
        if let Some(index) = self.body.lines().position(|line| line.len() as u64 > limit.0) {
            let message =
                format!("the line is longer than the limit of {limit}; check its line ends");
            return Err(Error::new(message).at_line(self.header.line + 1 + index));
        }
        let separator = char::from(self.header.delimiter());
        let rows = self.body.lines().filter(|line| !line.trim_matches([separator, ' ']).is_empty());
        limits::check_rows(rows.count().saturating_sub(1))
    }

    /// Calls `visit` with each row that holds data, and returns the warnings.
    /// The cells of `fractional` show which decimal mark the file uses.
    pub(crate) fn each_row(
        &self,
        fractional: &[Column],
        mut visit: impl FnMut(&Record<'_>) -> Result<(), Error>,
    ) -> Result<Vec<Warning>, Error> {
        let (mut marks, mut any_point) = (Marks::default(), false);
        self.scan(marks, |record| {
            for cell in fractional.iter().filter_map(|&column| record.text(column)) {
                marks.observe(cell);
                any_point |= cell.contains('.');
            }
            Ok(())
        })?;
        let decimal_commas = self.header.separator == b';' && !any_point;
        self.scan(if decimal_commas { marks.or(Marks::COMMA) } else { marks }, &mut visit)
    }

    fn scan(
        &self,
        marks: Marks,
        mut visit: impl FnMut(&Record<'_>) -> Result<(), Error>,
    ) -> Result<Vec<Warning>, Error> {
        let mut reader = header::reader(&self.body, self.header.delimiter());
        let mut cells = StringRecord::new();
        let (mut line, mut counted, mut part) = (self.header.line + 1, 0, 0);
        let (mut narrowest, mut cut_off, mut commented) = (None, self.cut_in_quotes, None);
        while reader.read_record(&mut cells).map_err(|error| Error::new(error.to_string()))? {
            // The reader's position is before any empty lines that it skipped.
            let from = cells.position().map_or(0, |position| position.byte() as usize);
            let rest = self.body.get(from..).unwrap_or("").trim_start_matches('\n');
            let start = self.body.len() - rest.len();
            line += line_at(&self.body[counted..], start - counted) - 1;
            counted = start;
            let full = cells.len() >= self.header.width();
            if cells.iter().all(is_filler) || (narrowest.is_none() && is_units(&cells)) {
                continue;
            } else if is_comment(rest) {
                commented = commented.or(full.then_some(line));
            } else if self.header.is_repeated_in(&cells) {
                part += 1;
            } else if !rest.contains('\n') && !full && narrowest.is_some_and(|n| cells.len() < n) {
                cut_off = true;
            } else {
                self.check_width(&cells, narrowest).map_err(|error| error.at_line(line))?;
                narrowest = Some(cells.len().min(narrowest.unwrap_or(usize::MAX)));
                visit(&Record { cells: &cells, marks, part })
                    .map_err(|error| error.at_line(line))?;
            }
        }
        let cut_off = cut_off.then_some(Warning::LastRowCutOff);
        let commented = commented.map(|first_line| Warning::CommentedRows { first_line });
        Ok(cut_off.into_iter().chain(commented).collect())
    }

    /// A decimal comma among commas shifts the later cells, and nothing else would show it.
    fn check_width(&self, cells: &StringRecord, narrowest: Option<usize>) -> Result<(), Error> {
        let width = self.header.width();
        let overflows = cells.iter().skip(width).any(|cell| !cell.trim().is_empty());
        let grew = self.header.separator == b','
            && cells.len() > width.max(narrowest.unwrap_or(usize::MAX));
        let underflows = self.header.separator == b' ' && cells.len() < width;
        let remedy = if underflows {
            "with spaces between cells, write - for an empty one"
        } else if overflows || (grew && has_split_number(cells)) {
            "put a cell in quotes if it holds the separator, as a decimal comma does"
        } else {
            return Ok(());
        };
        Err(Error::new(format!(
            "the row has {} cells and the header {width}; {remedy}",
            cells.len()
        )))
    }
}

/// Whether the cells could hold a count and the two halves of a number with a decimal comma.
fn has_split_number(cells: &StringRecord) -> bool {
    let digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
    !cells.iter().any(|cell| cell.contains('.'))
        && cells.iter().zip(cells.iter().skip(1)).any(|(a, b)| digits(a.trim()) && digits(b))
}

/// Units under the names: `,,GB/s,ns`.
fn is_units(cells: &StringRecord) -> bool {
    let is_unit = |cell: &str| UNITS.contains(&fold(cell).as_str());
    let is_other_rate = |cell: &str| cell.contains("/s") && !is_unit(cell);
    cells.iter().any(is_unit)
        && !cells.iter().any(is_other_rate)
        && !cells.as_slice().contains(|c: char| c.is_ascii_digit())
}

/// An empty cell, or part of a rule or a fence around the table.
fn is_filler(cell: &str) -> bool {
    cell.chars().all(|c| c.is_whitespace() || matches!(c, '-' | '=' | ':' | '+' | '`'))
}

/// A run may well be called `#1`.
fn is_comment(row: &str) -> bool {
    let rest = row.trim_start_matches(' ').strip_prefix('#');
    rest.is_some_and(|rest| {
        !rest.starts_with(|c: char| c.is_ascii_digit())
            && !SHEET_ERRORS.iter().any(|error| rest.starts_with(error))
    })
}

/// Removes the padding before opening quotes, which CSV would take for text, and finds a quote
/// that never closes, which would swallow the rows after it.
fn tighten_quotes<'a>(header: &Header<'a>) -> Result<(Cow<'a, str>, bool), Error> {
    let (body, separator) = (header.body, char::from(header.separator));
    if !body.contains('"') {
        return Ok((Cow::Borrowed(body), false));
    }
    let (mut tight, mut rest, mut row_start) = (String::with_capacity(body.len()), body, 0);
    while !rest.is_empty() {
        let comment = tight.len() == row_start && is_comment(rest);
        let unpadded = rest.trim_start_matches(' ');
        if let Some(inside) = unpadded.strip_prefix('"') {
            let Some(length) = quoted_length(inside) else {
                if !inside.trim_end().contains('\n') {
                    tight.truncate(row_start);
                    return Ok((Cow::Owned(tight), true));
                }
                let line = header.line + line_at(body, body.len() - rest.len());
                return Err(
                    Error::new("a quote is never closed; close it, or remove it").at_line(line)
                );
            };
            tight.push_str(&unpadded[..=length]);
            rest = &inside[length..];
        }
        let end = rest.find([if comment { '\n' } else { separator }, '\n']);
        let (cell, after) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
        tight.extend(cell.chars().filter(|&c| !(comment && c == '"')));
        rest = after;
        if cell.ends_with('\n') {
            row_start = tight.len();
        }
    }
    Ok((Cow::Owned(tight), false))
}

/// The length of a quoted cell's text and its closing quote.
fn quoted_length(inside: &str) -> Option<usize> {
    let mut length = 0;
    loop {
        length += inside[length..].find('"')? + 1;
        if !inside[length..].starts_with('"') {
            return Some(length);
        }
        length += 1;
    }
}
