//! Processors on a snooping bus.

use contend_model::coherence::{Limit, Method, Performance, Solution};

use super::numbers::{figure, interval};
use crate::figures::percent;
use crate::table::Table;

/// A transient is thinned to this many rows, so that it fits on a screen.
const MAX_TRANSIENT_ROWS: usize = 20;

/// The steady state at both limits, and the transient if there is one, as `method` found them.
pub fn coherence_bus(solution: &Solution, method: Method) -> String {
    let published = matches!(method, Method::Published);
    let step_name = if published { "transition" } else { "cycle" };
    let mut text = steady(solution) + &transient(solution, step_name);
    if published {
        text += "\nThe paper's method understates the wait. The method exact corrects it.";
    }
    text
}

fn transient(solution: &Solution, step_name: &str) -> String {
    let steps = solution.high.transient.iter().zip(&solution.low.transient).enumerate();
    if steps.len() == 0 {
        return String::new();
    }
    let mut table =
        Table::new([step_name, "high: wait", "bus", "speedup", "low: wait", "bus", "speedup"]);
    let stride = steps.len().div_ceil(MAX_TRANSIENT_ROWS);
    for (step, (high, low)) in steps.step_by(stride) {
        table.row([step.to_string()].into_iter().chain(cells(high)).chain(cells(low)));
    }
    let part = if stride > 1 { format!(", one row in {stride}") } else { String::new() };
    format!("\nFrom an idle bus{part}:\n{table}")
}

fn steady(Solution { high, low, .. }: &Solution) -> String {
    let simulated = high.wait_cycles_interval.map(|_| "wait, 90% interval");
    let mut table = Table::new(
        ["limit", "wait cycles", "bus utilisation", "speedup"].into_iter().chain(simulated),
    );
    let row = |name: &str, limit: &Limit| {
        [name.to_owned()]
            .into_iter()
            .chain(cells(&limit.steady))
            .chain(limit.wait_cycles_interval.map(interval))
    };
    table.row(row("high (lines from caches)", high));
    table.row(row("low (lines from memory)", low));
    table.to_string()
}

fn cells(performance: &Performance) -> [String; 3] {
    [
        figure(performance.wait_cycles),
        percent(performance.bus_utilisation),
        figure(performance.speedup),
    ]
}
