//! Tasks that wait for cores.

use contend_model::Error;
use contend_model::task_queue::{SimulatedSolution, Solution};

use super::numbers::{PERCENTILE_NAMES, figure, interval, percentiles};
use crate::figures::percent;
use crate::table::Table;

/// The means under Infinite Mix. `shared_fraction` is the model's, if it has one.
pub fn task_queue(solution: &Solution, shared_fraction: Option<f64>) -> String {
    means("Infinite Mix", solution, shared_fraction).to_string()
}

/// The means and percentiles of a simulation that cut each task into `slices`.
pub fn simulated_task_queue(
    solution: &SimulatedSolution,
    shared_fraction: Option<f64>,
    slices: u32,
) -> String {
    let title =
        if slices == 1 { "Core Shared".into() } else { format!("{slices} slices per task") };
    let mut table = means(&title, &solution.means, shared_fraction);
    table.row(["response time, 90% interval", &interval(solution.mean_response_time_interval)]);
    let values = percentiles(solution.response_time_percentiles);
    for (name, value) in PERCENTILE_NAMES.into_iter().zip(values) {
        table.row([format!("response time, {name}"), value]);
    }
    table.to_string()
}

/// A line on the fewest cores that meet a target for the mean response time, or why none do.
pub fn fewest_cores(target: f64, cores: Result<u32, &Error>) -> String {
    match cores {
        Ok(cores) => format!(
            "\nThe fewest cores for a mean response time of {target} under Infinite Mix: {cores}"
        ),
        Err(overload) => format!("\nNo number of cores will do: {overload}"),
    }
}

fn means(title: &str, solution: &Solution, shared_fraction: Option<f64>) -> Table {
    let mut table = Table::new([title]);
    table.row(["cores", &solution.cores.to_string()]);
    if let Some(share) = shared_fraction {
        table.row(["shared fraction", &figure(share)]);
    }
    table.row(["mean response time", &figure(solution.mean_response_time)]);
    table.row(["mean wait for a core", &figure(solution.mean_waiting_time)]);
    table.row(["tasks that wait", &percent(solution.waiting_probability)]);
    table.row(["utilisation", &percent(solution.utilisation)]);
    let full_stretch = solution.stretch.last().copied().unwrap_or(1.0);
    table.row(["stretch with all cores busy", &figure(full_stretch)]);
    table.row(["highest stable arrival rate", &figure(solution.max_arrival_rate)]);
    table
}
