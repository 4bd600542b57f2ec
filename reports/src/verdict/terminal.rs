//! A check for a terminal or a CI log, which people read from the end.

use contend_formats::verdict::{Check, Metric, Role};

use super::words;
use crate::table::{Table, printable};

const MAX_NOTABLE_ROWS: usize = 25;
/// A table without news is filled to this many rows, to show what was compared.
const MIN_ROWS: usize = 10;

/// The metrics that need attention, or `all` of them, and last the verdict.
pub fn terminal(check: &Check, all: bool) -> String {
    let (notable, others): (Vec<&Metric>, Vec<&Metric>) =
        check.metrics.iter().partition(|metric| metric.needs_attention());
    let rows = if all { usize::MAX } else { notable.len().clamp(MIN_ROWS, MAX_NOTABLE_ROWS) };
    let (required, others): (Vec<&Metric>, Vec<&Metric>) =
        others.into_iter().partition(|metric| metric.role == Role::Required);
    let mut table = Table::new(words::HEADINGS.map(str::to_lowercase));
    for metric in [notable, required, others].concat().into_iter().take(rows) {
        table.row(words::cells(metric));
    }

    let mut text = format!("{}\n\n{table}", printable(&words::title(check)));
    if check.metrics.len() > rows {
        text += &format!("and {} more, which --all shows\n", check.metrics.len() - rows);
    }
    text.push('\n');
    let lines = check.notes.iter().cloned().chain(check.differences.iter().map(words::difference));
    text.extend(lines.map(|line| printable(&line) + "\n"));
    text + &format!("\n{}: {}\n", words::verdict(check), words::summary(check))
}
