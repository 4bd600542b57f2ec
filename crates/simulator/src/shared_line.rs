//! Cores that take turns at one cache line.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::time::{Picos, nanos, picos};

/// An atomic add on a line that the core already owns.
const ADD_NS: f64 = 6.0;
/// Another core's request takes this part of a transfer to reach the owner, which carries on meanwhile.
const REQUEST_SHARE: f64 = 0.5;
/// Transfers vary by this much either way with the route, and thinking by this much.
const TRANSFER_JITTER: f64 = 0.3;
const THINK_JITTER: f64 = 0.05;
const TURNS: u32 = 8_000;

/// The mean time from one of a core's adds to its next, in nanoseconds.
pub(crate) fn cycle_ns(cores: u32, think_ns: f64, transfer_ns: f64) -> f64 {
    if cores == 1 {
        return think_ns + ADD_NS;
    }
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut vary =
        |time: f64, jitter: f64| picos(time * (1.0 + random.random_range(-jitter..jitter)));
    let mut waiting: BinaryHeap<Reverse<(Picos, u32)>> =
        (0..cores).map(|core| Reverse((vary(think_ns / 2.0, 1.0), core))).collect();
    let (mut owner, mut line_free, mut adds) = (0, 0, 0);
    for _ in 0..TURNS {
        let Some(Reverse((mut ready, core))) = waiting.pop() else { break };
        ready = ready.max(line_free);
        if core != owner {
            ready += vary(transfer_ns, TRANSFER_JITTER);
            owner = core;
        }
        let kept_until = ready + picos(transfer_ns * REQUEST_SHARE);
        while ready < kept_until {
            line_free = ready + picos(ADD_NS);
            ready = line_free + vary(think_ns, THINK_JITTER);
            adds += 1;
        }
        waiting.push(Reverse((ready, core)));
    }
    // Summing each core's own end keeps the think times that are under way at the last turn.
    let core_time: f64 = waiting.iter().map(|Reverse((ready, _))| nanos(*ready)).sum();
    core_time / f64::from(adds)
}
