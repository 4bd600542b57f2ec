//! What memories and tasks are like before any measurement. None of it is keyed on a name.

use crate::fit::estimate::Prior;

/// The priors that real machines' data chose. `study.rs` tests the choice by leaving one out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Priors {
    pub(super) model_error: f64,
    pub(super) logit_queue_share: Prior,
    pub(super) ln_knee: Prior,
    pub(super) falloff: Prior,
    pub(super) tilt: Prior,
    pub(super) write_cost: Prior,
    pub(super) turnaround_cost: Prior,
    pub(super) ln_back_pressure: Prior,
    /// Whether writes have a link of their own.
    pub(super) write_link: bool,
    /// The logit stall share of a streaming task with a typical share of writes.
    pub(super) stall_level: Prior,
    /// Its change with the share of writes: on some machines writes are posted and seldom stall.
    pub(super) stall_slope: Prior,
    /// How far one stream's logit stall share lies from that line.
    pub(super) stall_scatter: f64,
    /// How far one stream's log weight lies from what its writes explain.
    pub(super) weight_scatter: f64,
}

pub(super) const CHOSEN: Priors = Priors {
    model_error: 0.01,
    logit_queue_share: Prior { mean: -0.5, spread: 1.2 },
    ln_knee: Prior { mean: 0.7, spread: 0.4 },
    falloff: Prior { mean: 0.02, spread: 0.03 },
    tilt: Prior { mean: 0.0, spread: 0.15 },
    write_cost: Prior { mean: 0.05, spread: 0.12 },
    turnaround_cost: Prior { mean: 0.1, spread: 0.04 },
    ln_back_pressure: Prior { mean: -5.3, spread: 1.0 },
    write_link: false,
    stall_level: Prior { mean: 0.9, spread: 0.8 },
    stall_slope: Prior { mean: 0.0, spread: 2.0 },
    stall_scatter: 0.4,
    weight_scatter: 0.03,
};

/// The papers' own network: B servers and nothing else. Few real memories are this plain.
pub(super) const PLAIN: Priors = Priors {
    logit_queue_share: Prior::fixed(8.0),
    ln_knee: Prior { mean: 2.5, spread: 1.0 },
    falloff: Prior::fixed(0.0),
    tilt: Prior::fixed(0.0),
    ln_back_pressure: Prior::fixed(-30.0),
    stall_scatter: 1.0,
    ..CHOSEN
};
/// Reads and writes on links of their own, as between a chiplet and its memory controller.
/// The table then stands for the read link, to which a write is only a short request.
pub(super) const DUPLEX: Priors = Priors {
    write_link: true,
    write_cost: Prior { mean: -0.7, spread: 0.4 },
    turnaround_cost: Prior { mean: 0.0, spread: 0.2 },
    weight_scatter: 0.06,
    ..CHOSEN
};
/// ln of the odds that the data must give before another kind of memory is preferred.
pub(super) const OTHER_KIND_ODDS: f64 = 5.0;

/// Latency beside unlike neighbours is fitted less closely than bandwidth.
pub(super) const LATENCY_ERROR: f64 = 0.02;
pub(super) const TYPICAL_LATENCY_NS: f64 = 100.0;
pub(super) const LATENCY_SPREAD: f64 = 0.6;
/// The capacity is sought around the most traffic measured, but may be several times that.
pub(super) const CAPACITY_HEADROOM: f64 = 1.15;
/// The same where no run was slowed, so that the capacity cannot be near.
pub(super) const UNCONTENDED_HEADROOM: f64 = 3.0;
/// The write link is sought just above the most writes measured.
pub(super) const LINK_HEADROOM: f64 = 1.02;
pub(super) const LINK_SPREAD: f64 = 0.3;
pub(super) const CAPACITY_SPREAD: f64 = 1.0;
/// The error of a utilisation taken from cache-resident timing.
pub(super) const TIMING_SCATTER: f64 = 0.05;
/// Taken for a task that gives none.
pub(crate) const TYPICAL_WRITE_SHARE: f64 = 0.25;
/// For a task with unknown writes, or whose random lines miss the open DRAM rows.
pub(super) const LOOSE_WEIGHT_SCATTER: f64 = 0.12;
/// More than half writes takes streaming stores, which some cores send by a narrower path. This
/// is the further scatter of traffic that is all writes.
pub(super) const STREAMING_WEIGHT_SCATTER: f64 = 0.4;
/// A remote task's weight and stall share also stand for the link between the nodes.
pub(super) const REMOTE_WEIGHT_SCATTER: f64 = 0.5;
pub(super) const REMOTE_STALL_SCATTER: f64 = 2.0;
