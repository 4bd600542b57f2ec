//! `model = "coherence-bus"`.

use contend_model::coherence::{self, Bus, Caches};
use contend_reports::solve as view;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answer, Model};

/// Processors that take turns on a snooping bus. Times are in bus cycles.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CoherenceBus {
    #[schemars(extend("const" = "coherence-bus"))]
    model: String,
    /// How to solve it.
    #[serde(default)]
    method: Method,
    /// Further methods to set beside it.
    #[serde(default)]
    compare: Vec<Method>,
    /// N: the processors.
    processors: u32,
    /// The mean work between one of a processor's requests and the next.
    think_cycles: f64,
    /// A transfer from another cache.
    cache_cycles: u32,
    /// A transfer from memory, or a write-back.
    memory_cycles: u32,
    /// q: the probability that a write-back follows a transfer.
    #[serde(default)]
    write_back_probability: f64,
    /// Whether a processor waits for the end of its own transfer.
    #[serde(default)]
    caches: Caches,
    /// Steps from an idle bus to report.
    #[serde(default)]
    transient_steps: u32,
    /// Cycles to simulate.
    cycles: Option<u64>,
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
    Published,
    Simulate,
}

impl Model for CoherenceBus {
    const COMPARED_FIGURES: &[&str] = &[
        "high.wait_cycles",
        "high.bus_utilisation",
        "high.speedup",
        "low.wait_cycles",
        "low.bus_utilisation",
        "low.speedup",
    ];

    fn swept_figures(&self) -> Vec<&'static str> {
        vec!["high.speedup", "low.speedup"]
    }

    fn answer(&self) -> anyhow::Result<Answer> {
        let Self {
            processors,
            think_cycles,
            cache_cycles,
            memory_cycles,
            write_back_probability,
            caches,
            ..
        } = *self;
        let bus = Bus {
            processors,
            think_cycles,
            cache_cycles,
            memory_cycles,
            write_back_probability,
            caches,
        };
        let method = match self.method {
            Method::Exact => coherence::Method::Exact,
            Method::Published => coherence::Method::Published,
            Method::Simulate => coherence::Method::Simulate {
                cycles: self.cycles.unwrap_or(10_000_000),
                seed: self.seed,
            },
        };
        let solution = bus.solve(method, self.transient_steps)?;
        let text = view::coherence_bus(&solution, method);
        Answer::new("coherence-bus", self.method, solution, &text)
    }
}
