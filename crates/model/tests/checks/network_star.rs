//! With one memory, the general network is the star network.

use contend_model::network::{Flow, Memory, Network, Visit};
use contend_model::star::{self, Method};

use crate::support::assert_close;

fn assert_agree(cores: &[star::Core], servers: f64, knee: f64, method: Method, tolerance: f64) {
    let (mut network, mut memory) = (Network::default(), Memory::new(0.5, 2.0 * servers));
    memory.table.knee = knee;
    let mut visit = Visit::to(network.add(memory));
    for core in cores {
        visit.visits = core.weight;
        let mut flow = Flow::new(core.tokens.into(), core.lambda, vec![visit]);
        flow.copies = core.copies.into();
        network.flows.push(flow);
    }
    let star =
        star::Network { memory: star::Memory::Servers { mu: 2.0, servers }, cores: cores.into() };
    for (found, wanted) in
        network.solve().unwrap().flows.iter().zip(star.throughputs(method).unwrap())
    {
        assert_close(found.throughput, wanted, tolerance);
    }
}

fn unlike_cores(copies: u32, pace: f64) -> Vec<star::Core> {
    let core = |(tokens, lambda, weight): (u32, f64, f64)| star::Core {
        weight,
        copies,
        ..star::Core::new(tokens, pace * lambda)
    };
    [(1, 20.0, 1.0), (12, 2.0, 1.3), (5, 0.3, 0.8)].map(core).into()
}

#[test]
fn a_sharp_knee_gives_the_fluid_solution() {
    for copies in [1, 3, 4, 10, 1_000] {
        assert_agree(&unlike_cores(copies, 1.0), 32.0, 1e6, Method::Fluid, 1e-4);
    }
}

#[test]
fn a_sharp_knee_gives_the_exact_solution_away_from_the_knee() {
    // With a server for every token nothing waits, and a full memory never idles.
    assert_agree(&unlike_cores(2, 1.0), 36.0, 1e6, Method::Exact, 1e-8);
    assert_agree(&unlike_cores(100, 1.0), 32.0, 1e6, Method::Exact, 0.002);
}

#[test]
fn a_knee_of_one_gives_the_exact_solution_for_one_server_and_many_tokens() {
    // From a tenth of the capacity to ten times it. Just at the knee the exact queue's length varies
    // as the root of the 1,800 tokens, which a solution in means cannot follow.
    let at_the_knee = 2.0 / 1_800_f64.sqrt();
    for (pace, tolerance) in [(4e-5, 0.001), (2e-4, 0.005), (4e-4, at_the_knee), (4e-3, 0.002)] {
        assert_agree(&unlike_cores(100, pace), 1.0, 1.0, Method::Exact, tolerance);
    }
}
