//! What the runs on one memory node show directly, before any fit.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::units::Bytes;

use super::layout::TaskId;
use crate::fit::runs::{Member, Run};
use crate::stats::{largest, median};

/// A slowdown that noise and clock changes do not explain.
pub(crate) const CLEAR_SLOWDOWN: f64 = 1.2;

/// One task at one site.
#[derive(Debug, Clone)]
pub(crate) struct TaskFacts {
    pub(crate) name: String,
    pub(crate) site: Site,
    /// One copy's traffic in the least crowded run that held it.
    pub(crate) lightest_rate: f64,
    /// Its best rate in any other run, in case that one was an outlier.
    pub(crate) other_rate: Option<f64>,
    pub(crate) measured_alone: bool,
    pub(crate) write_share: Option<f64>,
    /// Requests in flight by Little's law, for a task that reports its latency.
    pub(crate) tokens: Option<f64>,
    /// Its core utilisation alone.
    pub(crate) utilisation: Option<f64>,
    pub(crate) most_copies: u32,
}

impl TaskFacts {
    /// The share of its traffic that is known to be writes.
    pub(crate) fn writes(&self) -> f64 {
        self.write_share.unwrap_or(0.0)
    }

    /// The time of one dependent load in its least crowded run.
    pub(crate) fn latency(&self, line: Bytes) -> Option<f64> {
        self.tokens.map(|tokens| tokens * line.0 as f64 / self.lightest_rate)
    }
}

/// The tasks of `runs`, by site and name.
pub(crate) fn tasks(runs: &[&Run], line: Bytes) -> Vec<TaskFacts> {
    let mut appearances: BTreeMap<_, Vec<(&Run, &Member)>> = BTreeMap::new();
    for &run in runs.iter().filter(|run| run.family != Family::Load) {
        for member in &run.members {
            appearances.entry((member.row.site, &member.row.task)).or_default().push((run, member));
        }
    }
    appearances.values().filter_map(|seen| facts(seen, line)).collect()
}

fn facts(seen: &[(&Run, &Member)], line: Bytes) -> Option<TaskFacts> {
    let members = || seen.iter().map(|&(_, member)| member);
    let &(run, lightest) = seen.iter().min_by_key(|(run, _)| run.cores())?;
    let tokens = |member: &Member| Some(member.rate() * member.row.latency_ns?.0 / line.0 as f64);
    Some(TaskFacts {
        name: lightest.row.task.clone(),
        site: lightest.row.site,
        lightest_rate: lightest.rate(),
        other_rate: largest(
            members().filter(|other| other.label != lightest.label).map(Member::rate),
        ),
        measured_alone: run.is_solo(),
        write_share: median(members().filter_map(|member| member.row.write_share)),
        tokens: median(members().filter_map(tokens)),
        utilisation: lightest.row.core_utilisation.filter(|_| run.is_solo()),
        most_copies: members().map(|member| member.row.cores).max()?,
    })
}

pub(crate) fn find(tasks: &[TaskFacts], member: &Member) -> Option<TaskId> {
    let same = |task: &TaskFacts| task.name == member.row.task && task.site == member.row.site;
    tasks.iter().position(same).map(TaskId)
}

/// The task that waits for nothing but memory: the one with the quickest dependent loads.
pub(crate) fn latency_probe(tasks: &[TaskFacts], line: Bytes) -> Option<TaskId> {
    // Overlapped chains can look a little quicker than one, so the fewest tokens come first.
    let rank = |task: &TaskFacts| Some((task.tokens? > 1.5, task.latency(line)?));
    let ranked = tasks.iter().enumerate().filter_map(|(index, task)| Some((rank(task)?, index)));
    ranked
        .min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))
        .map(|(_, index)| TaskId(index))
}

/// The lowest latency on any bandwidth-latency curve.
pub(crate) fn idle_curve_latency(runs: &[&Run]) -> Option<f64> {
    curve_latencies(runs).min_by(f64::total_cmp)
}

fn curve_latencies<'a>(runs: &'a [&Run]) -> impl Iterator<Item = f64> + 'a {
    let points = runs.iter().filter(|run| run.family == Family::Load).flat_map(|run| &run.members);
    points.filter_map(|member| Some(member.row.latency_ns?.0))
}

/// Whether any run was clearly slowed by its neighbours.
pub(crate) fn shows_contention(runs: &[&Run], tasks: &[TaskFacts]) -> bool {
    let members = runs.iter().flat_map(|run| &run.members);
    let slowdowns = members.filter_map(|m| Some(tasks[find(tasks, m)?.0].lightest_rate / m.rate()));
    let rise =
        largest(curve_latencies(runs)).zip(idle_curve_latency(runs)).map(|(top, idle)| top / idle);
    largest(slowdowns.chain(rise)).is_some_and(|worst| worst >= CLEAR_SLOWDOWN)
}

/// How many bandwidth-latency curves there are.
pub(crate) fn curve_names(runs: &[&Run]) -> usize {
    let points = runs.iter().filter(|run| run.family == Family::Load).flat_map(|run| &run.members);
    points.map(|member| &member.row.task).collect::<BTreeSet<_>>().len()
}

/// The member with the most traffic.
pub(crate) fn heaviest<'a>(members: impl IntoIterator<Item = &'a Member>) -> Option<&'a Member> {
    members.into_iter().max_by(|a, b| a.row.bandwidth_gbs.0.total_cmp(&b.row.bandwidth_gbs.0))
}
