//! What `profile` found of a program.

use std::path::Path;

use crate::figures::{self, count, number, or_dash, percent, slowdown};
use crate::table::{Table, printable};
use contend_formats::cache::{CacheEvidence, CacheProbe};
use contend_formats::machine::Origin;
use contend_formats::task::{Probe, Source, TaskFile};

/// A program's figures and probes, and what its task file at `path` lacks.
pub fn task(task: &TaskFile, path: &Path) -> String {
    let mut parts = vec![figures(task)];
    let cache = task.cache.as_ref().filter(|cache| !cache.probes.is_empty());
    parts.extend(cache.map(cache_probes));
    if !task.probes.is_empty() {
        parts.push(probes(&task.probes));
    }
    let mut last = format!("Wrote {}.", printable(&path.display().to_string()));
    if task.probes.is_empty() && cache.is_none() {
        last += "\nIt holds no probes, so predictions allow for the loss of its cache with a wide interval.";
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
        0 => "as the monitor gave it".into(),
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
    table.row(["Instrument", if how.is_empty() { task.source.name() } else { how }]);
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

/// What each probe did to the program, and what the program did to those with a footprint.
fn cache_probes(cache: &CacheEvidence) -> String {
    let mut table = Table::new(["beside", "its slowdown", "the probe's", "repeats"]);
    for probe in cache.probes.iter().filter(|probe| !probe.slowdowns.is_empty()) {
        let own = probe.footprint_bytes.map_or("–".into(), |_| range(&probe.own_slowdowns));
        table.row([
            probe_name(probe),
            range(&probe.slowdowns),
            own,
            probe.slowdowns.len().to_string(),
        ]);
    }
    let turns = if cache.sliced { "time slices" } else { "whole runs" };
    format!("{table}The runs took turns in {turns}.\n")
}

fn probe_name(probe: &CacheProbe) -> String {
    match probe.footprint_bytes {
        Some(bytes) => format!("random reads of {bytes}"),
        None => format!(
            "a stream of {} GB/s on {}",
            number(probe.alone_gbs.0),
            count(probe.cores as usize, "core")
        ),
    }
}

/// The lowest and the highest of some repeats.
fn range(repeats: &[f64]) -> String {
    let [low, high] =
        [f64::min, f64::max].map(|pick| or_dash(repeats.iter().copied().reduce(pick), slowdown));
    if low == high { low } else { format!("{low} to {high}") }
}
