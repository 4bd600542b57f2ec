//! `model = "hierarchy"`.

use anyhow::Context;
use contend_model::hierarchy::{self, Level, Population, Server};
use contend_reports::solve as view;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answer, Model, Warning, one};

/// The servers that L1 misses queue at. Times are in processor cycles.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hierarchy {
    #[schemars(extend("const" = "hierarchy"))]
    model: String,
    /// How to solve it.
    #[serde(default)]
    method: Method,
    /// Further methods to set beside it.
    #[serde(default)]
    compare: Vec<Method>,
    /// The cycles of an instruction if the L1 never missed.
    cpi_infinite: f64,
    /// L1 misses for each instruction.
    miss_rate: f64,
    /// How many like processors there are.
    #[serde(default = "one")]
    processors: u32,
    /// The caches below the L1, whose events servers can count their visits in.
    #[serde(default)]
    levels: Vec<Level>,
    /// Directories, arrays, buses and whatever else a miss can wait for.
    servers: Vec<Server>,
    /// The exponential stages of a service, for open-erlang.
    erlang_stages: Option<u32>,
    /// The requests of each processor, for mva and schweitzer.
    customers: Option<u32>,
    /// Whether those requests pass through the CPU. They do unless this is false.
    cpu_delay: Option<bool>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(inline)]
enum Method {
    OpenExponential,
    #[default]
    OpenConstant,
    OpenErlang,
    Mva,
    Schweitzer,
}

impl Model for Hierarchy {
    const COMPARED_FIGURES: &[&str] = &["cpi", "fcp", "requests_in_memory", "servers.utilisation"];

    fn swept_figures(&self) -> Vec<&'static str> {
        vec!["cpi"]
    }

    fn answer(&self) -> anyhow::Result<Answer> {
        let Self { cpi_infinite, miss_rate, processors, .. } = *self;
        let (levels, servers) = (self.levels.clone(), self.servers.clone());
        let solution =
            hierarchy::Hierarchy { cpi_infinite, miss_rate, processors, levels, servers }
                .solve(self.method()?)?;
        let mut answer =
            Answer::new("hierarchy", self.method, &solution, &view::hierarchy(&solution))?;
        let busy = solution.beyond_range().map(|server| (server.name.clone(), server.utilisation));
        let servers: Vec<(String, f64)> = busy.collect();
        if !servers.is_empty() {
            answer.warnings.push(Warning::BeyondRange {
                method: answer.method().into(),
                trusted_utilisation: solution.trusted_utilisation,
                servers,
            });
        }
        Ok(answer)
    }
}

impl Hierarchy {
    fn method(&self) -> anyhow::Result<hierarchy::Method> {
        let population = || {
            let missing = "customers is missing; a closed method needs the requests of each processor, such as 2";
            anyhow::Ok(Population {
                customers: self.customers.context(missing)?,
                cpu_delay: self.cpu_delay.unwrap_or(true),
            })
        };
        Ok(match self.method {
            Method::OpenExponential => hierarchy::Method::OpenExponential,
            Method::OpenConstant => hierarchy::Method::OpenConstant,
            Method::OpenErlang => {
                hierarchy::Method::OpenErlang(self.erlang_stages.context(
                    "erlang_stages is missing; open-erlang needs a whole number from 1 up",
                )?)
            }
            Method::Mva => hierarchy::Method::Mva(population()?),
            Method::Schweitzer => hierarchy::Method::Schweitzer(population()?),
        })
    }
}
