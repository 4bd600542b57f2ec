//! Finds an experiment's groups in the machine, and which of them meet.

use std::collections::BTreeSet;

use contend_experiment::{Group, MachineError, Workload};
use contend_formats::units::{CpuId, NodeId};

use crate::addresses::{Accesses, Pattern};
use crate::catalogue::CoreClass;
use crate::channel::Timing;
use crate::demand::Demand;
use crate::layout::{CoreId, HardwareThread, Layout, LinkId, Numbering};
use crate::levels::LevelsMemo;
use crate::link::LinkTiming;
use crate::program::SimulatedProgram;
use crate::scenario::{BusyCore, Issue, SHARE_SCALE, Scenario, Stream};
use crate::setup::Setup;
use crate::time::picos;

/// A set of channels. It belongs to one node, or to several adjacent ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct MemoryId(u32);

/// Where groups can meet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Resource {
    Core(CoreId),
    Link(LinkId),
    Memory(MemoryId),
}

/// A group or a program, with its place in the machine looked up.
#[derive(Clone)]
pub(crate) struct Placed {
    pub(crate) demand: Demand,
    /// The addresses of a program or a probe, whose misses depend on its neighbours.
    pub(crate) accesses: Option<Accesses>,
    pub(crate) threads: Vec<HardwareThread>,
    pub(crate) class: &'static CoreClass,
    memory: MemoryId,
    remote: bool,
}

impl Placed {
    pub(crate) fn group(
        setup: &Setup,
        layout: &Layout,
        group: &Group,
        memo: &LevelsMemo,
    ) -> Result<Self, MachineError> {
        let Group { workload, cpus, memory_node, cache_resident } = group;
        let mut placed = Self::new(setup, layout, cpus, *memory_node, |class| {
            Demand::of(workload, cpus.len() as u32, setup.design, class, memo)
        })?;
        if *cache_resident {
            placed.demand = placed.demand.cache_resident(setup.design.caches[0].latency_ns);
        } else if let Workload::Footprint { bytes, .. } = *workload {
            placed.accesses = Some(Accesses::reads(bytes, Pattern::Uniform));
        }
        Ok(placed)
    }

    /// A program whose data are in its core's local memory.
    pub(crate) fn program(
        setup: &Setup,
        layout: &Layout,
        program: &SimulatedProgram,
        cpu: CpuId,
    ) -> Result<Self, MachineError> {
        let placed =
            Self::new(setup, layout, &[cpu], None, |class| Ok(Demand::of_program(program, class)))?;
        Ok(Self { accesses: Some(program.accesses.clone()), ..placed })
    }

    /// The same work on some of its threads.
    pub(crate) fn part(&self, threads: Vec<HardwareThread>) -> Self {
        Self { threads, ..self.clone() }
    }

    fn new(
        setup: &Setup,
        layout: &Layout,
        cpus: &[CpuId],
        memory_node: Option<NodeId>,
        demand: impl FnOnce(&CoreClass) -> Result<Demand, MachineError>,
    ) -> Result<Self, MachineError> {
        let design = setup.design;
        let threads: Vec<HardwareThread> =
            cpus.iter().map(|&cpu| layout.find(cpu)).collect::<Result<_, _>>()?;
        let sites: BTreeSet<_> = threads.iter().map(|thread| (thread.node, thread.class)).collect();
        let (Some(&(node, class)), 1) = (sites.first(), sites.len()) else {
            return Err(MachineError("a group needs CPUs, all of one class and one node".into()));
        };
        let memory_node = memory_node.unwrap_or(node);
        if memory_node.0 >= design.nodes {
            let last = design.nodes - 1;
            return Err(MachineError(format!(
                "the simulated machine has no memory node {memory_node}; its last is {last}"
            )));
        }
        let class = &design.classes[class.0 as usize];
        let demand = demand(class)?;
        let [nearest, memory] =
            [node, memory_node].map(|node| MemoryId(node.0 / setup.nodes_per_memory));
        Ok(Self { demand, accesses: None, threads, class, memory, remote: memory != nearest })
    }

    fn resources(&self) -> BTreeSet<Resource> {
        let cores = self.threads.iter().map(|thread| Resource::Core(thread.core));
        let links = self.threads.iter().filter_map(|thread| thread.link.map(Resource::Link));
        cores.chain(links).chain([Resource::Memory(self.memory)]).collect()
    }

    fn stream(&self, memory: usize) -> Stream {
        let (work_ns, away_ns) = match self.demand.issue {
            Issue::Sliding => (self.demand.work_ns, self.demand.hit_ns),
            Issue::Bursts => (0.0, self.demand.unstalled_ns()),
        };
        Stream {
            in_flight: self.demand.in_flight,
            work: picos(work_ns / self.demand.miss_share),
            away: picos(away_ns / self.demand.miss_share),
            issue: self.demand.issue,
            write_share: (self.demand.write_share * f64::from(SHARE_SCALE)).round() as u32,
            memory,
            remote: self.remote,
        }
    }
}

/// Divides the groups that reach memory into sets that share nothing, each as indices in order.
pub(crate) fn coupled_sets(groups: &[Placed]) -> Vec<BTreeSet<usize>> {
    let mut sets: Vec<(BTreeSet<usize>, BTreeSet<Resource>)> = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        if group.demand.miss_share == 0.0 {
            continue;
        }
        let own = group.resources();
        let (mut members, mut resources) = (BTreeSet::from([index]), own.clone());
        for (others, theirs) in sets.extract_if(.., |(_, theirs)| !theirs.is_disjoint(&own)) {
            members.extend(others);
            resources.extend(theirs);
        }
        sets.push((members, resources));
    }
    sets.into_iter().map(|(members, _)| members).collect()
}

/// The scenario in which each of `groups` is one stream, with the machine's faults applied.
pub(crate) fn scenario<'a>(
    setup: &Setup,
    layout: &Layout,
    groups: impl Iterator<Item = &'a Placed>,
) -> Scenario {
    let mut scenario = Scenario::default();
    let mut cores = Numbering::default();
    let mut links = Numbering::default();
    let mut memories = Numbering::default();
    for (stream, group) in groups.enumerate() {
        let memory = memories.of(group.memory);
        if memory == scenario.memories.len() {
            let dead = if group.memory == MemoryId(0) { setup.dead_channels } else { 0 };
            scenario.memories.push(Timing::new(&setup.design.dram, dead, setup.slower_memory));
        }
        scenario.streams.push(group.stream(memory));

        for thread in &group.threads {
            // Between two misses a program or a probe may work for long, and must not hold up
            // its sibling meanwhile. So it sends on its own: its demand allows for the sibling.
            let own_core = group.accesses.as_ref().map(|_| thread.cpu);
            if let Some(core) = scenario.cores.get_mut(cores.of((thread.core, own_core))) {
                core.streams.push(stream);
                core.shared_slots = group.class.sibling_lines;
                continue;
            }
            let link = thread.link.map(|link| links.of(link));
            if let Some(design) = group.class.link.filter(|_| link == Some(scenario.links.len())) {
                let lost = if thread.link == layout.last_link { setup.slow_link } else { 0.0 };
                scenario.links.push(LinkTiming::new(&design, lost));
            }
            scenario.cores.push(BusyCore { streams: vec![stream], shared_slots: None, link });
        }
    }
    scenario
}
