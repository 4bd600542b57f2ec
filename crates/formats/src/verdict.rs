//! The outcome of a regression check.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::Origin;
use crate::units::Interval;

/// What a check decided.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// Nothing is worse by more than its tolerance.
    #[default]
    Pass,
    /// Something is significantly worse, by more than its tolerance.
    Regression,
    /// A required metric is missing or too noisy to tell.
    Inconclusive,
}

/// A run set beside its baselines.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Check {
    /// The decision.
    pub verdict: Verdict,
    /// Whether the exit code is 0 whatever the verdict.
    pub report_only: bool,
    /// The machine or the task that was checked. Empty where the files name none.
    pub name: String,
    /// Where the current figures came from.
    pub origin: Origin,
    /// How many distinct baselines there were. 0 where two builds were measured together.
    pub baselines: usize,
    /// Whether something was measured again, because the first run looked worse or could not tell.
    pub remeasured: bool,
    /// How the current run's conditions differ from the baselines'.
    pub differences: Vec<Difference>,
    /// What was assumed, and what a reader must know to weigh the verdict.
    pub notes: Vec<String>,
    /// Every metric, those that need attention first.
    pub metrics: Vec<Metric>,
}

impl Check {
    /// Whether an old build, measured in the same check, stands in the place of baselines.
    pub fn is_of_two_builds(&self) -> bool {
        self.baselines == 0 && !self.metrics.is_empty()
    }

    /// The metrics that both the baselines and the current run have, the most urgent first.
    pub fn compared(&self) -> Vec<&Metric> {
        let mut compared: Vec<&Metric> =
            self.metrics.iter().filter(|metric| metric.change.is_some()).collect();
        compared.sort_by_key(|metric| (!metric.blocks(), !metric.needs_attention(), metric.role));
        compared
    }

    /// The links and memories that have lost capacity.
    pub fn slower_resources(&self) -> impl Iterator<Item = &Metric> {
        let capacities = self.metrics.iter().filter(|metric| metric.measure == Measure::Capacity);
        capacities.filter(|metric| metric.status == Status::Regression)
    }
}

/// A fact about the machine or the measuring that has changed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Difference {
    /// The fact, such as `memory` or `OS kernel`.
    pub what: String,
    /// Its value in the baselines.
    pub baseline: String,
    /// Its value now.
    pub current: String,
    /// Whether there is a regression, and this is a fact that can cause one.
    pub likely_cause: bool,
}

/// What a metric measures.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measure {
    /// Bus traffic in GB/s.
    #[default]
    Bandwidth,
    /// Nanoseconds for a dependent load or an operation.
    Latency,
    /// A program's seconds alone.
    RunTime,
    /// The GB that one run of a program moves.
    Traffic,
    /// Rate alone over rate together: predicted for a task file, and otherwise measured.
    Slowdown,
    /// An identified parameter of the model.
    Parameter,
    /// The model's mean error on withheld points, as a fraction.
    ModelError,
    /// The most that a link or a memory carries, in GB/s.
    Capacity,
    /// The MB of memory that a program keeps touching.
    Footprint,
}

impl Measure {
    /// Every measure.
    pub const ALL: &[Self] = &[
        Self::Bandwidth,
        Self::Latency,
        Self::RunTime,
        Self::Traffic,
        Self::Slowdown,
        Self::Parameter,
        Self::ModelError,
        Self::Capacity,
        Self::Footprint,
    ];

    /// The word that begins the names of its metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bandwidth => "bandwidth",
            Self::Latency => "latency",
            Self::RunTime => "run-time",
            Self::Traffic => "traffic",
            Self::Slowdown => "slowdown",
            Self::Parameter => "parameter",
            Self::ModelError => "model-error",
            Self::Capacity => "capacity",
            Self::Footprint => "footprint",
        }
    }
}

/// The direction in which a metric improves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Better {
    /// More is better.
    Higher,
    /// Less is better.
    Lower,
}

/// How much say a metric has in the verdict.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// It can fail the check, and a pass needs it present and steady.
    #[default]
    Required,
    /// It can fail the check, but its noise or absence does not hold up a pass.
    Supporting,
    /// It has no say.
    Shown,
}

/// What became of a metric. The most serious comes first.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// Significantly worse, by more than the tolerance.
    Regression,
    /// Past the tolerance without significance, or so noisy that a regression could hide.
    Inconclusive,
    /// In the baselines, and not in the current run.
    Missing,
    /// Significantly better, by more than the tolerance.
    Improved,
    /// Significantly different, by more than the tolerance, in a way that is no fault.
    Changed,
    /// Not worse by more than the tolerance.
    #[default]
    Unchanged,
    /// In the current run, and in no baseline.
    New,
}

/// One figure, before and after.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Metric {
    /// What it measures.
    pub measure: Measure,
    /// What it was measured on, such as `chase:1 beside load:7`. Unique within its measure.
    pub subject: String,
    /// The unit of its values.
    pub unit: String,
    /// The direction in which it improves. `None` if neither is better.
    pub better: Option<Better>,
    /// Its say in the verdict.
    pub role: Role,
    /// What became of it.
    pub status: Status,
    /// The geometric mean over the baselines.
    pub baseline: Option<f64>,
    /// The value now.
    pub current: Option<f64>,
    /// The current value's 90% interval, from the noise within its run.
    pub current_interval: Interval,
    /// current / baseline − 1. For a model error, both are first increased by 1.
    pub change: Option<f64>,
    /// The change's 90% interval, from the noise between runs.
    pub change_interval: Interval,
    /// The largest change for the worse that passes.
    pub tolerance: f64,
}

impl Metric {
    /// The name in tables and tolerance files, such as `bandwidth/load:8`.
    pub fn name(&self) -> String {
        format!("{}/{}", self.measure.name(), self.subject)
    }

    /// Whether it was compared, and has a say in the verdict.
    pub fn was_judged(&self) -> bool {
        self.role != Role::Shown && self.change.is_some()
    }

    /// Whether a reader should see it without asking.
    pub fn needs_attention(&self) -> bool {
        self.blocks() || matches!(self.status, Status::Improved | Status::Changed)
    }

    /// Whether it is a reason that the check did not pass.
    pub fn blocks(&self) -> bool {
        match self.status {
            Status::Regression => true,
            Status::Inconclusive | Status::Missing => self.role == Role::Required,
            _ => false,
        }
    }
}
