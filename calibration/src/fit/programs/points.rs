//! Measured slowdowns beside the model's, on runs that it was fitted on and on runs that it never saw.

use contend_formats::measurements::Family;
use contend_formats::profile::{Baseline, Point, Quantity};
use contend_formats::units::Interval;

use super::model::{Caches, ErrorScale};
use super::problem::{Placed, Unknowns};
use super::table::{Run, Table};
use crate::fit::estimate::Estimate;
use crate::fit::network::model::Model;
use crate::stats::{mean, z90};

/// One run in this many is withheld from a second fit, where the table withholds none itself.
const WITHHELD_ONE_IN: usize = 4;

/// A point for each timed member of each run.
pub(super) fn compare(
    table: &Table,
    placed: &[Placed],
    model: &Model,
    estimate: &Estimate,
) -> Vec<Point> {
    let mut points = Vec::new();
    for (run, placed) in table.runs.iter().zip(placed) {
        for (index, member) in run.members.iter().enumerate() {
            let Some(measured) =
                member.slowdown.filter(|_| table.tasks[member.task].solo.is_some())
            else {
                continue;
            };
            let slowdown = |at: &[f64]| placed.slowdowns(model.values(), at, &[index])[0];
            let scale = ErrorScale::new(table.typical_noise(), estimate.model_error);
            let mut inputs = placed.inputs();
            inputs.sort_unstable();
            inputs.dedup();
            let sigma = estimate
                .derive_over(&inputs, |at| scale.of(slowdown(at)).exp())
                .widened(estimate.model_error)
                .sigma;
            let predicted = slowdown(&estimate.values);
            let [low, high] = [-z90(), z90()].map(|by| scale.shift(predicted, by * sigma));
            points.push(Point {
                label: run.label(index),
                family: Family::Programs,
                withheld: run.withheld,
                quantity: Quantity::Slowdown,
                measured: measured.value,
                noise: measured.noise,
                predicted,
                interval: Interval(Some(low), high.is_finite().then_some(high)),
                residual: predicted / measured.value - 1.0,
                baselines: baselines(table, run, index),
            });
        }
    }
    points
}

/// What simple rules make of the fitted runs.
fn baselines(table: &Table, run: &Run, member: usize) -> Vec<Baseline> {
    let suffered = table.suffered(run.members[member].task).and_then(mean).unwrap_or(1.0);
    let caused = mean(run.neighbours(member).flat_map(|task| table.caused(task))).unwrap_or(1.0);
    let rules =
        [("no slowdown", 1.0), ("the task's mean", suffered), ("its neighbours' mean", caused)];
    rules.map(|(name, value)| Baseline { name: name.into(), value }).into()
}

/// The points of some runs in a fit without them. A run stays in if it is all that shows how much a
/// task suffers or hurts, since that fit would then answer from its priors alone.
pub(super) fn cross_validate(
    table: &Table,
    model: &Model,
    caches: &Caches,
    names_cpus: bool,
) -> Vec<Point> {
    let mut fewer = table.clone();
    for index in (0..table.runs.len()).step_by(WITHHELD_ONE_IN) {
        fewer.runs[index].withheld = true;
        let is_still_shown = |task: usize| {
            fewer.suffered(task).is_some() == table.suffered(task).is_some()
                && fewer.caused(task).is_empty() == table.caused(task).is_empty()
        };
        fewer.runs[index].withheld =
            table.runs[index].members.iter().all(|member| is_still_shown(member.task));
    }
    if fewer.runs.iter().all(|run| !run.withheld) {
        return Vec::new();
    }
    let unknowns = Unknowns::new(&fewer, model, caches);
    let placed: Vec<Placed> =
        fewer.runs.iter().flat_map(|run| unknowns.place(run, names_cpus)).collect();
    let fitted: Vec<_> = fewer.runs.iter().zip(&placed).filter(|(run, _)| !run.withheld).collect();
    let points = unknowns.solve(&fitted).map(|estimate| compare(&fewer, &placed, model, &estimate));
    points.into_iter().flatten().filter(|point| point.withheld).collect()
}
