//! Fits again without some of the fitted runs, and predicts those.

use std::collections::BTreeSet;

use contend_formats::measurements::Family;

use super::loaded;
use super::outcome::Fit;
use super::points::{self, Comparison};
use super::pools::Setting;
use super::select;
use crate::fit::findings::Predicted;
use crate::runs::Run;

/// Refits are cheap up to this many runs and tasks.
const QUICK_TO_REFIT: (usize, usize) = (500, 40);
/// The folds where refits are cheap, and where they are not.
const FOLDS: (usize, usize) = (5, 2);

/// The runs of a pool, and the fit that saw them all.
pub(super) struct Folds<'a, 'f> {
    pub(super) runs: &'f [&'a Run],
    pub(super) fit: &'f Fit,
    pub(super) setting: &'f Setting<'f>,
}

impl<'a> Folds<'a, '_> {
    /// Each run of several cores, predicted by a fresh fit that leaves its fold out.
    pub(super) fn cross_validate(&self) -> (Vec<Comparison<'a>>, Vec<Predicted<'a>>) {
        let (solos, others): (Vec<&Run>, Vec<&Run>) =
            self.runs.iter().partition(|run| run.is_solo());
        let count = self.count().min(others.len());
        // With one run of several cores, leaving it out leaves nothing to learn from.
        let folds: Vec<usize> = (0..count).filter(|_| count > 1).collect();
        let unseen = in_parallel(&folds, |&fold| {
            let (mut kept, mut left_out) = (solos.clone(), Vec::new());
            for (index, &run) in others.iter().enumerate() {
                // The shift keeps a fold from taking one core count of every task.
                let chosen = (index + index / count) % count == fold;
                (if chosen { &mut left_out } else { &mut kept }).push(run);
            }
            let fit = select::best(&kept, self.setting)?;
            Some((points::compare(&fit, &kept, &left_out), loaded::compare(&fit, &kept, &left_out)))
        });
        let (slowdowns, latencies): (Vec<_>, Vec<_>) = unseen.into_iter().flatten().unzip();
        (slowdowns.into_iter().flatten().collect(), latencies.into_iter().flatten().collect())
    }

    /// The runs of each set of unlike tasks, predicted as if those had never met.
    pub(super) fn new_mixes(&self) -> Vec<Comparison<'a>> {
        self.leave_out_each(|run| run.family == Family::Mix)
    }

    /// The copies of each task, predicted as if it had only run alone. That matters only beside a
    /// stream which did, so without one nothing is refitted.
    pub(super) fn new_tasks(&self) -> Vec<Comparison<'a>> {
        if !self.fit.tasks.iter().any(|task| task.most_copies == 1 && task.tokens.is_none()) {
            return Vec::new();
        }
        self.leave_out_each(|run| run.family == Family::Cores && !run.is_solo())
    }

    fn count(&self) -> usize {
        let quick = self.runs.len() <= QUICK_TO_REFIT.0 && self.fit.tasks.len() <= QUICK_TO_REFIT.1;
        if quick { FOLDS.0 } else { FOLDS.1 }
    }

    /// For some sets of tasks that ran a kind of run, leaves out all in which they ran together.
    fn leave_out_each(&self, is_of_kind: fn(&Run) -> bool) -> Vec<Comparison<'a>> {
        let of_kind = self.runs.iter().filter(|run| is_of_kind(run));
        let sets: BTreeSet<_> = of_kind.map(|run| run.tasks()).collect();
        if sets.len() < 2 {
            return Vec::new();
        }
        let count = self.count().min(sets.len());
        let chosen: Vec<_> =
            (0..count).filter_map(|fold| sets.iter().nth(fold * sets.len() / count)).collect();
        let unseen = in_parallel(&chosen, |tasks| {
            let (left_out, kept): (Vec<&Run>, Vec<&Run>) =
                self.runs.iter().partition(|run| !run.is_solo() && run.tasks().is_superset(tasks));
            let fit = select::like(self.fit, &kept, self.setting)?;
            Some(points::compare(&fit, &kept, &left_out))
        });
        unseen.into_iter().flatten().flatten().collect()
    }
}

fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    std::thread::scope(|scope| {
        let work = &work;
        let start =
            |item| (item, std::thread::Builder::new().spawn_scoped(scope, move || work(item)));
        let started: Vec<_> = items.iter().map(start).collect();
        let finished = started.into_iter().map(|(item, thread)| {
            // Under a limit on threads, the work is done here.
            thread.ok().and_then(|thread| thread.join().ok()).unwrap_or_else(|| work(item))
        });
        finished.collect()
    })
}
