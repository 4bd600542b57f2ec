//! Matick's memory hierarchy: what the queues of its servers add to the cycles of an instruction.
//!
//! ```
//! use contend_model::hierarchy::{Hierarchy, Method, Server};
//!
//! let servers = vec![
//!     Server::new("L2 directory", 2.0, 1.0),
//!     Server::new("L2 array", 12.0, 0.9),
//!     Server::new("L3 array", 140.0, 0.1),
//! ];
//! let hierarchy =
//!     Hierarchy { cpi_infinite: 1.2, miss_rate: 0.05, processors: 1, levels: vec![], servers };
//! let solution = hierarchy.solve(Method::OpenConstant)?;
//! assert!((solution.fcp - 1.53).abs() < 0.005);
//! assert_eq!(solution.bottleneck, "L3 array");
//! # Ok::<(), contend_model::Error>(())
//! ```

mod queues;
mod solution;
mod topology;

use crate::error::{Error, count};
pub use queues::Population;
use queues::Queues;
pub use solution::{ServerSolution, Solution};
pub use topology::{Hierarchy, Level, Server, Visits};

/// The most steps of mean value analysis, which is customers × processors × servers.
const MAX_STEPS: u64 = 1 << 27;

/// How a hierarchy is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Open queues with exponential service times.
    OpenExponential,
    /// Open queues with constant service times.
    OpenConstant,
    /// Open queues whose service times are sums of this many exponential stages.
    OpenErlang(u32),
    /// Mean value analysis. It is exact if all servers are private, or all are shared by all.
    Mva(Population),
    /// Schweitzer's approximation to it, which needs no recursion.
    Schweitzer(Population),
}

impl Hierarchy {
    /// Solves the hierarchy.
    pub fn solve(&self, method: Method) -> Result<Solution, Error> {
        let queues = Queues { hierarchy: self, demands: self.demands()? };
        let flow = match method {
            Method::OpenExponential => queues.open(1.0),
            Method::OpenConstant => queues.open(0.5),
            Method::OpenErlang(stages) => {
                count("erlang_stages", stages.into(), u32::MAX.into())?;
                queues.open((1.0 + f64::from(stages).recip()) / 2.0)
            }
            Method::Mva(population) => {
                let width = u64::from(self.processors) * self.servers.len() as u64;
                count("customers", population.customers.into(), (MAX_STEPS / width).max(1))?;
                queues.mva(population)
            }
            Method::Schweitzer(population) => {
                count("customers", population.customers.into(), u32::MAX.into())?;
                queues.schweitzer(population)
            }
        };
        Solution::new(&queues, &flow, method.trusted_utilisation())
    }
}

impl Method {
    /// Real servers take a constant time. Matick trusts exponential formulas for them up to 40%
    /// utilisation, and the formula for one constant server in a network up to 60%.
    fn trusted_utilisation(self) -> f64 {
        match self {
            Self::OpenConstant | Self::OpenErlang(2..) => 0.6,
            _ => 0.4,
        }
    }
}
