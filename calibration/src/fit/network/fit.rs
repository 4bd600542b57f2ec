//! Fits one memory node's network to its runs.

use std::collections::BTreeMap;

use contend_formats::measurements::Family;
use contend_formats::network::{FittedNetwork, FittedTask};
use contend_formats::units::{Bytes, NodeId};

use super::fitted::{self, Network};
use super::layout::{self, LN_LATENCY, TURNAROUND_COST, TaskId, WRITE_COST};
use super::outcome::{Fit, jobs, loaded_latency, misfits};
use super::priors::{self, Priors};
use super::survey::{self, TaskFacts};
use crate::fit::estimate::{Prior, Problem, Scale};
use crate::fit::runs::{Member, Run};
use crate::measure::builtin::CHASE;
use crate::stats::{largest, logit, median};

/// More points than this tell a table of so few parameters nothing new.
const MOST_CURVE_POINTS: usize = 400;
/// For a parameter that a belief ties down, so that its own prior has no say.
const VAGUE: f64 = 5.0;

/// Builds the problem: parameters first, as the residuals need their places.
struct Builder<'a> {
    priors: &'a Priors,
    runs: &'a [&'a Run],
    tasks: Vec<TaskFacts>,
    line: Bytes,
    probe: Option<TaskId>,
    contended: bool,
    curve_weights: BTreeMap<String, usize>,
}

/// Fits `runs`, which all use the memory of `node`. `None` if their numbers allow no fit.
///
/// The usual priors give way where the runs clearly show another kind of memory.
pub(super) fn best(runs: &[&Run], node: NodeId, line: Bytes) -> Option<Fit> {
    let usual = fit(runs, node, line, &priors::CHOSEN)?;
    if !survey::shows_contention(runs, &usual.tasks) {
        return Some(usual);
    }
    let evidence = |fit: &Fit| fit.network.estimate.evidence;
    // Where the usual priors follow every run, no run is an outlier that calls for a second start.
    let followed = usual.strays(runs).is_empty();
    let others = [priors::PLAIN, priors::DUPLEX].into_iter().filter_map(|kind| {
        if followed {
            fit_from(survey::tasks(runs, line), runs, node, line, &kind)
        } else {
            fit(runs, node, line, &kind)
        }
    });
    let other = others.max_by(|a, b| evidence(a).total_cmp(&evidence(b)));
    Some(
        other
            .filter(|other| evidence(other) > evidence(&usual) + priors::OTHER_KIND_ODDS)
            .unwrap_or(usual),
    )
}

pub(super) fn fit(runs: &[&Run], node: NodeId, line: Bytes, priors: &Priors) -> Option<Fit> {
    let tasks = survey::tasks(runs, line);
    let first = fit_from(tasks.clone(), runs, node, line, priors)?;
    if first.strays(runs).is_empty() {
        return Some(first);
    }
    // The search starts from each task's lightest run, and would believe it if it were the outlier.
    let restart = |task: &TaskFacts| TaskFacts {
        lightest_rate: task.other_rate.unwrap_or(task.lightest_rate),
        ..task.clone()
    };
    match fit_from(tasks.iter().map(restart).collect(), runs, node, line, priors) {
        Some(mut second) if second.network.estimate.evidence > first.network.estimate.evidence => {
            second.tasks = first.tasks;
            Some(second)
        }
        _ => Some(first),
    }
}

fn fit_from(
    mut tasks: Vec<TaskFacts>,
    runs: &[&Run],
    node: NodeId,
    line: Bytes,
    priors: &Priors,
) -> Option<Fit> {
    let contended = survey::shows_contention(runs, &tasks);
    if survey::latency_probe(&tasks, line).is_none() {
        tasks.extend(implied_chase(runs, &tasks, line));
    }
    let probe = survey::latency_probe(&tasks, line);
    let mut builder =
        Builder { priors, runs, tasks, line, probe, contended, curve_weights: BTreeMap::new() };
    let mut problem = Problem::new(builder.parameters()?, priors.model_error);
    builder.add_beliefs(&mut problem);
    builder.add_runs(&mut problem);
    builder.add_curves(&mut problem);
    let network = Network::new(problem.solve()?, builder.description(node));
    let mut fit = Fit {
        network,
        tasks: builder.tasks,
        curve_weights: builder.curve_weights,
        proven_peak: 0.0,
    };
    fit.judge(runs, contended);
    Some(fit)
}

/// A bandwidth-latency curve was measured with a chase, so that task can be predicted too.
fn implied_chase(runs: &[&Run], tasks: &[TaskFacts], line: Bytes) -> Option<TaskFacts> {
    let idle = survey::idle_curve_latency(runs)?;
    tasks.iter().all(|task| task.name != CHASE).then_some(TaskFacts {
        name: CHASE.into(),
        site: runs.first()?.members.first()?.row.site,
        lightest_rate: line.0 as f64 / idle,
        other_rate: None,
        measured_alone: true,
        write_share: Some(0.0),
        tokens: Some(1.0),
        utilisation: None,
        most_copies: 0,
    })
}

