//! Gives each job cores of its own in one core group, so that the worst slowdown is least.
//!
//! This is bin packing, so no quick method is sure of the best. An exhaustive search settles small
//! cases, and annealing improves the rest. Both stop after a fixed amount of work and not of time,
//! so the same question always gets the same answer.

mod anneal;
mod exhaustive;
mod fill;
mod input;
mod layout;
mod packing;
mod problem;
mod structure;
#[cfg(test)]
mod tests;

pub(super) use self::fill::{Step, fill, follow};
pub(super) use self::input::{CoreGroup, JobFlow, Kind, Machine};
pub(super) use self::layout::Allocation;
use self::layout::Layout;
use self::problem::Problem;

/// Budgets of work, whose unit is about 25 ns. Together they take about a second.
const QUICK_PROOF: u64 = 2_000_000;
const ANNEALING: u64 = 20_000_000;
const PROOF: u64 = 12_000_000;
const POLISH: u64 = 3_000_000;

/// What the search found.
pub(super) struct Found {
    pub(super) best: Vec<Allocation>,
    /// `None` if the jobs do not fit when dealt in turn.
    pub(super) round_robin: Option<Vec<Allocation>>,
    pub(super) proved_optimal: bool,
}

/// Places the jobs in at least `rounds` rounds. `None` if a kind fits no core group.
pub(super) fn place(machines: &[Machine], kinds: &[Kind], rounds: u32) -> Option<Found> {
    let problem = Problem::new(machines, kinds, packing::fewest_rounds(machines, kinds, rounds)?);
    let round_robin = packing::round_robin(&problem);
    let mut best = round_robin.clone().or_else(|| packing::any(&problem))?;
    let mut proved_optimal = exhaustive::improve(&mut best, QUICK_PROOF);
    if !proved_optimal {
        anneal::improve(&mut best, ANNEALING);
        proved_optimal = exhaustive::improve(&mut best, PROOF);
    }
    anneal::polish(&mut best, POLISH);
    let round_robin = round_robin.as_ref().map(Layout::allocations);
    Some(Found { best: best.allocations(), round_robin, proved_optimal })
}
