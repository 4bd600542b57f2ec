//! The noiseless outcome of an experiment.

use std::collections::BTreeSet;

use contend_experiment::{Group, GroupSample, MachineError, Workload};
use contend_formats::units::{CpuId, Gbs, Nanos};

use crate::catalogue::LINE_BYTES;
use crate::contention;
use crate::layout::Layout;
use crate::levels::LevelsMemo;
use crate::placement::Placed;
use crate::program::SimulatedProgram;
use crate::setup::Setup;
use crate::traffic::{EventsMemo, Speed};

/// The simulations run so far.
#[derive(Debug, Default)]
pub(crate) struct Memos {
    events: EventsMemo,
    levels: LevelsMemo,
}

/// What programs and groups did while all of them ran.
pub(crate) struct Outcome {
    /// The time for each program's work.
    pub(crate) seconds: Vec<f64>,
    pub(crate) groups: Vec<GroupSample>,
}

/// Runs programs and groups together, on the usable threads of a machine.
pub(crate) fn outcome(
    setup: &Setup,
    layout: &Layout,
    programs: &[(SimulatedProgram, CpuId)],
    groups: &[Group],
    memos: &Memos,
) -> Result<Outcome, MachineError> {
    let of_groups = groups.iter().flat_map(|group| &group.cpus);
    let mut used = BTreeSet::new();
    let mut cpus = programs.iter().map(|(_, cpu)| cpu).chain(of_groups);
    if let Some(cpu) = cpus.find(|&&cpu| !used.insert(cpu)) {
        return Err(MachineError(format!("CPU {cpu} is used twice; give each worker its own")));
    }
    let mut placed = Vec::new();
    for group in groups {
        placed.push(Placed::group(setup, layout, group, &memos.levels)?);
    }
    for (program, cpu) in programs {
        placed.push(Placed::program(setup, layout, program, *cpu)?);
    }

    let speeds = contention::speeds(setup, layout, &placed, &memos.events);
    let samples = groups.iter().zip(&placed).zip(&speeds);
    let runs = programs.iter().zip(&speeds[groups.len()..]);
    Ok(Outcome {
        seconds: runs
            .map(|((program, _), speed)| program.total_accesses * speed.operation_ns / 1e9)
            .collect(),
        groups: samples
            .map(|((group, placed), speed)| sample(placed, &group.workload, speed))
            .collect(),
    })
}

fn sample(placed: &Placed, workload: &Workload, speed: &Speed) -> GroupSample {
    let demand = placed.demand;
    let gbs = placed.threads.len() as f64 * LINE_BYTES as f64 / speed.operation_ns;
    let times_each_load = *workload == Workload::Chase { chains: 1, work: 0 };
    GroupSample {
        bandwidth: Gbs(gbs),
        reported: Gbs(gbs * demand.reported_share),
        write_share: demand.write_share,
        latency: demand.chains.map(|chains| Nanos(speed.operation_ns * f64::from(chains))),
        percentiles: speed.read_latency.filter(|_| times_each_load),
        stall_share: None,
    }
}
