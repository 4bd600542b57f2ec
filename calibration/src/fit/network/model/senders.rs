//! A rival to the network for a task beside a neighbour that it was never fitted with.
//!
//! The network takes a neighbour to press as hard as its solo rate and its writes suggest. On some
//! processors every stream holds as many requests in a full memory, and only the number of senders
//! counts. The rival says so: the task is as slow as beside as many threads of the neighbours that
//! it was fitted with. A prediction lies between the two, by a weight that the fit learns.

use std::collections::BTreeSet;

use contend_model::network::Solver;

use super::circuit::Circuit;
use super::job::Job;
use super::mix::{Mix, Model};
use super::situation::{free_traffic, main_neighbour, task_index};
use super::wiring::Pool;

/// One core's streams lie within this factor of each other, since writes can double its traffic.
/// At the square of it a task is no stream like the other, and the rival says nothing.
const LIKE_RATES: f64 = 2.0;

/// The fitted tasks that a task was fitted beside.
pub(super) fn known_neighbours(pool: &Pool, task: usize) -> BTreeSet<usize> {
    let own = pool.stored.rows.iter().filter(|row| row.task == task);
    own.filter_map(|row| main_neighbour(&row.situation)).collect()
}

impl Model {
    /// ln of the rival's slowdown over `slowdown`, fading to 0 as the neighbours grow unlike the
    /// known ones. `solo` is one copy's traffic alone.
    pub(super) fn senders_shift(
        &self,
        mix: &Mix,
        job: usize,
        solo: f64,
        slowdown: f64,
    ) -> Option<f64> {
        let (node, own, at) = (mix.memory_node(job), &mix.jobs[job], self.values());
        let (pool, task) = (self.wiring.pool(node)?, task_index(&own.source)?);
        let others: Vec<usize> =
            mix.on(node).filter(|&other| mix.jobs[other].source != own.source).collect();
        // A program's probes were weighed with the network alone, so that must speak for it.
        if others.iter().any(|&other| task_index(&mix.jobs[other].source).is_none()) {
            return None;
        }
        let traffic = |jobs: &[Job]| -> f64 {
            others.iter().map(|&other| free_traffic(&jobs[other], at)).sum()
        };
        let (mut sum, mut total, mut best) = (0.0, 0.0, 0.0f64);
        for known in known_neighbours(pool, task) {
            let (source, _) = pool.tasks().nth(known)?;
            let mut jobs = mix.jobs.clone();
            others.iter().for_each(|&other| jobs[other].source = source);
            let apart = (traffic(&jobs) / traffic(&mix.jobs)).ln().abs() / LIKE_RATES.ln();
            let likeness = (2.0 - apart).min(1.0);
            if likeness > 0.0 {
                let together = Circuit::of(&self.wiring, &jobs).solve(at, &mut Solver::default());
                let situation = self.situation(mix, &jobs, job);
                let carried = self.correlation.carry(&pool.stored, task, &situation);
                let shift =
                    (solo * own.copies() / together[job] / slowdown).ln() + carried.residual;
                sum += likeness * shift;
                total += likeness;
                best = best.max(likeness);
            }
        }
        Some(best * sum / total).filter(|shift| shift.is_finite())
    }
}