fn curve_points<'a>(runs: &[&'a Run]) -> Vec<&'a Member> {
    let points = runs.iter().filter(|run| run.family == Family::Load).flat_map(|run| &run.members);
    points.filter(|member| member.row.latency_ns.is_some()).collect()
}

impl<'a> Builder<'a> {
    /// The two parameters of the line that streaming tasks' stall shares scatter about.
    fn stall_line(&self) -> [usize; 2] {
        let first = TaskId(self.tasks.len()).ln_free();
        [first, first + 1]
    }

    fn parameters(&mut self) -> Option<Vec<Prior>> {
        let most = largest(self.runs.iter().map(|run| run.traffic().0))?;
        let seen_latency = self.probe.and_then(|probe| self.tasks[probe.0].latency(self.line));
        let headroom =
            if self.contended { priors::CAPACITY_HEADROOM } else { priors::UNCONTENDED_HEADROOM };
        let written = |run: &&Run| {
            let rows = run.members.iter().map(|member| &member.row);
            rows.map(|row| row.bandwidth_gbs.0 * row.write_share.unwrap_or(0.0)).sum::<f64>()
        };
        let link = if self.priors.write_link {
            let most = largest(self.runs.iter().map(written)).filter(|&most| most > 0.0)?;
            Prior::around(most * priors::LINK_HEADROOM, priors::LINK_SPREAD)
        } else {
            Prior::fixed(layout::NO_WRITE_LINK)
        };
        let mut all = vec![
            Prior::around(
                seen_latency.unwrap_or(priors::TYPICAL_LATENCY_NS),
                priors::LATENCY_SPREAD,
            ),
            Prior::around(most * headroom, priors::CAPACITY_SPREAD),
            self.priors.logit_queue_share,
            self.priors.ln_knee,
            self.priors.falloff,
            self.priors.tilt,
            self.priors.write_cost,
            self.priors.turnaround_cost,
            self.priors.ln_back_pressure,
            link,
        ];
        let weight = Prior { mean: 0.0, spread: VAGUE };
        for (index, task) in self.tasks.iter().enumerate() {
            let stall_share = match (task.latency(self.line), seen_latency) {
                // The probe sets the scale of delay: by definition it waits for all of it.
                _ if self.probe == Some(TaskId(index)) => {
                    Prior { mean: logit(0.9999), spread: 0.01 }
                }
                (Some(own), Some(idle)) => {
                    Prior { mean: logit((idle / own).min(0.9)), spread: 0.8 }
                }
                _ => Prior {
                    mean: self.timed_stall_share(task).unwrap_or(self.priors.stall_level.mean),
                    spread: VAGUE,
                },
            };
            all.extend([Prior::around(task.lightest_rate, VAGUE), stall_share, weight]);
        }
        all.extend([self.priors.stall_level, self.priors.stall_slope]);
        for point in curve_points(self.runs) {
            self.curve_weights.entry(point.row.task.clone()).or_insert_with(|| {
                all.push(weight);
                all.len() - 1
            });
        }
        Some(all)
    }

    /// Without contention only timing shows how long tokens stay at home. With it, the slowdowns
    /// show more: they also see the waits that a core's own queues hide from the memory.
    fn timed_stall_share(&self, task: &TaskFacts) -> Option<f64> {
        task.utilisation
            .filter(|_| !self.contended)
            .map(|busy| logit(1.0 - busy.clamp(0.002, 0.98)))
    }

    /// Where no stream says what it writes, weights have no unit, and the task that drew the most gives one.
    fn weight_reference(&self) -> Option<TaskId> {
        let members = || self.runs.iter().flat_map(|run| &run.members);
        let streams = || {
            members().filter(|m| m.row.latency_ns.is_none() || m.row.family == Some(Family::Load))
        };
        let heaviest = survey::heaviest(members())?;
        survey::find(&self.tasks, heaviest)
            .filter(|_| streams().all(|member| member.row.write_share.is_none()))
    }

