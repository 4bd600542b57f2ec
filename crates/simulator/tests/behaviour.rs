//! The simulated machines behave as real ones are known to.
#![allow(clippy::unwrap_used)]

mod common;

use std::time::Duration;

use contend_experiment::{Experiment, Group, Machine, StreamKernel, Workload};
use contend_formats::machine::Origin;
use contend_formats::measurements::WorkingSet;
use contend_formats::units::{Bytes, CpuId, Nanos, NodeId};
use contend_simulator::Setup;

use common::{LOAD, ONE_CHAIN, WINDOW, assert_within, cached, gbs, latency_ns, noiseless, on, run};

/// Each machine, with the cores of its first node.
const MACHINES: [(&str, u32); 3] = [("desktop-8", 8), ("server-64", 32), ("arm-128", 128)];

#[test]
fn figures_are_those_of_real_machines() {
    for (name, cores) in MACHINES {
        let machine = &mut noiseless(name);
        let idle = latency_ns(machine, [on(0..1, ONE_CHAIN)]);
        let loaded = latency_ns(machine, [on(0..1, ONE_CHAIN), on(1..cores, LOAD)]);
        let (solo, peak) = (gbs(machine, 0..1, LOAD), gbs(machine, 0..cores, LOAD));
        let knee = (peak / solo).round();
        let at_knee = gbs(machine, 0..knee as u32, LOAD) / peak.min(knee * solo);
        let writing = gbs(machine, 0..cores, cached(StreamKernel::Update));
        assert_within(&format!("{name}: idle latency"), idle, 80.0..130.0);
        assert_within(&format!("{name}: loaded over idle latency"), loaded / idle, 2.0..4.0);
        assert_within(&format!("{name}: one core's GB/s"), solo, 10.0..25.0);
        assert_within(&format!("{name}: share of the hard cap at the knee"), at_knee, 0.78..0.92);
        assert_within(&format!("{name}: peak with writes"), writing / peak, 0.75..0.9);
    }
}

#[test]
fn a_saturated_memory_obeys_littles_law_and_the_pins_limit() {
    // 8 cores with 16 chains each; 4 channels of 19.2 GB/s, busy at most 90% of the time.
    let machine = &mut noiseless("desktop-8");
    let chains = Workload::Chase { chains: 16, work: 0 };
    let total = gbs(machine, 0..8, chains.clone());
    assert_within("GB/s", total, 0.9 * 69.12..69.12);
    // One chain is replayed against the latencies of the others, which are counted directly.
    let alone = latency_ns(machine, [on(0..1, ONE_CHAIN), on(1..8, chains.clone())]);
    let crowd = latency_ns(machine, [on(1..8, chains), on(0..1, ONE_CHAIN)]);
    assert_within("one chain over many", alone / crowd, 0.96..1.01);
}

#[test]
fn chains_help_until_the_core_runs_out_of_misses_or_time() {
    let machine = &mut noiseless("server-64");
    let mut rate = |chains, work| gbs(machine, 0..1, Workload::Chase { chains, work });
    assert_within("4 chains over 1", rate(4, 0) / rate(1, 0), 3.9..4.01);
    assert_eq!(rate(32, 0), rate(16, 0));
    assert_within("ns per load with 200 ns of work", 64.0 / rate(8, 200), 200.0..203.0);
}

#[test]
fn cache_resident_work_times_the_core_alone() {
    let machine = &mut noiseless("server-64");
    let chase = on(0..1, Workload::Chase { chains: 1, work: 100 });
    let resident = Group { cache_resident: true, ..chase };
    assert_within("ns per load", latency_ns(machine, [resident, on(1..32, LOAD)]), 100.0..105.0);
}

#[test]
fn pacing_sets_the_traffic() {
    let paced = Workload::Paced { write_share: 0.25, think: Nanos(63.1) };
    let sample = run(&mut noiseless("server-64"), [on(0..10, paced)]);
    assert_within("GB/s", sample.bandwidth.0, 9.95..10.05);
    assert_eq!(sample.write_share, 0.25);
}

#[test]
fn only_the_arm_server_avoids_write_allocate() {
    for (name, write_share, reported) in [("desktop-8", 0.5, 0.5), ("arm-128", 1.0, 1.0)] {
        let store = run(&mut noiseless(name), [on(0..1, cached(StreamKernel::Store))]);
        assert_eq!(store.write_share, write_share);
        assert_eq!(store.reported.0 / store.bandwidth.0, reported);
    }
}

#[test]
fn nodes_are_independent_and_remote_memory_is_slower() {
    let machine = &mut noiseless("server-64");
    let remote = |group| Group { memory_node: Some(NodeId(1)), ..group };
    let idle = latency_ns(machine, [on(0..1, ONE_CHAIN)]);
    assert_eq!(latency_ns(machine, [on(0..1, ONE_CHAIN), on(32..64, LOAD)]), idle);
    assert_within("latency", latency_ns(machine, [remote(on(0..1, ONE_CHAIN))]) / idle, 1.5..2.0);
    let far = run(machine, [remote(on(0..32, LOAD))]).bandwidth.0;
    assert_within("bandwidth", far / gbs(machine, 0..32, LOAD), 0.3..0.6);
}

