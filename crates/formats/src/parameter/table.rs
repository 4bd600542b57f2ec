//! The one table of parameters: each one's name, unit, prior and better direction.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::verdict::Better::{self, Higher, Lower};

/// The scale on which a parameter is searched, and on which its prior is normal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// The value itself.
    Linear,
    /// The logarithm of a positive value.
    Log,
    /// ln(x / (1 − x)) of a share.
    Logit,
}

/// What is believed of a parameter before it is fitted, on the scale of its search.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// The scale.
    pub transform: Transform,
    /// The mean. `None` where a first look at the runs gives it.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub sigma: f64,
}

/// One row of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Definition {
    /// The name in files, tables and tolerances.
    pub name: &'static str,
    /// The unit of its value.
    pub unit: &'static str,
    /// `None` for a parameter that is derived from others.
    pub prior: Option<Prior>,
    /// The direction in which the machine improves. `None` is not gated.
    pub better: Option<Better>,
    /// What it stands for, in a few words.
    pub meaning: &'static str,
}

const DERIVED: Option<Prior> = None;

const fn linear(mean: f64, sigma: f64) -> Option<Prior> {
    Some(Prior { transform: Transform::Linear, mean: Some(mean), sigma })
}

const fn log(mean: f64, sigma: f64) -> Option<Prior> {
    Some(Prior { transform: Transform::Log, mean: Some(mean), sigma })
}

const fn logit(mean: f64, sigma: f64) -> Option<Prior> {
    Some(Prior { transform: Transform::Logit, mean: Some(mean), sigma })
}

const fn near_runs(sigma: f64) -> Option<Prior> {
    Some(Prior { transform: Transform::Log, mean: None, sigma })
}

macro_rules! parameters {
    ($($key:ident: $name:literal, $unit:literal, $prior:expr, $better:expr, $meaning:literal;)*) => {
        /// A parameter of one of the models.
        #[derive(
            Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
        )]
        #[non_exhaustive]
        pub enum ParameterKey {
            $(#[doc = $meaning] #[serde(rename = $name)] $key,)*
        }

        impl ParameterKey {
            /// Its row of the table.
            pub const fn definition(self) -> Definition {
                match self {
                    $(Self::$key => Definition {
                        name: $name, unit: $unit, prior: $prior, better: $better, meaning: $meaning,
                    },)*
                }
            }

            /// The key with this name.
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$key),)*
                    _ => None,
                }
            }
        }
    };
}

