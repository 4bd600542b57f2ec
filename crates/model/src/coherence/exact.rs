//! The chain taken as semi-Markov: each state counts by its length.

use super::binomial::RequestProbability;
use super::bus::{Case, Limit, Performance};
use super::chain::{Chain, RequestProbabilities, States};
use crate::numeric::mean;

pub(super) fn solve(case: Case<'_>, steps: usize) -> Limit {
    let idle = RequestProbability::new(case.asking());
    let (transfer, write_back) = (idle.during(case.transfer), idle.during(case.bus.memory_cycles));
    let chain = Chain::new(case.bus, RequestProbabilities { idle, transfer, write_back });
    Limit {
        steady: steady(case, &chain.stationary()),
        wait_cycles_interval: None,
        transient: transient(case, &chain, steps),
    }
}

/// The wait is N/X − c_int, but is summed from its parts: that difference loses a short wait.
fn steady(case: Case<'_>, states: &States) -> Performance {
    let processors = f64::from(case.bus.processors);
    let asking = RequestProbability::new(case.asking());
    // The cycles of a state for which a processor that was thinking at its start is blocked.
    let caught = |cycles: u32| (1..cycles as usize).map(|past| asking.some_of(past)).sum::<f64>();
    let (transfer, write_back) = (f64::from(case.transfer), f64::from(case.bus.memory_cycles));
    let (by_transfer, by_write_back) = (caught(case.transfer), caught(case.bus.memory_cycles));

    let in_transfers = mean(&states.serving[1..], |others| {
        (others + 1.0) * transfer - case.overlap() + (processors - others - 1.0) * by_transfer
    });
    let in_write_backs = mean(&states.writing, |blocked| {
        blocked * write_back + (processors - blocked) * by_write_back
    });
    let requests: f64 = states.serving[1..].iter().sum();
    let busy = requests * transfer + states.writing.iter().sum::<f64>() * write_back;
    case.performance((in_transfers + in_write_backs) / requests, busy / (busy + states.serving[0]))
}

/// Follows the probability that each state starts in each cycle.
fn transient(case: Case<'_>, chain: &Chain, cycles: usize) -> Vec<Performance> {
    let processors = case.bus.processors as usize;
    let (transfer, write_back) = (case.transfer as usize, case.bus.memory_cycles as usize);
    let mut starts = vec![States::none(processors); cycles];
    let mut ends = vec![(0.0, 0.0); cycles];
    let (mut blocked, mut transferring, mut writing) = (0.0, 0.0, 0.0);
    let mut steps = Vec::with_capacity(cycles);
    for cycle in 0..cycles {
        let now = if cycle == 0 { States::idle(processors) } else { starts[cycle].clone() };
        let (transfers, writes) =
            (now.serving[1..].iter().sum::<f64>(), now.writing.iter().sum::<f64>());
        if let Some(next) = starts.get_mut(cycle + 1) {
            chain.leave_serving(0, now.serving[0], next);
        }
        if let Some(next) = starts.get_mut(cycle + transfer) {
            (1..=processors).for_each(|b| chain.leave_serving(b, now.serving[b], next));
            ends[cycle + transfer].0 = transfers;
        }
        if let Some(next) = starts.get_mut(cycle + write_back) {
            (0..=processors).for_each(|b| chain.leave_writing(b, now.writing[b], next));
            ends[cycle + write_back].1 = writes;
        }
        let (served, written) = ends[cycle];
        blocked -= served;
        transferring += transfers - served;
        writing += writes - written;
        steps.push(case.cycle(blocked, transferring, (transferring + writing).clamp(0.0, 1.0)));
        blocked += (processors as f64 - blocked) * case.asking();
    }
    steps
}
