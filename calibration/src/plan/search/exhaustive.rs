//! Branch and bound over the number of each kind's copies in each bin.

use super::layout::{Batch, Layout};
use super::problem::{Problem, TIE};

/// The recursion is as deep as kinds × bins. Past this it could not finish, and might fill the stack.
const MAX_DEPTH: usize = 1_000;

/// The budget is spent, or what was sought is found.
struct Stop;

struct Search<'a> {
    layout: Layout<'a>,
    /// The kinds, in the order in which they are dealt.
    order: Vec<usize>,
    /// For each bin, an earlier one that could change places with it.
    twins: Vec<Option<usize>>,
    /// Only layouts whose worst slowdown is below this are sought. `None` takes the first of any.
    bound: Option<f64>,
    /// Whether a branch is left as soon as the jobs dealt so far pass the bound.
    prunes: bool,
    found: Option<Layout<'a>>,
    deadline: u64,
}

/// Replaces `best` by the best layout found. Returns whether none better exists.
pub(super) fn improve(best: &mut Layout, budget: u64) -> bool {
    let deadline = best.problem.work() + budget;
    // Pruning finds good layouts fast. Where it is not sure, only trying them all is a proof.
    search_below(best, true, deadline)
        && (best.problem.is_monotone || search_below(best, false, deadline))
}

/// Returns whether the search finished.
fn search_below(best: &mut Layout, prunes: bool, deadline: u64) -> bool {
    let bound = best.worst() - TIE;
    if bound <= 1.0 {
        return true;
    }
    let mut search = Search { prunes, ..Search::new(best.problem, Some(bound), deadline) };
    let finished = search.run().is_ok();
    if let Some(better) = search.found {
        *best = better;
    }
    finished
}

/// The first layout found that holds every job.
pub(super) fn any<'a>(problem: &'a Problem, budget: u64) -> Option<Layout<'a>> {
    let mut search = Search::new(problem, None, problem.work() + budget);
    search.run().err().and(search.found)
}

impl<'a> Search<'a> {
    fn new(problem: &'a Problem, bound: Option<f64>, deadline: u64) -> Self {
        // Heavy jobs first, so that a bad branch passes the bound early.
        let load = |kind: usize| {
            let job = (0..problem.bins.len()).find_map(|bin| problem.flow(kind, bin));
            job.map_or(0.0, |(job, _)| job.traffic_alone())
        };
        let mut order: Vec<usize> = (0..problem.kinds.len()).collect();
        order.sort_by(|&a, &b| load(b).total_cmp(&load(a)));
        let layout = Layout::empty(problem);
        Self { layout, order, twins: twins(problem), bound, prunes: false, found: None, deadline }
    }

    fn run(&mut self) -> Result<(), Stop> {
        // One kind that cannot meet the bound even on empty machines settles a case of any size.
        for kind in self.order.clone() {
            let most: u32 = self.limits(kind)?.iter().sum();
            if most < self.layout.problem.kinds[kind].copies {
                return Ok(());
            }
        }
        if self.order.len() * self.twins.len() > MAX_DEPTH { Err(Stop) } else { self.deal_kind(0) }
    }

    fn deal_kind(&mut self, depth: usize) -> Result<(), Stop> {
        let Some(&kind) = self.order.get(depth) else { return self.arrive() };
        let limits = self.limits(kind)?;
        let copies = self.layout.problem.kinds[kind].copies;
        self.deal(depth, Batch { kind, copies }, 0, &limits)
    }

    /// Deals what is `left` of a kind to `bin` and the bins after it, whose limits are `limits`.
    fn deal(&mut self, depth: usize, left: Batch, bin: usize, limits: &[u32]) -> Result<(), Stop> {
        if left.copies == 0 {
            return self.deal_kind(depth + 1);
        }
        let Some((&limit, later)) = limits.split_first() else { return Ok(()) };
        self.spend(limits.len())?;
        let least = left.copies.saturating_sub(later.iter().sum());
        let most = limit.min(left.copies).min(self.twin_limit(left.kind, bin));
        for copies in (least..=most).rev() {
            let batch = Batch { copies, ..left };
            self.layout.add(batch, bin);
            // The bound may have fallen, or the component filled from another bin, since `limits`.
            if copies == 0 || self.is_within_bound(batch.kind, bin) {
                self.deal(depth, Batch { copies: left.copies - copies, ..left }, bin + 1, later)?;
            }
            self.layout.remove(batch, bin);
        }
        Ok(())
    }

    fn arrive(&mut self) -> Result<(), Stop> {
        if !(0..self.twins.len()).all(|bin| self.layout.uses_fast_cores_first(bin)) {
            return Ok(());
        }
        let Some(bound) = self.bound else {
            self.found = Some(self.layout.clone());
            return Err(Stop);
        };
        let worst = self.layout.worst();
        if worst < bound {
            (self.bound, self.found) = (Some(worst - TIE), Some(self.layout.clone()));
        }
        Ok(())
    }

    /// The most copies of a kind that each bin could take on top of what it holds.
    fn limits(&mut self, kind: usize) -> Result<Vec<u32>, Stop> {
        let all = self.layout.problem.kinds[kind].copies;
        let bins = 0..self.twins.len();
        let limit = |bin: usize| {
            self.spend(1)?;
            let (mut within, mut beyond) = (0, all.min(self.layout.space(kind, bin)) + 1);
            // A lone copy is checked when it is dealt, which costs no more than checking it here.
            if !self.prunes || all == 1 && self.order.len() > 1 {
                return Ok(beyond - 1);
            }
            while within + 1 < beyond {
                let batch = Batch { kind, copies: u32::midpoint(within, beyond) };
                self.layout.add(batch, bin);
                let fits = self.is_within_bound(kind, bin);
                self.layout.remove(batch, bin);
                if fits {
                    within = batch.copies;
                } else {
                    beyond = batch.copies;
                }
            }
            Ok(within)
        };
        bins.map(limit).collect()
    }

    fn is_within_bound(&self, kind: usize, bin: usize) -> bool {
        match (self.bound, self.layout.problem.flow(kind, bin)) {
            (Some(bound), Some((_, component))) if self.prunes => {
                self.layout.worst_on(component) < bound
            }
            _ => true,
        }
    }

    /// Of two layouts that differ only in which twin holds what, only one is tried.
    fn twin_limit(&self, kind: usize, bin: usize) -> u32 {
        let Some(twin) = self.twins[bin] else { return u32::MAX };
        let (earlier, copies) = match self.layout.batches(twin) {
            [earlier @ .., last] if last.kind == kind => (earlier, last.copies),
            earlier => (earlier, 0),
        };
        if earlier == self.layout.batches(bin) { copies } else { u32::MAX }
    }

    fn spend(&self, work: usize) -> Result<(), Stop> {
        self.layout.problem.charge(work);
        if self.layout.problem.work() < self.deadline { Ok(()) } else { Err(Stop) }
    }
}

/// Like links of one memory can change places. So can the rounds of a core group that shares
/// neither its node nor a component.
fn twins(problem: &Problem) -> Vec<Option<usize>> {
    let bins_per_round = problem.bins.iter().take_while(|bin| bin.round == 0).count();
    let mut shares: Vec<bool> = problem.bins.iter().map(|bin| bin.node.len() > 1).collect();
    for component in problem.components.iter().filter(|component| component.bins.len() > 1) {
        component.bins.iter().for_each(|&bin| shares[bin] = true);
    }
    let twin = |bin: usize| match shares[bin] {
        true => problem.bins[bin].twin,
        false => bin.checked_sub(bins_per_round),
    };
    (0..shares.len()).map(twin).collect()
}
