//! Solved queueing models as text for a terminal, and their sweeps as a table, CSV or chart.

mod coherence_bus;
mod hierarchy;
mod network;
mod numbers;
mod series;
mod star;
mod task_queue;

pub use coherence_bus::coherence_bus;
pub use hierarchy::hierarchy;
pub use network::{FlowAnswer, NetworkAnswer, ResourceAnswer, TaskAnswer, network};
pub use series::{Column, Series, side_by_side};
pub use star::{simulated_star, star};
pub use task_queue::{fewest_cores, simulated_task_queue, task_queue};

/// `body` under a line that names the model and the method, both as a model file spells them.
pub fn titled(model: &str, method: &str, body: &str) -> String {
    let method = if method == series::SIMULATE { "simulated" } else { method };
    format!("{model} model, {method}\n\n{body}")
}
