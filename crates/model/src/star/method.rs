//! Solves a network by the method asked for.

use super::network::{Core, MAX_EXACT_TOKENS, Memory, Network};
use super::solution::{Equilibrium, Solution};
use super::{exact, fluid};
use crate::Error;

/// How a network is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The product-form solution, for exponential times.
    Exact,
    /// The equilibrium of mean flows, which ignores all variation.
    Fluid,
}

impl Network {
    /// The throughput of one copy of each entry of `cores`, without the rest of a [`Solution`].
    pub fn throughputs(&self, method: Method) -> Result<Vec<f64>, Error> {
        self.check(method)?;
        Ok(self.equilibrium(method).cores.iter().map(|core| core.throughput).collect())
    }

    /// Solves the network, and each core alone for its slowdown.
    pub fn solve(&self, method: Method) -> Result<Solution, Error> {
        self.check(method)?;
        let solo: Vec<f64> = self.cores.iter().map(|core| self.alone(core, method)).collect();
        Ok(Solution::new(self, self.equilibrium(method), &solo))
    }

    /// The throughput of one such core with the memory to itself.
    pub(super) fn alone(&self, core: &Core, method: Method) -> f64 {
        let solo = equilibrium(&self.memory, &[Core { copies: 1, ..*core }], method);
        solo.cores.iter().map(|core| core.throughput).sum()
    }

    fn check(&self, method: Method) -> Result<(), Error> {
        self.validate()?;
        match method {
            Method::Exact => self.limit_tokens(MAX_EXACT_TOKENS, "the exact method"),
            Method::Fluid => Ok(()),
        }
    }

    fn equilibrium(&self, method: Method) -> Equilibrium {
        equilibrium(&self.memory, &self.cores, method)
    }
}

fn equilibrium(memory: &Memory, cores: &[Core], method: Method) -> Equilibrium {
    match method {
        Method::Exact => exact::solve(memory, cores),
        Method::Fluid => fluid::solve(memory, cores),
    }
}
