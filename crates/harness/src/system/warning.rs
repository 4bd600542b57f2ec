//! What limits a measurement on a choice of CPUs.

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Warning {
    SharedCore,
    Quota { cpus: f64, cores_used: usize, cores: usize },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SharedCore => f.write_str(
                "Some of the CPUs are threads of one core, and sharing a core will pass for memory \
                 contention. Pass --cpus with one thread of each core.",
            ),
            Self::Quota { cpus, cores_used, cores } => write!(
                f,
                "A CPU quota allows {cpus:.2} CPUs' worth of time, and {cores_used} of {cores} \
                 cores were used. Raise the quota to measure the whole machine."
            ),
        }
    }
}