// A sigma of 5 marks a parameter that a belief about other parameters ties down. The priors of a
// memory's shape were chosen on real machines, as docs/accuracy.md tells.
parameters! {
    // A memory, as shown.
    Mu: "mu", "1/µs", DERIVED, Some(Higher), "the rate at which an idle memory answers one request";
    B: "B", "requests", DERIVED, Some(Higher), "the peak over mu: the requests that it takes to fill the memory";
    PeakBandwidth: "peak_bandwidth", "GB/s", DERIVED, Some(Higher), "B × mu: the most that the memory can read";
    PathDelay: "path_delay", "ns", DERIVED, Some(Lower), "the part of 1/mu that no neighbour can lengthen";
    WriteCost: "write_cost", "× reads", DERIVED, Some(Lower), "the cost of traffic that is half writes";
    WriteLink: "write_link", "GB/s", near_runs(0.3), Some(Higher), "the most writes that their own link carries";

    // A memory, as searched.
    Latency: "latency", "ns", near_runs(0.6), Some(Lower), "1/mu: the time of a request to an idle memory";
    MemoryCapacity: "memory_capacity", "GB/s", near_runs(1.0), Some(Higher), "the read traffic that the rate table rises toward";
    QueueShare: "queue_share", "share", logit(-0.5, 1.2), None, "the part of the idle latency that is shared service";
    Knee: "knee", "", log(0.7, 0.4), None, "how sharply the rate table turns from rising to flat";
    Falloff: "falloff", "", linear(0.02, 0.03), None, "how fast the rate table falls past its peak";
    Tilt: "tilt", "", linear(0.0, 0.15), None, "the change in latency that is proportional to traffic";
    WriteWeight: "write_weight", "", linear(0.05, 0.12), None, "the log weight of traffic that is all writes";
    TurnaroundCost: "turnaround_cost", "", linear(0.1, 0.04), None, "the further log weight of traffic that is half writes";
    BackPressure: "back_pressure", "per GB/s", log(-5.3, 1.0), None, "how much longer heavy senders wait for a full memory";

    // A link.
    LinkCapacity: "link_capacity", "GB/s", near_runs(0.5), Some(Higher), "the most that a link can read";
    ChipletLink: "chiplet_link", "GB/s", DERIVED, Some(Higher), "the most that a chiplet's link can read";
    ChipletWriteLink: "chiplet_write_link", "GB/s", DERIVED, Some(Higher), "the most that a chiplet's link can write";
    CacheLink: "cache_link", "GB/s", DERIVED, Some(Higher), "the most that one cache can send to the link that it shares";
    ClusterLink: "cluster_link", "GB/s", DERIVED, Some(Higher), "the most that a cluster of cores can read";
    ClusterWriteLink: "cluster_write_link", "GB/s", DERIVED, Some(Higher), "the most that a cluster of cores can write";
    NodeLink: "node_link", "GB/s", DERIVED, Some(Higher), "the most that one node can read from another";
    SharedChannels: "shared_channels", "GB/s", DERIVED, Some(Higher), "the most that nodes with shared channels can read together";
    LinkDelay: "remote_delay", "ns", log(4.1, 0.8), Some(Lower), "what the way to another node adds to a request";
    LinkQueueShare: "link_queue_share", "share", log(-1.6, 1.2), None, "a link's service time over the idle latency";
    LinkKnee: "link_knee", "", log(1.0, 0.6), None, "how sharply a link turns from idle to full";
    LinkFalloff: "link_falloff", "", linear(0.0, 0.02), None, "how fast a link's rate falls past its peak";
    LinkWriteWeight: "link_write_weight", "", linear(0.0, 0.5), None, "the log weight on a link of traffic that is all writes";

    // A core that sibling threads share.
    CoreShareLevel: "core_share_level", "share", log(-0.2, 0.15), None, "the part of its core's tokens that a typical stream takes";
    SiblingWeight: "sibling_weight", "× usual", log(0.02, 0.02), None, "what traffic from shared cores costs the memory, whose rows twice as many streams compete for";
    SiblingYield: "sibling_yield", "share", logit(-0.85, 1.2), None, "the work that a second thread adds to a core that only computes";

    // A task, as shown.
    Lambda: "lambda", "1/µs", DERIVED, Some(Higher), "the rate at which a token at home is sent again";
    Tokens: "tokens", "requests", DERIVED, Some(Higher), "the requests that one core keeps going";
    SoloBandwidth: "solo_bandwidth", "GB/s", near_runs(5.0), Some(Higher), "one copy's traffic when it runs alone";
    SharedFraction: "shared_fraction", "share", DERIVED, None, "p: the part of the memory that one copy takes";
    SiblingGain: "sibling_gain", "× one thread", DERIVED, Some(Higher), "what two copies on one core get done";
    Weight: "weight", "× reads", log(0.0, 5.0), Some(Lower), "what the task's traffic costs the memory";

    // A task, as searched.
    FreeBandwidth: "free_bandwidth", "GB/s", near_runs(5.0), Some(Higher), "one copy's traffic if no request ever queued";
    StallShare: "stall_share", "share", logit(0.9, 5.0), None, "the part of a token's round trip that it spends in an idle memory";
    ProgramStallShare: "program_stall_share", "share", near_runs(5.0), None, "the same for a program, whose share may be tiny";
    StallLevel: "stall_level", "share", logit(0.9, 0.8), None, "the stall share of a stream with a typical share of writes";
    StallSlope: "stall_slope", "", linear(0.0, 2.0), None, "the change of the logit stall share with the share of writes";
    StallByRate: "stall_by_rate", "", linear(0.0, 1.0), None, "the change of the logit stall share with the log of a stream's solo rate";
    LinkWeight: "link_weight", "× usual", log(0.0, 0.04), None, "what the task's traffic costs a link, over what its writes explain";
    CoreShare: "core_share", "share", log(-0.2, 5.0), None, "the part of its core's tokens that one copy takes";
    RemoteExposure: "remote_exposure", "× usual", log(0.0, 0.3), None, "how much of the way to another node the task feels";

    // A program in a last-level cache.
    CacheSize: "cache_size", "MB", near_runs(0.7), None, "the part of a last-level cache that tasks can hold";
    Footprint: "footprint", "MB", near_runs(5.0), None, "the data that the task keeps touching";
    ReuseRate: "reuse_rate", "GB/s", near_runs(5.0), None, "how fast it touches those data when it runs alone";
    StreamRate: "stream_rate", "GB/s", near_runs(5.0), None, "what it fetches and never finds again";
    MissCost: "miss_cost", "ns", near_runs(5.0), None, "the time that one more miss adds to its run";
    Recency: "recency", "share", logit(0.0, 2.0), None, "the cache's policy, from 0 for random replacement to 1 for LRU";
    SoloSlowdown: "solo_slowdown", "× alone", log(0.0, 0.3), None, "the slowdown of the run that its others are set against";
    EvictedSlowdown: "evicted_slowdown", "× alone", DERIVED, None, "its slowdown without its cache, on an idle memory";

    // One core's sweep of chains and work.
    Capacity: "capacity", "tokens", log(0.0, 0.7), Some(Higher), "C: how many tokens' work one core does at once";
    TokenLimit: "token_limit", "requests", near_runs(1.0), Some(Higher), "the most misses that one core keeps in flight";
    WorkStep: "work_step", "ns", near_runs(1.0), None, "what one step of a chase's work adds to 1/lambda";
    RoundTrip: "round_trip", "ns", near_runs(1.0), None, "the time of one load of a chase without work";
    LoadOverhead: "load_overhead", "ns", near_runs(1.5), None, "the work that a load takes with no steps";
    LimitCorner: "limit_corner", "", near_runs(0.7), None, "how sharply the rate turns at the limit on misses";
    WorkCorner: "work_corner", "", near_runs(0.8), None, "how sharply the rate turns at the core's capacity";

    // A shared line.
    LineTransfer: "line_transfer", "ns", near_runs(1.0), None, "the wait for a line that another core has written";
    LineHold: "line_hold", "ns", near_runs(1.0), None, "how long a core keeps a line that another wants";
    LineTurn: "line_turn", "ns", DERIVED, None, "the least time between one change of a line's owner and the next";
    AtomicAdd: "atomic_add", "ns", near_runs(1.0), None, "an atomic add on a line that the core already owns";
    ThinkScale: "think_scale", "", log(0.0, 0.1), None, "the think time taken over that asked for";
    HoldScatter: "hold_scatter", "share", logit(0.0, 1.0), None, "how much the hold varies, within its range";
    TurnShare: "turn_share", "share", logit(0.5, 2.0), None, "a turn over a transfer and a hold";

    // The levels of cache. They depend on where the system puts pages, so they are not gated.
    L1Size: "L1_size", "KiB", DERIVED, None, "the working set at which half of one core's loads miss this level";
    L2Size: "L2_size", "KiB", DERIVED, None, "the working set at which half of one core's loads miss this level";
    L3Size: "L3_size", "KiB", DERIVED, None, "the working set at which half of one core's loads miss this level";
    L4Size: "L4_size", "KiB", DERIVED, None, "the working set at which half of one core's loads miss this level";
    L1Latency: "L1_latency", "ns", near_runs(1.0), None, "the time of a load that hits this level";
    L2Latency: "L2_latency", "ns", DERIVED, None, "the time of a load that hits this level";
    L3Latency: "L3_latency", "ns", DERIVED, None, "the time of a load that hits this level";
    L4Latency: "L4_latency", "ns", DERIVED, None, "the time of a load that hits this level";
    LevelGrowth: "level_growth", "bytes", near_runs(2.0), None, "a level's size less that of the level before it";
    LevelSoftness: "level_softness", "share", logit(0.0, 1.5), None, "how gradually a level's misses set in, within its range";
    LevelRise: "level_rise", "", near_runs(1.5), None, "how much slower the next level is, beyond the least";
}
