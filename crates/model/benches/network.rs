//! The general network's solver, called as `predict`, `fit` and `plan` call it.

#![allow(missing_docs, reason = "criterion's macros define public functions")]

use std::hint::black_box;

use contend_model::network::{Flow, Link, Memory, Network, Solver, Visit};
use criterion::{Criterion, criterion_group, criterion_main};

/// Unlike flows over 16 links and 2 memories with every fitted term, in bytes and nanoseconds.
fn machine(flows: usize) -> Network {
    let mut network = Network::default();
    let mut memory = Memory::new(100.0, 380.0);
    (memory.table.queue_share, memory.table.knee) = (0.3, 2.0);
    (memory.table.falloff, memory.table.tilt) = (0.02, 0.1);
    (memory.back_pressure, memory.turnaround_cost) = (0.005, 0.1);
    let memories = [network.add(memory), network.add(memory)];
    let mut link = Link::new(20.0, 55.0);
    link.table.falloff = 0.01;
    let links: Vec<_> = (0..16).map(|_| network.add(link)).collect();
    for index in 0..flows {
        let part = (index * 37 % flows) as f64 / flows as f64;
        let mut route = vec![Visit::to(links[index % 16]), Visit::to(memories[index % 16 / 8])];
        route[1].weight = 1.0 + 0.3 * part;
        let mut flow = Flow::new(64.0 * (1.0 + 30.0 * part), 0.02 + 0.05 * part, route);
        flow.write_share = (index % 4) as f64 / 6.0;
        network.flows.push(flow);
    }
    network
}

fn calls(criterion: &mut Criterion) {
    let mut network = machine(128);
    criterion.bench_function("predict/128 flows, 16 links, 2 memories", |b| {
        b.iter(|| black_box(&network).solve_with(&mut Solver::default()))
    });

    let (mut solver, mut step) = (Solver::default(), 1e-5);
    criterion.bench_function("fit/the same with one parameter moved", |b| {
        b.iter(|| {
            step = -step;
            network.flows[0].tokens *= 1.0 + step;
            black_box(&network).solve_with(&mut solver)
        })
    });

    let one_node = machine(8);
    criterion.bench_function("plan/8 flows, 8 links, 1 memory", |b| {
        b.iter(|| {
            solver.reset();
            black_box(&one_node).solve_with(&mut solver)
        })
    });
}

criterion_group!(benches, calls);
criterion_main!(benches);
