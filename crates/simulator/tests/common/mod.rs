//! Short ways to run one experiment.

use std::ops::Range;
use std::time::Duration;

use contend_experiment::{Experiment, Group, GroupSample, Machine, Stores, StreamKernel, Workload};
use contend_formats::units::CpuId;
use contend_simulator::SimulatedMachine;

pub(crate) const WINDOW: Duration = Duration::from_millis(20);
pub(crate) const ONE_CHAIN: Workload = Workload::Chase { chains: 1, work: 0 };
pub(crate) const LOAD: Workload = cached(StreamKernel::Load);

pub(crate) const fn cached(kernel: StreamKernel) -> Workload {
    Workload::Stream { kernel, stores: Stores::Cached }
}

pub(crate) fn noiseless(setup: &str) -> SimulatedMachine {
    SimulatedMachine::new(format!("{setup},noise=0,run-noise=0").parse().unwrap())
}

pub(crate) fn on(cpus: impl IntoIterator<Item = u32>, workload: Workload) -> Group {
    Group::local(workload, cpus.into_iter().map(CpuId).collect())
}

/// The first group's sample.
pub(crate) fn run<const N: usize>(
    machine: &mut SimulatedMachine,
    groups: [Group; N],
) -> GroupSample {
    machine.run(&Experiment { groups: groups.into(), window: WINDOW }).unwrap().groups.remove(0)
}

pub(crate) fn gbs(
    machine: &mut SimulatedMachine,
    cpus: impl IntoIterator<Item = u32>,
    workload: Workload,
) -> f64 {
    run(machine, [on(cpus, workload)]).bandwidth.0
}

pub(crate) fn latency_ns<const N: usize>(
    machine: &mut SimulatedMachine,
    groups: [Group; N],
) -> f64 {
    run(machine, groups).latency.unwrap().0
}

#[track_caller]
pub(crate) fn assert_within(what: &str, value: f64, range: Range<f64>) {
    assert!(range.contains(&value), "{what} is {value}, outside {range:?}");
}
