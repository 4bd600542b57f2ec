//! A machine as this process may use it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use contend_experiment::note_binding_forbidden;
use contend_formats::machine::{Core, MachineDescription, Origin};
use contend_formats::units::{Bytes, ClassId, CpuId, NodeId};

use super::cgroup::{Cgroups, Throttle};
use super::error::{Error, Exclusion};
use super::memory::{self, MemoryRoom};
use super::sysroot::{Entry, parse_list};
use super::topology::{self, CPU_FOLDER, Cache, Cpu};
use super::units::{self, CounterUnit};
use super::warning::Warning;
use super::{affinity, classes, description, numa, sharing};
use crate::experiment::MachineError;

/// A machine's topology, and the limits on this process.
#[derive(Debug, Clone)]
pub struct Host {
    pub(super) root: Entry,
    /// Whether this is the machine that we run on, and not a copy of some machine's files.
    pub(super) live: bool,
    pub(super) online: BTreeMap<CpuId, Cpu>,
    /// Every online CPU that this process may run on.
    pub(super) allowed: Vec<Core>,
    /// The CPUs that `isolcpus` keeps out of every inherited mask. They are used only if named.
    pub(super) isolated: Vec<Core>,
    pub(super) cgroups: Cgroups,
    pub(super) counter_units: Vec<CounterUnit>,
    /// Whether memory may be bound to a node. `None` for a copy, and where there is one node.
    pub(super) may_bind: Option<bool>,
    memory_nodes: Vec<NodeId>,
    showing_last_level: BTreeSet<CpuId>,
}

impl Host {
    /// The machine that this process runs on.
    pub fn this() -> Result<Self, MachineError> {
        let allowed = affinity::allowed().map_err(Error::Affinity)?;
        let root = Entry::new(Path::new("/"));
        // Some sandboxes hide /sys, and others renumber the CPUs in it.
        let online = &topology::online(&root).unwrap_or_default() | &allowed;
        Ok(Self::read(root, true, &online, &allowed))
    }

    /// The machine whose `sys` and `proc` were copied into `sysroot`.
    pub fn at(sysroot: &Path) -> Result<Self, MachineError> {
        let host = Self::of_copy(Entry::new(sysroot));
        host.ok_or_else(|| Error::EmptySysroot(sysroot.into()).into())
    }

    /// The machine that gave these [`files`](Self::files).
    pub fn from_files(files: BTreeMap<String, String>) -> Result<Self, MachineError> {
        Self::of_copy(Entry::holding(files)).ok_or_else(|| Error::EmptyBundle.into())
    }

    fn of_copy(root: Entry) -> Option<Self> {
        let online = topology::online(&root)?;
        let allowed = status_list(&root, "Cpus_allowed_list")
            .or_else(|| Cgroups::read(&root).cpuset("cpus"))
            .unwrap_or_else(|| online.clone());
        Some(Self::read(root, false, &online, &allowed)).filter(|host| !host.allowed.is_empty())
    }

    pub(super) fn read(
        root: Entry,
        live: bool,
        online: &BTreeSet<u32>,
        allowed: &BTreeSet<u32>,
    ) -> Self {
        let online = topology::read_cpus(&root, online);
        let counter_units = units::read(&root);
        let classes = classes::classify(&root, &online, &counter_units);
        let cgroups = Cgroups::read(&root);
        let mut nodes = topology::memory_nodes(&root);
        if let Some(ours) = status_list(&root, "Mems_allowed_list").or(cgroups.cpuset("mems")) {
            nodes = if ours.is_disjoint(&nodes) { nodes } else { &ours & &nodes };
        }
        let memory_nodes: Vec<NodeId> = nodes.into_iter().map(NodeId).collect();
        let mut nearest_memory = BTreeMap::new();
        let mut threads = |cpus: &BTreeSet<u32>| {
            let mut threads = Vec::new();
            for (&cpu, about) in online.iter().filter(|(cpu, _)| cpus.contains(&cpu.0)) {
                let node = *nearest_memory
                    .entry(about.node)
                    .or_insert_with(|| topology::nearest_node(&root, about.node, &memory_nodes));
                let class = classes.get(&cpu).copied().unwrap_or(ClassId(0));
                threads.push(Core { cpu, class, node });
            }
            threads
        };
        let isolated = &root.join(CPU_FOLDER).list("isolated").unwrap_or_default() - allowed;
        let isolated = cgroups.cpuset("cpus").map_or(isolated.clone(), |ours| &ours & &isolated);
        Self {
            allowed: threads(allowed),
            isolated: threads(&isolated),
            may_bind: (live && memory_nodes.len() > 1).then(numa::may_bind),
            showing_last_level: sharing::showing_last_level(&online),
            root,
            live,
            online,
            cgroups,
            counter_units,
            memory_nodes,
        }
    }

