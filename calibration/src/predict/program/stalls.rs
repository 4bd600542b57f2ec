//! Holds a task file's stall share against its traffic.
//!
//! Some counters take any wait of the core for a memory stall, and task files of the first release
//! may hold such a count. By Little's law, a program cannot wait longer than its misses last.

use contend_formats::task::TaskFile;

use crate::fit::network::model::{Model, Pool};

/// A miss may have lasted this many idle latencies where the program was profiled: it may have
/// been remote, queued, or followed a walk of the page table.
const MAX_LATENCY_FACTOR: f64 = 3.0;
/// A share this small changes no prediction much, whatever it counted.
const NEGLIGIBLE_SHARE: f64 = 0.02;

/// The stall share that was counted, if the program's traffic can account for it.
pub(in crate::predict) fn credible_stall_share(
    task: &TaskFile,
    model: &Model,
    pool: &Pool,
) -> Option<f64> {
    let traffic = task.bandwidth_interval.1.unwrap_or(0.0).max(task.bandwidth_gbs.0);
    let busy_cores = task.busy_cores.filter(|&busy| busy > 0.0).unwrap_or(1.0);
    let lines_per_ns = traffic / busy_cores / pool.stored.line_bytes.0 as f64;
    let in_flight = lines_per_ns * pool.memory.latency.value(model.values());
    task.stall_share
        .filter(|&share| share <= (MAX_LATENCY_FACTOR * in_flight).max(NEGLIGIBLE_SHARE))
}
