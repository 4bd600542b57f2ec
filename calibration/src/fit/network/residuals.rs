//! Keeps each fitted row beside the network's value for it, so that predictions can follow the rows.

use contend_formats::network::FittedRow;
use contend_model::network::Solver;

use super::model::Source;
use super::outcome::Fit;
use super::replay::{self, Solos};
use crate::runs::Run;

/// Stores the rows of the tasks that ran alone too. The others have no slowdown to show.
pub(super) fn record(fit: &mut Fit, runs: &[&Run]) {
    let (model, solos) = (&fit.model, Solos::among(runs));
    let (mut rows, mut solo_residuals) = (Vec::new(), vec![None; fit.tasks.len()]);
    for run in runs {
        let Some(mix) = replay::mix(&model.wiring, run) else { continue };
        let alone = mix.solo_traffic(model.values());
        let together = mix.together.solve(model.values(), &mut Solver::default());
        for (job, member) in run.members.iter().enumerate() {
            let (Source::Fitted { index, .. }, Some(measured)) =
                (mix.jobs[job].source, solos.slowdown(member))
            else {
                continue;
            };
            if run.is_solo() && member.row.site == member.task_site {
                solo_residuals[index].get_or_insert((member.rate() / together[job]).ln());
            }
            let mut row = FittedRow::default();
            (row.task, row.situation) = (index, model.situation(&mix, &mix.jobs, job));
            row.measured = measured;
            row.modelled = alone[job] * mix.jobs[job].copies() / together[job];
            // A solo run's slowdown is 1 by definition.
            row.noise = member.noise.filter(|_| !run.is_solo());
            rows.extend(row.modelled.is_finite().then_some(row));
        }
    }
    let stored = &mut fit.model.wiring.pools[0].stored;
    stored.rows = rows;
    for (task, residual) in stored.tasks.iter_mut().zip(solo_residuals) {
        task.solo_residual = residual.filter(|residual| residual.is_finite()).unwrap_or(0.0);
    }
}