    /// The cores to measure on, in the order of their CPUs.
    ///
    /// By default that is one thread of each physical core, and no more cores than a CPU quota
    /// pays for. CPUs that are named are taken as they are, and may be isolated ones.
    pub fn usable_cores(&self, named: Option<&[CpuId]>) -> Result<Vec<Core>, MachineError> {
        let Some(named) = named.filter(|named| !named.is_empty()) else {
            let paid_for = self.cgroups.cpu_quota().map_or(usize::MAX, |cpus| cpus as usize);
            return Ok(self.physical_cores().into_iter().take(paid_for.max(1)).collect());
        };
        let find = |cpu: CpuId| {
            let found = self.nameable().find(|thread| thread.cpu == cpu);
            found.ok_or_else(|| self.not_allowed(cpu))
        };
        named.iter().copied().collect::<BTreeSet<_>>().into_iter().map(find).collect()
    }

    /// The [usable cores](Self::usable_cores) and their allowed siblings, in the order of their
    /// CPUs. Siblings are left out if CPUs are named, or if a CPU quota does not pay for them all.
    pub(crate) fn usable_threads(
        &self,
        named: Option<&[CpuId]>,
    ) -> Result<Vec<Core>, MachineError> {
        let cores = self.usable_cores(named)?;
        let is_named = named.is_some_and(|named| !named.is_empty());
        let pays_for_all =
            self.cgroups.cpu_quota().is_none_or(|cpus| cpus >= self.allowed.len() as f64);
        Ok(if pays_for_all && !is_named { self.allowed.clone() } else { cores })
    }

    fn nameable(&self) -> impl Iterator<Item = Core> {
        self.allowed.iter().chain(&self.isolated).copied()
    }

    /// Whether the scheduler moves no thread to or from `cpu`.
    pub(crate) fn is_isolated(&self, cpu: CpuId) -> bool {
        self.root.join(CPU_FOLDER).list("isolated").is_some_and(|cpus| cpus.contains(&cpu.0))
    }

    pub(crate) fn counter_unit(&self, cpu: CpuId) -> Option<&CounterUnit> {
        self.counter_units.iter().find(|unit| unit.serves(cpu))
    }

    pub(super) fn allowed_cpus(&self) -> Vec<CpuId> {
        self.allowed.iter().map(|thread| thread.cpu).collect()
    }

    /// The first allowed thread of each physical core.
    pub(crate) fn physical_cores(&self) -> Vec<Core> {
        self.first_threads(&self.allowed)
    }

    /// Of those `threads` that share a physical core, the first.
    pub(crate) fn first_threads(&self, threads: &[Core]) -> Vec<Core> {
        let mut seen = BTreeSet::new();
        threads.iter().copied().filter(|thread| seen.insert(self.core_id(thread.cpu))).collect()
    }

    /// What tells the physical core of `cpu` from the others.
    pub(super) fn core_id(&self, cpu: CpuId) -> CpuId {
        self.online.get(&cpu).map_or(cpu, |cpu| cpu.core)
    }

