//! The smooth rate table that every resource has.
//!
//! With x the requests at a resource's servers over their number, and n its knee:
//!
//! ```text
//! r = (1 + x^n)^(1/n)                U = x / r
//! wait = queue_share·(r − 1) + tilt·U
//! throughput = capacity · U · (1 + queue_share·(r − 1))^(−falloff)
//! ```
//!
//! A knee of 1 is one exponential server, and a large one is a fluid that never waits until it is full.

/// Beyond this the rate would fall faster than the queue grows, and no equilibrium be unique.
const MAX_FALLOFF: f64 = 0.5;
/// Past a wait of three times its idle time, a resource is taken to be full.
const FULL_WAIT: f64 = 3.0;
/// Points on each side of the knee, enough to draw a smooth line.
const TRACE_STEPS: u32 = 24;

/// How a resource's throughput and wait grow with the requests that it holds.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RateTable {
    /// The throughput that the table rises toward.
    pub capacity: f64,
    /// The part of the resource's idle time that is shared service.
    pub queue_share: f64,
    /// How sharply the table turns from rising to flat.
    pub knee: f64,
    /// How fast the table falls past its peak.
    pub falloff: f64,
    /// The wait that is proportional to throughput. Negative where load raises clocks.
    pub tilt: f64,
}

/// One point of a rate table.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Load {
    /// Weighted requests per unit of time.
    pub throughput: f64,
    /// The wait, as a multiple of the resource's idle time.
    pub wait: f64,
    /// The share of its servers that are busy.
    pub utilisation: f64,
}

/// A point of a table, with its derivatives by ln x.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tangent {
    /// ln(throughput / capacity).
    pub(super) ln_served: f64,
    pub(super) ln_served_slope: f64,
    pub(super) wait: f64,
    pub(super) wait_slope: f64,
    ln_utilisation: f64,
}

impl RateTable {
    /// A table with no fixed path delay, falloff or tilt.
    pub fn new(capacity: f64, knee: f64) -> Self {
        Self { capacity, queue_share: 1.0, knee, falloff: 0.0, tilt: 0.0 }
    }

    pub(super) fn tangent(&self, ln_load: f64) -> Tangent {
        // ln r, in a form that is finite for any knee: 0 when idle, and ln x when full.
        let distance = (-(self.knee * ln_load).abs()).exp();
        let ln_stay = ln_load.max(0.0) + distance.ln_1p() / self.knee;
        let stay_slope = if ln_load > 0.0 { 1.0 } else { distance } / (1.0 + distance);
        let queueing = self.queue_share * ln_stay.exp_m1();
        let queueing_slope = (queueing + self.queue_share) * stay_slope;
        let ln_utilisation = ln_load - ln_stay;
        let tilted = if self.tilt == 0.0 { 0.0 } else { self.tilt * ln_utilisation.exp() };
        let falloff = self.falloff.clamp(-MAX_FALLOFF, MAX_FALLOFF);
        let ln_fall = if falloff == 0.0 { 0.0 } else { falloff * queueing.ln_1p() };
        Tangent {
            ln_served: ln_utilisation - ln_fall,
            ln_served_slope: 1.0 - stay_slope - falloff * queueing_slope / (1.0 + queueing),
            wait: queueing + tilted,
            wait_slope: queueing_slope + tilted * (1.0 - stay_slope),
            ln_utilisation,
        }
    }

    pub(super) fn load(&self, ln_load: f64) -> Load {
        let tangent = self.tangent(ln_load);
        Load {
            throughput: self.capacity * tangent.ln_served.exp(),
            wait: tangent.wait,
            utilisation: tangent.ln_utilisation.exp(),
        }
    }

    /// Points from idle until queueing adds `max_wait`, close enough to draw as a line.
    pub fn trace(self, max_wait: f64) -> impl Iterator<Item = Load> {
        let top = (max_wait.max(0.0) / self.queue_share).ln_1p().max(0.1);
        let part = |step: u32| f64::from(step) / f64::from(TRACE_STEPS);
        let rising = (1..TRACE_STEPS).map(move |step| part(step).ln());
        let full = (0..=TRACE_STEPS).map(move |step| top * part(step));
        rising.chain(full).map(move |ln_load| self.load(ln_load))
    }

    /// The most that the resource serves before it is full. For a memory this is B·μ.
    pub fn peak(self) -> f64 {
        self.trace(FULL_WAIT).map(|load| load.throughput).fold(0.0, f64::max)
    }
}
