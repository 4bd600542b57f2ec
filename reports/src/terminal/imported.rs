//! What `import` read from another tool's output.

use contend_formats::import::perf::PerfStat;
use contend_formats::import::{Imported, Reading};

use crate::figures::{count, number, significant};
use crate::table::Table;

type Cell = fn(&Reading) -> Option<String>;

const COLUMNS: [(&str, Cell); 8] = [
    ("task", |row| Some(row.task.clone())),
    ("cores", |row| row.cores.map(|cores| cores.to_string())),
    ("delay", |row| row.delay.map(|delay| delay.to_string())),
    ("latency ns", |row| row.latency_ns.map(|latency| significant(latency.0, 4))),
    ("reported GB/s", |row| row.reported_gbs.map(|gbs| significant(gbs.0, 4))),
    ("bus GB/s", |row| row.bandwidth_gbs.map(|gbs| significant(gbs.0, 4))),
    ("write share", |row| row.write_share.map(|share| format!("{share:.2}"))),
    ("arrays", |row| row.array_bytes.map(|bytes| bytes.to_string())),
];

/// The rows, in the columns that any of them fills, and the events that `perf stat` counted.
pub fn imported(imported: &Imported) -> String {
    let is_filled = |(_, cell): &&(&str, Cell)| imported.rows.iter().any(|row| cell(row).is_some());
    let columns: Vec<_> = COLUMNS.iter().filter(is_filled).collect();
    let mut table = Table::new(columns.iter().map(|(heading, _)| heading));
    for row in &imported.rows {
        table.row(columns.iter().map(|(_, cell)| cell(row).unwrap_or_else(|| "–".into())));
    }
    let (format, rows) = (imported.format.name(), count(imported.rows.len(), "row"));
    let label = imported.origin.map(|origin| format!(" ({})", origin.label())).unwrap_or_default();
    let events: String = imported.runs.iter().map(events).collect();
    format!("{format}: {rows}{label}\n\n{table}{events}")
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
