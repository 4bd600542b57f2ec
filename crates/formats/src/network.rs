//! The fitted network as it is stored. `docs/method.md` gives its equations.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::Site;
use crate::parameter::ParameterKey;
use crate::resource::ResourceKind;
use crate::units::{Bytes, CacheId, ClassId, ClusterId, Gbs, Nanos, NodeId};

/// The fitted network around one memory node.
///
/// These are the values that predictions are computed from, determined by the data or not.
/// A profile's `parameters` say which of them can be trusted.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FittedNetwork {
    /// The node whose memory it describes.
    pub memory_node: NodeId,
    /// The size of one request.
    pub line_bytes: Bytes,
    /// The memory.
    pub memory: FittedMemory,
    /// The tasks that were measured on it.
    pub tasks: Vec<FittedTask>,
    /// The node that this one was fitted together with, since they are alike. Predictions then come
    /// from that node's entry, and this one only repeats it.
    pub like: Option<NodeId>,
    /// The links on the way to this memory, and to those like it.
    pub links: Vec<FittedLink>,
    /// The values that `memory` and `tasks` have no field for.
    pub estimates: Vec<Estimated>,
    /// What each row of `covariance` stands for. Empty in version 1, which had only the first rows.
    pub covariance_keys: Vec<Key>,
    /// The lower triangle of the estimates' covariance, row by row, each on the scale of its prior.
    /// The first rows are ln latency, ln capacity, logit queue share, ln knee, falloff, tilt, write
    /// cost, turnaround cost, ln back pressure and ln write link, then for each task ln free rate,
    /// logit stall share and ln weight.
    pub covariance: Vec<Vec<f64>>,
    /// The relative scatter of the fitted runs about the model, beyond their own noise.
    pub model_error: f64,
    /// The typical relative standard error of a measured rate. 0 without repeats.
    pub noise: f64,
    /// Whether the fitted runs filled the memory.
    pub saturated: bool,
    /// The most traffic that a fitted run drew.
    pub most_traffic_gbs: Gbs,
    /// The most that the tasks of a fitted run would have drawn, each at its rate alone.
    pub most_demand_gbs: Gbs,
    /// The most cores that a fitted run used.
    pub most_cores: u32,
    /// Whether any fitted run held unlike tasks.
    pub mixes_measured: bool,
    /// Whether any fitted run had two threads on one core.
    pub siblings_measured: bool,
    /// Where the runs do not settle how many caches share a link, the other number that they allow.
    pub other_caches_per_link: Option<u32>,
    /// Whether the search stopped before it had converged.
    pub unconverged: bool,
    /// φ(k) as `[requests in the memory, completions per microsecond]`, over the measured range.
    pub rate_table: Vec<[f64; 2]>,
    /// The fitted rows. Empty in version 1.
    pub rows: Vec<FittedRow>,
    /// How far a task beside a new neighbour follows the number of senders and not the network,
    /// from 0 to 1.
    pub senders_weight: f64,
    /// What intervals add for each kind of prediction. A kind that is missing has its prior.
    pub widths: Vec<ErrorWidth>,
}

/// The shape of a memory's rate table, and what writes cost.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FittedMemory {
    /// 1/μ: the time that a request takes when the memory is idle.
    pub latency_ns: Nanos,
    /// The read traffic that the table rises toward.
    pub capacity_gbs: Gbs,
    /// The part of the latency that is shared service. The rest is a fixed path delay.
    pub queue_share: f64,
    /// How sharply the table turns from rising to flat.
    pub knee: f64,
    /// How fast the table falls past its peak.
    pub falloff: f64,
    /// The change in latency that is proportional to traffic. Negative where load raises clocks.
    pub tilt: f64,
    /// The log weight of traffic that is all writes.
    pub write_cost: f64,
    /// The further log weight of traffic that is half writes.
    pub turnaround_cost: f64,
    /// How much more than a lone request a sender is delayed by a full memory, for each GB/s it sends.
    pub back_pressure: f64,
    /// The most write traffic, where writes have a link of their own.
    pub write_link_gbs: Option<Gbs>,
}

/// One task at one site.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct FittedTask {
    /// Its name.
    pub name: String,
    /// Where it ran.
    pub site: Site,
    /// One copy's traffic if no request ever queued.
    pub free_gbs: Gbs,
    /// The part of a token's round trip that it spends in an idle memory. The rest is 1/λ.
    pub stall_share: f64,
    /// What its traffic costs the memory, where reads cost 1.
    pub weight: f64,
    /// The part of its traffic that is writes. 0 if the measurements did not say.
    pub write_share: f64,
    /// The most copies that a fitted run held. 0 for a task implied by a bandwidth-latency curve.
    pub most_copies: u32,
    /// Whether a fitted run held one copy and nothing else.
    pub measured_alone: bool,
    /// The size of log error that a quarter of its fitted runs beside others reach.
    pub misfit: f64,
    /// ln of one copy's measured traffic alone over the network's.
    pub solo_residual: f64,
}

