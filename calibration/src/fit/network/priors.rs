//! What the table of parameters cannot say: kinds of memory, and how far tasks and resources
//! scatter about each other. None of it is keyed on a name.
//!
//! Each constant says where it came from. *Judged* means that it was set by the reason given, with
//! the data of docs/accuracy.md and the simulator in view, and that no trial chose it.

use contend_formats::parameter::ParameterKey;

use super::model::Correlation;
use crate::fit::estimate::Prior;

/// The priors that real machines' data chose. `study/` tests the choice by leaving one out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Priors {
    pub(super) model_error: f64,
    pub(super) queue_share: Prior,
    pub(super) knee: Prior,
    pub(super) falloff: Prior,
    pub(super) tilt: Prior,
    pub(super) write_weight: Prior,
    pub(super) turnaround_cost: Prior,
    pub(super) back_pressure: Prior,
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
    /// The change of a stream's logit stall share with the log of its solo rate: 0 where streams
    /// stall alike, and over 1 where they hold as many requests.
    pub(super) stall_by_rate: Prior,
    pub(super) correlation: Correlation,
}

pub(super) const CHOSEN: Priors = Priors {
    model_error: 0.01,
    queue_share: Prior::of(ParameterKey::QueueShare),
    knee: Prior::of(ParameterKey::Knee),
    falloff: Prior::of(ParameterKey::Falloff),
    tilt: Prior::of(ParameterKey::Tilt),
    write_weight: Prior::of(ParameterKey::WriteWeight),
    turnaround_cost: Prior::of(ParameterKey::TurnaroundCost),
    back_pressure: Prior::of(ParameterKey::BackPressure),
    write_link: false,
    stall_level: Prior::of(ParameterKey::StallLevel),
    stall_slope: Prior::of(ParameterKey::StallSlope),
    stall_scatter: 0.4,
    weight_scatter: 0.03,
    stall_by_rate: Prior::of(ParameterKey::StallByRate),
    correlation: Correlation::CHOSEN,
};

impl Priors {
    /// The papers' own network: B servers and nothing else. Few real memories are this plain.
    pub(super) fn plain(self) -> Self {
        Self {
            queue_share: Prior::fixed(8.0),
            knee: Prior { mean: 2.5, sigma: 1.0 },
            falloff: Prior::fixed(0.0),
            tilt: Prior::fixed(0.0),
            back_pressure: Prior::fixed(-30.0),
            stall_scatter: 1.0,
            ..self
        }
    }

    /// Reads and writes on links of their own, as between a chiplet and its memory controller.
    /// The table then stands for the read link, to which a write is only a short request.
    pub(super) fn duplex(self) -> Self {
        Self {
            write_link: true,
            write_weight: Prior { mean: -0.7, sigma: 0.4 },
            turnaround_cost: Prior { mean: 0.0, sigma: 0.2 },
            weight_scatter: 0.06,
            ..self
        }
    }
}

/// ln of the odds that the data must give before another kind of memory is preferred. Kass and
/// Raftery (1995) call e⁵ very strong.
pub(super) const OTHER_KIND_ODDS: f64 = 5.0;
/// The same for another layout of links. They call e³ strong.
pub(super) const OTHER_LAYOUT_ODDS: f64 = 3.0;

/// Latency beside unlike neighbours is fitted less closely than bandwidth. Judged: twice the model error.
pub(super) const LATENCY_ERROR: f64 = 0.02;
/// Where no run gives one. DRAM answers in 70 to 150 ns, and no slowdown depends on it.
pub(super) const TYPICAL_LATENCY_NS: f64 = 100.0;
/// The capacity is sought around the most traffic measured, but may be several times that. This and
/// the next three only centre priors that are a factor of 1.6 or more wide. All are judged.
pub(super) const CAPACITY_HEADROOM: f64 = 1.15;
/// The same where no run was slowed, so that the capacity cannot be near.
pub(super) const UNCONTENDED_HEADROOM: f64 = 3.0;
/// A link is sought just above the most traffic that passed it, since its knee is sharp.
pub(super) const LINK_HEADROOM: f64 = 1.02;
/// The same where no run that it carried alone was slowed, so that it may be far from full.
pub(super) const IDLE_LINK_HEADROOM: f64 = 2.0;
/// Another tool's curve that filled the memory ends at its peak, to within the 2% by which runs
/// scatter. The capacity is sought that far above, with that sigma.
pub(super) const FULL_CURVE_MARGIN: f64 = 0.02;
/// The latency at a peak over the idle one, where no curve gives it. MLC's curves of five real
/// machines end at 2 to 3.5 times their start.
pub(super) const PEAK_LATENCY_RISE: f64 = 2.8;
/// The least sigmas of the write weight and the turnaround cost where peaks measure them. Judged: in MLC's
/// peaks on three real machines, half writes cost from 3% to 26%.
pub(super) const MEASURED_WRITE_SIGMAS: (f64, f64) = (0.5, 0.2);
/// Where writes have their own direction, a write sends only a short request the other way:
/// a header of about 8 bytes for a line of 64.
pub(super) const DUPLEX_WRITE_WEIGHT: Prior = Prior { mean: -2.0, sigma: 1.0 };
/// A link or memory that is this far from the first of its kind gets a capacity of its own. It is a
/// judgement, twice the network's usual error: no real machine with a weak link has tested it.
pub(super) const UNLIKE_CAPACITY: f64 = 0.04;
/// How far one stream's log share of its core's tokens lies from the typical one. Judged.
pub(super) const CORE_SHARE_SCATTER: f64 = 0.12;
/// The same for a light task or a chase, whose share is guessed from its traffic. Judged.
pub(super) const LOOSE_CORE_SHARE_SCATTER: f64 = 0.5;
/// A task with this part of the heaviest task's traffic, or more, is taken to be a stream. Reads
/// alone reach about half of what a task that also writes back does.
pub(super) const STREAM_TRAFFIC: f64 = 0.45;
/// The error of a utilisation taken from cache-resident timing. Judged: a loop in cache overlaps its
/// work differently.
pub(super) const TIMING_SCATTER: f64 = 0.05;
/// Taken for a task that gives none. It is a triad's, between reading's 0 and copying's half.
pub(crate) const TYPICAL_WRITE_SHARE: f64 = 0.25;
/// For a task with unknown writes, or whose random lines miss the open DRAM rows. It is the sigma
/// of the prior on what writes cost.
pub(super) const LOOSE_WEIGHT_SCATTER: f64 = 0.12;
/// More than half writes takes streaming stores, which some cores send by a narrower path. This
/// is the further scatter of traffic that is all writes. Judged.
pub(super) const STREAMING_WEIGHT_SCATTER: f64 = 0.4;
/// On a memory without local runs, a task's weight and stall share also stand for the link to it.
/// Both are judged, and wide enough to leave the runs to decide.
pub(super) const REMOTE_WEIGHT_SCATTER: f64 = 0.5;
pub(super) const REMOTE_STALL_SCATTER: f64 = 2.0;