    fn not_allowed(&self, cpu: CpuId) -> MachineError {
        let cause = if self.online.contains_key(&cpu) {
            Exclusion::CpuSet
        } else if self.root.join(CPU_FOLDER).join(format!("cpu{cpu}")).exists() {
            Exclusion::Offline
        } else {
            Exclusion::Absent
        };
        let mut allowed: Vec<CpuId> = self.nameable().map(|thread| thread.cpu).collect();
        allowed.sort_unstable();
        Error::NotAllowed { cpu, cause, allowed }.into()
    }

    /// What limits a measurement that takes each of `cores` for a core, each with its remedy.
    pub fn warnings(&self, cores: &[Core]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.first_threads(cores).len() < cores.len() {
            warnings.push(Warning::SharedCore);
        }
        let (cores_used, cores) = (cores.len(), self.physical_cores().len());
        if let Some(cpus) = self.cgroups.cpu_quota()
            && cpus < cores.max(cores_used) as f64
        {
            warnings.push(Warning::Quota { cpus, cores_used, cores });
        }
        warnings.iter().map(Warning::to_string).collect()
    }

    /// The facts about the machine, seen from the `threads` in use, that survive a reboot.
    pub fn describe(&self, threads: &[Core]) -> MachineDescription {
        let cores = self.first_threads(threads);
        let first = cores.first().map_or(CpuId(0), |core| core.cpu);
        let mut machine = MachineDescription {
            topology: Some(sharing::topology(&self.online, threads)),
            line_bytes: self.line(),
            cache_bytes: self.caches(first).iter().map(|cache| cache.bytes).collect(),
            last_level_cache_bytes: self.last_level_bytes(&cores),
            cores,
            ..description::identity(&self.root, first, self.live)
        };
        if self.may_bind == Some(false) {
            note_binding_forbidden(&mut machine);
        }
        machine
    }

    /// Whether this binary runs on the processor itself or under an emulator.
    pub fn origin(&self) -> Origin {
        let native =
            description::architecture(&self.root).is_none_or(|a| a == std::env::consts::ARCH);
        if native { Origin::Measured } else { Origin::Emulated }
    }

    pub(crate) fn caches(&self, cpu: CpuId) -> &[Cache] {
        self.online.get(&cpu).map_or(&[], |cpu| &cpu.caches)
    }

    /// The cache between `cpu` and memory. `None` where the system does not give its size, or
    /// shows only the core's own caches.
    pub fn last_level_cache(&self, cpu: CpuId) -> Option<Cache> {
        self.caches(cpu).last().copied().filter(|_| self.showing_last_level.contains(&cpu))
    }

    /// The distinct last-level caches of `cores`, summed.
    pub(super) fn last_level_bytes(&self, cores: &[Core]) -> Option<Bytes> {
        let caches: Option<BTreeSet<Cache>> =
            cores.iter().map(|core| self.last_level_cache(core.cpu)).collect();
        Some(Bytes(caches?.iter().map(|cache| cache.bytes.0).fold(0, u64::saturating_add)))
    }

    /// The largest cache line of any allowed CPU, where the system says.
    pub fn line_bytes(&self) -> Option<Bytes> {
        self.allowed.iter().flat_map(|core| self.caches(core.cpu)).filter_map(|c| c.line).max()
    }

    /// The size of a cache line: sysfs's or, failing that, what the processor says.
    pub(crate) fn line(&self) -> Bytes {
        self.line_bytes().unwrap_or_else(|| Bytes(contend_kernels::line_bytes() as u64))
    }

    /// The nodes whose memory this process may use.
    pub fn memory_nodes(&self) -> &[NodeId] {
        &self.memory_nodes
    }

    /// The memory that this process may still take, as of now.
    pub fn memory_room(&self) -> MemoryRoom {
        memory::room(&self.root, &self.cgroups)
    }

    /// The count of stops for want of CPU quota.
    pub fn throttle(&self) -> Throttle {
        self.cgroups.throttle()
    }
}

fn status_list(root: &Entry, key: &str) -> Option<BTreeSet<u32>> {
    parse_list(&root.field("proc/self/status", key)?)
}
