//! What a plan is asked, and the checks on it.

use contend_formats::profile::Profile;
use contend_formats::units::CpuId;

use crate::Error;
use crate::predict::{MixEntry, Task};

/// The most jobs, rounds, or cores of one machine.
pub(super) const MAX_COUNT: u32 = 16_384;

/// A machine that jobs may run on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Host<'a> {
    /// Its name in the plan. No two may be the same.
    pub name: String,
    /// Its profile.
    pub profile: &'a Profile,
    /// The CPUs that jobs may use, sibling threads among them. `None` is all that the profile knows of.
    pub cpus: Option<Vec<CpuId>>,
}

impl<'a> Host<'a> {
    /// A machine with all its cores free.
    pub fn new(name: impl Into<String>, profile: &'a Profile) -> Self {
        Self { name: name.into(), profile, cpus: None }
    }
}

/// What a plan should meet.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Goals {
    /// The slowdown that no copy should pass, from 1.
    pub max_slowdown: f64,
    /// The rounds to spread the jobs over. More are taken if the cores need them.
    pub rounds: u32,
    /// The stream of jobs to size a pool of workers for.
    pub arrivals: Option<Arrivals>,
}

impl Goals {
    /// A limit on slowdown, and nothing else.
    pub fn within(max_slowdown: f64) -> Self {
        Self { max_slowdown, rounds: 1, arrivals: None }
    }
}

/// Jobs that arrive at random.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Arrivals {
    /// Their mean number per second.
    pub rate: f64,
    /// The mean time that one takes alone. `None` is a program's own run time.
    pub run_seconds: Option<f64>,
    /// The mean time allowed from arrival to end. `None` is twice the time alone.
    pub target_seconds: Option<f64>,
}

impl Arrivals {
    /// So many jobs per second.
    pub fn at(rate: f64) -> Self {
        Self { rate, run_seconds: None, target_seconds: None }
    }

    pub(super) fn run_seconds_of(&self, task: &Task) -> Result<f64, Error> {
        let own = match task {
            Task::Program(file) => Some(file.seconds).filter(|seconds| *seconds > 0.0),
            Task::Named(_) => None,
        };
        self.run_seconds.or(own).ok_or_else(|| {
            Error::Question(format!(
                "{:?} has no run time, so its workers cannot be counted; give the time that one \
                 job takes alone with --run-time",
                task.name()
            ))
        })
    }
}

pub(super) fn check(hosts: &[Host], entries: &[MixEntry], goals: &Goals) -> Result<(), Error> {
    let Goals { max_slowdown, rounds, arrivals } = goals;
    let jobs: u64 = entries.iter().map(|entry| u64::from(entry.copies)).sum();
    let mut names = std::collections::HashSet::new();
    let fault = if hosts.is_empty() || entries.is_empty() {
        "a plan needs at least one profile and one task".into()
    } else if let Some(twin) = hosts.iter().find(|host| !names.insert(&host.name)) {
        format!("two machines are named {:?}; give each its own name", twin.name)
    } else if let Some(empty) = entries.iter().find(|entry| entry.copies == 0) {
        format!("{:?} has 0 copies; give at least 1", empty.task.name())
    } else if jobs > MAX_COUNT.into() {
        format!("there are {jobs} jobs, and the limit is {MAX_COUNT}; plan them in parts")
    } else if !(1..=MAX_COUNT).contains(rounds) {
        format!("--rounds is {rounds}; expected a whole number from 1 to {MAX_COUNT}")
    } else if !(1.0..f64::INFINITY).contains(max_slowdown) {
        format!(
            "--max-slowdown is {max_slowdown}, but a job alone has 1; for a fifth slower than \
             alone, write 1.2 or 20%"
        )
    } else {
        let timed = |entry: &MixEntry| arrivals.map(|them| them.run_seconds_of(&entry.task));
        return entries.iter().filter_map(timed).try_for_each(|seconds| seconds.map(drop));
    };
    Err(Error::Question(fault))
}

/// Joins entries for the same task at the same place, whose copies the search need not tell apart.
pub(super) fn merged(entries: &[MixEntry]) -> Vec<MixEntry> {
    let same_task = |a: &Task, b: &Task| match (a, b) {
        (Task::Named(a), Task::Named(b)) => a == b,
        (Task::Program(a), Task::Program(b)) => a == b,
        _ => false,
    };
    let mut merged: Vec<MixEntry> = Vec::new();
    for entry in entries {
        let alike = |other: &&mut MixEntry| {
            other.place == entry.place && same_task(&other.task, &entry.task)
        };
        match merged.iter_mut().find(alike) {
            Some(earlier) => earlier.copies += entry.copies,
            None => merged.push(entry.clone()),
        }
    }
    merged
}
