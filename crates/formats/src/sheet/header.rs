//! Finding a table's header, and with it the separator.

use csv::{Reader, ReaderBuilder, StringRecord};

use super::Column;
use crate::text::fold;
use crate::{Error, limits};

const SEPARATORS: [u8; 5] = *b",;\t| ";
const MAX_LINE_BYTES: usize = limits::LINE_BYTES.0 as usize;

/// The line that names a table's columns.
pub(crate) struct Header<'a> {
    /// The names, folded.
    names: Vec<String>,
    /// A space stands for any run of white space.
    pub(super) separator: u8,
    pub(super) line: usize,
    /// The text below it.
    pub(super) body: &'a str,
}

impl<'a> Header<'a> {
    /// The first line that names at least `min_found` of the `wanted` columns.
    pub(crate) fn find(text: &'a str, wanted: &[&str], min_found: usize) -> Option<Self> {
        let wanted: Vec<String> = wanted.iter().map(|name| fold(name)).collect();
        let shortest = wanted.iter().map(String::len).min().unwrap_or(0) * min_found;
        let mut end = 0;
        text.split_inclusive('\n').zip(1..).find_map(|(row, line)| {
            end += row.len();
            let folded = (shortest..=MAX_LINE_BYTES).contains(&row.len()).then(|| fold(row))?;
            if wanted.iter().filter(|name| folded.contains(*name)).count() < min_found {
                return None;
            }
            SEPARATORS.into_iter().find_map(|separator| {
                let names = names(row, separator)?;
                let found = wanted.iter().filter(|name| names.contains(name)).count();
                let header = Self { names, separator, line, body: &text[end..] };
                (found >= min_found && !header.is_prose(row)).then_some(header)
            })
        })
    }

    /// A title or a comment may name the columns too, but the line below it is then the header.
    fn is_prose(&self, row: &str) -> bool {
        let next = self.body.lines().take(100).find(|line| line.contains(char::is_alphanumeric));
        let has_figures = |line: &str| {
            line.split(|c: char| !c.is_alphanumeric() && c != '_')
                .any(|word| word.starts_with(|c: char| c.is_ascii_digit()))
        };
        let names_again = |line: &str| {
            let line = fold(line);
            self.names.iter().any(|name| name.len() > 3 && line.contains(name))
        };
        let loose = self.separator == b' ' && row.contains([',', ';']);
        loose
            || next.is_some_and(|next| next.len() < 4096 && !has_figures(next) && names_again(next))
    }

    pub(super) fn delimiter(&self) -> u8 {
        if self.separator == b' ' { b'\t' } else { self.separator }
    }

    pub(super) fn width(&self) -> usize {
        self.names.len()
    }

    pub(super) fn is_repeated_in(&self, cells: &StringRecord) -> bool {
        cells.len() >= self.width() && self.names.iter().zip(cells).all(|(a, b)| *a == fold(b))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.names.contains(&fold(name))
    }

    /// The column of this name. If there is none, all its cells are empty.
    pub(crate) fn column(&self, name: &'static str) -> Result<Column, Error> {
        let folded = fold(name);
        let mut indexes = (0..self.width()).filter(|&index| self.names[index] == folded);
        match (indexes.next(), indexes.next()) {
            (index, None) => Ok(Column { name, index }),
            _ => Err(self.fault(format!("two columns are named {name}; rename or remove one"))),
        }
    }

    /// An error on the header's line.
    pub(crate) fn fault(&self, message: String) -> Error {
        Error::new(message).at_line(self.line)
    }
}

fn names(row: &str, separator: u8) -> Option<Vec<String>> {
    Some(if separator == b' ' {
        row.trim_start_matches(['#', ' ']).split_whitespace().map(fold).collect()
    } else if row.contains('"') {
        reader(row, separator).records().next()?.ok()?.iter().map(fold).collect()
    } else {
        row.split(char::from(separator)).map(fold).collect()
    })
}

pub(super) fn reader(text: &str, delimiter: u8) -> Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// A line of space-separated cells, with one tab between them.
pub(super) fn tabbed(line: &str) -> String {
    let end = if line.ends_with('\n') { "\n" } else { "" };
    line.split_whitespace().collect::<Vec<_>>().join("\t") + end
}
