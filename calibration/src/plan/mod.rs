//! Finds how many copies of a task fit on a machine, and where a set of jobs should run.
//!
//! ```
//! use contend_calibration::plan::{Goals, Host, plan};
//! use contend_calibration::predict::{Placement, Request, Task};
//! use contend_formats::measurements::{Measurements, Row};
//! use contend_formats::units::Gbs;
//!
//! let row = |(cores, gbs)| Row { task: "scan".into(), cores, bandwidth_gbs: Gbs(gbs), ..Row::default() };
//! let rows = [(1, 12.0), (4, 41.0), (12, 58.0)].map(row).into();
//! let profile = contend_calibration::fit(&Measurements { rows, ..Measurements::default() })?;
//!
//! let hosts = [Host::new("left", &profile), Host::new("right", &profile)];
//! let jobs = Request { task: Task::Named("scan".into()), copies: 10, placement: Placement::default() };
//! let plan = plan(&hosts, &[jobs], &Goals::within(1.25))?;
//! assert_eq!(plan.machines[0].tasks[0].most_copies.copies, 4);
//! assert!(plan.placement.groups.iter().all(|group| group.copies == 5));
//! # Ok::<(), contend_calibration::Error>(())
//! ```

mod arrangement;
mod capacity;
mod cores;
mod dealing;
mod ladder;
mod launch;
mod machine;
mod question;
mod refine;
mod rounds;
mod schedule;
mod search;
mod separate;
mod siblings;
mod warnings;
mod workers;

use contend_formats::plan::{Plan, PlannedMachine};

use self::machine::Machine;
pub use self::question::{Arrivals, Goals, Host};
use self::warnings::{Notes, Warning};
use crate::Error;
use crate::predict::{MixEntry, Request};

/// Plans the jobs of `requests` over `hosts`.
///
/// One job alone needs no placing, so it stands for as many copies as are within the limit.
pub fn plan(hosts: &[Host], requests: &[Request], goals: &Goals) -> Result<Plan, Error> {
    plan_mix(hosts, &requests.iter().map(MixEntry::from).collect::<Vec<_>>(), goals)
}

/// The same, for tasks whose places may name caches and sibling threads.
pub fn plan_mix(hosts: &[Host], entries: &[MixEntry], goals: &Goals) -> Result<Plan, Error> {
    question::check(hosts, entries, goals)?;
    let entries = question::merged(entries);
    let machines: Vec<Machine> =
        hosts.iter().map(|host| Machine::new(host, &entries)).collect::<Result<_, _>>()?;
    let mut notes = Notes::new(machines.len());
    check_that_each_task_runs(&machines, &entries, &mut notes)?;

    let mut planned = Vec::new();
    for machine in &machines {
        let runs = (0..entries.len()).filter(|&task| machine.runs(task));
        let tasks = runs.map(|task| capacity::of(machine, task, goals, &mut notes));
        planned.push(PlannedMachine {
            name: machine.name.into(),
            origin: machine.origin(),
            cores: machine.usable.core_count(),
            threads: machine.usable.thread_count(),
            tasks: tasks.collect::<Result<_, _>>()?,
        });
    }

    let mut copies: Vec<u32> = entries.iter().map(|entry| entry.copies).collect();
    if copies == [1] {
        let each = planned.iter().flat_map(|machine| &machine.tasks);
        copies = vec![each.map(|task| task.most_copies.copies).sum()];
    }
    let placement = arrangement::arrange(&machines, &copies, goals.rounds, &mut notes)?;
    let Notes { advice, warnings, .. } = notes;
    Ok(Plan { max_slowdown: goals.max_slowdown, machines: planned, placement, advice, warnings })
}

/// Fails if a task can run nowhere, and warns where it can run only on some machines.
fn check_that_each_task_runs(
    machines: &[Machine],
    entries: &[MixEntry],
    notes: &mut Notes,
) -> Result<(), Error> {
    for (task, entry) in entries.iter().enumerate() {
        let runs_somewhere = machines.iter().any(|machine| machine.runs(task));
        for machine in machines {
            let Some(cause) = machine.obstacle(task).map(Error::to_string) else { continue };
            if !runs_somewhere {
                return Err(Error::Question(cause));
            }
            let task = entry.task.name().into();
            notes.warn_on(machine.name, &Warning::LeftToOthers { task, cause });
        }
    }
    Ok(())
}
