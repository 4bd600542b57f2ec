//! What `import` read from another tool's output.

use contend_formats::import::perf::PerfStat;
use contend_formats::import::{Imported, NodePair, Reading};

use crate::figures::{count, number, significant};
use crate::table::Table;

/// A heading, and the cell under it.
type Column<T> = (&'static str, fn(&T) -> Option<String>);

const RESULTS: [Column<Reading>; 10] = [
    ("task", |row| Some(row.task.clone())),
    ("cores", |row| row.cores.map(|cores| cores.to_string())),
    ("seconds", |row| row.seconds.map(|seconds| significant(seconds, 4))),
    ("delay", |row| row.delay.map(|delay| delay.to_string())),
    ("latency ns", |row| row.latency_ns.map(|latency| significant(latency.0, 4))),
    ("reported GB/s", |row| row.reported_gbs.map(|gbs| significant(gbs.0, 4))),
    ("bus GB/s", |row| row.bandwidth_gbs.map(|gbs| significant(gbs.0, 4))),
    ("write share", |row| row.write_share.map(|share| format!("{share:.2}"))),
    ("write-allocate", |row| {
        row.write_allocate.map(|added| if added { "yes" } else { "no" }.into())
    }),
    ("arrays", |row| row.array_bytes.map(|bytes| bytes.to_string())),
];

const NODES: [Column<NodePair>; 4] = [
    ("node", |pair| Some(pair.node.to_string())),
    ("memory", |pair| Some(pair.memory_node.to_string())),
    ("latency ns", |pair| pair.latency_ns.map(|latency| significant(latency.0, 4))),
    ("bus GB/s", |pair| pair.bandwidth_gbs.map(|gbs| significant(gbs.0, 4))),
];

/// The rows, the peaks and the nodes, and the events that `perf stat` counted.
pub fn imported(imported: &Imported) -> String {
    let (format, rows) = (imported.format.name(), count(imported.rows.len(), "row"));
    let label = imported.origin.map(|origin| format!(" ({})", origin.label())).unwrap_or_default();
    let tables = [
        section("", &RESULTS, &imported.rows),
        section("Peaks:\n", &RESULTS, &imported.peaks),
        section("Between nodes:\n", &NODES, &imported.nodes),
    ];
    let events: String = imported.runs.iter().map(events).collect();
    format!("{format}: {rows}{label}\n{}{events}", tables.concat())
}

/// A table of the columns that any row fills. Empty without rows.
fn section<T>(title: &str, columns: &[Column<T>], rows: &[T]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let is_filled = |(_, cell): &&Column<T>| rows.iter().any(|row| cell(row).is_some());
    let columns: Vec<_> = columns.iter().filter(is_filled).collect();
    let mut table = Table::new(columns.iter().map(|(heading, _)| heading));
    for row in rows {
        table.row(columns.iter().map(|(_, cell)| cell(row).unwrap_or_else(|| "–".into())));
    }
    format!("\n{title}{table}")
}

fn events(run: &PerfStat) -> String {
    let mut table = Table::new(["event", "count", "unit"]);
    for event in &run.events {
        let count =
            event.count.map_or("–".into(), |count| ((count * 100.0).round() / 100.0).to_string());
        table.row([&event.name, &count, &event.unit]);
    }
    let time =
        run.seconds.map(|seconds| format!(" over {} s", number(seconds))).unwrap_or_default();
    format!("\nCounted{time}:\n{table}")
}
