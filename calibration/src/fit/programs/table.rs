//! Rows of run times into lineups: what ran together, with repeats merged.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use contend_formats::measurements::Row;
use contend_formats::units::{Bytes, Gbs};

use crate::Error;
use crate::stats::{largest, mean, median, noise_of_median};

/// The fit's time grows with the cube of this.
const MAX_PROGRAMS: usize = 100;
/// Far beyond any program on either side.
const PLAUSIBLE_SECONDS: std::ops::RangeInclusive<f64> = 1e-9..=1e9;

/// What the rows say of one task, whatever it ran beside.
#[derive(Debug, Clone, Default)]
pub(super) struct Task {
    pub(super) name: String,
    pub(super) footprint: Option<Bytes>,
    pub(super) write_share: Option<f64>,
    /// One copy's traffic, where a row gave it: alone if it ran alone.
    pub(super) traffic: Option<Gbs>,
    pub(super) is_timed: bool,
    /// The time of one copy alone.
    pub(super) solo: Option<Timing>,
}

/// A figure, from its repeats.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    pub(super) value: f64,
    pub(super) noise: Option<f64>,
}

/// One task in one run.
#[derive(Debug, Clone)]
pub(super) struct Member {
    pub(super) task: usize,
    /// Its row in the first repeat.
    pub(super) row: Row,
    /// Its time over its task's time alone or, without one, over its task's least.
    pub(super) slowdown: Option<Timing>,
}

/// Tasks that ran together, and not one copy alone.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub(super) members: Vec<Member>,
    pub(super) withheld: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Table {
    pub(super) tasks: Vec<Task>,
    pub(super) runs: Vec<Run>,
}

/// The rows of runs that timed a program or had an untimed neighbour, and all the others.
pub(crate) fn split(rows: &[Row]) -> (Vec<Row>, Vec<Row>) {
    let is_of_times = |row: &Row| {
        row.seconds.is_some() || row.is_untimed() && row.disturbed.is_none() && row.run.is_some()
    };
    let runs: BTreeSet<_> =
        rows.iter().filter(|row| is_of_times(row)).filter_map(|row| row.run.as_ref()).collect();
    let is_in_such_a_run = |row: &Row| row.run.as_ref().is_some_and(|run| runs.contains(run));
    rows.iter().cloned().partition(|row| is_of_times(row) || is_in_such_a_run(row))
}

impl Timing {
    fn of(repeats: &[f64]) -> Option<Self> {
        Some(Self { value: median(repeats.iter().copied())?, noise: noise_of_median(repeats) })
    }
}

impl Member {
    pub(super) fn label(&self) -> String {
        format!("{}:{}", self.row.task, self.row.cores)
    }
}

impl Run {
    /// Such as `db:1 beside backup:2`.
    pub(super) fn label(&self, member: usize) -> String {
        let mut names: Vec<String> = self.members.iter().map(Member::label).collect();
        let own = names.remove(member);
        if names.is_empty() { own } else { format!("{own} beside {}", names.join(", ")) }
    }

    /// The tasks beside a member, its own further copies included.
    pub(super) fn neighbours(&self, member: usize) -> impl Iterator<Item = usize> {
        let others = self.members.iter().enumerate();
        others
            .filter(move |(index, other)| *index != member || other.row.cores > 1)
            .map(|(_, other)| other.task)
    }

    pub(super) fn cores(&self) -> u32 {
        self.members.iter().map(|member| member.row.cores).fold(0, u32::saturating_add)
    }
}

/// The rows of each undisturbed run, in order of their tasks.
fn repeats(rows: &[Row]) -> Vec<Vec<&Row>> {
    let (mut runs, mut places): (Vec<Vec<&Row>>, HashMap<&str, usize>) = Default::default();
    for row in rows {
        let place =
            row.run.as_deref().map_or(runs.len(), |run| *places.entry(run).or_insert(runs.len()));
        if place == runs.len() {
            runs.push(Vec::new());
        }
        runs[place].push(row);
    }
    runs.retain(|run| run.iter().all(|row| row.disturbed.is_none()));
    runs.iter_mut().for_each(|run| run.sort_by_key(|row| (&row.task, row.site, row.cores)));
    runs
}

fn is_solo(run: &[&Row]) -> bool {
    matches!(run, [only] if only.cores == 1 && !only.site.is_remote())
}

fn check(row: &Row) -> Result<(), Error> {
    let fault = match row.seconds.filter(|seconds| !PLAUSIBLE_SECONDS.contains(seconds)) {
        Some(seconds) => format!("seconds is {seconds}; expected a time above 0"),
        None if row.cores == 0 => "cores is 0; expected at least 1".into(),
        None => return Ok(()),
    };
    Err(Error::Measurements(format!("task {:?}: {fault}", row.task)))
}

