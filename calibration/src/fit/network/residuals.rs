//! What the network misses of each task's scaling curve.
//!
//! Siblings change a core's traffic by a few percent, which is no more than the network's own error
//! along a curve. That error belongs to the cores, such as their clocks and their place on the die.
//! So it is carried over from the runs on the same cores, and the network gives only the change.

use std::collections::BTreeMap;

use contend_formats::measurements::Family;
use contend_model::network::Solver;

use super::model::LARGE_MISFIT;
use super::outcome::Fit;
use super::replay::jobs;
use super::survey::{self, TaskId};
use crate::runs::{Member, Run};

/// Stores each task's residuals. Behind links they would depend on the placement, so there are none.
pub(super) fn record(fit: &mut Fit, runs: &[&Run]) {
    let wiring = &fit.model.wiring;
    if !wiring.links.is_empty()
        || wiring.cores.groups.iter().all(|group| group.threads_per_core() == 1)
    {
        return;
    }
    let mut copies: Vec<(&Run, &Member)> = Vec::new();
    for &run in runs.iter().filter(|run| run.family == Family::Cores) {
        if let [member] = &run.members[..]
            && member.row.site == member.task_site
        {
            copies.push((run, member));
        }
    }
    // Where the same cores ran both ways, the run with siblings comes later and stays.
    copies.sort_by_key(|(_, member)| member.shares_core);
    let mut residuals = vec![BTreeMap::new(); fit.tasks.len()];
    for (run, member) in copies {
        if let Some(TaskId(task)) =
            survey::find(&fit.tasks, member).filter(|id| fit.tasks[id.0].measured_alone)
            && let Some(modelled) = modelled_slowdown(fit, run)
        {
            let ratio = fit.tasks[task].lightest_rate / member.rate() / modelled;
            if ratio.ln().abs() < LARGE_MISFIT {
                residuals[task].insert(run.cores_on(member.row.site.memory_node), ratio);
            }
        }
    }
    for (task, own) in fit.model.wiring.pools[0].stored.tasks.iter_mut().zip(residuals) {
        task.residuals = own.into_iter().map(|(cores, ratio)| [cores.into(), ratio]).collect();
    }
}

fn modelled_slowdown(fit: &Fit, run: &Run) -> Option<f64> {
    let (wiring, at) = (&fit.model.wiring, fit.model.values());
    let mix = wiring.mix(jobs(wiring, run)?).ok()?;
    Some(
        mix.solo_traffic(at)[0] * mix.jobs[0].copies()
            / mix.together.solve(at, &mut Solver::default())[0],
    )
}
