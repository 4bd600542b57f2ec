//! `model = "star"`.

use anyhow::bail;
use contend_model::star::{self, Core, Discipline, Memory, Network, Simulation, Times};
use contend_reports::solve as view;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answer, Model, Warning};

/// Fewer requests than this leave some of a core's batches empty, and its interval unsound.
const MIN_REQUESTS: u64 = 200;

/// Cores whose tokens circulate through one memory.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Star {
    #[schemars(extend("const" = "star"))]
    model: String,
    /// How to solve it.
    #[serde(default)]
    method: Method,
    /// Further methods to set beside it.
    #[serde(default)]
    compare: Vec<Method>,
    /// The memory that all cores share.
    memory: MemoryFields,
    /// The kinds of core.
    cores: Vec<Core>,
    /// How a simulated memory chooses among its requests.
    #[serde(default)]
    discipline: Discipline,
    /// The times that simulated cores take to send.
    #[serde(default)]
    core_times: Times,
    /// The times that a simulated memory takes to serve.
    #[serde(default)]
    memory_times: Times,
    /// Requests to simulate, over all cores.
    requests: Option<u64>,
    /// The same seed gives the same simulation.
    #[serde(default)]
    seed: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(inline)]
enum Method {
    #[default]
    Exact,
    Fluid,
    Simulate,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct MemoryFields {
    /// The rate of one request that does not wait.
    mu: Option<f64>,
    /// B: the requests served at once.
    servers: Option<f64>,
    /// In place of both, the total rate with 1, 2, ... requests inside.
    rates: Option<Vec<f64>>,
}

impl Model for Star {
    const COMPARED_FIGURES: &[&str] = &[
        "cores.throughput",
        "cores.slowdown",
        "cores.latency",
        "memory.utilisation",
        "memory.waiting",
    ];

    fn swept_figures(&self) -> Vec<&'static str> {
        vec!["cores.slowdown"]
    }

    fn answer(&self) -> anyhow::Result<Answer> {
        let network = Network { memory: self.memory()?, cores: self.cores.clone() };
        let method = match self.method {
            Method::Exact => star::Method::Exact,
            Method::Fluid => star::Method::Fluid,
            Method::Simulate => return self.simulate(&network),
        };
        let solution = network.solve(method)?;
        let text = view::star(&solution);
        Ok(Answer {
            warnings: self.unmodelled(),
            ..Answer::new("star", self.method, solution, &text)?
        })
    }
}

impl Star {
    fn memory(&self) -> anyhow::Result<Memory> {
        const FORMS: &str = "expected both mu and servers, or else only rates";
        Ok(match (self.memory.mu, self.memory.servers, &self.memory.rates) {
            (Some(mu), Some(servers), None) => Memory::Servers { mu, servers },
            (None, None, Some(rates)) => Memory::Rates(rates.clone()),
            (_, _, Some(_)) => bail!("memory has rates beside mu or servers; {FORMS}"),
            (None, ..) => bail!("memory.mu is missing; {FORMS}"),
            (_, None, _) => bail!("memory.servers is missing; {FORMS}"),
        })
    }

    fn simulate(&self, network: &Network) -> anyhow::Result<Answer> {
        let Self { discipline, core_times, memory_times, requests, seed, .. } = *self;
        let solution = network.simulate(&Simulation {
            discipline,
            core_times,
            memory_times,
            requests,
            seed,
        })?;
        let rare = solution.cores.iter().enumerate().find(|(_, core)| core.requests < MIN_REQUESTS);
        let warning = rare.map(|(index, core)| Warning::FewRequests {
            core: index,
            completed: core.requests,
            simulated: solution.requests,
        });
        let text = view::simulated_star(&solution);
        Ok(Answer {
            warnings: Vec::from_iter(warning),
            ..Answer::new("star", self.method, solution, &text)?
        })
    }

    /// What the file asks for that has no product form.
    fn unmodelled(&self) -> Vec<Warning> {
        let constant = [self.core_times, self.memory_times].contains(&Times::Constant);
        let weighted = self.cores.windows(2).any(|pair| pair[0].weight != pair[1].weight);
        let mut warnings = Vec::new();
        if constant && self.method == Method::Exact {
            warnings.push(Warning::ConstantTimesIgnored);
        }
        if weighted && self.discipline != Discipline::Sharing {
            warnings.push(Warning::DisciplineIgnored);
        }
        warnings
    }
}
