//! What `profile` found of a program.

use std::path::Path;

use crate::figures::{self, count, number, or_dash, percent, slowdown};
use crate::table::{Table, printable};
use contend_formats::machine::Origin;
use contend_formats::task::{Probe, Source, TaskFile};

/// A program's figures and probes, and what its task file at `path` lacks.
pub fn task(task: &TaskFile, path: &Path) -> String {
    let mut parts = vec![figures(task)];
    if !task.probes.is_empty() {
        parts.push(probes(&task.probes));
    }
    let mut last = format!("Wrote {}.", printable(&path.display().to_string()));
    if task.parameters.is_empty() {
        last += " With --profile it also holds lambda and tokens; `predict` needs neither.";
    }
    if task.probes.is_empty() {
        last += "\nA solo run does not tell a latency-bound program from a well-overlapped one; --probe does.";
    }
    if task.conditions.origin == Origin::Emulated {
        last += "\nThe machine behind these figures is emulated.";
    }
    parts.push(last);
    parts.join("\n")
}

fn figures(task: &TaskFile) -> String {
    let (gbs, interval) = (number(task.bandwidth_gbs.0), task.bandwidth_interval);
    let traffic = match task.source {
        Source::Probes => format!("{} GB/s (bounds only)", figures::interval(interval, number)),
        _ => format!("{gbs} GB/s (90%: {})", figures::interval(interval, number)),
    };
    let runs = match task.run_seconds.len() {
        0 => "as perf stat gave it".into(),
        runs => format!("median of {}", count(runs, "run")),
    };
    let mut table = Table::new(["Task", &task.name]);
    table.row(["Run time", &format!("{} s ({runs})", number(task.seconds))]);
    table.row(["Busy cores", &or_dash(task.busy_cores, number)]);
    table.row(["Bus traffic", &traffic]);
    table.row(["Write share", &or_dash(task.write_share, percent)]);
    if let Some(share) = task.stall_share {
        table.row(["Stalled", &format!("{} of cycles", percent(share))]);
    }
    for parameter in &task.parameters {
        table.row([
            &parameter.name,
            &format!("{} {}", figures::parameter(parameter), parameter.unit),
        ]);
    }
    let how = task.conditions.instruments.get("bandwidth").map_or("", String::as_str);
    table.row(["Instrument", &format!("{}: {how}", task.source.name())]);
    table.to_string()
}

fn probes(probes: &[Probe]) -> String {
    let mut table = Table::new(["neighbours", "their GB/s", "latency", "slowdown", "noise"]);
    for probe in probes {
        table.row([
            probe.cores.to_string(),
            number(probe.alone_gbs.0),
            or_dash(probe.latency_ratio, slowdown),
            slowdown(probe.slowdown),
            percent(probe.noise),
        ]);
    }
    table.to_string()
}
