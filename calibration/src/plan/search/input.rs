//! What the search is given: kinds of job, and machines with each kind's flow in each core group.

use contend_formats::machine::Site;
use contend_model::network::{Flow, Resource};

/// Jobs that are all alike.
#[derive(Debug, Clone, Copy)]
pub(in crate::plan) struct Kind {
    /// The cores that one keeps busy.
    pub(in crate::plan) width: u32,
    pub(in crate::plan) copies: u32,
}

/// One job of a kind in a core group.
#[derive(Debug, Clone)]
pub(in crate::plan) struct JobFlow {
    /// Its threads, with their route among the machine's resources.
    pub(in crate::plan) flow: Flow,
    /// One thread's rate when the job has the machine to itself.
    pub(in crate::plan) solo_rate: f64,
}

impl JobFlow {
    pub(super) fn traffic_alone(&self) -> f64 {
        self.flow.copies * self.solo_rate
    }
}

/// Cores whose requests take the same route.
#[derive(Debug, Clone)]
pub(in crate::plan) struct CoreGroup {
    pub(in crate::plan) site: Site,
    pub(in crate::plan) cores: u32,
    /// One for each kind. `None` where the kind may not run here.
    pub(in crate::plan) flows: Vec<Option<JobFlow>>,
}

/// One machine.
#[derive(Debug, Clone)]
pub(in crate::plan) struct Machine {
    pub(in crate::plan) resources: Vec<Resource>,
    /// Whether jobs on one memory may reach it over different links.
    pub(in crate::plan) has_links: bool,
    /// By node, and on a node the fastest class first.
    pub(in crate::plan) groups: Vec<CoreGroup>,
}
