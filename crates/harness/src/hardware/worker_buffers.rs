//! Gives each worker of a group its task, with the memory to run it on.

use std::collections::BTreeMap;
use std::sync::Arc;

use contend_formats::measurements::WorkingSet;
use contend_formats::units::{Bytes, CpuId};
use contend_kernels::{Layout, SharedLine};

use super::error::Error;
use super::forms::Forms;
use super::memory::{Memory, PoolKey, RESIDENT_BYTES};
use super::task::{SweepKernel, Task, set_bytes};
use super::warning::Warning;
use super::worker_pool::WorkerPool;
use crate::experiment::{Group, Workload};

/// The data that experiments run on.
pub(super) struct WorkerBuffers {
    pub(super) memory: Memory,
    /// Each CPU's pools in its own node's memory.
    pub(super) local_pools: BTreeMap<CpuId, PoolKey>,
    pub(super) warnings: Vec<Warning>,
    pub(super) forms: Forms,
    layout: Layout,
    /// A transfer's time depends on where the line's address is homed, so lines are kept.
    lines: BTreeMap<CpuId, Arc<SharedLine>>,
}

impl WorkerBuffers {
    pub(super) fn new(
        memory: Memory,
        local_pools: BTreeMap<CpuId, PoolKey>,
        layout: Layout,
    ) -> Self {
        Self {
            memory,
            local_pools,
            warnings: Vec::new(),
            forms: Forms::default(),
            layout,
            lines: BTreeMap::new(),
        }
    }

    /// A task for each of the group's CPUs, which must all have local pools. It is cold unless
    /// it goes straight on from the last window.
    pub(super) fn tasks(
        &mut self,
        workers: &WorkerPool,
        group: &Group,
        is_cold: bool,
    ) -> Result<Vec<Task>, Error> {
        let keys: Vec<_> = group.cpus.iter().map(|&cpu| self.pool_key(group, cpu)).collect();
        let kernel = match group.workload {
            Workload::Stream { kernel, stores } => {
                SweepKernel::Stream { kernel, stores, chosen: self.forms.get(kernel, stores) }
            }
            Workload::Paced { write_share, think } => SweepKernel::Paced { write_share, think },
            Workload::Chase { chains, work } => {
                self.memory.make_chases(workers, &keys)?;
                let task = |at| Task::Chase { chains, work, pool: self.memory.chase_pool(at) };
                return Ok(keys.iter().map(task).collect());
            }
            Workload::Levels(ref sets) => return self.levels(group, sets, &keys),
            Workload::Footprint { bytes, think } => {
                let bytes = bytes.0 as usize;
                let task = |(&cpu, key): (&CpuId, &PoolKey)| {
                    let scratch = self.memory.scratch((cpu, key.node), bytes, keys.len())?.buffer;
                    Ok(Task::Footprint { bytes, think, scratch, is_cold })
                };
                return group.cpus.iter().zip(&keys).map(task).collect();
            }
            Workload::SharedLine { think } => {
                let task = |&cpu: &CpuId| {
                    let owner = if group.cache_resident { cpu } else { group.cpus[0] };
                    let line = Arc::clone(self.lines.entry(owner).or_default());
                    Task::SharedLine { think, line }
                };
                return Ok(group.cpus.iter().map(task).collect());
            }
            _ => return Err(Error::UnknownWorkload(group.workload.clone())),
        };
        self.memory.make_streams(workers, &keys)?;
        let cache_resident = group.cache_resident;
        let task = |at| Task::Sweep { kernel, pool: self.memory.stream_pool(at), cache_resident };
        Ok(keys.iter().map(task).collect())
    }

    /// Forgets the shared lines, whose counts mean nothing after a failed experiment.
    pub(super) fn drop_lines(&mut self) {
        self.lines.clear();
    }

    fn pool_key(&self, group: &Group, cpu: CpuId) -> PoolKey {
        let local = self.local_pools[&cpu].clone();
        if group.cache_resident {
            PoolKey { users: [cpu].into(), bytes: RESIDENT_BYTES, ..local }
        } else {
            PoolKey { node: group.memory_node.unwrap_or(local.node), ..local }
        }
    }

    fn levels(
        &mut self,
        group: &Group,
        sets: &[WorkingSet],
        keys: &[PoolKey],
    ) -> Result<Vec<Task>, Error> {
        let resident = [WorkingSet { bytes: Bytes(RESIDENT_BYTES as u64), share: 1.0 }];
        let sets = if group.cache_resident { &resident } else { sets };
        let wanted =
            sets.iter().map(|set| set_bytes(set, &self.layout)).fold(0, usize::saturating_add);
        let task = |(&cpu, key): (&CpuId, &PoolKey)| {
            let scratch = self.memory.scratch((cpu, key.node), wanted, group.cpus.len())?;
            let mut sets = sets.to_vec();
            if scratch.bytes < wanted {
                let each = scratch.bytes / sets.len();
                let max = Bytes((each - each % self.layout.min_bytes()) as u64);
                sets.iter_mut().for_each(|set| set.bytes = set.bytes.min(max));
                if !self.warnings.contains(&Warning::SmallWorkingSets) {
                    self.warnings.push(Warning::SmallWorkingSets);
                }
            }
            Ok(Task::Levels { sets, scratch: scratch.buffer })
        };
        group.cpus.iter().zip(keys).map(task).collect()
    }
}
