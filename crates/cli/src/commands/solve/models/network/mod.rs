//! `model = "network"`.

mod flows;
mod resources;

use std::collections::BTreeMap;

use anyhow::bail;
use contend_calibration::predict::MixNetwork;
use contend_model::network::{self, ResourceId, Solution};
use contend_reports::solve::{self as view, NetworkAnswer, TaskAnswer};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::flows::FlowFields;
use self::resources::ResourceFields;
use super::{Answer, Model};

/// Threads whose tokens visit cores, links and memories. This is the model that `predict` solves.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Network {
    #[schemars(extend("const" = "network"))]
    model: String,
    /// How to solve it.
    #[serde(default)]
    method: Method,
    /// The shared cores, the links and the memories.
    resources: Vec<ResourceFields>,
    /// The kinds of thread.
    flows: Vec<FlowFields>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(inline)]
enum Method {
    #[default]
    Fluid,
}

impl Model for Network {
    const COMPARED_FIGURES: &[&str] = &["tasks.slowdown", "resources.utilisation"];

    fn swept_figures(&self) -> Vec<&'static str> {
        vec!["tasks.slowdown"]
    }

    fn answer(&self) -> anyhow::Result<Answer> {
        let network = self.network()?;
        let solution = network.solve()?;
        let names: Vec<&str> = self.resources.iter().map(ResourceFields::name).collect();
        let flows = self.flows.iter().zip(&solution.flows);
        let resources = self.resources.iter().zip(&network.resources).zip(&solution.resources);
        let answer = NetworkAnswer::new(
            self.tasks(&solution),
            flows.map(|(fields, solved)| fields.answer(solved, &names)).collect(),
            resources.map(|((fields, resource), solved)| fields.answer(resource, solved)).collect(),
        );
        Answer::new("network", self.method, &answer, &view::network(&answer))
    }
}

/// The threads and the summed speed at each site of one task.
type Sites<'a> = BTreeMap<Option<&'a str>, (f64, f64)>;

/// Tells apart names that repeat, by numbering the later ones.
fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut uses: BTreeMap<String, usize> = BTreeMap::new();
    let numbered = |name: String| {
        let count = uses.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
        if *count > 1 { format!("{name} #{count}") } else { name }
    };
    names.map(numbered).collect()
}

impl Network {
    /// A profile's network for a mix. `tasks` names each of the mix's entries.
    pub(crate) fn of(mix: &MixNetwork, tasks: &[String]) -> Self {
        // Like resources stand once, under the name of the first.
        let names =
            distinct(mix.resources.iter().map(|names| names.first().cloned().unwrap_or_default()));
        let flow_names = distinct(mix.flows.iter().map(|flow| tasks[flow.entry].clone()));
        let mut flows = Vec::new();
        for ((flow, about), name) in mix.network.flows.iter().zip(&mix.flows).zip(flow_names) {
            flows.push(FlowFields::of(name, &tasks[about.entry], flow, about, &names));
        }
        let resources = names.into_iter().zip(&mix.network.resources);
        let resources =
            resources.map(|(name, resource)| ResourceFields::of(name, resource)).collect();
        Self { model: "network".into(), method: Method::Fluid, resources, flows }
    }

    fn network(&self) -> anyhow::Result<network::Network> {
        let mut network = network::Network::default();
        let mut ids: BTreeMap<&str, ResourceId> = BTreeMap::new();
        for (index, fields) in self.resources.iter().enumerate() {
            if ids.insert(fields.name(), network.add(fields.resource(index)?)).is_some() {
                bail!(
                    "resources[{index}].name is {:?} again; give each its own name",
                    fields.name()
                );
            }
        }
        for (index, fields) in self.flows.iter().enumerate() {
            network.flows.push(fields.flow(index, &ids)?);
        }
        Ok(network)
    }

    /// A task's slowdown at one site is its threads' rate alone over their mean rate. Its sites are
    /// then averaged by their threads, as `predict` does.
    fn tasks(&self, solution: &Solution) -> Vec<TaskAnswer> {
        let mut tasks: Vec<(&str, Sites)> = Vec::new();
        for (fields, solved) in self.flows.iter().zip(&solution.flows) {
            let index =
                tasks.iter().position(|(task, _)| *task == fields.task()).unwrap_or_else(|| {
                    tasks.push((fields.task(), BTreeMap::new()));
                    tasks.len() - 1
                });
            let (threads, speed) = tasks[index].1.entry(fields.site()).or_default();
            *threads += fields.copies();
            *speed += fields.copies() / fields.slowdown(solved);
        }
        let summed_up = |(task, sites): (&str, Sites)| {
            let threads: f64 = sites.values().map(|(threads, _)| threads).sum();
            let weighted: f64 =
                sites.values().map(|(threads, speed)| threads * threads / speed).sum();
            TaskAnswer::new(task, threads, weighted / threads)
        };
        tasks.into_iter().map(summed_up).collect()
    }
}
