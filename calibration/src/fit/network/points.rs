//! Sets the network's predictions beside the runs.

use contend_formats::measurements::Family;
use contend_formats::profile::{Point, Quantity};
use contend_formats::units::{Bytes, NodeId};

use super::baselines::{Baselines, HARD_CAP};
use super::fit;
use super::outcome::{self, Fit};
use super::survey;
use crate::fit::findings::point;
use crate::fit::runs::{Member, Run};
use crate::stats::largest;

/// Refits are cheap up to this many runs and tasks. Past either, two folds are enough.
const QUICK_TO_REFIT: (usize, usize) = (500, 40);

/// The points of `runs` under a fit that saw `fitted`.
pub(super) fn compare(fit: &Fit, fitted: &[&Run], runs: &[&Run]) -> Vec<Point> {
    let baselines = Baselines::new(&fit.tasks, fitted);
    let solos: Vec<&Member> =
        fitted.iter().filter(|run| run.is_solo()).flat_map(|run| &run.members).collect();
    let idle = survey::idle_curve_latency(fitted);
    let peak = largest(fitted.iter().map(|run| run.traffic().0));
    let mut points = Vec::new();
    for run in runs.iter().filter(|run| !run.is_solo()) {
        if run.family == Family::Load {
            points.extend(
                run.members.iter().filter_map(|member| curve_point(fit, member, idle?, peak?)),
            );
        } else if let Some(mix) = outcome::jobs(&fit.tasks, run) {
            let rivals = baselines.slowdowns(run);
            for (job, member) in mix.iter().zip(&run.members) {
                let same = |solo: &&&Member| {
                    (&solo.row.task, solo.row.site) == (&member.row.task, member.row.site)
                };
                // Slowdown is measured against a solo run, so a task without one gives no point.
                let Some(solo) = solos.iter().find(same) else { continue };
                let predicted = fit.network.slowdown(job, &mix);
                points.push(point(
                    member,
                    Quantity::Slowdown,
                    solo.rate() / member.rate(),
                    predicted,
                    &rivals,
                ));
            }
        }
    }
    points
}

/// Every predictor is told the requests in flight, and asked for their latency.
fn curve_point(fit: &Fit, member: &Member, idle: f64, peak: f64) -> Option<Point> {
    let measured = member.row.latency_ns?.0;
    let capped = idle.max(measured * member.row.bandwidth_gbs.0 / peak);
    let rivals = [("idle latency", idle), (HARD_CAP, capped)];
    Some(point(member, Quantity::TimeNs, measured, fit.loaded_latency(member)?, &rivals))
}

/// For runs of which none was withheld: each is predicted by a fresh fit that leaves its fold out.
pub(super) fn cross_validate(runs: &[&Run], tasks: usize, node: NodeId, line: Bytes) -> Vec<Point> {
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
        fit::best(&kept, node, line).map_or(Vec::new(), |fit| compare(&fit, &kept, &left_out))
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
