//! A machine's profile: the fitted model, the evidence for it, and how well it predicts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::{Conditions, Site};
use crate::measurements::{Family, LatencyPercentiles};
use crate::network::FittedNetwork;
pub use crate::parameter::Parameter;
use crate::programs::FittedPrograms;
use crate::resource::Resource;
use crate::topology::Topology;
use crate::units::{Gbs, Interval, Nanos};

/// Everything that a fit found. Reports draw it, and fit nothing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Profile {
    /// How the measurements were taken.
    pub conditions: Conditions,
    /// The main answers.
    pub headline: Headline,
    /// The model's parameters, for reading.
    pub parameters: Vec<Parameter>,
    /// The error on runs that the model was not fitted on.
    pub validation: Vec<FamilyScore>,
    /// What a reader must know to weigh the results, in whole sentences.
    pub notes: Vec<String>,
    /// What was measured, with repeats merged.
    pub observations: Vec<Observation>,
    /// Measured beside predicted, for fitted and withheld runs.
    pub points: Vec<Point>,
    /// Measured and modelled curves.
    pub curves: Vec<Curve>,
    /// Predicted slowdown for each pair of tasks.
    pub pairwise: Option<Pairwise>,
    /// One network for each memory node, for predicting.
    pub networks: Vec<FittedNetwork>,
    /// The cores that predictions are dealt to: the machine's, or those that a table's placements
    /// imply, whose CPU numbers are made up. `None` in version 1, and where nothing shows them.
    pub topology: Option<Topology>,
    /// Each link and memory, for reading.
    pub resources: Vec<Resource>,
    /// Scaling curves for each way to deal the copies, on a machine that has more than one.
    pub dealt_curves: Vec<DealtCurve>,
    /// The programs of a table of run times, and the cache that they compete for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub programs: Option<FittedPrograms>,
}

impl Profile {
    /// The run of copies or of a mix in which a task was slowed most.
    pub fn largest_slowdown(&self) -> Option<&Point> {
        let is_of_memory = |point: &&Point| {
            point.quantity == Quantity::Slowdown
                && matches!(point.family, Family::Cores | Family::Mix)
        };
        self.points.iter().filter(is_of_memory).max_by(|a, b| a.measured.total_cmp(&b.measured))
    }

    /// How well it predicts slowdowns. `None` if none was withheld. Unlike the headline's fields,
    /// this is there for a profile of any version.
    pub fn slowdown_score(&self) -> Option<SlowdownScore> {
        let is_slowdown =
            |score: &&FamilyScore| matches!(score.family, Family::Cores | Family::Mix);
        let scores = || self.validation.iter().filter(is_slowdown);
        let over_points = |field: fn(&FamilyScore) -> Option<f64>| {
            let (mut sum, mut points) = (0.0, 0.0);
            for (value, score) in scores().filter_map(|score| Some((field(score)?, score))) {
                sum += value * score.points as f64;
                points += score.points as f64;
            }
            (points > 0.0).then(|| sum / points)
        };
        Some(SlowdownScore {
            mean_error: over_points(|score| Some(score.mean_error))?,
            worst_error: scores().map(|score| score.worst_error).max_by(f64::total_cmp)?,
            baseline_error: over_points(|score| Some(score.baseline_error))?,
            noise: over_points(|score| score.noise),
            coverage: over_points(|score| Some(score.coverage))?,
        })
    }

    /// Whether it knows the numbers of its machine's CPUs.
    pub fn names_cpus(&self) -> bool {
        self.conditions.machine.as_ref().is_some_and(|machine| match self.topology {
            Some(_) => machine.topology.is_some(),
            None => !machine.cores.is_empty(),
        })
    }
}

/// The answers that most readers come for.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Headline {
    /// The most bus traffic measured, summed over memory nodes. Where the parameters only bound
    /// the peak, it is their bound, which the fitted runs prove.
    pub peak_bandwidth_gbs: Option<Gbs>,
    /// Whether the measurements filled the memory. If not, its true peak is higher.
    pub saturated: bool,
    /// The time that one load takes from an idle local memory.
    pub idle_latency_ns: Option<Nanos>,
    /// The fewest cores, over all nodes, that draw 90% of the peak. `None` if never saturated.
    pub cores_to_saturate: Option<u32>,
    /// The most cores that ran together, summed over memory nodes.
    pub most_cores_measured: u32,
    /// The mean error over the withheld points of all models, those that `predict` does not use included.
    pub mean_error: Option<f64>,
    /// The best naive predictors' mean error over the same points.
    pub baseline_error: Option<f64>,
    /// The measurements' own noise over the same points.
    pub noise: Option<f64>,
    /// The mean error of the withheld slowdowns, which are what `predict` gives. `None` if untested.
    pub slowdown_error: Option<f64>,
    /// The best naive predictors' mean error over those.
    pub slowdown_baseline_error: Option<f64>,
    /// The measurements' own noise over those.
    pub slowdown_noise: Option<f64>,
    /// The share of those inside their 90% intervals.
    pub slowdown_coverage: Option<f64>,
}

/// The scores of the families `cores` and `mix` together.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SlowdownScore {
    /// The mean error.
    pub mean_error: f64,
    /// The largest error.
    pub worst_error: f64,
    /// The mean error of each family's best naive predictor.
    pub baseline_error: f64,
    /// The mean relative standard error of the measured values. `None` without repeats.
    pub noise: Option<f64>,
    /// The share of points inside their 90% intervals.
    pub coverage: f64,
}

