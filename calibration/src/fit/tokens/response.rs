//! One core's time a load, for a number of chains and an amount of work.
//!
//! This is the star network with one core: the chains are its tokens, the work is 1/λ, and its
//! limit on misses in flight stands where B does.

use contend_formats::parameter::ParameterKey;
use contend_model::star::{Core, Memory, Method, Network};

use crate::fit::estimate::{Param, Parameters};

/// Where a core's parameters are in the search.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unknowns {
    method: Method,
    round_trip: Param,
    step: Param,
    overhead: Param,
    capacity: Param,
    limit: Param,
    corners: (Param, Param),
}

/// A core's parameters, in nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Response {
    pub(super) method: Method,
    pub(super) round_trip: f64,
    /// The time of one step of work.
    pub(super) step: f64,
    /// The work that a load takes with no steps.
    pub(super) overhead: f64,
    /// C: how many tokens' work the core does at once.
    pub(super) capacity: f64,
    /// The most misses that the core keeps in flight.
    pub(super) limit: f64,
    /// How sharply the fluid solution turns at the limit on misses, and at the capacity.
    corners: (f64, f64),
}

impl Unknowns {
    /// Starts from a typical core: 2 ns of work per load, 20 misses in flight, and soft corners.
    pub(super) fn add(to: &mut Parameters, method: Method, round_trip: f64, step: f64) -> Self {
        Self {
            method,
            round_trip: to.near(ParameterKey::RoundTrip, round_trip),
            step: to.near(ParameterKey::WorkStep, step),
            overhead: to.near(ParameterKey::LoadOverhead, 2.0),
            capacity: to.usual(ParameterKey::Capacity),
            limit: to.near(ParameterKey::TokenLimit, 20.0),
            corners: (
                to.near(ParameterKey::LimitCorner, 3.0),
                to.near(ParameterKey::WorkCorner, 6.0),
            ),
        }
    }

    pub(super) fn at(&self, at: &[f64]) -> Response {
        let (method, capacity) = (self.method, self.capacity.value(at));
        Response {
            method,
            round_trip: self.round_trip.value(at),
            step: self.step.value(at),
            overhead: self.overhead.value(at),
            // In the exact solution a capacity below 1 is only a slower λ, so it is kept above 1.
            capacity: if method == Method::Exact { capacity.hypot(1.0) } else { capacity },
            limit: self.limit.value(at),
            corners: (self.corners.0.value(at), self.corners.1.value(at)),
        }
    }
}

impl Response {
    /// 1/λ.
    pub(super) fn work_time(&self, work: u32) -> f64 {
        self.overhead + self.step * f64::from(work)
    }

    pub(super) fn time_per_load(&self, chains: u32, work: u32) -> f64 {
        let at_home = self.work_time(work);
        if self.method == Method::Exact {
            let core = Core { capacity: Some(self.capacity), ..Core::new(chains, 1.0 / at_home) };
            let memory = Memory::Servers { mu: 1.0 / self.round_trip, servers: self.limit };
            let rates = Network { memory, cores: vec![core] }.throughputs(self.method);
            return rates
                .ok()
                .and_then(|rates| rates.first().map(|rate| 1.0 / rate))
                .unwrap_or(f64::NAN);
        }
        let chains = f64::from(chains);
        // One token never waits for another, so the limits bind only from the second.
        let others = 1.0 - 1.0 / chains;
        let circulating = (self.round_trip + at_home) / chains;
        let in_flight = soft_max(circulating, self.round_trip / self.limit, others, self.corners.0);
        soft_max(in_flight, at_home / self.capacity, others, self.corners.1)
    }
}

/// The larger of `base` and `limit`, with a rounded corner. `share` scales the limit's part in it.
fn soft_max(base: f64, limit: f64, share: f64, sharpness: f64) -> f64 {
    let larger = base.max(limit);
    let sum = (base / larger).powf(sharpness) + share * (limit / larger).powf(sharpness);
    larger * sum.powf(1.0 / sharpness)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CORE: Response = Response {
        method: Method::Fluid,
        round_trip: 100.0,
        step: 1.0,
        overhead: 2.0,
        capacity: 1.0,
        limit: 20.0,
        corners: (200.0, 200.0),
    };

    #[test]
    fn both_solutions_agree_on_one_token() {
        for method in [Method::Exact, Method::Fluid] {
            assert!((Response { method, ..CORE }.time_per_load(1, 48) - 150.0).abs() < 1e-9);
        }
    }

    #[test]
    fn the_fluid_solution_takes_the_tightest_limit() {
        for (chains, work, expected) in [(4, 18, 30.0), (40, 0, 5.0), (8, 98, 100.0)] {
            assert!((CORE.time_per_load(chains, work) / expected - 1.0).abs() < 0.002);
        }
    }
}