#[test]
fn efficiency_cores_are_slower() {
    let machine = &mut noiseless("hybrid-8");
    assert_within("ratio", gbs(machine, 4..5, LOAD) / gbs(machine, 0..1, LOAD), 0.4..0.7);
}

#[test]
fn a_working_set_sweep_shows_each_level() {
    let machine = &mut noiseless("server-64");
    let levels = [(1 << 14, 1.6..1.8), (1 << 19, 5.2..5.4), (1 << 24, 29.0..31.0)];
    for (bytes, expected) in levels.into_iter().chain([(1 << 30, 95.0..110.0)]) {
        let set = Workload::Levels(vec![WorkingSet { bytes: Bytes(bytes), share: 1.0 }]);
        assert_within("ns per load", latency_ns(machine, [on(0..1, set)]), expected);
    }
}

#[test]
fn a_second_core_on_a_line_costs_most_of_a_transfer() {
    let machine = &mut noiseless("server-64");
    let mut cycle = |cores, think| {
        latency_ns(machine, [on(0..cores, Workload::SharedLine { think: Nanos(think) })])
    };
    assert_within("flat out", cycle(2, 0.0) / cycle(1, 0.0), 3.0..8.0);
    assert_within("with 1 µs between", cycle(2, 1e3) - cycle(1, 1e3), 45.0..80.0);
}

#[test]
fn faults_cost_what_they_should() {
    let peak = |setup: &str, cpus| gbs(&mut noiseless(setup), cpus, LOAD);
    let healthy = peak("server-64", 0..32);
    assert_within("dead", peak("server-64,dead-channels=1", 0..32) / healthy, 0.86..0.89);
    assert_eq!(peak("server-64,dead-channels=1", 32..64), healthy);
    assert_within("slow", healthy / peak("server-64,slower-memory=8%", 0..32), 1.07..1.09);

    let conditions = noiseless("Server-64, dead-channels=1, host=n7, os-kernel=6.9").conditions();
    let machine = conditions.machine.unwrap();
    assert_eq!(conditions.origin, Origin::Simulated);
    assert_eq!((machine.name.as_str(), machine.os_kernel.as_str()), ("n7", "6.9"));
    assert_eq!(machine.memory_bytes, Bytes(480 << 30));
}

#[test]
fn noise_has_the_size_asked_for_and_follows_the_seed() {
    let base = &mut noiseless("desktop-8");
    let truth = gbs(base, 0..1, LOAD);
    let error = |settings: &str, seed| {
        let setup = format!("desktop-8,{settings},seed={seed}").parse().unwrap();
        let machine = &mut base.reopen(setup);
        [0; 2].map(|_| (gbs(machine, 0..1, LOAD) / truth).ln())
    };
    let sigma = |settings| {
        ((0..500).map(|seed| error(settings, seed)[0].powi(2)).sum::<f64>() / 500.0).sqrt()
    };
    assert_within("within", sigma("noise=2%,run-noise=0"), 0.018..0.022);
    assert_within("between", sigma("noise=0,run-noise=3%"), 0.027..0.033);
    assert_eq!(error("noise=0", 1)[0], error("noise=0", 1)[1]);
    assert_eq!(error("noise=1%", 1), error("noise=1%", 1));
}

#[test]
fn samples_cost_simulated_time() {
    let machine = &mut noiseless("desktop-8");
    let before = machine.elapsed();
    run(machine, [on(0..1, LOAD)]);
    assert!(before > Duration::ZERO && machine.elapsed() > before + WINDOW);
}

#[test]
fn bad_setups_say_what_is_allowed() {
    for (text, words) in [
        ("laptop", "desktop-8, server-64, arm-128"),
        ("desktop-8,sead=1", "seed, noise"),
        ("desktop-8,seed", "a whole number"),
        ("desktop-8,dead-channels=4", "from 0 to 3"),
        ("desktop-8,slow-link=20%", "no link to slow; choose one of hybrid-16, chiplet-16"),
        ("chiplet-16,slow-link=100%", "from 0% to 90%"),
        ("chiplet-16,nodes-per-memory=2", "count of nodes, 1"),
        ("server-64,nodes-per-memory=0", "count of nodes, 2"),
        ("desktop-8,noise=90%", "from 0% to 50%"),
    ] {
        let message = text.parse::<Setup>().unwrap_err().to_string();
        assert!(message.contains(words), "{text}: {message}");
    }
}

#[test]
fn impossible_experiments_are_refused() {
    let mut machine = noiseless("server-64").with_cpus(&[CpuId(0), CpuId(31), CpuId(32)]).unwrap();
    for (groups, words) in [
        (vec![on(1..2, LOAD)], "no CPU 1"),
        (vec![on(0..1, LOAD), on(0..1, LOAD)], "used twice"),
        (vec![on(31..33, LOAD)], "one node"),
        (vec![on(0..0, LOAD)], "needs CPUs"),
        (vec![on(0..1, Workload::Chase { chains: 0, work: 0 })], "1 to 64 chains"),
        (vec![on(0..1, Workload::SharedLine { think: Nanos(f64::NAN) })], "think time"),
        (vec![Group { memory_node: Some(NodeId(2)), ..on(0..1, LOAD) }], "no memory node 2"),
    ] {
        let message = machine.run(&Experiment { groups, window: WINDOW }).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
