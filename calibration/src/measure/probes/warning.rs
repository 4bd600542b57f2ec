//! What probing could not learn, each with its remedy.

use std::fmt;

#[derive(Debug, Clone, Copy)]
pub(super) enum Warning {
    NoSecondCore { has_curve: bool },
    NoTime,
    FewerCores { busy_cores: f64, probed_cores: usize },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSecondCore { has_curve } => write!(
                f,
                "No second core shares the last-level cache, so no probe could run beside the \
                 program. {} Allow two cores under one cache to learn that.",
                if *has_curve {
                    "Valgrind showed how its misses grow, but not what each costs it."
                } else {
                    "How much it suffers from losing the cache, and how much of it the program \
                     takes from others, are unknown."
                }
            ),
            Self::NoTime => f.write_str(
                "The budget leaves no time for probes, so how much the program suffers from losing \
                 the cache is unknown. Raise --budget to at least six times its run time.",
            ),
            Self::FewerCores { busy_cores, probed_cores } => write!(
                f,
                "The program keeps {busy_cores:.1} cores busy, but ran on {probed_cores} beside the \
                 probes, which need cores under the same cache. Its slowdowns there may differ."
            ),
        }
    }
}
