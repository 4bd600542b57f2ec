//! Which jobs are in which bin, and how much that slows them.

use super::input::JobFlow;
use super::problem::{Component, Problem};

// What one solution costs, in units of work. `scripts/plan-speed` shows whether they still hold.
const WORK_PER_SOLUTION: usize = 50;
/// For each batch's visit to a resource.
const WORK_PER_VISIT: usize = 3;
/// For each further core group in use, whose links add rows to the solver's matrix.
const WORK_PER_GROUP: usize = 60;

/// Copies of one kind of job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::plan) struct Batch {
    pub(in crate::plan) kind: usize,
    pub(in crate::plan) copies: u32,
}

/// What one machine runs in one round.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Allocation {
    pub(in crate::plan) machine: usize,
    /// Each with the index of its group.
    pub(in crate::plan) batches: Vec<(usize, Batch)>,
}

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub(super) problem: &'a Problem<'a>,
    batches: Vec<Vec<Batch>>,
    /// Below zero only in the middle of a swap.
    free_cores: Vec<i64>,
}

impl<'a> Layout<'a> {
    pub(super) fn empty(problem: &'a Problem<'a>) -> Self {
        let free_cores = problem.bins.iter().map(|bin| bin.group.cores.into()).collect();
        Self { problem, batches: vec![Vec::new(); problem.bins.len()], free_cores }
    }

    pub(super) fn batches(&self, bin: usize) -> &[Batch] {
        &self.batches[bin]
    }

    pub(super) fn free_cores(&self, bin: usize) -> i64 {
        self.free_cores[bin]
    }

    /// How many more jobs of a kind a bin has cores for.
    pub(super) fn space(&self, kind: usize, bin: usize) -> u32 {
        let free = u32::try_from(self.free_cores[bin]).unwrap_or(0);
        self.problem.flow(kind, bin).map_or(0, |_| free / self.problem.kinds[kind].width)
    }

    pub(super) fn is_overfull(&self, bin: usize) -> bool {
        self.free_cores[bin] < 0
    }

    fn cores(&self, batch: Batch) -> i64 {
        i64::from(batch.copies) * i64::from(self.problem.kinds[batch.kind].width)
    }

    pub(super) fn add(&mut self, batch: Batch, bin: usize) {
        self.free_cores[bin] -= self.cores(batch);
        match self.batches[bin].iter_mut().find(|held| held.kind == batch.kind) {
            Some(held) => held.copies += batch.copies,
            None => self.batches[bin].extend(Some(batch).filter(|batch| batch.copies > 0)),
        }
    }

    /// The bin must hold the batch.
    pub(super) fn remove(&mut self, batch: Batch, bin: usize) {
        self.free_cores[bin] += self.cores(batch);
        self.batches[bin].retain_mut(|held| {
            held.copies -= if held.kind == batch.kind { batch.copies } else { 0 };
            held.copies > 0
        });
    }

    /// Whether cores of a faster class on the bin's node are free for a job of a kind.
    pub(super) fn has_faster_space(&self, kind: usize, bin: usize) -> bool {
        self.problem.bins[bin].faster.clone().any(|faster| self.space(kind, faster) > 0)
    }

    /// Whether no job on the bin's node is on a slower class while a faster one is free for it.
    ///
    /// A slow core asks less of memory and so is slowed less, but no one wants it for that.
    pub(super) fn uses_fast_cores_first(&self, bin: usize) -> bool {
        let bins = &self.problem.bins;
        let mut slower = bins[bin].node.clone().filter(|&other| !bins[other].faster.is_empty());
        slower.all(|slow| {
            self.batches[slow].iter().all(|batch| !self.has_faster_space(batch.kind, slow))
        })
    }

    /// Solves a component, and shows `visit` each batch's flow, copies and slowdown.
    ///
    /// A speed-up counts as no slowdown.
    pub(super) fn slowdowns(&self, component: usize, mut visit: impl FnMut(&JobFlow, u32, f64)) {
        let Component { resources, bins } = &self.problem.components[component];
        let mut users = Vec::with_capacity(bins.iter().map(|&bin| self.batches[bin].len()).sum());
        let (mut groups, mut visits) = (0usize, 0);
        for &bin in bins {
            groups += usize::from(!self.batches[bin].is_empty());
            for batch in &self.batches[bin] {
                let own = self.problem.flow(batch.kind, bin).filter(|&(_, used)| used == component);
                if let Some((job, _)) = own {
                    visits += job.flow.route.len();
                    users.push((job, batch.copies));
                }
            }
        }
        let further_groups = groups.saturating_sub(1);
        self.problem
            .charge(WORK_PER_SOLUTION + WORK_PER_VISIT * visits + WORK_PER_GROUP * further_groups);

        let mut solver = self.problem.solver.borrow_mut();
        solver.reset();
        let flows =
            users.iter().map(|&(job, copies)| (&job.flow, job.flow.copies * f64::from(copies)));
        solver.solve(resources, flows);
        for (flow, &(job, copies)) in users.iter().enumerate() {
            visit(job, copies, (job.solo_rate / solver.rate(flow)).max(1.0));
        }
    }

    /// The worst slowdown on one component.
    pub(super) fn worst_on(&self, component: usize) -> f64 {
        let mut worst = 1.0f64;
        self.slowdowns(component, |_, _, slowdown| worst = worst.max(slowdown));
        worst
    }

    pub(super) fn worst(&self) -> f64 {
        (0..self.problem.components.len())
            .map(|component| self.worst_on(component))
            .fold(1.0, f64::max)
    }

    /// The layout by machine and round. A round in which a machine runs nothing is left out.
    pub(super) fn allocations(&self) -> Vec<Allocation> {
        let mut placed: Vec<_> = (self.problem.bins.iter().zip(&self.batches))
            .flat_map(|(bin, batches)| {
                batches.iter().map(|batch| (bin.machine, bin.round, bin.index, *batch))
            })
            .collect();
        placed.sort_unstable();
        let mut allocations = Vec::new();
        for round in placed.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let batches = round.iter().map(|&(.., group, batch)| (group, batch)).collect();
            allocations.push(Allocation { machine: round[0].0, batches });
        }
        allocations
    }
}
