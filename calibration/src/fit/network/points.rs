//! Sets the network's predictions beside the runs.

use contend_formats::measurements::Family;
use contend_formats::profile::{Point, Quantity};
use contend_model::network::Solver;

use super::outcome::Fit;
use super::pools::Setting;
use super::replay::{self, CurvePoint};
use super::{priors, select, survey};
use crate::fit::findings::point;
use crate::runs::{Member, Run};
use crate::stats::largest;
use crate::validate::baselines::{Baselines, HARD_CAP};

/// Refits are cheap up to this many runs and tasks. Past either, two folds are enough.
const QUICK_TO_REFIT: (usize, usize) = (500, 40);

/// The points of `runs` under a fit that saw `fitted`.
pub(super) fn compare(fit: &Fit, fitted: &[&Run], runs: &[&Run]) -> Vec<Point> {
    let baselines = Baselines::new(fitted, &fit.model.wiring.cores);
    let solos: Vec<&Member> =
        fitted.iter().filter(|run| run.is_solo()).flat_map(|run| &run.members).collect();
    let idle = survey::idle_curve_latency(fitted);
    let on_one_node =
        |run: &&Run| largest(run.memory_nodes().into_iter().map(|node| run.traffic_on(node).0));
    let peak = largest(fitted.iter().filter_map(on_one_node));
    let mut points = Vec::new();
    for run in runs.iter().filter(|run| !run.is_solo()) {
        if run.family == Family::Load {
            points.extend(
                run.members.iter().filter_map(|member| curve_point(fit, member, idle?, peak?)),
            );
            continue;
        }
        let wiring = &fit.model.wiring;
        let Some(mix) = replay::jobs(wiring, run).and_then(|jobs| wiring.mix(jobs).ok()) else {
            continue;
        };
        for (member, predicted) in run.members.iter().zip(fit.model.slowdowns(&mix)) {
            // Slowdown is measured against a solo run, so a task without one gives no point.
            let Some(solo) = solo_of(member, &solos) else { continue };
            let measured = solo.rate() / member.rate();
            let baselines = baselines.slowdowns(run, member);
            points.push(point(member, Quantity::Slowdown, measured, predicted, &baselines));
        }
    }
    points
}

/// A member's task alone at its site, or else at one like it.
fn solo_of<'a>(member: &Member, solos: &[&'a Member]) -> Option<&'a Member> {
    let task = |member: &Member| (member.row.task.clone(), member.task_site, member.is_far());
    let alike = solos.iter().filter(|solo| task(solo) == task(member));
    alike.min_by_key(|solo| solo.row.site != member.row.site).copied()
}

/// Every predictor is told the requests in flight, and asked for their latency.
fn curve_point(fit: &Fit, member: &Member, idle: f64, peak: f64) -> Option<Point> {
    let measured = member.row.latency_ns?.0;
    let capped = idle.max(measured * member.row.bandwidth_gbs.0 / peak);
    let (estimate, mut solver) = (&fit.model.estimate, Solver::default());
    let loaded = CurvePoint::of(&fit.model.wiring, &fit.parameters, member)?;
    let latency =
        estimate.derive_over(&loaded.circuit.inputs(), |at| loaded.latency(at, &mut solver));
    let predicted = latency.widened(estimate.model_error).widened(priors::LATENCY_ERROR);
    let baselines = [("idle latency", idle), (HARD_CAP, capped)];
    Some(point(member, Quantity::TimeNs, measured, predicted, &baselines))
}

/// For runs of which none was withheld: each is predicted by a fresh fit that leaves its fold out.
pub(super) fn cross_validate(runs: &[&Run], tasks: usize, setting: &Setting) -> Vec<Point> {
    let (solos, others): (Vec<&Run>, Vec<&Run>) = runs.iter().partition(|run| run.is_solo());
    let quick = runs.len() <= QUICK_TO_REFIT.0 && tasks <= QUICK_TO_REFIT.1;
    let folds = if quick { 5 } else { 2 }.min(others.len());
    let unseen = |fold: usize| {
        let (mut kept, mut left_out) = (solos.clone(), Vec::new());
        for (index, &run) in others.iter().enumerate() {
            // The shift keeps a fold from taking one core count of every task.
            let chosen = (index + index / folds) % folds == fold;
            (if chosen { &mut left_out } else { &mut kept }).push(run);
        }
        select::best(&kept, setting).map_or(Vec::new(), |fit| compare(&fit, &kept, &left_out))
    };
    std::thread::scope(|scope| {
        // With one run of several cores, leaving it out leaves nothing to learn from.
        let start =
            |fold| (fold, std::thread::Builder::new().spawn_scoped(scope, move || unseen(fold)));
        let started: Vec<_> = (0..folds).filter(|_| folds > 1).map(start).collect();
        let finished = started.into_iter().flat_map(|(fold, thread)| {
            // Under a limit on threads, the fold is fitted here.
            thread.ok().and_then(|thread| thread.join().ok()).unwrap_or_else(|| unseen(fold))
        });
        finished.map(|point| Point { withheld: true, ..point }).collect()
    })
}
