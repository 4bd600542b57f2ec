//! What one thread asks of the machine, and where those figures come from.
//!
//! Rates are in GB/s, times in nanoseconds, and so tokens in bytes.

use super::parameters::TaskParameters;
use crate::fit::estimate::Param;

/// One thread.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Demand {
    /// Its traffic on local memory if nothing queued.
    pub(crate) free: f64,
    /// The part of a token's round trip that it spends in an idle memory. The rest is 1/λ.
    pub(crate) stall_share: f64,
    pub(crate) write_share: f64,
    /// What its traffic costs a memory, where reads cost 1.
    pub(crate) weight: f64,
    /// What it costs a link, over what its writes explain.
    pub(crate) link_weight: f64,
    /// The part of its core's tokens that it takes.
    pub(crate) core_share: f64,
    /// How much of a node link's delay it feels.
    pub(crate) remote_exposure: f64,
    pub(crate) penalty: RemotePenalty,
}

/// What remote memory does to a task, in a version 1 profile. Those have no link between nodes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RemotePenalty {
    /// The latency added, as a multiple of the local one.
    pub(crate) latency: f64,
    /// How many times dearer its traffic is, which stands for the narrower link.
    pub(crate) weight: f64,
}

impl RemotePenalty {
    pub(crate) const NONE: Self = Self { latency: 0.0, weight: 1.0 };
}

impl Demand {
    /// A thread that takes all its core's tokens, and is ordinary on links.
    pub(crate) fn new(free: f64, stall_share: f64, write_share: f64, weight: f64) -> Self {
        Self {
            free,
            stall_share,
            write_share,
            weight,
            link_weight: 1.0,
            core_share: 1.0,
            remote_exposure: 1.0,
            penalty: RemotePenalty::NONE,
        }
    }

    /// m, by Little's law, on a memory with this idle latency.
    pub(crate) fn tokens(&self, latency: f64) -> f64 {
        self.free * latency / self.stall_share
    }

    /// 1/λ. A remote penalty is time that no neighbour can lengthen, so it counts here.
    pub(crate) fn time_at_home(&self, latency: f64) -> f64 {
        latency * (self.stall_share.recip() - 1.0 + self.weight * self.penalty.latency)
    }
}

/// Where a job's figures come from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// A task of the network: its place in its pool's list, and its parameters.
    Fitted { index: usize, parameters: TaskParameters, write_share: f64 },
    /// Figures from elsewhere, such as a program's.
    Given(Demand),
    /// A point of a bandwidth-latency curve. By Little's law each thread holds `tokens` bytes in
    /// flight, and the network says how long they take.
    InFlight { tokens: f64, weight: Param, write_share: f64 },
}

impl Source {
    pub(crate) fn demand(&self, at: &[f64], latency: f64) -> Demand {
        match *self {
            Self::Fitted { parameters, write_share, .. } => {
                let or_one = |param: Option<Param>| param.map_or(1.0, |param| param.value(at));
                let TaskParameters { free, stall_share, weight, .. } = parameters;
                Demand {
                    link_weight: or_one(parameters.link_weight),
                    core_share: or_one(parameters.core_share),
                    remote_exposure: or_one(parameters.remote_exposure),
                    ..Demand::new(
                        free.value(at),
                        stall_share.value(at),
                        write_share,
                        weight.value(at),
                    )
                }
            }
            Self::Given(demand) => demand,
            Self::InFlight { tokens, weight, write_share } => {
                Demand::new(tokens / latency, 1.0, write_share, weight.value(at))
            }
        }
    }

    pub(super) fn is_in_flight(&self) -> bool {
        matches!(self, Self::InFlight { .. })
    }

    pub(super) fn writes(&self) -> bool {
        match self {
            Self::Fitted { write_share, .. } | Self::Given(Demand { write_share, .. }) => {
                *write_share > 0.0
            }
            // A curve's latency is that of a load, which takes no write link.
            Self::InFlight { .. } => false,
        }
    }
}
