//! Cores around one memory.

use contend_model::star::{CoreSolution, MemorySolution, SimulatedSolution, Solution};

use super::numbers::{PERCENTILE_NAMES, figure, interval, percentiles};
use crate::figures::percent;
use crate::table::Table;

/// The means of each kind of core, and of the memory.
pub fn star(solution: &Solution) -> String {
    means(&solution.cores, &solution.memory)
}

/// As [`star`], with the intervals and percentiles of a simulation.
pub fn simulated_star(solution: &SimulatedSolution) -> String {
    let cores: Vec<CoreSolution> = solution.cores.iter().map(|core| core.means.clone()).collect();
    means(&cores, &solution.memory) + &estimates(solution)
}

fn means(cores: &[CoreSolution], memory: &MemorySolution) -> String {
    let mut table = Table::new([
        "core",
        "copies",
        "throughput",
        "slowdown",
        "utilisation",
        "at home",
        "waiting",
        "in service",
        "latency",
    ]);
    for (index, core) in cores.iter().enumerate() {
        let start = [
            index.to_string(),
            core.copies.to_string(),
            figure(core.throughput),
            figure(core.slowdown),
            percent(core.utilisation),
        ];
        let tokens = [core.tokens_at_home, core.waiting, core.in_service, core.latency].map(figure);
        table.row(start.into_iter().chain(tokens));
    }
    let mut text = format!(
        "{table}\nMemory: throughput {}, utilisation {}, {} tokens in service and {} waiting.\n",
        figure(memory.throughput),
        percent(memory.utilisation),
        figure(memory.in_service),
        figure(memory.waiting)
    );
    let quantiles = [0.05, 0.5, 0.95].map(|share| memory.queue_length_quantile(share));
    if let [Some(low), Some(median), Some(high)] = quantiles {
        text += &format!(
            "It holds {low} to {high} tokens for 90% of the time, with a median of {median}.\n"
        );
    }
    text
}

fn estimates(solution: &SimulatedSolution) -> String {
    let mut table =
        Table::new(["core", "throughput", "slowdown"].into_iter().chain(PERCENTILE_NAMES));
    for (index, core) in solution.cores.iter().enumerate() {
        let start = [
            index.to_string(),
            interval(core.throughput_interval),
            interval(core.slowdown_interval),
        ];
        table.row(start.into_iter().chain(percentiles(core.latency_percentiles)));
    }
    format!(
        "\n90% intervals and latency percentiles, from {} requests:\n{table}",
        solution.requests
    )
}
