//! Repeats some of a calibration's runs of copies and mixes.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::{Group, Machine};
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::profile::Observation;

use super::builtin::builtin_workload;
use super::session::{Progress, Session};
use super::trial::{Trial, distinct};
use crate::Error;

/// Measures the runs of `earlier` that gave the `wanted` observations again, on the same CPUs,
/// within `budget` on the machine's clock.
pub fn measure_again(
    machine: &mut dyn Machine,
    earlier: &Measurements,
    wanted: &[&Observation],
    budget: Duration,
    stop: &AtomicBool,
    progress: &mut dyn FnMut(Progress),
) -> Result<Measurements, Error> {
    let mut runs: BTreeMap<&str, Vec<&Row>> = BTreeMap::new();
    for row in &earlier.rows {
        if let (Some(run), Some(Family::Cores | Family::Mix)) = (&row.run, row.family) {
            runs.entry(run).or_default().push(row);
        }
    }
    let is_wanted = |rows: &&Vec<&Row>| wanted.iter().any(|observation| gave(rows, observation));
    let trials = runs.values().filter(is_wanted).filter_map(|rows| trial(rows)).collect();

    let mut session = Session::new(machine, budget, stop, progress);
    session.measure("undecided metrics", distinct(trials), 1.0)?;
    let mut again = session.finish();
    // Runs are named by the cores that the first calibration kept.
    again.conditions.machine.clone_from(&earlier.conditions.machine);
    Ok(again)
}

/// Runs of the same tasks in other placements pass too, which costs only time.
fn gave(rows: &[&Row], observation: &Observation) -> bool {
    let Observation { task, cores, site, beside, .. } = observation;
    let copies = |task: &String| -> u32 {
        rows.iter().filter(|row| row.task == *task).map(|row| row.cores).sum()
    };
    let all: u32 = rows.iter().map(|row| row.cores).sum();
    rows.iter().any(|row| (&row.task, row.site) == (task, *site))
        && beside.iter().all(|neighbour| copies(&neighbour.task) >= neighbour.cores)
        && all == cores + beside.iter().map(|neighbour| neighbour.cores).sum::<u32>()
}

fn trial(rows: &[&Row]) -> Option<Trial> {
    let part = |row: &&Row| {
        let mut group = Group::local(builtin_workload(&row.task)?, row.cpus.clone());
        group.memory_node = row.site.is_remote().then_some(row.site.memory_node);
        Some((row.task.clone(), group))
    };
    Some(Trial::of_parts(rows.iter().map(part).collect::<Option<_>>()?))
}
