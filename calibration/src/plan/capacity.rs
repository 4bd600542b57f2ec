//! How many copies of one task to run on a machine that runs nothing else.

use contend_formats::plan::Capacity;

use super::ladder::Ladder;
use super::machine::{Machine, SOLVER_TOLERANCE};
use super::question::Goals;
use super::warnings::Notes;
use super::{siblings, workers};
use crate::Error;
use crate::stats::largest;

/// Throughput is nearly flat past the knee, so its very best may cost many copies for little.
const NEAR_BEST: f64 = 0.95;

pub(super) fn of(
    machine: &Machine,
    task: usize,
    goals: &Goals,
    notes: &mut Notes,
) -> Result<Capacity, Error> {
    let program = &machine.entries[task].task;
    let mut ladder = Ladder::new(machine, task);

    // Rounding must not put a copy alone past a limit of 1.
    let limit = goals.max_slowdown + SOLVER_TOLERANCE;
    let most = ladder.steps.iter().take_while(|step| step.worst <= limit).count().max(1);
    let safe = ladder.most_with_interval_within(limit, most)?;

    let throughputs: Vec<f64> = ladder.steps.iter().map(|step| step.throughput).collect();
    let peak = largest(throughputs.iter().copied()).unwrap_or(0.0);
    let fewest_reaching = |share: f64| {
        1 + throughputs.iter().position(|&work| work >= share * peak).unwrap_or_default()
    };

    let workers = goals.arrivals.map(|arrivals| workers::size(&arrivals, program, &throughputs));
    let workers = workers.transpose()?;
    let pools = workers.iter().flat_map(|workers| [workers.fewest_stable, workers.needed]);
    for pool in pools.flatten() {
        // A pool rests on the prediction for all its workers busy, so that one's warnings apply.
        ladder.show(pool.workers as usize, notes)?;
    }
    Ok(Capacity {
        name: program.name().into(),
        room: throughputs.len() as u32,
        most_copies: ladder.show(most, notes)?,
        safe_copies: (safe > 0).then(|| ladder.show(safe, notes)).transpose()?,
        best_throughput: ladder.show(fewest_reaching(1.0), notes)?,
        near_best_throughput: ladder.show(fewest_reaching(NEAR_BEST), notes)?,
        workers,
        siblings: siblings::compare(machine, task, &mut ladder, notes)?,
    })
}
