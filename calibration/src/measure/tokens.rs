//! The sweep of chains and work on one core.

use contend_experiment::{Group, Workload};
use contend_formats::measurements::Family;
use contend_formats::units::CpuId;

use super::trial::{Trial, interleave};

/// Chains and steps of work, most telling first. 400 steps take a few times a memory's latency.
const FITTED: [(u32, u32); 18] = [
    (1, 0),
    (32, 0),
    (8, 400),
    (8, 0),
    (2, 100),
    (16, 10),
    (1, 400),
    (4, 30),
    (20, 0),
    (32, 30),
    (3, 0),
    (8, 10),
    (32, 100),
    (1, 30),
    (12, 0),
    (48, 0),
    (6, 20),
    (2, 50),
];
/// No fitted point shares both its chains and its work with one of these.
const WITHHELD: [(u32, u32); 20] = [
    (4, 0),
    (24, 5),
    (1, 200),
    (2, 15),
    (16, 60),
    (6, 5),
    (32, 200),
    (16, 0),
    (3, 60),
    (12, 15),
    (1, 5),
    (4, 200),
    (2, 0),
    (32, 15),
    (8, 60),
    (24, 0),
    (4, 15),
    (10, 5),
    (2, 300),
    (1, 60),
];

pub(crate) fn trials(cpu: CpuId) -> Vec<Trial> {
    let list = |points: &[(u32, u32)], withheld| {
        let trial = |&(chains, work): &(u32, u32)| {
            let group = Group::local(Workload::Chase { chains, work }, vec![cpu]);
            Trial::alone(Family::Tokens, format!("chase-{chains}x{work}"), group).withheld(withheld)
        };
        points.iter().map(trial).collect::<Vec<_>>()
    };
    // The fit needs a few points before a withheld one can mean anything.
    let (first, rest) = FITTED.split_at(6);
    [list(first, false), interleave(vec![list(&WITHHELD, true), list(rest, false)])].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_withheld_point_is_also_fitted() {
        assert!(WITHHELD.iter().all(|point| !FITTED.contains(point)));
    }
}
