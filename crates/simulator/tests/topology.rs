//! Links, sibling threads and shared channels behave as documented, and are described truly.
#![allow(clippy::unwrap_used)]

mod common;

use contend_experiment::{Group, Machine, Stores, StreamKernel, Workload};
use contend_formats::topology::Topology;
use contend_formats::units::{Bytes, CacheId, ClusterId, CpuId, NodeId};
use contend_simulator::SimulatedMachine;

use common::{LOAD, ONE_CHAIN, assert_within, cached, gbs, latency_ns, noiseless, on, run};

const WRITES: Workload =
    Workload::Stream { kernel: StreamKernel::Store, stores: Stores::Streaming };

/// Each machine with chiplets: the cores of a node, CPU 0's sibling, and a link's GB/s each way.
const CHIPLETS: [(&str, u32, u32, [f64; 2]); 3] = [
    ("chiplet-16", 16, 16, [48.0, 26.0]),
    ("chiplet-pairs-32", 32, 32, [37.0, 21.0]),
    ("chiplet-128", 64, 128, [42.0, 24.0]),
];

fn topology(machine: &SimulatedMachine) -> Topology {
    machine.conditions().machine.unwrap().topology.unwrap()
}

#[test]
fn a_link_carries_its_stated_capacity_each_way() {
    for (name, _, _, [reads, writes]) in CHIPLETS {
        let machine = &mut noiseless(name);
        assert_within(name, gbs(machine, 0..8, LOAD) / reads, 0.99..1.01);
        assert_within(name, gbs(machine, 0..8, WRITES) / writes, 0.99..1.01);
        // Half of an update's lines are reads, which go the other way.
        let updates = gbs(machine, 0..8, cached(StreamKernel::Update));
        assert_within(name, updates / writes, 1.97..2.03);
    }
}

#[test]
fn a_few_cores_fill_a_link_and_all_links_fill_the_memory() {
    for (name, cores, _, [link, _]) in CHIPLETS {
        let machine = &mut noiseless(name);
        let peak = gbs(machine, 0..cores, LOAD);
        assert_within(name, link / gbs(machine, 0..1, LOAD), 1.8..4.0);
        assert_within(name, link / peak, 0.1..0.6);
        assert_within(name, peak / (link * f64::from(cores / 8)), 0.6..0.92);
    }
}

#[test]
fn a_full_link_delays_only_the_reads_behind_it() {
    let machine = &mut noiseless("chiplet-128");
    let idle = latency_ns(machine, [on([0], ONE_CHAIN)]);
    let behind = run(machine, [on([0], ONE_CHAIN), on(1..8, LOAD)]);
    // By Little's law, 7 × 28 + 1 lines in flight at 42 GB/s take 300 ns each.
    assert_within("mean", behind.latency.unwrap().0, 290.0..310.0);
    assert_within("median", behind.percentiles.unwrap().p50_ns.0, 280.0..320.0);
    for neighbours in [on(8..16, LOAD), on(1..8, WRITES)] {
        let latency = latency_ns(machine, [on([0], ONE_CHAIN), neighbours]);
        assert_within("over idle", latency / idle, 1.0..1.15);
    }
}

#[test]
fn adjacent_caches_share_a_link() {
    let machine = &mut noiseless("chiplet-pairs-32");
    let one = gbs(machine, 0..4, LOAD);
    assert_within("caches 0 and 1", gbs(machine, 0..8, LOAD) / one, 0.98..1.02);
    assert_within("caches 1 and 2", gbs(machine, 4..12, LOAD) / one, 1.96..2.04);
}

#[test]
fn small_cores_share_their_clusters_link() {
    let machine = &mut noiseless("hybrid-16");
    assert_within("one cluster", gbs(machine, 8..12, LOAD), 21.6..22.2);
    assert_within("two cores of each", gbs(machine, 10..14, LOAD), 32.0..42.0);
}

#[test]
fn siblings_share_slots_and_execution_time() {
    for (name, _, sibling, _) in CHIPLETS {
        let machine = &mut noiseless(name);
        let mut gain = |workload: Workload| {
            gbs(machine, [0, sibling], workload.clone()) / gbs(machine, [0], workload)
        };
        assert_within("two streams", gain(LOAD), 1.1..1.3);
        assert_within("two chases", gain(ONE_CHAIN), 1.97..2.01);
        assert_within(
            "two busy threads",
            gain(Workload::Chase { chains: 8, work: 400 }),
            0.99..1.01,
        );
        let idle = latency_ns(machine, [on([0], ONE_CHAIN)]);
        let beside = latency_ns(machine, [on([0], ONE_CHAIN), on([sibling], LOAD)]);
        assert_within("a chase beside a stream", beside / idle, 1.0..1.2);
    }
}

#[test]
fn local_and_remote_requests_meet_on_their_chiplets_link() {
    let machine = &mut noiseless("chiplet-128");
    let remote = |cpus| Group { memory_node: Some(NodeId(1)), ..on(cpus, LOAD) };
    let mut local = |other| run(machine, [on(0..4, LOAD), other]).bandwidth.0;
    assert_within("the same chiplet", local(remote(4..8)), 21.0..26.0);
    assert_within("another chiplet", local(remote(8..12)), 41.0..42.5);
}

#[test]
fn a_slow_link_is_the_last_of_the_first_node() {
    let machine = &mut noiseless("chiplet-128,slow-link=30%");
    for chiplet in 0..16 {
        let share = gbs(machine, 8 * chiplet..8 * chiplet + 8, LOAD) / 42.0;
        assert_within("share", share, if chiplet == 7 { 0.69..0.71 } else { 0.99..1.01 });
    }
}

#[test]
fn nodes_may_share_their_channels() {
    let machine = &mut noiseless("server-64,nodes-per-memory=2");
    let beside = run(machine, [on(0..32, LOAD), on(32..64, LOAD)]).bandwidth.0;
    assert_within("share", beside / gbs(machine, 0..32, LOAD), 0.49..0.53);
}

#[test]
fn the_topology_names_threads_caches_and_clusters() {
    let large = topology(&noiseless("chiplet-128"));
    assert_eq!((large.cores.len(), large.cache_bytes.len()), (128, 16));
    let core = large.core_of(CpuId(200)).unwrap();
    assert_eq!(core.threads, [CpuId(72), CpuId(200)]);
    assert_eq!((core.node, core.cache, core.cluster), (NodeId(1), CacheId(9), None));

    let hybrid = topology(&noiseless("hybrid-16"));
    let clusters = [7, 8, 11, 12].map(|cpu| hybrid.core_of(CpuId(cpu)).unwrap().cluster);
    assert_eq!(clusters, [None, Some(0), Some(0), Some(1)].map(|id| id.map(ClusterId)));
    assert_eq!(topology(&noiseless("server-64")).cache_bytes, [Some(Bytes(60 << 20)); 2]);
}

#[test]
fn fewer_cpus_leave_a_smaller_topology() {
    let machine = noiseless("chiplet-16").with_cpus(&[25, 16, 9].map(CpuId)).unwrap();
    let cores = machine.conditions().machine.unwrap().cores;
    assert_eq!(cores.iter().map(|core| core.cpu.0).collect::<Vec<_>>(), [9, 16]);
    let found = topology(&machine).cores.into_iter().map(|core| (core.threads, core.cache));
    let expected = [(vec![CpuId(9), CpuId(25)], CacheId(0)), (vec![CpuId(16)], CacheId(1))];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}
