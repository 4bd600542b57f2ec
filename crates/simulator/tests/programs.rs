//! Programs and probes compete for the caches as they do on real machines.
#![allow(clippy::unwrap_used)]

mod common;

use contend_experiment::{
    Experiment, Group, Machine, ProgramMachine, Stores, StreamKernel, Workload,
};
use contend_formats::measurements::WorkingSet;
use contend_formats::units::{Bytes, CpuId, Nanos};
use contend_simulator::{SimulatedMachine, SimulatedProgram};

use common::{LOAD, ONE_CHAIN, WINDOW, assert_within, cached, gbs, latency_ns, noiseless, on, run};

const fn mib(count: u64) -> Bytes {
    Bytes(count << 20)
}

fn probe(bytes: Bytes, think_ns: f64) -> Workload {
    Workload::Footprint { bytes, think: Nanos(think_ns) }
}

/// A program that fits a 32 MiB cache, and depends on it.
fn table() -> SimulatedProgram {
    SimulatedProgram::random_reads(mib(24))
}

/// The slowdown of a program on CPU 0 beside kernels.
fn beside(machine: &str, program: SimulatedProgram, neighbour: Group) -> f64 {
    let runs = noiseless(machine).with_program(program).compare(&[CpuId(0)], &[neighbour]).unwrap();
    runs.beside[0].seconds / runs.alone_seconds
}

/// The slowdown of a program on CPU 0 beside another program.
fn paired(machine: &str, program: SimulatedProgram, other: SimulatedProgram, cpu: u32) -> f64 {
    let machine = &mut noiseless(machine);
    let pair = [(program, CpuId(0)), (other, CpuId(cpu))];
    machine.corun(&pair).unwrap()[0] / machine.corun(&pair[..1]).unwrap()[0]
}

#[test]
fn a_probe_hits_while_it_fits_and_then_in_proportion() {
    // A hit takes 30 ns in the 60 MiB cache, and a miss about 102 ns.
    let machine = &mut noiseless("server-64");
    let memory_ns = latency_ns(machine, [on(0..1, ONE_CHAIN)]);
    let mut load_ns = |bytes| 64.0 / gbs(machine, 0..1, probe(bytes, 0.0));
    assert_within("inside", load_ns(mib(56)), 29.0..31.5);
    assert_within("twice the size", load_ns(mib(120)) / ((30.0 + memory_ns) / 2.0), 0.97..1.05);
    assert_within("far outside", load_ns(mib(1 << 20)) / memory_ns, 0.98..1.05);
}

#[test]
fn a_probes_pause_adds_to_each_load() {
    let machine = &mut noiseless("desktop-8");
    for bytes in [mib(4), mib(400)] {
        let [plain, paused] =
            [0.0, 200.0].map(|think| 64.0 / gbs(machine, 0..1, probe(bytes, think)));
        assert_within("added ns", paused - plain, 195.0..205.0);
    }
}

#[test]
fn a_sweep_just_over_the_size_misses_throughout() {
    // Programs too large for a usual cache all have the same amount of work.
    let machine = &mut noiseless("server-64");
    let mut seconds = |program| machine.corun(&[(program, CpuId(0))]).unwrap()[0];
    let streaming = seconds(SimulatedProgram::streaming());
    assert_within("under", seconds(SimulatedProgram::sweep(mib(60))) / streaming, 0.2..0.5);
    assert_within("over", seconds(SimulatedProgram::sweep(mib(64))) / streaming, 0.99..1.01);
}

#[test]
fn a_stream_takes_the_cache_of_its_own_chiplet_only() {
    assert_within("kernel, same", beside("chiplet-16", table(), on(1..2, LOAD)), 2.3..3.5);
    assert_within("kernel, other", beside("chiplet-16", table(), on(8..9, LOAD)), 0.99..1.01);
    let streaming = SimulatedProgram::streaming;
    assert_within("program, same", paired("chiplet-16", table(), streaming(), 1), 2.3..4.0);
    assert_within("program, other", paired("chiplet-16", table(), streaming(), 8), 0.99..1.01);
    assert_within("other node", paired("server-64", streaming(), streaming(), 32), 0.99..1.01);
}

#[test]
fn a_faster_stream_or_a_larger_probe_takes_more() {
    let slowdown = |workload| beside("desktop-8", table(), on(1..2, workload));
    let paced = |think| Workload::Paced { write_share: 0.0, think: Nanos(think) };
    let by_pace = [2_000.0, 100.0, 5.0].map(|think| slowdown(paced(think)));
    let by_size = [4, 16, 28].map(|size| slowdown(probe(mib(size), 0.0)));
    for [least, middle, most] in [by_pace, by_size] {
        assert!(
            least < 1.1 && least + 0.2 < middle && middle + 0.2 < most,
            "{least} {middle} {most}"
        );
    }
}

#[test]
fn a_neighbour_that_brings_no_lines_in_takes_nothing() {
    let past_the_cache =
        Workload::Stream { kernel: StreamKernel::Store, stores: Stores::Streaming };
    for (what, neighbour) in [
        ("cache-resident", Group { cache_resident: true, ..on(1..8, LOAD) }),
        ("streaming stores", on(1..8, past_the_cache)),
        ("in the second level", on(1..8, probe(Bytes(900 << 10), 0.0))),
    ] {
        let filling = SimulatedProgram::random_reads(mib(30));
        assert_within(what, beside("desktop-8", filling, neighbour), 0.99..1.01);
    }
    assert!(beside("desktop-8", table(), on(1..2, cached(StreamKernel::Store))) > 2.0);
    let computing = SimulatedProgram::compute_bound();
    assert_within("computing", paired("desktop-8", table(), computing, 1), 0.99..1.01);
}

