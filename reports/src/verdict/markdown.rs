//! A check as GitHub Flavored Markdown, for a job summary or a comment.

use contend_formats::verdict::{Check, Metric};

use super::words;
use crate::table::printable;

/// GitHub drops a step's summary whole if it passes 1 MiB. These limits keep ours under that.
const MAX_ROWS: usize = 300;
const MAX_ITEMS: usize = 30;
const MAX_NAME_CHARS: usize = 120;
const MAX_SENTENCE_CHARS: usize = 600;

/// The verdict, what differs, the metrics that need attention, and the rest folded away.
pub fn markdown(check: &Check) -> String {
    let title = literal(&words::title(check), MAX_SENTENCE_CHARS);
    let summary = literal(&words::summary(check), MAX_SENTENCE_CHARS);
    let mut text = format!("### {}\n\n{title}. {summary}\n\n", words::verdict(check));
    text += &list(check.differences.iter().map(words::difference));
    let (notable, others): (Vec<&Metric>, Vec<&Metric>) =
        check.metrics.iter().partition(|metric| metric.needs_attention());
    if !notable.is_empty() {
        text += &table(&notable);
    }
    if !others.is_empty() {
        // Markdown inside HTML is read only after a blank line.
        let summary =
            format!("<summary>Metrics that need no attention: {}</summary>", others.len());
        text += &format!("<details>{summary}\n\n{}</details>\n\n", table(&others));
    }
    text + &list(check.notes.iter().cloned())
}

fn list(sentences: impl Iterator<Item = String>) -> String {
    let item = |sentence: String| format!("- {}\n", literal(&sentence, MAX_SENTENCE_CHARS));
    let items: String = sentences.take(MAX_ITEMS).map(item).collect();
    if items.is_empty() { items } else { items + "\n" }
}

fn table(metrics: &[&Metric]) -> String {
    let mut text = format!("| {} |\n|:--|--:|--:|--:|--:|--:|:--|\n", words::HEADINGS.join(" | "));
    for metric in metrics.iter().take(MAX_ROWS) {
        let [name, figures @ .., status] = words::cells(metric);
        let figures = figures.map(|figure| literal(&figure, MAX_NAME_CHARS / 3)).join(" | ");
        let status = if metric.blocks() { format!("**{status}**") } else { status };
        text += &format!("| {} | {figures} | {status} |\n", code(&name));
    }
    if metrics.len() > MAX_ROWS {
        text += &format!("\nAnd {} more.\n", metrics.len() - MAX_ROWS);
    }
    text + "\n"
}

/// A name as a code span, where GitHub makes no links, mentions or emoji.
fn code(text: &str) -> String {
    let text: String = printable(text).chars().take(MAX_NAME_CHARS).collect();
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run + 1);
    // A table is cut into cells before code spans are read.
    format!("{fence} {} {fence}", text.replace('|', "\\|"))
}

/// Text that shows as it is, inside a line.
fn literal(text: &str, longest: usize) -> String {
    let mut escaped = String::new();
    for c in printable(text).chars().take(longest) {
        if "\\`*_[]<>|&~$#!@:".contains(c) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}
