//! Finding a table's header, and with it the separator.

use csv::{Reader, ReaderBuilder, StringRecord};

use super::Column;
use crate::text::fold;
use crate::{Error, limits};

const SEPARATORS: [u8; 5] = *b",;\t| ";
const MAX_LINE_BYTES: usize = limits::LINE_BYTES.0 as usize;
/// A header that is known only by the sense of its titles is short, and near the top.
const MAX_TITLED_BYTES: usize = 2048;
const MAX_LINES_ABOVE_TITLES: usize = 1000;

/// The line that names a table's columns.
pub(crate) struct Header<'a> {
    /// The names, folded.
    names: Vec<String>,
    /// The same as they were written.
    titles: Vec<String>,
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
                let header = Self::new(titles(row, separator)?, separator, line, &text[end..]);
                let found = wanted.iter().filter(|name| header.names.contains(name)).count();
                (found >= min_found && !header.is_prose(row)).then_some(header)
            })
        })
    }

    /// The first line whose titles are accepted.
    pub(crate) fn find_titled(text: &'a str, accept: impl Fn(&[String]) -> bool) -> Option<Self> {
        let mut end = 0;
        text.split_inclusive('\n').zip(1..=MAX_LINES_ABOVE_TITLES).find_map(|(row, line)| {
            end += row.len();
            let mut separators = SEPARATORS.into_iter().filter(|_| row.len() <= MAX_TITLED_BYTES);
            separators.find_map(|separator| {
                let titles =
                    if separator == b' ' { spaced_titles(row) } else { titles(row, separator)? };
                let is_figure = |title: &String| title.parse::<f64>().is_ok();
                let is_header = accept(&titles) && !titles.iter().any(is_figure);
                let header = Self::new(titles, separator, line, &text[end..]);
                (is_header && !header.is_prose(row)).then_some(header)
            })
        })
    }

    fn new(titles: Vec<String>, separator: u8, line: usize, body: &'a str) -> Self {
        let names = titles.iter().map(|title| fold(title)).collect();
        Self { names, titles, separator, line, body }
    }

    /// Ends a Markdown table where the page's text goes on.
    pub(crate) fn without_text_below(self) -> Self {
        let is_row =
            |line: &&str| self.separator != b'|' || line.contains('|') || line.trim().is_empty();
        let length = self.body.split_inclusive('\n').take_while(is_row).map(str::len).sum();
        Self { body: &self.body[..length], ..self }
    }

    /// The cell of a column in the first row.
    pub(crate) fn first_cell(&self, index: usize) -> Option<String> {
        let row = self.body.lines().find(|line| line.contains(char::is_alphanumeric))?;
        titles(row, self.separator)?.into_iter().nth(index)
    }

    /// Adds a unit that a column's cells give to its title.
    pub(crate) fn add_unit(&mut self, index: usize, unit: &str) {
        if let Some(title) = self.titles.get_mut(index) {
            *title = format!("{title} ({unit})");
        }
    }

    pub(crate) fn titles(&self) -> &[String] {
        &self.titles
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

fn titles(row: &str, separator: u8) -> Option<Vec<String>> {
    let title = |cell: &str| cell.trim().to_owned();
    Some(if separator == b' ' {
        row.trim_start_matches(['#', ' ']).split_whitespace().map(title).collect()
    } else if row.contains('"') {
        reader(row, separator).records().next()?.ok()?.iter().map(title).collect()
    } else {
        row.split(char::from(separator)).map(title).collect()
    })
}

/// Titles with spaces inside them: wider gaps part them, or else a unit in brackets joins its title.
fn spaced_titles(row: &str) -> Vec<String> {
    let row = row.trim_start_matches(['#', ' ']).trim();
    let gap = if row.contains("  ") { "  " } else { " " };
    let mut titles: Vec<String> = Vec::new();
    for part in row.split(gap).map(str::trim).filter(|part| !part.is_empty()) {
        match titles.last_mut().filter(|_| part.starts_with(['(', '['])) {
            Some(title) => *title = format!("{title} {part}"),
            None => titles.push(part.to_owned()),
        }
    }
    titles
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
