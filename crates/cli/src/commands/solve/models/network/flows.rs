//! A flow, as a model file spells it.

use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use contend_calibration::predict::MixFlow;
use contend_model::network::{Flow, FlowSolution, ResourceId, Visit};
use contend_reports::solve::FlowAnswer;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Like threads.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct FlowFields {
    /// Its name.
    name: String,
    /// The task that it is a part of. Without it, the flow is a task of its own.
    task: Option<String>,
    /// Where that task runs. Its slowdown is found for each site, and then averaged.
    site: Option<String>,
    /// m: the requests that one thread can have outstanding.
    tokens: f64,
    /// λ: the rate at which one token at home is sent.
    lambda: f64,
    /// How many threads there are.
    #[serde(default = "one")]
    copies: f64,
    /// The part of its requests that are writes.
    #[serde(default)]
    write_share: f64,
    /// The throughput that its slowdown is taken against. Without it, one thread's alone on its route.
    solo_throughput: Option<f64>,
    /// The resources that a token visits on each round trip.
    route: Vec<VisitFields>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct VisitFields {
    /// The resource's name.
    resource: String,
    /// The mean visits per round trip.
    #[serde(default = "one")]
    visits: f64,
    /// What one visit loads the resource, and so waits. At a core, what one token takes of the core's.
    #[serde(default = "one")]
    weight: f64,
    /// The part of that wait which holds the token up.
    #[serde(default = "one")]
    exposure: f64,
}

fn one() -> f64 {
    1.0
}

impl FlowFields {
    pub(super) fn of(
        name: String,
        task: &str,
        flow: &Flow,
        about: &MixFlow,
        resources: &[String],
    ) -> Self {
        let visit = |visit: &Visit| VisitFields {
            resource: resources[visit.resource.0].clone(),
            visits: visit.visits,
            weight: visit.weight,
            exposure: visit.exposure,
        };
        Self {
            name,
            task: Some(task.into()),
            site: Some(about.site.to_string()),
            tokens: flow.tokens,
            lambda: flow.lambda,
            copies: flow.copies,
            write_share: flow.write_share,
            solo_throughput: about.solo_throughput,
            route: flow.route.iter().map(visit).collect(),
        }
    }

    pub(super) fn flow(
        &self,
        index: usize,
        ids: &BTreeMap<&str, ResourceId>,
    ) -> anyhow::Result<Flow> {
        let solo = self.solo_throughput.unwrap_or(1.0);
        ensure!(solo > 0.0, "flows[{index}].solo_throughput is {solo}; expected a positive number");
        let mut route = Vec::new();
        for (stop, fields) in self.route.iter().enumerate() {
            let id = ids.get(fields.resource.as_str()).with_context(|| {
                let known = Vec::from_iter(ids.keys().copied()).join(", ");
                format!(
                    "flows[{index}].route[{stop}].resource is {:?}; expected one of {known}",
                    fields.resource
                )
            })?;
            let mut visit = Visit::to(*id);
            (visit.visits, visit.weight, visit.exposure) =
                (fields.visits, fields.weight, fields.exposure);
            route.push(visit);
        }
        let mut flow = Flow::new(self.tokens, self.lambda, route);
        (flow.copies, flow.write_share) = (self.copies, self.write_share);
        Ok(flow)
    }

    pub(super) fn task(&self) -> &str {
        self.task.as_deref().unwrap_or(&self.name)
    }

    pub(super) fn site(&self) -> Option<&str> {
        self.site.as_deref()
    }

    pub(super) fn copies(&self) -> f64 {
        self.copies
    }

    pub(super) fn slowdown(&self, solved: &FlowSolution) -> f64 {
        self.solo_throughput.unwrap_or(solved.solo_throughput) / solved.throughput
    }

    pub(super) fn answer(&self, solved: &FlowSolution, resources: &[&str]) -> FlowAnswer {
        let mut answer = FlowAnswer::default();
        (answer.name, answer.copies) = (self.name.clone(), self.copies);
        (answer.tokens, answer.lambda) = (solved.tokens, self.lambda);
        (answer.throughput, answer.slowdown) = (solved.throughput, self.slowdown(solved));
        answer.tokens_at_home = solved.tokens_at_home;
        for (resource, tokens) in &solved.tokens_away {
            *answer.tokens_at.entry(resources[resource.0].into()).or_default() += tokens;
        }
        answer
    }
}
