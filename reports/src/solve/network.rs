//! Flows through cores, links and memories.

use std::collections::BTreeMap;

use serde::Serialize;

use super::numbers::figure;
use crate::figures::percent;
use crate::table::Table;

/// A solved network, under the names that its file gives.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct NetworkAnswer {
    tasks: Vec<TaskAnswer>,
    flows: Vec<FlowAnswer>,
    resources: Vec<ResourceAnswer>,
}

/// The flows of one task together.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TaskAnswer {
    name: String,
    threads: f64,
    slowdown: f64,
}

/// One thread of a flow.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct FlowAnswer {
    /// The flow's name.
    pub name: String,
    /// Its threads.
    pub copies: f64,
    /// The tokens that the thread is left with, where it shares a core.
    pub tokens: f64,
    /// λ.
    pub lambda: f64,
    /// Its requests per unit of time.
    pub throughput: f64,
    /// Its throughput alone over that.
    pub slowdown: f64,
    /// Its mean tokens at home.
    pub tokens_at_home: f64,
    /// Its mean tokens at each resource.
    pub tokens_at: BTreeMap<String, f64>,
}

/// One copy of a resource.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct ResourceAnswer {
    /// The resource's name.
    pub name: String,
    /// How many like it there are.
    pub copies: f64,
    /// Its weighted requests per unit of time.
    pub throughput: f64,
    /// The most that it serves.
    pub peak: f64,
    /// The share of its servers that are busy.
    pub utilisation: f64,
    /// The wait of one ordinary visit.
    pub wait: f64,
    /// A memory's μ.
    pub mu: Option<f64>,
    /// A memory's B.
    pub servers: Option<f64>,
}

impl NetworkAnswer {
    /// An answer from its three tables.
    pub fn new(
        tasks: Vec<TaskAnswer>,
        flows: Vec<FlowAnswer>,
        resources: Vec<ResourceAnswer>,
    ) -> Self {
        Self { tasks, flows, resources }
    }
}

impl TaskAnswer {
    /// A task with so many threads, and their slowdown.
    pub fn new(name: &str, threads: f64, slowdown: f64) -> Self {
        Self { name: name.into(), threads, slowdown }
    }
}

/// The flows and the resources, and the tasks if any has several flows.
pub fn network(answer: &NetworkAnswer) -> String {
    let mut flows =
        Table::new(["flow", "copies", "tokens", "lambda", "throughput", "slowdown", "at home"]);
    for flow in &answer.flows {
        let figures =
            [flow.tokens, flow.lambda, flow.throughput, flow.slowdown, flow.tokens_at_home];
        flows.row(
            [flow.name.clone(), flow.copies.to_string()].into_iter().chain(figures.map(figure)),
        );
    }
    let mut resources =
        Table::new(["resource", "copies", "throughput", "peak", "utilisation", "wait", "mu", "B"]);
    for resource in &answer.resources {
        resources.row([
            resource.name.clone(),
            resource.copies.to_string(),
            figure(resource.throughput),
            figure(resource.peak),
            percent(resource.utilisation),
            figure(resource.wait),
            resource.mu.map(figure).unwrap_or_default(),
            resource.servers.map(figure).unwrap_or_default(),
        ]);
    }
    if answer.tasks.len() == answer.flows.len() {
        return format!("{flows}\n{resources}");
    }
    let mut tasks = Table::new(["task", "threads", "slowdown"]);
    for task in &answer.tasks {
        tasks.row([task.name.clone(), task.threads.to_string(), figure(task.slowdown)]);
    }
    format!("{tasks}\n{flows}\n{resources}")
}
