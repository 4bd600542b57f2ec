//! Why a solution may mislead.

use std::fmt;

use contend_reports::figures::{number, percent};
use contend_reports::table::printable;

const SIMULATE_INSTEAD: &str = "Use the method simulate to see what the file asks for.";

pub(super) enum Warning {
    /// A kind of core hardly took part in a simulation.
    FewRequests { core: usize, completed: u64, simulated: u64 },
    /// The file asks for constant times, which have no product form.
    ConstantTimesIgnored,
    /// The file asks for unlike weights under a discipline that has no product form.
    DisciplineIgnored,
    /// These servers, each with its utilisation, are busier than the method is good for.
    BeyondRange { method: String, trusted_utilisation: f64, servers: Vec<(String, f64)> },
    /// The profile did not identify the task's shared fraction.
    SharedFractionBound { task: String, bound: f64 },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FewRequests { core, completed, simulated } => write!(
                f,
                "cores[{core}] completed only {completed} of the {simulated} simulated requests, \
                 too few to trust its figures. Raise requests, or use the exact method."
            ),
            Self::ConstantTimesIgnored => {
                write!(f, "The exact method takes all times as exponential. {SIMULATE_INSTEAD}")
            }
            Self::DisciplineIgnored => write!(
                f,
                "Unlike weights are solved as under the sharing discipline. {SIMULATE_INSTEAD}"
            ),
            Self::BeyondRange { method, trusted_utilisation, servers } => {
                let busy: Vec<String> = servers
                    .iter()
                    .map(|(name, load)| format!("{} at {}", printable(name), percent(*load)))
                    .collect();
                write!(
                    f,
                    "{method} stands in well for servers of constant time only up to {} \
                     utilisation, so take the delay as rough for {}.",
                    percent(*trusted_utilisation),
                    busy.join(", ")
                )
            }
            Self::SharedFractionBound { task, bound } => write!(
                f,
                "The profile gives only a bound on the shared_fraction of {task}. Its upper end, \
                 {}, is used, so the response times are upper bounds too.",
                number(*bound)
            ),
        }
    }
}
