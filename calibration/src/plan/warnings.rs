//! A plan's own warnings, gathered with those of its predictions so that each is said once.

use std::collections::HashSet;
use std::fmt;

use contend_formats::prediction::Prediction;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Warning {
    LeftToOthers {
        task: String,
        cause: String,
    },
    MoreRounds {
        threads: u64,
        rounds: u32,
        has_siblings: bool,
    },
    UsesSiblings {
        rounds_without: u32,
    },
    /// A warning of the prediction that sibling threads are judged by.
    OnAllThreads(String),
    UnevenIsBetter {
        worst_slowdown: f64,
    },
    BindingForbidden,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LeftToOthers { task, cause } => {
                write!(f, "{task:?} is left to the others: {cause}")
            }
            Self::MoreRounds { threads, rounds, has_siblings } => {
                write!(
                    f,
                    "The jobs need {threads} cores and do not all fit at once, so they run in \
                     {rounds} rounds, one after another. "
                )?;
                f.write_str(match has_siblings {
                    true => "Sibling threads are used only where they would end clearly sooner.",
                    false => "Jobs that shared a core would only take turns on it.",
                })
            }
            Self::UsesSiblings { rounds_without } => write!(
                f,
                "The jobs outnumber the cores, and end sooner on sibling threads than in \
                 {rounds_without} rounds. For cores of their own, give --rounds {rounds_without}."
            ),
            Self::OnAllThreads(warning) => {
                write!(f, "For the throughput on all threads: {warning}")
            }
            Self::BindingForbidden => f.write_str(
                "Binding memory was forbidden where this profile was measured, so the lines for \
                 remote memory will fail there. Start the container with `--cap-add SYS_NICE`.",
            ),
            Self::UnevenIsBetter { worst_slowdown } => write!(
                f,
                "Copies of one task are dealt as `predict` deals them. This machine's nodes or links \
                 differ, and another split would lower the worst slowdown to {worst_slowdown:.2}×. \
                 Give each node its own count with @node=N, or leave slow cores out with --cpus."
            ),
        }
    }
}

/// The warnings and advice of a plan.
pub(super) struct Notes {
    pub(super) warnings: Vec<String>,
    pub(super) advice: Vec<String>,
    seen: HashSet<String>,
    names_machines: bool,
}

impl Notes {
    pub(super) fn new(machines: usize) -> Self {
        let names_machines = machines > 1;
        Self { warnings: Vec::new(), advice: Vec::new(), seen: HashSet::new(), names_machines }
    }

    /// Adds a warning about the whole plan.
    pub(super) fn warn(&mut self, warning: &Warning) {
        self.warnings.push(warning.to_string());
    }

    pub(super) fn warn_on(&mut self, machine: &str, warning: &dyn fmt::Display) {
        let text = self.text(machine, warning);
        if self.seen.insert(text.clone()) {
            self.warnings.push(text);
        }
    }

    pub(super) fn has_warned(&self, machine: &str, warning: &dyn fmt::Display) -> bool {
        self.seen.contains(&self.text(machine, warning))
    }

    fn text(&self, machine: &str, warning: &dyn fmt::Display) -> String {
        if self.names_machines { format!("On {machine}: {warning}") } else { warning.to_string() }
    }

    /// Adds the warnings and advice of a prediction that the plan shows.
    pub(super) fn add_from(&mut self, machine: &str, prediction: &Prediction) {
        prediction.warnings.iter().for_each(|warning| self.warn_on(machine, warning));
        for advice in prediction.tasks.iter().filter_map(|task| task.advice.as_ref()) {
            if self.seen.insert(advice.clone()) {
                self.advice.push(advice.clone());
            }
        }
    }
}
