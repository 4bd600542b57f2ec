//! Nikolov's coherence bus: processors think, then block on one transfer over a shared bus.
//!
//! ```
//! use contend_model::coherence::{Bus, Caches, Method};
//!
//! let bus = Bus {
//!     processors: 16,
//!     think_cycles: 300.0,
//!     cache_cycles: 5,
//!     memory_cycles: 15,
//!     write_back_probability: 0.2,
//!     caches: Caches::Blocking,
//! };
//! let solution = bus.solve(Method::Exact, 0)?;
//! assert!((solution.low.steady.wait_cycles - 44.54).abs() < 0.01);
//! # Ok::<(), contend_model::Error>(())
//! ```

mod binomial;
mod bus;
mod chain;
mod exact;
mod published;
mod simulator;

use serde::Serialize;

use crate::error::{Error, whole};
use crate::simulation::MAX_LENGTH;
use bus::Case;
pub use bus::{Bus, Caches, Limit, MAX_PROCESSORS, Performance};

/// The most that a transient's steps times the processors may come to.
const MAX_TRANSIENT_STATES: u64 = 2_000_000;
const MAX_TRANSIENT_STEPS: u64 = 100_000;

/// How a bus is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The semi-Markov chain, whose states count by their length.
    Exact,
    /// The paper's fixed point, which counts all embedded points alike and so is optimistic.
    Published,
    /// A simulation, cycle by cycle.
    Simulate {
        /// Bus cycles to count.
        cycles: u64,
        /// The same seed gives the same result.
        seed: u64,
    },
}

/// The two limits between which a real protocol lies.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// Every line comes from another cache.
    pub high: Limit,
    /// Every line comes from memory.
    pub low: Limit,
}

impl Bus {
    /// Solves both limits, with the first `transient_steps` steps from an idle bus.
    ///
    /// A step is a bus cycle, except under [`Method::Published`], where it is a transition.
    pub fn solve(&self, method: Method, transient_steps: u32) -> Result<Solution, Error> {
        self.validate(method != Method::Published)?;
        let max = (MAX_TRANSIENT_STATES / u64::from(self.processors)).min(MAX_TRANSIENT_STEPS);
        whole("transient_steps", transient_steps.into(), 0, max)?;
        if let Method::Simulate { cycles, .. } = method {
            whole("cycles", cycles, 1_000, MAX_LENGTH)?;
        }
        let steps = transient_steps as usize;
        let [high, low] = [self.cache_cycles, self.memory_cycles].map(|transfer| {
            let case = Case { bus: self, transfer };
            match method {
                Method::Exact => exact::solve(case, steps),
                Method::Published => published::solve(case, steps),
                Method::Simulate { cycles, seed } => simulator::solve(case, steps, cycles, seed),
            }
        });
        Ok(Solution { high, low })
    }
}
