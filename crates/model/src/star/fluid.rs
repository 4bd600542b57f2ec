//! The fluid equilibrium: the fewest tokens in memory at which it keeps up with the cores.

use super::network::{Core, Memory, total_tokens};
use super::solution::{CoreMeans, Equilibrium};
use crate::numeric::bisect;

/// Solves a valid network.
pub(super) fn solve(memory: &Memory, cores: &[Core]) -> Equilibrium {
    let response = response_time(memory, cores);
    Equilibrium { cores: cores.iter().map(|core| means(core, response)).collect(), queue: None }
}

/// R: the time in memory of a request of weight 1.
fn response_time(memory: &Memory, cores: &[Core]) -> f64 {
    let response = |held: f64| held / memory.rate(held);
    let keeps_up = |held: f64| {
        let time = response(held);
        let work = |core: &Core| f64::from(core.copies) * core.weight * throughput(core, time);
        cores.iter().map(work).sum::<f64>() <= memory.rate(held)
    };
    // φ is straight between its corners, and R is constant up to the first. A table that falls
    // past a peak can have several equilibria, so the corners are tried in order.
    let (first, corners) = match memory {
        Memory::Servers { servers, .. } => (*servers, 1),
        Memory::Rates(rates) => (1.0, rates.len()),
    };
    let corner = |index: usize| first + index as f64;
    response(match (0..corners).find(|&index| keeps_up(corner(index))) {
        Some(0) => first,
        Some(index) => bisect(corner(index - 1), corner(index), keeps_up),
        None => bisect(corner(corners - 1), total_tokens(cores) as f64, keeps_up),
    })
}

fn throughput(core: &Core, response: f64) -> f64 {
    let cycle = core.lambda.recip() + core.weight * response;
    (f64::from(core.tokens) / cycle).min(core.peak_rate())
}

fn means(core: &Core, response: f64) -> CoreMeans {
    let throughput = throughput(core, response);
    let in_memory = throughput * core.weight * response;
    // Tokens queue at home only once the core is at its capacity.
    let at_home = if throughput < core.peak_rate() {
        throughput / core.lambda
    } else {
        f64::from(core.tokens) - in_memory
    };
    CoreMeans { throughput, at_home, in_memory, work: throughput * core.weight }
}
