//! Gives each worker of a group its task, with the memory to run it on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use contend_formats::measurements::WorkingSet;
use contend_formats::units::{Bytes, CpuId};
use contend_kernels::{Layout, SharedLine};

use super::crew::Crew;
use super::memory::{Memory, Place, RESIDENT_BYTES};
use super::task::{SweepKernel, Task, set_bytes};
use crate::experiment::{Group, MachineError, Workload};

/// The data that experiments run on.
pub(super) struct Stage {
    pub(super) memory: Memory,
    /// Each CPU's pools in its own node's memory.
    pub(super) homes: BTreeMap<CpuId, Place>,
    pub(super) warnings: BTreeSet<String>,
    layout: Layout,
    /// A transfer's time depends on where the line's address is homed, so lines are kept.
    lines: BTreeMap<CpuId, Arc<SharedLine>>,
}

impl Stage {
    pub(super) fn new(memory: Memory, homes: BTreeMap<CpuId, Place>, layout: Layout) -> Self {
        Self { memory, homes, warnings: BTreeSet::new(), layout, lines: BTreeMap::new() }
    }

    /// A task for each of the group's CPUs, which must all have a home.
    pub(super) fn tasks(&mut self, crew: &Crew, group: &Group) -> Result<Vec<Task>, MachineError> {
        let places: Vec<_> = group.cpus.iter().map(|&cpu| self.place(group, cpu)).collect();
        let kernel = match group.workload {
            Workload::Stream { kernel, stores } => SweepKernel::Stream { kernel, stores },
            Workload::Paced { write_share, think } => SweepKernel::Paced { write_share, think },
            Workload::Chase { chains, work } => {
                self.memory.make_chases(crew, &places)?;
                let task = |at| Task::Chase { chains, work, pool: self.memory.chase_pool(at) };
                return Ok(places.iter().map(task).collect());
            }
            Workload::Levels(ref sets) => return self.levels(group, sets, &places),
            Workload::SharedLine { think } => {
                let task = |&cpu: &CpuId| {
                    let owner = if group.cache_resident { cpu } else { group.cpus[0] };
                    let line = Arc::clone(self.lines.entry(owner).or_default());
                    Task::SharedLine { think, line }
                };
                return Ok(group.cpus.iter().map(task).collect());
            }
            _ => return Err(MachineError(format!("this machine cannot run {:?}", group.workload))),
        };
        self.memory.make_streams(crew, &places)?;
        let cache_resident = group.cache_resident;
        let task = |at| Task::Sweep { kernel, pool: self.memory.stream_pool(at), cache_resident };
        Ok(places.iter().map(task).collect())
    }

    /// Forgets the shared lines, whose counts mean nothing after a failed experiment.
    pub(super) fn drop_lines(&mut self) {
        self.lines.clear();
    }

    fn place(&self, group: &Group, cpu: CpuId) -> Place {
        let home = self.homes[&cpu].clone();
        if group.cache_resident {
            Place { users: [cpu].into(), bytes: RESIDENT_BYTES, ..home }
        } else {
            Place { node: group.memory_node.unwrap_or(home.node), ..home }
        }
    }

    fn levels(
        &mut self,
        group: &Group,
        sets: &[WorkingSet],
        places: &[Place],
    ) -> Result<Vec<Task>, MachineError> {
        let resident = [WorkingSet { bytes: Bytes(RESIDENT_BYTES as u64), share: 1.0 }];
        let sets = if group.cache_resident { &resident } else { sets };
        let wanted =
            sets.iter().map(|set| set_bytes(set, &self.layout)).fold(0, usize::saturating_add);
        let task = |(&cpu, place): (&CpuId, &Place)| {
            let scratch = self.memory.scratch((cpu, place.node), wanted, group.cpus.len())?;
            let mut sets = sets.to_vec();
            if scratch.bytes < wanted {
                let each = scratch.bytes / sets.len();
                let most = Bytes((each - each % self.layout.least_bytes()) as u64);
                sets.iter_mut().for_each(|set| set.bytes = set.bytes.min(most));
                self.warnings.insert(
                    "Memory was too short for the largest working sets, so smaller ones stood in \
                     and their latency may be too low. Allow more memory."
                        .into(),
                );
            }
            Ok(Task::Levels { sets, scratch: scratch.buffer })
        };
        group.cpus.iter().zip(places).map(task).collect()
    }
}
