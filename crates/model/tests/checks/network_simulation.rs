//! Two links before one memory, simulated event by event with exponential times.

use std::collections::VecDeque;

use contend_model::network::{Flow, Link, Memory, Network, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::assert_close;

/// Tokens, λ and the link of each flow.
type Flows = [(usize, f64, usize); 3];

/// The rates of the two links and of the memory. Each is one first-come server.
const RATES: [f64; 3] = [30.0, 45.0, 60.0];
const MEMORY: usize = 2;
const EVENTS: usize = 1_500_000;

fn simulate(flows: Flows) -> [f64; 3] {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut at_home = flows.map(|(tokens, ..)| tokens);
    let mut queues: [VecDeque<usize>; 3] = Default::default();
    let (mut done, mut clock) = ([0.0; 3], 0.0);
    for event in 0..EVENTS {
        if event == EVENTS / 10 {
            (done, clock) = ([0.0; 3], 0.0);
        }
        // Either a flow sends, or a busy server finishes.
        let rates: [f64; 6] = std::array::from_fn(|index| match index.checked_sub(3) {
            None => at_home[index] as f64 * flows[index].1,
            Some(server) => RATES[server] * f64::from(!queues[server].is_empty()),
        });
        let total: f64 = rates.iter().sum();
        clock += total.recip();
        let mut left = random.random_range(0.0..total);
        let next = rates.iter().position(|rate| {
            left -= rate;
            left < 0.0
        });
        match next.unwrap() {
            flow @ 0..3 => {
                at_home[flow] -= 1;
                queues[flows[flow].2].push_back(flow);
            }
            server if server - 3 == MEMORY => {
                let flow = queues[MEMORY].pop_front().unwrap();
                at_home[flow] += 1;
                done[flow] += 1.0;
            }
            link => {
                let flow = queues[link - 3].pop_front().unwrap();
                queues[MEMORY].push_back(flow);
            }
        }
    }
    done.map(|requests| requests / clock)
}

fn solve(flows: Flows) -> Vec<f64> {
    let mut network = Network::default();
    let links = [RATES[0], RATES[1]].map(|rate| {
        let mut link = Link::new(rate.recip(), rate);
        (link.delay, link.table.knee) = (rate.recip(), 1.0);
        network.add(link)
    });
    let mut memory = Memory::new(RATES[MEMORY].recip(), RATES[MEMORY]);
    memory.table.knee = 1.0;
    let memory = network.add(memory);
    for (tokens, lambda, link) in flows {
        let route = vec![Visit::to(links[link]), Visit::to(memory)];
        network.flows.push(Flow::new(tokens as f64, lambda, route));
    }
    network.solve().unwrap().flows.iter().map(|flow| flow.throughput).collect()
}

#[test]
fn the_solver_agrees_with_a_simulation_of_two_links_before_one_memory() {
    let idle = [(40, 0.1, 0), (20, 0.3, 0), (60, 0.2, 1)];
    let one_link_full = [(80, 1.0, 0), (40, 4.0, 0), (60, 0.2, 1)];
    let memory_full = [(60, 0.4, 0), (30, 0.5, 0), (200, 0.5, 1)];
    let all_near_the_knee = [(100, 0.15, 0), (60, 0.25, 0), (150, 0.25, 1)];
    for flows in [idle, one_link_full, memory_full, all_near_the_knee] {
        for (found, simulated) in solve(flows).into_iter().zip(simulate(flows)) {
            assert_close(found, simulated, 0.025);
        }
    }
}
