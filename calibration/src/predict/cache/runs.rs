//! Keeps a program's interval from contradicting a run that it was fitted on.

use contend_formats::prediction::TaskPrediction;

use crate::fit::programs::priors::NOTABLE_MISS;
use crate::fit::programs::{Gap, Programs};

/// Widens each task's interval to hold the fitted runs of this very mix, and says which it missed by much.
pub(in crate::predict) fn hold_fitted_runs(
    programs: &Programs,
    tasks: &mut [TaskPrediction],
) -> Vec<Gap> {
    let mix: Vec<(String, u32)> =
        tasks.iter().map(|task| (task.name.clone(), task.copies)).collect();
    let mut gaps = Vec::new();
    for (index, task) in tasks.iter_mut().enumerate() {
        let mut beside = mix.clone();
        beside.remove(index);
        beside.sort();
        let runs = programs.find(&task.name).into_iter().flat_map(|own| &own.task.runs);
        for run in runs.filter(|run| run.cores == task.copies && run.beside == beside) {
            let is_outside = !task.slowdown_interval.contains(run.slowdown);
            if is_outside && (task.slowdown / run.slowdown - 1.0).abs() > NOTABLE_MISS {
                gaps.push(Gap::Contradicted { task: task.name.clone() });
            }
            let interval = &mut task.slowdown_interval;
            interval.0 = interval.0.map(|low| low.min(run.slowdown));
            interval.1 = interval.1.map(|high| high.max(run.slowdown));
        }
    }
    gaps
}
