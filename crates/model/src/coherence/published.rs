//! The paper's solution: a fixed point in the wait, averaged over embedded points.

use super::binomial::RequestProbability;
use super::bus::{Case, Limit, Performance};
use super::chain::{Chain, RequestProbabilities, States};
use crate::numeric::{bisect, mean};

pub(super) fn solve(case: Case<'_>, steps: usize) -> Limit {
    let bus = case.bus;
    let longest =
        f64::from(bus.processors) * f64::from(case.transfer) + f64::from(bus.memory_cycles);
    let stationary = |wait| Chain::new(bus, probabilities(case, wait)).stationary();
    let wait = bisect(0.0, longest, |wait| blocking_wait(case, &stationary(wait)) <= wait);

    let probabilities = probabilities(case, wait);
    let chain = Chain::new(bus, probabilities);
    let start = States::idle(bus.processors as usize);
    let transient = std::iter::successors(Some(start), |states| Some(step(&chain, states)));
    Limit {
        steady: performance(case, probabilities, &chain.stationary()),
        wait_cycles_interval: None,
        transient: transient
            .take(steps)
            .map(|states| performance(case, probabilities, &states))
            .collect(),
    }
}

/// Equations 3 and 4.
fn probabilities(case: Case<'_>, wait: f64) -> RequestProbabilities {
    let during =
        |cycles: u32| RequestProbability::new(f64::from(cycles) / (case.bus.think_cycles + wait));
    RequestProbabilities {
        idle: during(1),
        transfer: during(case.transfer),
        write_back: during(case.bus.memory_cycles),
    }
}

/// Equation 13.
fn blocking_wait(case: Case<'_>, states: &States) -> f64 {
    let (transfer, write_back) = (f64::from(case.transfer), f64::from(case.bus.memory_cycles));
    mean(&states.serving, |blocked| blocked * transfer)
        + mean(&states.writing, |blocked| blocked * transfer + write_back)
}

/// Equations 13 to 15. As in the paper, non-blocking caches leave the traffic as it is.
fn performance(
    case: Case<'_>,
    probabilities: RequestProbabilities,
    states: &States,
) -> Performance {
    let transferring: f64 = states.serving[1..].iter().sum();
    let writing: f64 = states.writing.iter().sum();
    let asked = states.serving[0] * probabilities.idle.some_of(case.bus.processors as usize);
    let wait = blocking_wait(case, states) - transferring * case.overlap();
    case.performance(wait.max(0.0), transferring + writing + asked)
}

/// Equation 16.
fn step(chain: &Chain, states: &States) -> States {
    let mut next = States::none(states.serving.len() - 1);
    for (blocked, (&serving, &writing)) in states.serving.iter().zip(&states.writing).enumerate() {
        chain.leave_serving(blocked, serving, &mut next);
        chain.leave_writing(blocked, writing, &mut next);
    }
    next
}
