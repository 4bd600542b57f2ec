//! What `advise` found.

use contend_formats::advice::{Advice, Check};
use unicode_width::UnicodeWidthStr;

use crate::advice::sentences;
use crate::advice::tables::{self, Cells};
use crate::figures::origin_line;
use crate::table::Table;

/// Sentences are wrapped to this many columns.
const COLUMNS: usize = 100;
/// Rows past this are counted, so that the answer is not scrolled away.
const MAX_ROWS: usize = 12;

/// Who slows whom and why, how many copies to run and where, and how the check by co-run came out.
/// The warnings are left to the caller, as with [`prediction`](super::prediction).
pub fn advice(advice: &Advice) -> String {
    let mut how_many = wrapped(&sentences::how_many(advice)) + &table(tables::copies(advice));
    if !how_many.is_empty() {
        how_many += &wrapped(
            "Safe: the whole interval is within the limit. Knee: more copies add little throughput.",
        );
    }
    how_many.extend(sentences::corrections(advice).iter().map(|sentence| wrapped(sentence)));
    let mut parts = vec![
        wrapped(&sentences::who_slows_whom(advice))
            + &table_of_several(tables::worst_neighbours(advice)),
        how_many,
        wrapped(&sentences::all_together(advice)) + &table(tables::placement(advice)),
    ];
    // A miss bears on all the rest, so it is read first.
    let is_miss = matches!(advice.check, Check::Slower | Check::Faster);
    let check = wrapped(&sentences::check(advice)) + &table_of_several(tables::coruns(advice));
    parts.insert(if is_miss { 0 } else { parts.len() }, check);

    let remedies = advice.remedies.iter().map(|remedy| wrapped(&sentences::remedy(remedy)));
    parts.push(remedies.collect::<String>() + &origin_line(advice.together.origin));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

/// A table whose only row the sentence above it would already have said.
fn table_of_several(cells: Cells) -> String {
    if cells.rows.len() > 1 { table(cells) } else { String::new() }
}

/// An indented table, without its empty columns.
fn table(Cells { headings, rows }: Cells) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let is_used = |&column: &usize| rows.iter().any(|row| !row[column].is_empty());
    let columns: Vec<usize> = (0..headings.len()).filter(is_used).collect();
    let mut table = Table::new(columns.iter().map(|&column| headings[column]));
    for row in rows.iter().take(MAX_ROWS) {
        table.row(columns.iter().map(|&column| &row[column]));
    }
    let mut text: String = table.to_string().lines().map(|line| format!("  {line}\n")).collect();
    if rows.len() > MAX_ROWS {
        text += &format!("  And {} more, which the page and --json have.\n", rows.len() - MAX_ROWS);
    }
    text
}

fn wrapped(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ').filter(|word| !word.is_empty()) {
        match lines.last_mut().filter(|line| line.width() + 1 + word.width() <= COLUMNS) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}
