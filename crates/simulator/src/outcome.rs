//! The noiseless outcome of an experiment.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, PoisonError};

use contend_experiment::{Group, GroupSample, MachineError, Workload};
use contend_formats::machine::Core;
use contend_formats::units::{CpuId, Gbs, Nanos, NodeId};

use crate::catalogue::LINE_BYTES;
use crate::channel::Timing;
use crate::demand::Demand;
use crate::node::{self, Requests, SHARE_SCALE, Served};
use crate::setup::Setup;
use crate::time::picos;

type Simulations = HashMap<(Timing, Vec<Requests>), Vec<Served>>;

/// The simulations run so far. Its key holds all their input, so any machines may share it.
#[derive(Debug, Default)]
pub(crate) struct Memo(Mutex<Simulations>);

impl Memo {
    fn simulate(&self, timing: Timing, streams: Vec<Requests>) -> Vec<Served> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (timing, streams);
        if let Some(served) = known().get(&key) {
            return served.clone();
        }
        let served = node::simulate(timing, &key.1);
        known().insert(key, served.clone());
        served
    }
}

/// A group, with its place in the machine looked up.
struct Placed {
    demand: Demand,
    cores: u32,
    memory_node: NodeId,
    remote: bool,
}

/// What each group does, on the given cores of a machine.
pub(crate) fn outcome(
    setup: &Setup,
    cores: &[Core],
    groups: &[Group],
    memo: &Memo,
) -> Result<Vec<GroupSample>, MachineError> {
    let mut used = BTreeSet::new();
    if let Some(cpu) = groups.iter().flat_map(|group| &group.cpus).find(|&&cpu| !used.insert(cpu)) {
        return Err(MachineError(format!("CPU {cpu} is used twice; give each worker its own")));
    }
    let placed: Vec<Placed> =
        groups.iter().map(|group| place(setup, cores, group)).collect::<Result<_, _>>()?;

    let mut served = vec![None; groups.len()];
    for node in (0..setup.design.nodes).map(NodeId) {
        let (indices, streams): (Vec<usize>, Vec<Requests>) = (placed.iter().enumerate())
            .filter(|(_, group)| group.memory_node == node && group.demand.miss_share > 0.0)
            .map(|(index, group)| (index, group.requests()))
            .unzip();
        let dead_channels = if node == NodeId(0) { setup.dead_channels } else { 0 };
        let timing = Timing::new(&setup.design.dram, dead_channels, setup.slower_memory);
        for (index, stream) in indices.into_iter().zip(memo.simulate(timing, streams)) {
            served[index] = Some(stream);
        }
    }
    let samples = groups.iter().zip(&placed).zip(served);
    Ok(samples.map(|((group, placed), served)| placed.sample(&group.workload, served)).collect())
}

pub(crate) fn find_core(cores: &[Core], cpu: CpuId) -> Result<Core, MachineError> {
    let index = cores.binary_search_by_key(&cpu, |core| core.cpu).map_err(|_| {
        let [first, last] =
            [cores.first(), cores.last()].map(|end| end.map_or(cpu, |core| core.cpu));
        MachineError(format!("the simulated machine has no CPU {cpu}; choose from {first}-{last}"))
    })?;
    Ok(cores[index])
}

fn place(setup: &Setup, cores: &[Core], group: &Group) -> Result<Placed, MachineError> {
    let design = setup.design;
    let sites = group.cpus.iter().map(|&cpu| find_core(cores, cpu).map(Core::local_site));
    let mut sites = sites.collect::<Result<BTreeSet<_>, _>>()?.into_iter();
    let (Some(site), None) = (sites.next(), sites.next()) else {
        return Err(MachineError("a group needs CPUs, all of one class and one node".into()));
    };
    let memory_node = group.memory_node.unwrap_or(site.node);
    if memory_node.0 >= design.nodes {
        let last = design.nodes - 1;
        return Err(MachineError(format!(
            "the simulated machine has no memory node {memory_node}; its last is {last}"
        )));
    }
    let copies = group.cpus.len() as u32;
    let class = &design.classes[site.class.0 as usize];
    let mut demand = Demand::of(&group.workload, copies, design, class)?;
    if group.cache_resident {
        demand = demand.cache_resident(design.caches[0].latency_ns);
    }
    Ok(Placed { demand, cores: copies, memory_node, remote: memory_node != site.node })
}

impl Placed {
    fn requests(&self) -> Requests {
        Requests {
            cores: self.cores,
            in_flight: self.demand.in_flight,
            work: picos(self.demand.work_ns / self.demand.miss_share),
            write_share: (self.demand.write_share * f64::from(SHARE_SCALE)).round() as u32,
            remote: self.remote,
        }
    }

    fn sample(&self, workload: &Workload, served: Option<Served>) -> GroupSample {
        let demand = self.demand;
        let operation_ns =
            served.map_or(demand.work_ns, |served| demand.miss_share / served.lines_per_ns);
        let gbs = f64::from(self.cores) * LINE_BYTES as f64 / operation_ns;
        let times_each_load = *workload == Workload::Chase { chains: 1, work: 0 };
        GroupSample {
            bandwidth: Gbs(gbs),
            reported: Gbs(gbs * demand.reported_share),
            write_share: demand.write_share,
            latency: demand.chains.map(|chains| Nanos(operation_ns * f64::from(chains))),
            percentiles: served.and_then(|served| served.read_latency).filter(|_| times_each_load),
            stall_share: None,
        }
    }
}
