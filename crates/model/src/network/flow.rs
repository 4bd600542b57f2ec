//! Like threads, and the route that their tokens take.

use super::resource::ResourceId;
use crate::error::{Error, fraction, non_negative, positive};

/// Like threads.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// m: the requests that one thread can have outstanding.
    pub tokens: f64,
    /// λ: the rate at which one token at home is sent.
    pub lambda: f64,
    /// How many threads there are.
    pub copies: f64,
    /// The part of its requests that are writes, for a memory's turnaround cost.
    pub write_share: f64,
    /// The resources that a token visits on each round trip.
    pub route: Vec<Visit>,
}

/// One stop on a route.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Visit {
    /// The resource.
    pub resource: ResourceId,
    /// The mean visits per round trip.
    pub visits: f64,
    /// What one visit loads the resource, and so waits, where an ordinary request is 1. At a core,
    /// it is what one of the flow's tokens takes of the core's.
    pub weight: f64,
    /// The part of that wait which holds the token up.
    pub exposure: f64,
}

impl Visit {
    /// One ordinary visit per round trip.
    pub fn to(resource: ResourceId) -> Self {
        Self { resource, visits: 1.0, weight: 1.0, exposure: 1.0 }
    }
}

impl Flow {
    /// One thread that only reads.
    pub fn new(tokens: f64, lambda: f64, route: Vec<Visit>) -> Self {
        Self { tokens, lambda, copies: 1.0, write_share: 0.0, route }
    }

    pub(super) fn validate(&self, index: usize, resources: usize) -> Result<(), Error> {
        positive(format_args!("flows[{index}].tokens"), self.tokens)?;
        positive(format_args!("flows[{index}].lambda"), self.lambda)?;
        positive(format_args!("flows[{index}].copies"), self.copies)?;
        fraction(format_args!("flows[{index}].write_share"), self.write_share)?;
        for (stop, visit) in self.route.iter().enumerate() {
            let field = |name: &str| format!("flows[{index}].route[{stop}].{name}");
            if visit.resource.0 >= resources {
                let allowed = format_args!("one of the {resources} resources");
                return Err(Error::new(field("resource"), visit.resource.0, allowed));
            }
            non_negative(field("visits"), visit.visits)?;
            positive(field("weight"), visit.weight)?;
            positive(field("exposure"), visit.exposure)?;
        }
        Ok(())
    }
}
