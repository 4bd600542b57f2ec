//! Times a program beside probes, which shows how much it suffers and how much it hurts others.
//!
//! 1. [`CoreSplit`] gives the program and the probes cores under one last-level cache.
//! 2. [`Ladder`] chooses the first probes: streams at falling paces, and two footprints.
//! 3. [`next_probes`] fills each comparison with the probes whose slowdown is least sure, and
//!    [`further_streams`] adds paces where the slowdown jumps from one to the next.
//! 4. The smaller footprint is the reporter. Its own slowdown beside the program, set against that
//!    beside each stream, shows how hard the program presses on the cache.

mod cores;
mod ladder;
mod neighbours;
mod schedule;
mod warning;

use std::time::Duration;

use contend_experiment::{Comparison, DisturbanceCounts, ProgramMachine};
use contend_formats::task::TaskFile;

use self::cores::CoreSplit;
use self::ladder::{Ladder, Rung, rates};
pub(crate) use self::neighbours::Neighbours;
use self::schedule::{Allowance, further_streams, next_probes};
use self::warning::Warning;
use crate::Error;

/// What probing may take.
#[derive(Debug, Clone, Copy)]
pub struct ProbeBudget {
    time: Duration,
    min_runs: u32,
}

impl ProbeBudget {
    /// This much time on the machine's own clock, or `min_runs` runs if those take longer.
    pub fn new(time: Duration, min_runs: u32) -> Self {
        Self { time, min_runs }
    }
}

/// Adds evidence on the cache to the task file of the program that `machine` runs. The file must
/// hold its run time. `say` is told of each step, and what could not be learned becomes a warning.
pub fn probe_cache(
    machine: &mut dyn ProgramMachine,
    task: &mut TaskFile,
    budget: ProbeBudget,
    say: &dyn Fn(&str),
) -> Result<(), Error> {
    let end = machine.elapsed().saturating_add(budget.time);
    let description = machine.conditions().machine.unwrap_or_default();
    let busy_cores = task.busy_cores.unwrap_or(1.0);
    let mut warn = |warning: Warning| task.conditions.warnings.push(warning.to_string());
    let Some(split) = CoreSplit::of(&description, busy_cores) else {
        let has_curve = task.cache.as_ref().is_some_and(|cache| cache.misses.len() > 1);
        warn(Warning::NoSecondCore { has_curve });
        return Ok(());
    };
    if busy_cores.round() > split.program.len() as f64 {
        warn(Warning::FewerCores { busy_cores, probed_cores: split.program.len() });
    }
    let mut disturbances = DisturbanceCounts::default();
    let mut probes = Vec::new();
    if budget.min_runs >= 2 || budget.time.as_secs_f64() > 2.0 * task.seconds {
        say("Choosing probes for this machine's cache.");
        let mut ladder = Ladder::new(machine, &split, &description, budget.time)?;
        let mut allowance =
            Allowance { seconds: 0.0, runs: budget.min_runs, seconds_alone: task.seconds };
        loop {
            allowance.seconds = end.saturating_sub(machine.elapsed()).as_secs_f64();
            for gbs in further_streams(&ladder.rungs, allowance) {
                ladder.add(machine, ladder.stream_of(gbs))?;
            }
            allowance.seconds = end.saturating_sub(machine.elapsed()).as_secs_f64();
            let chosen = next_probes(&ladder.rungs, allowance);
            if chosen.is_empty() {
                break;
            }
            let (count, left) = (chosen.len(), allowance.seconds);
            say(&format!(
                "Timing it alone and beside {count} of the probes, with {left:.0} s of the budget left."
            ));
            let comparison = compare(machine, &split, &mut ladder.rungs, &chosen)?;
            disturbances.record(comparison.disturbance);
            allowance.runs = allowance.runs.saturating_sub(count as u32 + 1);
            allowance.seconds_alone = comparison.alone_seconds.max(task.seconds);
        }
        probes = ladder.rungs.into_iter().map(|rung| rung.probe).collect();
    }
    if probes.iter().all(|probe| probe.slowdowns.is_empty()) {
        warn(Warning::NoTime);
    } else {
        let cache = task.cache.get_or_insert_default();
        (cache.cache_bytes, cache.probes) = (split.cache_bytes, probes);
    }
    let conditions = machine.conditions();
    task.conditions.kernel_version = conditions.kernel_version;
    task.conditions
        .warnings
        .extend(conditions.warnings.into_iter().chain(disturbances.warnings(0.5)));
    Ok(())
}

/// One comparison, with each probe's own rate alone taken just before and after it.
fn compare(
    machine: &mut dyn ProgramMachine,
    split: &CoreSplit,
    rungs: &mut [Rung],
    chosen: &[usize],
) -> Result<Comparison, Error> {
    let groups: Vec<_> = chosen.iter().map(|&index| rungs[index].group.clone()).collect();
    let alone = |machine: &mut dyn ProgramMachine| {
        let each = groups.iter().map(|group| Ok(rates(machine, &[group])?[0]));
        each.collect::<Result<Vec<f64>, Error>>()
    };
    let before = alone(machine)?;
    let comparison = machine.compare(&split.program, &groups)?;
    let after = alone(machine)?;
    for (place, (&index, timed)) in chosen.iter().zip(&comparison.beside).enumerate() {
        let probe = &mut rungs[index].probe;
        probe.slowdowns.push(timed.seconds / comparison.alone_seconds);
        let own = before[place].midpoint(after[place]) / timed.neighbour.bandwidth.0;
        // A program may end before its neighbour has had a whole window.
        probe.own_slowdowns.extend(own.is_normal().then_some(own));
    }
    Ok(comparison)
}