impl Table {
    pub(super) fn of(rows: &[Row]) -> Result<Self, Error> {
        let repeats = repeats(rows);
        repeats.iter().flatten().try_for_each(|row| check(row))?;
        if repeats.is_empty() {
            return Err(Error::TooNoisy);
        }
        let names: BTreeSet<&str> = repeats.iter().flatten().map(|row| row.task.as_str()).collect();
        if names.len() > MAX_PROGRAMS {
            return Err(Error::Measurements(format!(
                "the run times name {} tasks, and the limit is {MAX_PROGRAMS}. Rows of one task must \
                 share its name; if they do, fit fewer tasks at a time",
                names.len()
            )));
        }
        let tasks: Vec<Task> = names.into_iter().map(|name| Task::of(name, &repeats)).collect();
        let mut lineups: BTreeMap<_, Vec<&Vec<&Row>>> = BTreeMap::new();
        for run in repeats.iter().filter(|run| !is_solo(run)) {
            let lineup: Vec<_> = run
                .iter()
                .map(|row| (&row.task, row.cores, row.site, row.spread, &row.cpus))
                .collect();
            lineups.entry((lineup, run.iter().any(|row| row.withheld))).or_default().push(run);
        }
        let references = References::of(&repeats);
        let run = |((_, withheld), like): ((_, bool), Vec<&Vec<&Row>>)| {
            let member = |(index, &row): (usize, &&Row)| {
                let slowdowns: Vec<f64> =
                    like.iter().filter_map(|run| references.slowdown(run[index])).collect();
                let task = tasks.partition_point(|task| task.name < row.task);
                Member { task, row: row.clone(), slowdown: Timing::of(&slowdowns) }
            };
            Run { members: like[0].iter().enumerate().map(member).collect(), withheld }
        };
        let runs = lineups.into_iter().map(run).collect();
        Ok(Self { tasks, runs })
    }

    /// Each timed member of a run that is fitted on, with its run and its place there.
    pub(super) fn timed(&self) -> impl Iterator<Item = (&Run, usize, f64)> {
        self.runs.iter().filter(|run| !run.withheld).flat_map(|run| {
            let members = run.members.iter().enumerate();
            members.filter_map(move |(index, member)| Some((run, index, member.slowdown?.value)))
        })
    }

    /// The slowdowns of one task. `None` unless two of its lineups can be compared.
    pub(super) fn suffered(&self, task: usize) -> Option<Vec<f64>> {
        let own = self.timed().filter(|(run, member, _)| run.members[*member].task == task);
        let slowdowns: Vec<f64> = own.map(|(.., slowdown)| slowdown).collect();
        (slowdowns.len() + usize::from(self.tasks[task].solo.is_some()) > 1).then_some(slowdowns)
    }

    /// The slowdowns of the tasks beside it.
    pub(super) fn caused(&self, task: usize) -> Vec<f64> {
        let beside = self
            .timed()
            .filter(|(run, member, _)| run.neighbours(*member).any(|other| other == task));
        let compared = beside.filter(|(run, member, _)| {
            let victim = run.members[*member].task;
            self.tasks[victim].solo.is_some() || self.suffered(victim).is_some()
        });
        compared.map(|(.., slowdown)| slowdown).collect()
    }

    pub(super) fn typical_noise(&self) -> f64 {
        let members = self.runs.iter().flat_map(|run| &run.members);
        mean(members.filter_map(|member| member.slowdown?.noise)).unwrap_or(0.0)
    }
}

impl Task {
    fn of(name: &str, runs: &[Vec<&Row>]) -> Self {
        let rows = || runs.iter().flatten().filter(|row| row.task == name);
        let solo =
            || runs.iter().filter(|run| is_solo(run) && run[0].task == name).map(|run| run[0]);
        let traffic =
            |row: &Row| Some(row.bandwidth_gbs.0 / f64::from(row.cores)).filter(|gbs| *gbs > 0.0);
        Self {
            name: name.into(),
            footprint: rows()
                .filter_map(|row| row.footprint_bytes)
                .filter(|bytes| bytes.0 > 0)
                .max(),
            write_share: median(rows().filter_map(|row| row.write_share)),
            traffic: median(solo().filter_map(traffic))
                .or(largest(rows().filter_map(|row| traffic(row))))
                .map(Gbs),
            is_timed: rows().any(|row| row.seconds.is_some()),
            solo: Timing::of(&solo().filter_map(|row| row.seconds).collect::<Vec<_>>()),
        }
    }
}

/// The times that slowdowns are taken against.
struct References<'a> {
    /// Each task's runs alone, in each round and over all.
    solo: BTreeMap<(&'a str, Option<u32>), Vec<f64>>,
    least: BTreeMap<&'a str, f64>,
}

impl<'a> References<'a> {
    fn of(runs: &[Vec<&'a Row>]) -> Self {
        let mut references = Self { solo: BTreeMap::new(), least: BTreeMap::new() };
        for run in runs {
            for (row, seconds) in run.iter().filter_map(|row| Some((row, row.seconds?))) {
                let least = references.least.entry(&row.task).or_insert(seconds);
                *least = least.min(seconds);
                let rounds = BTreeSet::from([row.round, None]).into_iter();
                for round in rounds.filter(|_| is_solo(run)) {
                    references.solo.entry((&row.task, round)).or_default().push(seconds);
                }
            }
        }
        references
    }

    /// A run alone in the same round met the same host, so it comes first.
    fn slowdown(&self, row: &Row) -> Option<f64> {
        let solo = |round| median(self.solo.get(&(row.task.as_str(), round))?.iter().copied());
        let reference =
            solo(row.round).or_else(|| solo(None)).or(self.least.get(row.task.as_str()).copied());
        Some(row.seconds? / reference?)
    }
}
