//! Laws that every solution of the general network obeys.

use contend_model::network::{
    Core, Flow, Link, Memory, Network, ResourceId, Solver, Station, Visit,
};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{assert_close, seeded};

const MEMORIES: usize = 2;
const LINKS: usize = 4;
const CORES: usize = 2;

fn between(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low.ln()..high.ln()).prop_map(f64::exp)
}

/// `fitted` switches on the terms by which load may help: falloff, tilt and turnarounds.
fn any_memory(fitted: bool) -> impl Strategy<Value = Memory> {
    let shape = (between(0.01, 1.0), between(1.0, 30.0), between(1e-6, 0.05));
    let terms = (-0.05..0.1, -0.2..0.4, 0.0..0.3);
    (between(20.0, 500.0), shape, terms).prop_map(move |(capacity, shape, terms)| {
        let mut memory = Memory::new(1.0, capacity);
        (memory.table.queue_share, memory.table.knee, memory.back_pressure) = shape;
        if fitted {
            (memory.table.falloff, memory.table.tilt, memory.turnaround_cost) = terms;
        }
        memory
    })
}

fn any_link(fitted: bool) -> impl Strategy<Value = Link> {
    (between(0.001, 2.0), between(10.0, 300.0), between(1.0, 30.0), 0.0..1.0, -0.03..0.05).prop_map(
        move |(time_scale, capacity, knee, delay, falloff)| {
            let mut link = Link::new(time_scale, capacity);
            (link.table.knee, link.delay) = (knee, delay);
            link.table.falloff = if fitted { falloff } else { 0.0 };
            link
        },
    )
}

/// Without `fitted` the routes form a tree, each link leading to one memory, and all weights are 1.
fn any_flow(fitted: bool) -> impl Strategy<Value = Flow> {
    let route = (0..LINKS, 0..MEMORIES, proptest::option::of(0..CORES), between(0.3, 3.0));
    (between(0.5, 64.0), between(0.01, 1e3), between(0.1, 200.0), 0.0..=1.0, route).prop_map(
        move |(tokens, lambda, copies, write_share, (link, memory, core, weight))| {
            let memory = if fitted { memory } else { link % MEMORIES };
            let mut route = [memory, MEMORIES + link].map(|id| Visit::to(ResourceId(id))).to_vec();
            if fitted {
                route[0].weight = weight;
                route.extend(core.map(|core| Visit::to(ResourceId(MEMORIES + LINKS + core))));
            }
            let mut flow = Flow::new(tokens, lambda, route);
            (flow.copies, flow.write_share) = (copies, write_share);
            flow
        },
    )
}

fn any_network(fitted: bool) -> impl Strategy<Value = Network> {
    let cores = vec((1.0..2.0, proptest::option::of(10.0..2000.0)), CORES);
    let resources = (vec(any_memory(fitted), MEMORIES), vec(any_link(fitted), LINKS), cores);
    (resources, vec(any_flow(fitted), 1..10)).prop_map(|((memories, links, cores), flows)| {
        let mut network = Network::default();
        for memory in memories {
            network.add(memory);
        }
        for link in links {
            network.add(link);
        }
        for (capacity, tokens) in cores {
            network.add(Core::new(capacity, tokens));
        }
        network.flows = flows;
        network
    })
}

/// The weighted requests that the flows send to a link or a memory.
fn sent(network: &Network, rates: &[f64], resource: usize) -> f64 {
    let own = |(flow, rate): (&Flow, &f64)| {
        let visits = flow.route.iter().filter(|visit| visit.resource.0 == resource);
        flow.copies * rate * visits.map(|visit| visit.visits * visit.weight).sum::<f64>()
    };
    network.flows.iter().zip(rates).map(own).sum()
}

fn rates(network: &Network) -> Vec<f64> {
    network.solve().unwrap().flows.iter().map(|flow| flow.throughput).collect()
}

