//! Lines of a tool's output inside a log, where each may have a time stamp or a quote mark before it.

use std::borrow::Cow;

use crate::number::{Marks, whole};

/// No tool prints longer lines, and a log's other lines need not be searched.
const MAX_LINE_BYTES: usize = 4096;

/// One line, without its end.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) text: &'a str,
    pub(super) number: usize,
    /// Whether the file stops inside it, so that its last word may be cut.
    pub(super) unfinished: bool,
}

/// The lines that are not empty.
pub(super) fn lines(log: &str) -> impl Iterator<Item = Line<'_>> {
    let lines = log.split_inclusive('\n').zip(1..);
    lines
        .map(|(text, number)| Line { text: text.trim(), number, unfinished: !text.ends_with('\n') })
        .filter(|line| (1..=MAX_LINE_BYTES).contains(&line.text.len()))
}

impl<'a> Line<'a> {
    /// What follows a phrase that starts a word. Letter case and the kind of space do not matter.
    pub(super) fn after(&self, phrase: &str) -> Option<&'a str> {
        let (bytes, first) = (self.text.as_bytes(), phrase.bytes().next()?);
        let starts_word = |at: usize| at == 0 || !bytes[at - 1].is_ascii_alphanumeric();
        let mut starts = (0..bytes.len())
            .filter(|&at| bytes[at].eq_ignore_ascii_case(&first) && starts_word(at));
        starts.find_map(|at| {
            phrase.split(' ').try_fold(&self.text[at..], |rest, word| {
                let (head, rest) = rest.split_at_checked(word.len())?;
                head.eq_ignore_ascii_case(word).then(|| rest.trim_start())
            })
        })
    }

    pub(super) fn has(&self, phrase: &str) -> bool {
        self.after(phrase).is_some()
    }
}

/// A number from a tool, which prints no digit groups: a lone comma is a decimal mark.
pub(super) fn number(word: &str) -> Option<f64> {
    let marks = if word.contains(',') && !word.contains('.') { Marks::COMMA } else { Marks::POINT };
    marks.parse(word).ok().filter(|value| (0.0..1e18).contains(value))
}

pub(super) fn count(word: &str) -> Option<u64> {
    whole(number(word)?)
}

/// How many digits follow the decimal mark. A tool always prints the same number, so fewer show a cut.
pub(super) fn decimals(word: &str) -> usize {
    word.rsplit_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len())
}

/// A log without the colour codes that CI keeps, and the no-break spaces that web pages add.
pub(super) fn cleaned(log: &str) -> Cow<'_, str> {
    let log = without_colour(log);
    if log.contains('\u{a0}') { log.replace('\u{a0}', " ").into() } else { log }
}

fn without_colour(log: &str) -> Cow<'_, str> {
    let Some((first, rest)) = log.split_once("\x1b[") else { return log.into() };
    let pieces = rest.split("\x1b[").map(|piece| {
        let code = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';' || c == '?');
        code.strip_prefix(|c: char| c.is_ascii_alphabetic()).unwrap_or(code)
    });
    std::iter::once(first).chain(pieces).collect::<String>().into()
}