/// A named figure from a rival predictor.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    /// The predictor, such as `no slowdown`.
    pub name: String,
    /// Its prediction in a point, and its mean error in a score.
    pub value: f64,
}

/// The error on one family's withheld points. An error is |predicted / measured − 1|.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FamilyScore {
    /// The kind of experiment.
    pub family: Family,
    /// How many points were withheld.
    pub points: usize,
    /// The mean error.
    pub mean_error: f64,
    /// The largest error.
    pub worst_error: f64,
    /// The best naive predictor's name.
    pub baseline: String,
    /// The best naive predictor's mean error.
    pub baseline_error: f64,
    /// Every naive predictor's mean error.
    pub baselines: Vec<Baseline>,
    /// The mean relative standard error of the measured values. `None` without repeats.
    pub noise: Option<f64>,
    /// The share of points inside their 90% intervals.
    pub coverage: f64,
}

/// Copies of a task that ran beside another.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Neighbour {
    /// Its name.
    pub task: String,
    /// Its copies.
    pub cores: u32,
}

/// One task in one configuration: its repeats, merged.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Observation {
    /// Names the task and configuration, such as `chase:1 beside load:7`. Unique in a profile, and the same from run to run.
    pub label: String,
    /// The kind of experiment.
    pub family: Family,
    /// The task.
    pub task: String,
    /// Its copies.
    pub cores: u32,
    /// Where it ran.
    pub site: Site,
    /// What ran with it.
    pub beside: Vec<Neighbour>,
    /// Undisturbed samples taken.
    pub repeats: usize,
    /// Bus traffic, summed over the copies.
    pub bandwidth_gbs: Gbs,
    /// The time that one dependent load took.
    pub latency_ns: Option<Nanos>,
    /// The relative standard error of the bandwidth and latency. `None` without repeats.
    pub noise: Option<f64>,
    /// The part of the time that the cores worked and did not wait for memory.
    pub core_utilisation: Option<f64>,
    /// The run's bus traffic over the most that any run drew. If the memory never saturated, an upper bound.
    pub memory_utilisation: Option<f64>,
    /// The distribution of latency.
    pub percentiles: Option<LatencyPercentiles>,
}

/// What a point compares.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantity {
    /// Rate alone over rate together.
    #[default]
    Slowdown,
    /// Loads a microsecond.
    RatePerUs,
    /// Nanoseconds a load or an operation.
    TimeNs,
}

/// A measured value beside the model's.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Point {
    /// The label of its observation.
    pub label: String,
    /// The kind of experiment.
    pub family: Family,
    /// Whether the prediction comes from a fit that never saw this run.
    pub withheld: bool,
    /// What the values are.
    pub quantity: Quantity,
    /// The measured value.
    pub measured: f64,
    /// The relative standard error of the measured value. `None` without repeats.
    pub noise: Option<f64>,
    /// The model's value.
    pub predicted: f64,
    /// Where the model expects a measurement to fall.
    pub interval: Interval,
    /// predicted / measured − 1.
    pub residual: f64,
    /// The naive predictors' values.
    pub baselines: Vec<Baseline>,
}

/// What a curve's axes are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CurveKind {
    /// GB/s against cores.
    #[default]
    Scaling,
    /// Loads a microsecond against chains.
    Tokens,
    /// Latency in ns against GB/s.
    LoadedLatency,
    /// Time a load in ns against the working set in bytes.
    WorkingSet,
    /// Time an operation in ns against think time in ns.
    Sharing,
}

/// How the copies of a scaling curve were dealt to cores, on a machine that gives a choice.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Dealing {
    /// Over as many links as there are, one thread per core.
    Spread,
    /// Filling one cache or cluster before the next, one thread per core.
    Packed,
    /// Two threads per core.
    Siblings,
}

/// A scaling curve for one way to deal the copies.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct DealtCurve {
    /// The way.
    pub dealing: Dealing,
    /// GB/s against copies.
    pub curve: Curve,
}

impl DealtCurve {
    /// The curve for this way of dealing.
    pub fn new(dealing: Dealing, curve: Curve) -> Self {
        Self { dealing, curve }
    }
}

/// A measured point of a curve.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CurvePoint {
    /// The value on the horizontal axis.
    pub x: f64,
    /// The value on the vertical axis.
    pub y: f64,
    /// Whether the model's line was fitted without it.
    pub withheld: bool,
}

/// One series of a chart.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Curve {
    /// The chart that it belongs to.
    pub kind: CurveKind,
    /// Its name in the legend.
    pub label: String,
    /// Where it was measured. On a machine with several sites each has its own chart.
    pub site: Site,
    /// The measured points.
    pub measured: Vec<CurvePoint>,
    /// The model's line, as `[x, y]` in drawing order. It may be empty.
    pub model: Vec<[f64; 2]>,
}

/// The predicted slowdown of one copy of each task beside copies of each other task.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Pairwise {
    /// The tasks, in the order of both rows and columns.
    pub tasks: Vec<String>,
    /// How many copies of the neighbour run.
    pub neighbour_copies: u32,
    /// `slowdown[victim][neighbour]`.
    pub slowdown: Vec<Vec<f64>>,
}