    /// Ties the tasks to each other, so that one measured only alone gets a whole curve.
    fn add_beliefs(&self, problem: &mut Problem<'a>) {
        let [level, slope] = self.stall_line();
        let reference = self.weight_reference();
        for (index, task) in self.tasks.iter().enumerate() {
            let id = TaskId(index);
            let scatter = match (task.site.is_remote(), task.write_share, task.tokens) {
                _ if reference == Some(id) => 0.002,
                (true, ..) => priors::REMOTE_WEIGHT_SCATTER,
                (_, Some(_), None) => self.priors.weight_scatter,
                // One chase's traffic is too small to show a weight, which would only blur the scale of delay.
                _ if self.probe == Some(id) && task.most_copies <= 1 => 0.002,
                _ => priors::LOOSE_WEIGHT_SCATTER,
            };
            let guess = if task.tokens.is_some() { 0.0 } else { priors::TYPICAL_WRITE_SHARE };
            let writes = task.write_share.unwrap_or(guess);
            add_weight_belief(
                problem,
                id.ln_weight(),
                if reference.is_some() { 0.0 } else { writes },
                scatter,
            );

            let stall = id.logit_stall_share();
            match (task.tokens, self.timed_stall_share(task)) {
                (Some(tokens), _) if self.probe == Some(id) => {
                    let in_flight = (tokens * self.line.0 as f64).ln();
                    let little =
                        move |at: &[f64]| vec![at[LN_LATENCY] + at[id.ln_free()] - in_flight];
                    problem.add_block(
                        vec![LN_LATENCY, id.ln_free()],
                        vec![Scale::Fixed(0.002)],
                        little,
                    );
                }
                (Some(_), _) => {}
                (None, Some(timed)) => {
                    let scale = vec![Scale::Fixed(priors::TIMING_SCATTER)];
                    problem.add_block(vec![stall], scale, move |at| vec![at[stall] - timed]);
                }
                (None, None) => {
                    let excess = writes - priors::TYPICAL_WRITE_SHARE;
                    let off_line =
                        move |at: &[f64]| vec![at[stall] - at[level] - at[slope] * excess];
                    let remote = task.site.is_remote().then_some(priors::REMOTE_STALL_SCATTER);
                    let scale = vec![Scale::Fixed(remote.unwrap_or(self.priors.stall_scatter))];
                    problem.add_block(vec![stall, level, slope], scale, off_line);
                }
            }
        }
    }

    fn add_runs(&self, problem: &mut Problem<'a>) {
        for &run in self.runs.iter().filter(|run| run.family != Family::Load) {
            let Some(mix) = jobs(&self.tasks, run) else { continue };
            let scale = |member: &Member| {
                let beside_others = member.row.latency_ns.is_some() && run.members.len() > 1;
                let extra = if beside_others { priors::LATENCY_ERROR } else { 0.0 };
                Scale::Noise(member.noise.unwrap_or(0.0).hypot(extra))
            };
            problem.add_block(
                fitted::inputs(&mix),
                run.members.iter().map(scale).collect(),
                move |at| misfits(at, &mix, run),
            );
        }
    }

    fn add_curves(&self, problem: &mut Problem<'a>) {
        let points = curve_points(self.runs);
        for (name, &weight) in &self.curve_weights {
            let own = points.iter().filter(|point| point.row.task == *name);
            match median(own.filter_map(|point| point.row.write_share)) {
                Some(writes) => {
                    add_weight_belief(problem, weight, writes, self.priors.weight_scatter)
                }
                None => add_weight_belief(problem, weight, 0.0, priors::LOOSE_WEIGHT_SCATTER),
            }
        }
        for &point in points.iter().step_by(points.len().div_ceil(MOST_CURVE_POINTS).max(1)) {
            let Some(&weight) = self.curve_weights.get(&point.row.task) else { continue };
            let measured = point.row.latency_ns.unwrap_or_default().0;
            problem.add_block(
                [&layout::TABLE[..], &[LN_LATENCY, weight]].concat(),
                vec![Scale::Noise(point.noise.unwrap_or(0.0).hypot(priors::LATENCY_ERROR))],
                move |at| vec![(loaded_latency(at, point, weight) / measured).ln()],
            );
        }
    }

    fn description(&self, memory_node: NodeId) -> FittedNetwork {
        let task = |facts: &TaskFacts| FittedTask {
            name: facts.name.clone(),
            site: facts.site,
            write_share: facts.writes(),
            most_copies: facts.most_copies,
            measured_alone: facts.measured_alone,
            ..FittedTask::default()
        };
        let members = self.runs.iter().flat_map(|run| &run.members);
        FittedNetwork {
            memory_node,
            line_bytes: self.line,
            tasks: self.tasks.iter().map(task).collect(),
            noise: median(members.filter_map(|member| member.noise)).unwrap_or(0.0),
            most_cores: self.runs.iter().map(|run| run.cores()).max().unwrap_or(0),
            mixes_measured: self.runs.iter().any(|run| run.members.len() > 1),
            ..FittedNetwork::default()
        }
    }
}

fn add_weight_belief(problem: &mut Problem, ln_weight: usize, write_share: f64, scatter: f64) {
    let scatter =
        scatter.hypot(priors::STREAMING_WEIGHT_SCATTER * (2.0 * write_share - 1.0).max(0.0));
    problem.add_block(
        vec![ln_weight, WRITE_COST, TURNAROUND_COST],
        vec![Scale::Fixed(scatter)],
        move |at| vec![at[ln_weight] - layout::ln_weight_of_writes(at, write_share)],
    );
}
