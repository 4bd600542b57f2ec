//! Which jobs are in which bin, and how much that slows them.

use super::problem::{Problem, Seat};

/// Solving a memory costs about as much as this many lots on it do.
const SOLUTION_WORK: usize = 60;

/// Copies of one kind of job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::plan) struct Lot {
    pub(in crate::plan) kind: usize,
    pub(in crate::plan) copies: u32,
}

/// What one machine runs in one round.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Shift {
    pub(in crate::plan) hall: usize,
    /// From 1, without gaps.
    pub(in crate::plan) round: u32,
    /// Each with the index of its room.
    pub(in crate::plan) lots: Vec<(usize, Lot)>,
}

#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub(super) problem: &'a Problem<'a>,
    lots: Vec<Vec<Lot>>,
    /// Below zero only in the middle of a swap.
    free_cores: Vec<i64>,
}

impl<'a> Layout<'a> {
    pub(super) fn empty(problem: &'a Problem<'a>) -> Self {
        let free_cores = problem.bins.iter().map(|bin| bin.room.cores.into()).collect();
        Self { problem, lots: vec![Vec::new(); problem.bins.len()], free_cores }
    }

    pub(super) fn lots(&self, bin: usize) -> &[Lot] {
        &self.lots[bin]
    }

    /// How many more jobs of a kind a bin has cores for.
    pub(super) fn space(&self, kind: usize, bin: usize) -> u32 {
        let free = u32::try_from(self.free_cores[bin]).unwrap_or(0);
        self.problem.seat(kind, bin).map_or(0, |_| free / self.problem.kinds[kind].width)
    }

    pub(super) fn is_overfull(&self, bin: usize) -> bool {
        self.free_cores[bin] < 0
    }

    fn cores(&self, lot: Lot) -> i64 {
        i64::from(lot.copies) * i64::from(self.problem.kinds[lot.kind].width)
    }

    pub(super) fn add(&mut self, lot: Lot, bin: usize) {
        self.free_cores[bin] -= self.cores(lot);
        match self.lots[bin].iter_mut().find(|held| held.kind == lot.kind) {
            Some(held) => held.copies += lot.copies,
            None => self.lots[bin].extend(Some(lot).filter(|lot| lot.copies > 0)),
        }
    }

    /// The bin must hold the lot.
    pub(super) fn remove(&mut self, lot: Lot, bin: usize) {
        self.free_cores[bin] += self.cores(lot);
        self.lots[bin].retain_mut(|held| {
            held.copies -= if held.kind == lot.kind { lot.copies } else { 0 };
            held.copies > 0
        });
    }

    /// Whether no job on the bin's node is on slower cores while faster ones are free for it.
    ///
    /// A slow core asks less of memory and so is slowed less, but no one wants it for that.
    pub(super) fn uses_fast_cores_first(&self, bin: usize) -> bool {
        let node = &self.problem.bins[bin].node;
        node.clone().skip(1).all(|slow| {
            let is_stuck = |lot: &Lot| (node.start..slow).all(|b| self.space(lot.kind, b) == 0);
            self.lots[slow].iter().all(is_stuck)
        })
    }

    /// Each lot on a memory, as its seat and its copies.
    pub(super) fn users(&self, memory: usize) -> impl Iterator<Item = (&'a Seat, u32)> + Clone {
        self.problem.memories[memory].bins.iter().flat_map(move |&bin| {
            self.lots[bin].iter().filter_map(move |lot| {
                let (seat, used) = self.problem.seat(lot.kind, bin)?;
                (used == memory).then_some((seat, lot.copies))
            })
        })
    }

    /// Solves a memory, and shows `visit` each lot's seat, copies and slowdown.
    ///
    /// A speed-up counts as no slowdown. So a further job never helps, which bounds the search.
    pub(super) fn slowdowns(&self, memory: usize, mut visit: impl FnMut(&Seat, u32, f64)) {
        let mut solver = self.problem.solver.borrow_mut();
        let flows = self
            .users(memory)
            .map(|(seat, copies)| (&seat.flow, seat.flow.copies * f64::from(copies)));
        solver.reset();
        solver.solve(self.problem.memories[memory].resources, flows);
        self.problem.charge(SOLUTION_WORK);
        for (flow, (seat, copies)) in self.users(memory).enumerate() {
            self.problem.charge(1);
            visit(seat, copies, (seat.solo_rate / solver.rate(flow)).max(1.0));
        }
    }

    /// The worst slowdown on one memory.
    pub(super) fn worst_on(&self, memory: usize) -> f64 {
        let mut worst = 1.0f64;
        self.slowdowns(memory, |_, _, slowdown| worst = worst.max(slowdown));
        worst
    }

    pub(super) fn worst(&self) -> f64 {
        (0..self.problem.memories.len()).map(|memory| self.worst_on(memory)).fold(1.0, f64::max)
    }

    /// The layout by machine and round. A round in which a machine runs nothing is left out.
    pub(super) fn shifts(&self) -> Vec<Shift> {
        let mut placed: Vec<_> = (self.problem.bins.iter().zip(&self.lots))
            .flat_map(|(bin, lots)| lots.iter().map(|lot| (bin.hall, bin.round, bin.index, *lot)))
            .collect();
        placed.sort_unstable();
        let mut shifts = Vec::new();
        for machine in placed.chunk_by(|a, b| a.0 == b.0) {
            for (round, lots) in (1..).zip(machine.chunk_by(|a, b| a.1 == b.1)) {
                let lots = lots.iter().map(|&(.., room, lot)| (room, lot)).collect();
                shifts.push(Shift { hall: machine[0].0, round, lots });
            }
        }
        shifts
    }
}