proptest! {
    #![proptest_config(seeded(2_000))]

    #[test]
    fn tokens_are_conserved(network in any_network(true)) {
        let solution = network.solve().unwrap();
        for (flow, found) in network.flows.iter().zip(&solution.flows) {
            let away: f64 = found.tokens_away.iter().map(|(_, tokens)| tokens).sum();
            assert_close(found.tokens_at_home + away, found.tokens, 1e-9);
            let shares_a_core = flow.route.len() == 3;
            assert!(found.tokens == flow.tokens || shares_a_core && found.tokens < flow.tokens);
        }
    }

    #[test]
    fn each_link_serves_what_it_is_sent(network in any_network(true)) {
        let (solution, rates) = (network.solve().unwrap(), rates(&network));
        for link in MEMORIES..MEMORIES + LINKS {
            assert_close(solution.resources[link].throughput, sent(&network, &rates, link), 1e-6);
        }
    }

    #[test]
    fn no_resource_passes_its_capacity(network in any_network(false)) {
        let rates = rates(&network);
        for (index, resource) in network.resources.iter().enumerate() {
            assert!(sent(&network, &rates, index) <= resource.station.table().capacity * (1.0 + 1e-6));
        }
    }

    #[test]
    fn a_further_job_never_speeds_another_up(network in any_network(false), job in any_flow(false)) {
        let mut network = network;
        // Back pressure is a fitted term too: it moves waiting from light senders to heavy ones.
        for resource in &mut network.resources {
            if let Station::Memory(memory) = &mut resource.station {
                memory.back_pressure = 0.0;
            }
        }
        let before = rates(&network);
        network.flows.push(job);
        for (before, after) in before.iter().zip(rates(&network)) {
            assert!(after <= before * (1.0 + 1e-6), "{before} became {after}");
        }
    }

    #[test]
    fn a_solver_that_resumes_finds_what_a_new_one_does(network in any_network(true)) {
        let (mut network, mut solver) = (network, Solver::default());
        assert!(network.solve_with(&mut solver));
        network.flows[0].tokens *= 1.0 + 1e-5;
        assert!(network.solve_with(&mut solver));
        for (index, rate) in rates(&network).into_iter().enumerate() {
            assert_close(solver.rate(index), rate, 1e-6);
        }
    }
}

#[test]
fn like_links_may_be_solved_once() {
    let network = |links: usize, copies: f64| {
        let mut network = Network::default();
        let memory = network.add(Memory::new(1.0, 90.0));
        for _ in 0..links {
            let link = network.add(Link::new(0.1, 30.0));
            network.resources[link.0].copies = copies;
            let mut flow = Flow::new(12.0, 3.0, vec![Visit::to(link), Visit::to(memory)]);
            flow.copies = 4.0 * copies;
            network.flows.push(flow);
        }
        network
    };
    assert_close(rates(&network(1, 3.0))[0], rates(&network(3, 1.0))[2], 1e-8);
}

#[test]
fn siblings_share_their_cores_capacity_and_tokens() {
    let slowdown = |lambda: f64, core: Core| {
        let mut network = Network::default();
        let route = [network.add(core), network.add(Memory::new(1.0, 1e9))].map(Visit::to);
        let mut flow = Flow::new(10.0, lambda, route.into());
        flow.copies = 2.0;
        network.flows.push(flow);
        let found = &network.solve().unwrap().flows[0];
        found.solo_throughput / found.throughput
    };
    // Threads that only compute get 1.25 threads' work done, and threads that only wait get 12 tokens.
    assert_close(slowdown(1e-6, Core::new(1.25, None)), 2.0 / 1.25, 0.005);
    assert_close(slowdown(1e6, Core::new(1.25, Some(12.0))), 20.0 / 12.0, 0.005);
    assert_close(slowdown(1e6, Core::new(1.25, Some(64.0))), 1.0, 1e-4);
}

#[test]
fn a_reader_beside_a_writer_costs_what_one_flow_with_both_does() {
    let network = |flows: &[(f64, f64)]| {
        let (mut network, mut memory) = (Network::default(), Memory::new(1.0, 32.0));
        (memory.turnaround_cost, memory.table.knee) = (0.2, 1e3);
        let mut visit = Visit::to(network.add(memory));
        for &(write_share, weight) in flows {
            visit.weight = weight;
            let mut flow = Flow::new(80.0, 1e9, vec![visit]);
            flow.write_share = write_share;
            network.flows.push(flow);
        }
        network
    };
    let apart: f64 = rates(&network(&[(0.0, 1.0), (1.0, 1.0)])).iter().sum();
    assert_close(apart, rates(&network(&[(0.5, 0.2_f64.exp())]))[0], 1e-6);
}

#[test]
fn a_fault_names_its_field() {
    let mut network = Network::default();
    network.add(Memory::new(1.0, -3.0));
    network.flows.push(Flow::new(1.0, 1.0, vec![Visit::to(ResourceId(1))]));
    assert_eq!(network.solve().unwrap_err().field(), "resources[0].capacity");
    network.resources[0] = Memory::new(1.0, 3.0).into();
    assert_eq!(network.solve().unwrap_err().field(), "flows[0].route[0].resource");
}
