//! What the runs on like memory nodes show directly, before any fit.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::units::Bytes;

use super::plateau::FullCurves;
use crate::measure::builtin::CHASE;
use crate::runs::{Member, Run, curve_points};
use crate::stats::{largest, logit, median};

/// A slowdown that noise and clock changes do not explain.
pub(crate) const CLEAR_SLOWDOWN: f64 = 1.2;

/// A task's place in its pool's list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId(pub(crate) usize);

/// One task on one class of core.
#[derive(Debug, Clone)]
pub(crate) struct TaskFacts {
    pub(crate) name: String,
    /// The site that its parameters are kept at.
    pub(crate) site: Site,
    /// Every site that it ran at.
    pub(crate) sites: BTreeSet<Site>,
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
    /// Whether it ran on a core beside a sibling.
    pub(crate) shared_a_core: bool,
}

impl TaskFacts {
    /// The share of its traffic that is known to be writes.
    pub(crate) fn writes(&self) -> f64 {
        self.write_share.unwrap_or(0.0)
    }

    /// The part of a chase's time that it waits for memory: by timing, or else nearly all of it.
    pub(crate) fn waiting_share(&self) -> f64 {
        1.0 - self.utilisation.unwrap_or(0.0).clamp(1e-4, 0.1)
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
            appearances
                .entry((member.task_site, &member.row.task))
                .or_default()
                .push((run, member));
        }
    }
    appearances.values().filter_map(|seen| facts(seen, line)).collect()
}

fn facts(seen: &[(&Run, &Member)], line: Bytes) -> Option<TaskFacts> {
    let members = || seen.iter().map(|&(_, member)| member);
    let &(run, lightest) =
        seen.iter().min_by_key(|(run, own)| (own.is_far(), own.shares_core, run.cores()))?;
    let tokens = |member: &Member| Some(member.rate() * member.row.latency_ns?.0 / line.0 as f64);
    Some(TaskFacts {
        name: lightest.row.task.clone(),
        site: lightest.task_site,
        sites: members().map(|member| member.row.site).collect(),
        lightest_rate: lightest.rate(),
        other_rate: largest(
            members()
                .filter(|other| other.label != lightest.label && !other.is_far())
                .map(Member::rate),
        ),
        measured_alone: run.is_solo(),
        write_share: median(members().filter_map(|member| member.row.write_share)),
        tokens: median(members().filter_map(tokens)),
        utilisation: lightest.row.core_utilisation.filter(|_| run.is_solo()),
        most_copies: members().map(|member| member.row.cores).max()?,
        shared_a_core: members().any(|member| member.shares_core),
    })
}

pub(crate) fn find(tasks: &[TaskFacts], member: &Member) -> Option<TaskId> {
    let same = |task: &TaskFacts| task.name == member.row.task && task.site == member.task_site;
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
fn idle_curve_latency(runs: &[&Run]) -> Option<f64> {
    curve_latencies(runs).min_by(f64::total_cmp)
}

fn curve_latencies<'a>(runs: &'a [&Run]) -> impl Iterator<Item = f64> + 'a {
    curve_points(runs).into_iter().filter_map(|member| Some(member.row.latency_ns?.0))
}

/// A member's slowdown beside its task's least crowded run. `None` where a shared core or a remote
/// memory would explain it.
pub(crate) fn slowdown(member: &Member, tasks: &[TaskFacts]) -> Option<f64> {
    let task = find(tasks, member).filter(|_| !member.shares_core && !member.is_far())?;
    Some(tasks[task.0].lightest_rate / member.rate())
}

/// Whether any run was clearly slowed by its neighbours.
fn shows_contention(runs: &[&Run], tasks: &[TaskFacts]) -> bool {
    let slowdowns = runs.iter().flat_map(|run| &run.members).filter_map(|m| slowdown(m, tasks));
    let rise =
        largest(curve_latencies(runs)).zip(idle_curve_latency(runs)).map(|(top, idle)| top / idle);
    largest(slowdowns.chain(rise)).is_some_and(|worst| worst >= CLEAR_SLOWDOWN)
}

/// How many bandwidth-latency curves there are.
pub(crate) fn curve_names(runs: &[&Run]) -> usize {
    curve_points(runs).into_iter().map(|member| &member.row.task).collect::<BTreeSet<_>>().len()
}

/// The runs to fit, and a first look at them.
#[derive(Clone)]
pub(crate) struct Survey<'a> {
    pub(crate) runs: &'a [&'a Run],
    pub(crate) tasks: Vec<TaskFacts>,
    pub(crate) probe: Option<TaskId>,
    pub(crate) contended: bool,
    pub(super) full_curves: Option<FullCurves<'a>>,
    line: Bytes,
}

impl<'a> Survey<'a> {
    pub(crate) fn of(runs: &'a [&'a Run], line: Bytes) -> Self {
        let mut tasks = tasks(runs, line);
        let full_curves = FullCurves::among(runs, CLEAR_SLOWDOWN);
        let contended = full_curves.is_some() || shows_contention(runs, &tasks);
        if latency_probe(&tasks, line).is_none() && full_curves.is_none_or(|full| full.show_idle) {
            tasks.extend(implied_chase(runs, &tasks, line));
        }
        Self { runs, probe: latency_probe(&tasks, line), tasks, contended, full_curves, line }
    }

    /// The probe's latency in its least crowded run.
    pub(crate) fn idle_latency(&self) -> Option<f64> {
        self.tasks[self.probe?.0].latency(self.line)
    }

    pub(crate) fn most_solo_rate(&self) -> Option<f64> {
        largest(self.tasks.iter().map(|task| task.lightest_rate))
    }

    /// A task's logit stall share by timing. Without contention only that shows how long tokens stay
    /// at home. With it, the slowdowns show more: they also see the waits that a core's own queues hide.
    pub(crate) fn timed_stall_share(&self, task: &TaskFacts) -> Option<f64> {
        let busy = task.utilisation.filter(|_| !self.contended)?;
        Some(logit(1.0 - busy.clamp(0.002, 0.98)))
    }
}

/// A bandwidth-latency curve was measured with a chase, so that task can be predicted too.
fn implied_chase(runs: &[&Run], tasks: &[TaskFacts], line: Bytes) -> Option<TaskFacts> {
    let idle = idle_curve_latency(runs)?;
    let member = runs.first()?.members.first()?;
    tasks.iter().all(|task| task.name != CHASE).then_some(TaskFacts {
        name: CHASE.into(),
        site: member.task_site,
        sites: [member.row.site].into(),
        lightest_rate: line.0 as f64 / idle,
        other_rate: None,
        measured_alone: true,
        write_share: Some(0.0),
        tokens: Some(1.0),
        utilisation: None,
        most_copies: 0,
        shared_a_core: false,
    })
}
