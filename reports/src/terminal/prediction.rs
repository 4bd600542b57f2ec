//! What `predict` and `corun` found.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::prediction::{Limit, Prediction, TaskPrediction};

use crate::figures::{self, number, or_dash, origin_line, percent, slowdown};
use crate::table::{Table, printable};

/// Each task's slowdown, with the measured one where there is one.
pub fn prediction(prediction: &Prediction) -> String {
    let any = |has: fn(&TaskPrediction) -> bool| prediction.tasks.iter().any(has);
    let measured = any(|task| task.measured_slowdown.is_some());
    let placed = any(|task| task.placement.iter().any(|placed| placed.site != Site::default()));
    type Cell = fn(&TaskPrediction) -> String;
    let columns: [(bool, &str, Cell); 10] = [
        (true, "task", |task| task.name.clone()),
        (true, "copies", |task| task.copies.to_string()),
        (true, "slowdown", |task| slowdown(task.slowdown)),
        (true, "90% interval", |task| figures::slowdown_interval(task.slowdown_interval)),
        (measured, "measured", |task| or_dash(task.measured_slowdown, slowdown)),
        (measured, "noise", |task| or_dash(task.noise, percent)),
        (true, "GB/s", |task| number(task.bandwidth_gbs.0)),
        (any(|task| task.seconds.is_some()), "seconds", |task| or_dash(task.seconds, number)),
        (true, "limited by", |task| limit(task.limited_by).into()),
        (placed, "placement", |task| figures::placement(&task.placement)),
    ];
    let shown = || columns.iter().filter(|(shown, ..)| *shown);
    let mut table = Table::new(shown().map(|(_, heading, _)| heading));
    for task in &prediction.tasks {
        table.row(shown().map(|(.., cell)| cell(task)));
    }
    let mut text = table.to_string();
    let mut advised: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for task in &prediction.tasks {
        if let Some(advice) = &task.advice {
            advised.entry(advice).or_default().push(&task.name);
        }
    }
    for (advice, names) in advised {
        text += &format!("{}: {}\n", printable(&names.join(", ")), printable(advice));
    }
    text + &origin_line(prediction.origin)
}

fn limit(limit: Limit) -> &'static str {
    match limit {
        Limit::Bandwidth => "memory bandwidth",
        Limit::Latency => "memory latency",
        _ => "its own work",
    }
}