/// What a task's memory had to serve.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Situation {
    /// Where the task's first thread ran.
    pub site: Site,
    /// That thread's last-level cache.
    pub cache: CacheId,
    /// The threads of all tasks that used the memory.
    pub threads: u32,
    /// The physical cores that they ran on.
    pub cores: u32,
    /// The caches and clusters that those lie in.
    pub groups: u32,
    /// The threads that used other memories meanwhile.
    pub threads_elsewhere: u32,
    /// Each other task's place in the network's `tasks`, with its share of the traffic asked for.
    /// Tasks that the network does not hold stand together, without a place.
    pub neighbours: Vec<(Option<usize>, f64)>,
}

/// One task of a fitted run. Predictions near it follow what the network misses of it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedRow {
    /// The task's place in the network's `tasks`.
    pub task: usize,
    /// What ran.
    pub situation: Situation,
    /// The measured slowdown.
    pub measured: f64,
    /// The network's slowdown.
    pub modelled: f64,
    /// The relative standard error of the measured one. `None` without repeats.
    pub noise: Option<f64>,
}

/// A kind of prediction. Each has an error of its own.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Question {
    /// A task that its copies and light neighbours hardly slow.
    Unslowed,
    /// Copies of a task that was fitted on several cores.
    Copies,
    /// Copies of a task that was only measured alone, such as a program.
    NewTask,
    /// Copies behind links.
    Placement,
    /// Copies that share cores.
    Siblings,
    /// A task beside a neighbour that it was fitted with.
    Mix,
    /// A task beside any other neighbour.
    NewMix,
    /// The same, where no mix at all was fitted.
    FirstMix,
}

/// The error that the fit's own uncertainty did not explain, on runs that it never saw.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ErrorWidth {
    /// The kind of prediction.
    pub question: Question,
    /// Its sigma in a large slowdown's logarithm, far from every fitted row.
    pub sigma: f64,
    /// The runs that it was learned from.
    pub runs: usize,
}

/// A link, and what lies behind it. Its parameters are among the network's `estimates`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FittedLink {
    /// Which link it is.
    pub id: ResourceKey,
    /// The last-level caches behind a chiplet's link.
    pub caches: Vec<CacheId>,
    /// The cluster behind a cluster's link.
    pub cluster: Option<ClusterId>,
    /// The nodes that share channels.
    pub nodes: Vec<NodeId>,
    /// If no run filled it, the most load that one put on it: all that is sure of its capacity.
    pub unfilled_load_gbs: Option<Gbs>,
}

/// One resource, or all of a kind that are alike.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(default)]
#[non_exhaustive]
pub struct ResourceKey {
    /// The kind.
    pub kind: ResourceKind,
    /// The class of the cores that use it, for a core or the link of a cluster or chiplet.
    pub class: ClassId,
    /// Its number: that of its cluster, or of the first cache or node that it serves.
    /// `None` is all that are alike.
    pub number: Option<u32>,
}

/// Names one value that a fit searched for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Key {
    /// The parameter.
    pub parameter: ParameterKey,
    /// What it is a parameter of. `None` is the model as a whole.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub of: Option<Owner>,
}

/// What a parameter belongs to.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Owner {
    /// A task, by its name and site.
    Task(String, Site),
    /// A resource.
    Resource(ResourceKey),
    /// A bandwidth-latency curve, by its name.
    Curve(String),
    /// A level of cache, from 0.
    Level(u32),
}

/// A value that a fit found.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Estimated {
    /// What it is.
    pub key: Key,
    /// The value, in its parameter's unit.
    pub value: f64,
}

impl ResourceKey {
    /// All resources of a kind that serve one class of core.
    pub fn all(kind: ResourceKind, class: ClassId) -> Self {
        Self { kind, class, number: None }
    }

    /// One of them.
    #[must_use]
    pub fn numbered(self, number: u32) -> Self {
        Self { number: Some(number), ..self }
    }
}

impl Key {
    /// A parameter of one owner.
    pub fn new(parameter: ParameterKey, of: Owner) -> Self {
        Self { parameter, of: Some(of) }
    }
}

impl From<ParameterKey> for Key {
    fn from(parameter: ParameterKey) -> Self {
        Self { parameter, of: None }
    }
}

impl ErrorWidth {
    /// The width of a kind of prediction.
    pub fn new(question: Question, sigma: f64, runs: usize) -> Self {
        Self { question, sigma, runs }
    }
}

impl Estimated {
    /// A value with its key.
    pub fn new(key: Key, value: f64) -> Self {
        Self { key, value }
    }
}
