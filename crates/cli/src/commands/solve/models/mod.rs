//! The form of each model's file, and how it is solved.

mod coherence_bus;
mod hierarchy;
mod network;
mod star;
mod task_queue;

use contend_reports::solve as view;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::fields;
use super::warning::Warning;
pub(super) use coherence_bus::CoherenceBus;
pub(super) use hierarchy::Hierarchy;
pub(super) use network::Network;
pub(super) use star::Star;
pub(super) use task_queue::TaskQueue;

/// A model file. Each has the fields `model` and `method`, and `compare` if it has further methods.
pub(super) trait Model: Serialize + DeserializeOwned + JsonSchema {
    /// The results that are set side by side when there are several methods.
    const COMPARED_FIGURES: &[&str];

    /// The results that a sweep shows unless told otherwise.
    fn swept_figures(&self) -> Vec<&'static str>;

    fn answer(&self) -> anyhow::Result<Answer>;
}

/// A model solved by one method.
pub(super) struct Answer {
    pub(super) json: Value,
    pub(super) text: String,
    pub(super) warnings: Vec<Warning>,
}

impl Answer {
    /// `text` goes under a line that names the model and the method.
    fn new(
        model: &str,
        method: impl Serialize,
        solution: impl Serialize,
        text: &str,
    ) -> anyhow::Result<Self> {
        let (mut json, method) = (serde_json::to_value(solution)?, serde_json::to_value(method)?);
        let text = view::titled(model, method.as_str().unwrap_or_default(), text);
        (json["model"], json["method"]) = (model.into(), method);
        Ok(Self { json, text, warnings: Vec::new() })
    }

    pub(super) fn method(&self) -> &str {
        self.json["method"].as_str().unwrap_or_default()
    }
}

/// A copy of the model for each of `asked`, or if there are none for each method in its file.
pub(super) fn by_each_method<M: Model>(model: &M, asked: &[String]) -> anyhow::Result<Vec<M>> {
    let file = serde_json::to_value(model)?;
    let in_file =
        std::iter::once(&file["method"]).chain(file["compare"].as_array().into_iter().flatten());
    let named: Vec<Value> = match asked {
        [] => in_file.cloned().collect(),
        _ => asked.iter().map(|method| method.trim().to_lowercase().into()).collect(),
    };
    let firsts =
        named.iter().enumerate().filter(|&(index, method)| !named[..index].contains(method));
    firsts.map(|(_, method)| fields::with(model, "method", method.clone())).collect()
}

/// The first method's solution, with the others' under `compared`.
pub(super) fn merged_json(answers: &[Answer]) -> Value {
    let mut all = answers.iter().map(|answer| answer.json.clone());
    let mut first = all.next().unwrap_or_default();
    if answers.len() > 1 {
        first["compared"] = all.collect();
    }
    first
}

fn one() -> u32 {
    1
}
