//! The advice in words and table cells, which the terminal and the page share.

pub(crate) mod sentences;
pub(crate) mod tables;

use contend_formats::resource::{Cost, ResourceKind};

use crate::html::text::shortened;

/// The most columns that a name gets in a sentence or a cell, so that a line still fits a screen.
const NAME_COLUMNS: usize = 32;
/// A cost below this would print as +0.00.
pub(crate) const MIN_COST: f64 = 0.005;

/// A name fit to show. Long names often differ only at their ends, so the middle is what goes.
pub(crate) fn name(text: &str) -> String {
    let whole = shortened(text, NAME_COLUMNS);
    if whole == crate::table::printable(text) {
        return whole;
    }
    let backwards: String = crate::table::printable(text).chars().rev().collect();
    let end = shortened(&backwards, NAME_COLUMNS / 2);
    let end: String = end.trim_end_matches('…').chars().rev().collect();
    shortened(text, NAME_COLUMNS / 2) + &end
}

/// What a kind of resource does to a program.
pub(crate) fn cause(kind: ResourceKind) -> String {
    match kind {
        ResourceKind::Cache => "lost cache".into(),
        ResourceKind::Core => "sharing a core".into(),
        ResourceKind::Memory => "waiting for memory".into(),
        link => format!("waiting for the {}", link.label()),
    }
}

/// The largest of `costs`, if it is large enough to show.
pub(crate) fn main_cause(costs: &[Cost]) -> Option<String> {
    costs.first().filter(|cost| cost.slowdown >= MIN_COST).map(|cost| cause(cost.kind))
}

/// Such as `1 copy` or `2 copies`.
pub(crate) fn copies(count: u32) -> String {
    format!("{count} {}", if count == 1 { "copy" } else { "copies" })
}

/// Up to `max` of the items as a list in prose, with the rest counted.
pub(crate) fn listed(mut items: Vec<String>, max: usize) -> String {
    if items.len() > max {
        let rest = items.split_off(max).len();
        items.push(format!("{rest} more"));
    }
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}
