//! Gives every job its cores, with no thought for memory.

use std::cmp::Reverse;

use super::input::{Kind, Machine};
use super::layout::{Batch, Layout};
use super::problem::Problem;
use super::{QUICK_PROOF, exhaustive};
use crate::plan::rounds::in_fewest_rounds;

/// The fewest rounds, from `least`, in which the jobs are found to fit. `None` if they never do.
pub(super) fn fewest_rounds(machines: &[Machine], kinds: &[Kind], least: u32) -> Option<u32> {
    let jobs = kinds.iter().map(|kind| kind.copies).sum();
    let fit = |rounds| any(&Problem::new(machines, kinds, rounds)).map(|_| rounds);
    in_fewest_rounds(least, jobs, fit)
}

/// Some layout that holds every job, if one can be found.
pub(super) fn any<'a>(problem: &'a Problem) -> Option<Layout<'a>> {
    let cores: u64 = problem.bins.iter().map(|bin| u64::from(bin.group.cores)).sum();
    let needed = problem.kinds.iter().map(|kind| u64::from(kind.width) * u64::from(kind.copies));
    if needed.sum::<u64>() > cores {
        return None;
    }
    first_fit(problem).or_else(|| exhaustive::any(problem, QUICK_PROOF))
}

fn first_fit<'a>(problem: &'a Problem) -> Option<Layout<'a>> {
    let mut layout = Layout::empty(problem);
    for kind in hardest_first(problem) {
        let mut left = problem.kinds[kind].copies;
        let mut bins = 0..problem.bins.len();
        while left > 0 {
            let bin = bins.next()?;
            let copies = left.min(layout.space(kind, bin));
            layout.add(Batch { kind, copies }, bin);
            left -= copies;
        }
    }
    Some(layout)
}

/// The naive placement: each job to the next node that has cores for it, and there to the
/// emptiest core group of the fastest class.
pub(super) fn round_robin<'a>(problem: &'a Problem) -> Option<Layout<'a>> {
    let mut layout = Layout::empty(problem);
    let (bins, mut next) = (problem.bins.len(), 0);
    for kind in hardest_first(problem) {
        for _ in 0..problem.kinds[kind].copies {
            let has_space = |bin: &usize| layout.space(kind, *bin) > 0;
            let first = (next..bins).chain(0..next).find(has_space)?;
            let rank = |&bin: &usize| {
                (problem.bins[bin].group.site.class, Reverse(layout.free_cores(bin)))
            };
            let bin = problem.bins[first].node.clone().filter(has_space).min_by_key(rank)?;
            layout.add(Batch { kind, copies: 1 }, bin);
            next = problem.bins[bin].node.end % bins;
        }
    }
    Some(layout)
}

/// Kinds with few groups to choose from, then wide ones. Otherwise they keep their order.
fn hardest_first(problem: &Problem) -> Vec<usize> {
    let one_round = || problem.bins.iter().take_while(|bin| bin.round == 0);
    let mut kinds: Vec<usize> = (0..problem.kinds.len()).collect();
    kinds.sort_by_cached_key(|&kind| {
        let width = problem.kinds[kind].width;
        let usable = one_round().filter(|bin| bin.group.flows[kind].is_some());
        (usable.filter(|bin| bin.group.cores >= width).count(), Reverse(width))
    });
    kinds
}