#[test]
fn data_in_the_second_level_are_safe_from_other_cores() {
    let small = SimulatedProgram::random_reads(Bytes(900 << 10));
    assert_eq!(beside("chiplet-16", small.clone(), on(1..8, LOAD)), 1.0);
    assert!(beside("chiplet-16", small, on(16..17, LOAD)) > 1.3, "a sibling shares that level");
}

#[test]
fn copies_have_their_own_data() {
    let copies = |size| {
        let program = SimulatedProgram::random_reads(mib(size));
        paired("desktop-8", program.clone(), program, 1)
    };
    assert_within("both fit", copies(15), 0.99..1.01);
    assert_within("one fits", copies(30), 1.8..2.3);
}

#[test]
fn misses_load_the_memory_and_wait_for_it() {
    let streaming = SimulatedProgram::streaming;
    assert!(beside("chiplet-16", streaming(), on(8..16, LOAD)) > 1.05);
    let machine = &mut noiseless("desktop-8");
    let mut copies = |program: SimulatedProgram| {
        let eight: Vec<_> = (0..8).map(|cpu| (program.clone(), CpuId(cpu))).collect();
        machine.corun(&eight).unwrap()[0] / machine.corun(&eight[..1]).unwrap()[0]
    };
    assert_within("hits", copies(SimulatedProgram::sweep(mib(3))), 0.99..1.02);
    assert_within("misses", copies(streaming()), 1.2..4.0);
}

#[test]
fn a_group_over_two_caches_is_the_sum_of_its_parts() {
    let machine = &mut noiseless("chiplet-16");
    let workload = probe(mib(24), 0.0);
    let crowded = run(machine, [on(0..2, workload.clone())]).bandwidth.0;
    let apart = gbs(machine, 8..9, workload.clone());
    assert!(crowded < apart, "{crowded} {apart}");
    assert_within("sum", gbs(machine, [0, 1, 8], workload) / (crowded + apart), 0.98..1.02);
}

#[test]
fn siblings_share_the_core() {
    let computing = SimulatedProgram::compute_bound;
    assert_within("siblings", paired("chiplet-16", computing(), computing(), 16), 1.5..1.7);
    assert_eq!(paired("chiplet-16", computing(), computing(), 1), 1.0);
}

#[test]
fn a_small_set_in_a_mix_of_levels_stays_near() {
    let sets = [(Bytes(8 << 10), 0.9), (mib(8), 0.1)];
    let mix = Workload::Levels(sets.map(|(bytes, share)| WorkingSet { bytes, share }).into());
    // 0.9 × 0.9 ns in the first level, and 0.1 × 11 ns in the last.
    assert_within("ns", latency_ns(&mut noiseless("desktop-8"), [on(0..1, mix)]), 1.89..2.0);
}

#[test]
fn random_programs_differ_as_real_ones_do() {
    let mut slowdowns = Vec::new();
    for seed in 0..24 {
        let mut machine = noiseless("desktop-8").with_program(SimulatedProgram::random(seed));
        let update = on(1..2, cached(StreamKernel::Update));
        let runs = machine.compare(&[CpuId(0)], &[update]).unwrap();
        assert_within("seconds alone", runs.alone_seconds, 0.3..2.0);
        slowdowns.push(runs.beside[0].seconds / runs.alone_seconds);
    }
    slowdowns.sort_by(f64::total_cmp);
    assert_within("least", slowdowns[0], 0.99..1.02);
    assert_within("median", slowdowns[12], 1.1..1.7);
    assert_within("most", slowdowns[23], 2.0..4.0);
}

#[test]
fn runs_follow_the_seed_and_cost_their_time() {
    let mix: Vec<_> =
        (0..3).map(|cpu| (SimulatedProgram::random(cpu.into()), CpuId(cpu))).collect();
    let open = |seed| SimulatedMachine::new(format!("hybrid-16,seed={seed}").parse().unwrap());
    assert_eq!(open(1).corun(&mix).unwrap(), open(1).corun(&mix).unwrap());
    assert_ne!(open(1).corun(&mix).unwrap(), open(2).corun(&mix).unwrap());

    let mut machine = open(1).with_program(table());
    let before = machine.elapsed();
    let runs = machine.compare(&[CpuId(0)], &[on(1..2, LOAD), on(8..12, LOAD)]).unwrap();
    let total = runs.alone_seconds + runs.beside[0].seconds + runs.beside[1].seconds;
    assert_within("overhead", (machine.elapsed() - before).as_secs_f64() - total, 0.0..0.02);
    assert_within("the neighbour's GB/s", runs.beside[0].neighbour.bandwidth.0, 18.0..22.0);
}

#[test]
fn impossible_runs_are_refused() {
    let mut bare = noiseless("desktop-8");
    let mut machine = bare.clone().with_program(table());
    let empty = Experiment { groups: vec![on(0..1, probe(Bytes(0), 0.0))], window: WINDOW };
    for (error, words) in [
        (bare.compare(&[CpuId(0)], &[]).unwrap_err(), "no program"),
        (machine.compare(&[], &[]).unwrap_err(), "no CPU"),
        (machine.compare(&[CpuId(0)], &[on(0..1, LOAD)]).unwrap_err(), "used twice"),
        (bare.corun(&[(table(), CpuId(8))]).unwrap_err(), "no CPU 8"),
        (bare.run(&empty).unwrap_err(), "a footprint"),
    ] {
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn extreme_probes_and_programs_still_run() {
    for bytes in [Bytes(1), mib(33), Bytes(u64::MAX)] {
        let slowdown =
            beside("desktop-8", SimulatedProgram::random_reads(bytes), on(1..2, probe(bytes, 1e7)));
        assert_within("beside the slowest probe", slowdown, 0.97..1.03);
    }
}
