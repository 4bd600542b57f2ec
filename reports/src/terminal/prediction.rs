//! What `predict` and `corun` found.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::prediction::{Limit, Prediction, TaskPrediction};
use contend_formats::profile::Profile;
use contend_formats::units::cpu_list;

use crate::figures::{self, number, or_dash, origin_line, percent, slowdown};
use crate::resources;
use crate::table::{Table, printable};

/// A cost below this would print as +0.00.
const MIN_COST: f64 = 0.005;

/// Each task's slowdown, with the measured one where there is one, and what each resource adds to it.
pub fn prediction(prediction: &Prediction) -> String {
    view(prediction, false)
}

/// As [`prediction`], with each task's CPUs if the machine in `profile` gives a choice of them.
pub fn prediction_on(prediction: &Prediction, profile: &Profile) -> String {
    view(prediction, profile.placement_matters())
}

fn view(prediction: &Prediction, with_cpus: bool) -> String {
    let tasks = &prediction.tasks;
    slowdowns(prediction, with_cpus)
        + &costs(tasks)
        + &advice(tasks)
        + &origin_line(prediction.origin)
}

fn slowdowns(prediction: &Prediction, with_cpus: bool) -> String {
    let any = |has: fn(&TaskPrediction) -> bool| prediction.tasks.iter().any(has);
    let measured = any(|task| task.measured_slowdown.is_some());
    let placed = any(|task| task.placement.iter().any(|placed| placed.site != Site::default()));
    type Cell = fn(&TaskPrediction) -> String;
    let columns: [(bool, &str, Cell); 11] = [
        (true, "task", |task| task.name.clone()),
        (true, "copies", |task| task.copies.to_string()),
        (true, "slowdown", |task| slowdown(task.slowdown)),
        (true, "90% interval", |task| figures::slowdown_interval(task.slowdown_interval)),
        (measured, "measured", |task| or_dash(task.measured_slowdown, slowdown)),
        (measured, "noise", |task| or_dash(task.noise, percent)),
        (true, "GB/s", |task| number(task.bandwidth_gbs.0)),
        (any(|task| task.seconds.is_some()), "seconds", |task| or_dash(task.seconds, number)),
        (true, "limited by", |task| limit(task).into()),
        (placed, "placement", |task| figures::placement(&task.placement)),
        (with_cpus && any(|task| !task.cpus.is_empty()), "CPUs", cpus),
    ];
    let shown = || columns.iter().filter(|(shown, ..)| *shown);
    let mut table = Table::new(shown().map(|(_, heading, _)| heading));
    for task in &prediction.tasks {
        table.row(shown().map(|(.., cell)| cell(task)));
    }
    table.to_string()
}

fn limit(task: &TaskPrediction) -> &'static str {
    if let Some(link) = task.limiting_link() {
        return link.label();
    }
    match task.limited_by {
        Limit::Bandwidth => "memory bandwidth",
        Limit::Latency => "memory latency",
        Limit::Cache => "lost cache",
        _ => "its own work",
    }
}

fn cpus(task: &TaskPrediction) -> String {
    let mut cpus = task.cpus.concat();
    cpus.sort_unstable();
    cpu_list(&cpus)
}

/// A row for each resource that slows a task, or nothing if none does.
fn costs(tasks: &[TaskPrediction]) -> String {
    let mut table = Table::new(["task", "slowed by", "adds"]);
    let mut rows = 0;
    for task in tasks {
        let mut name = task.name.as_str();
        for cost in task.costs.iter().filter(|cost| cost.slowdown.abs() >= MIN_COST) {
            let resources = resources::names(cost.kind, &cost.resources);
            table.row([name, &resources, &format!("{:+.2}×", cost.slowdown)]);
            name = "";
            rows += 1;
        }
    }
    if rows == 0 { String::new() } else { format!("\n{table}") }
}

/// One line for each piece of advice, with the tasks that it is for.
fn advice(tasks: &[TaskPrediction]) -> String {
    let mut advised: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for task in tasks {
        if let Some(advice) = &task.advice {
            advised.entry(advice).or_default().push(&task.name);
        }
    }
    let mut text = String::new();
    for (advice, names) in advised {
        text += &format!("{}: {}\n", printable(&names.join(", ")), printable(advice));
    }
    text
}
