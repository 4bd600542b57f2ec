//! Where each of the network's parameters stands in the vector that the fit searches.
//!
//! The order is that of the stored covariance, so it must not change within a format version.

use super::fluid::{Demand, Table};
use crate::stats::logistic;

pub(crate) const LN_LATENCY: usize = 0;
pub(crate) const LN_CAPACITY: usize = 1;
pub(crate) const LOGIT_QUEUE_SHARE: usize = 2;
pub(crate) const LN_KNEE: usize = 3;
pub(crate) const FALLOFF: usize = 4;
pub(crate) const TILT: usize = 5;
pub(crate) const WRITE_COST: usize = 6;
pub(crate) const TURNAROUND_COST: usize = 7;
pub(crate) const LN_BACK_PRESSURE: usize = 8;
pub(crate) const LN_WRITE_LINK: usize = 9;
pub(crate) const MEMORY_PARAMETERS: usize = 10;
/// The value of [`LN_WRITE_LINK`] where writes have no link of their own.
pub(crate) const NO_WRITE_LINK: f64 = 40.0;
/// The parameters that [`table`] reads.
pub(crate) const TABLE: [usize; 8] = [
    LN_CAPACITY,
    LOGIT_QUEUE_SHARE,
    LN_KNEE,
    FALLOFF,
    TILT,
    TURNAROUND_COST,
    LN_BACK_PRESSURE,
    LN_WRITE_LINK,
];

pub(crate) fn latency(at: &[f64]) -> f64 {
    at[LN_LATENCY].exp()
}

pub(crate) fn table(at: &[f64]) -> Table {
    Table {
        capacity: at[LN_CAPACITY].exp(),
        queue_share: logistic(at[LOGIT_QUEUE_SHARE]),
        knee: at[LN_KNEE].exp(),
        falloff: at[FALLOFF],
        tilt: at[TILT],
        turnaround_cost: at[TURNAROUND_COST],
        back_pressure: at[LN_BACK_PRESSURE].exp(),
        write_link: (at[LN_WRITE_LINK] < NO_WRITE_LINK - 1.0).then(|| at[LN_WRITE_LINK].exp()),
    }
}

/// The log weight expected of traffic with this share of writes. The bus turns round between
/// reads and writes most often when they are half and half.
pub(crate) fn ln_weight_of_writes(at: &[f64], write_share: f64) -> f64 {
    at[WRITE_COST] * write_share + at[TURNAROUND_COST] * 4.0 * write_share * (1.0 - write_share)
}

/// A task's place in its network.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId(pub(crate) usize);

impl TaskId {
    pub(crate) fn ln_free(self) -> usize {
        MEMORY_PARAMETERS + 3 * self.0
    }

    pub(crate) fn logit_stall_share(self) -> usize {
        self.ln_free() + 1
    }

    pub(crate) fn ln_weight(self) -> usize {
        self.ln_free() + 2
    }

    pub(crate) fn parameters(self) -> [usize; 3] {
        [self.ln_free(), self.logit_stall_share(), self.ln_weight()]
    }

    /// The part of a token's round trip that it spends in an idle memory.
    pub(crate) fn stall_share(self, at: &[f64]) -> f64 {
        logistic(at[self.logit_stall_share()])
    }

    /// One core's demand. Its share of writes is measured, so it is no parameter.
    pub(crate) fn demand(self, at: &[f64], write_share: f64) -> Demand {
        let (free, weight) = (at[self.ln_free()].exp(), at[self.ln_weight()].exp());
        table(at).demand(free, self.stall_share(at), weight, 1.0).writing(write_share)
    }
}

/// A point of a bandwidth-latency curve, as a closed network: by Little's law it holds
/// `traffic × latency` in flight, and the table says how long those requests take.
pub(crate) fn in_flight(at: &[f64], traffic: f64, latency_ns: f64, weight: f64) -> Demand {
    Demand {
        free: traffic * latency_ns / latency(at),
        sensitivity: 1.0,
        pressure: 0.0,
        weight,
        write_share: 0.0,
        cores: 1.0,
    }
}
