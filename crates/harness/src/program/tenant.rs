//! The tasks of a mix, and the CPUs that each copy runs on.

use contend_formats::machine::{Core, MachineDescription, Site};
use contend_formats::prediction::Placed;
use contend_formats::units::{CpuId, NodeId};

use super::error::Error;
use super::process::Program;
use crate::experiment::Workload;

/// What a copy of a task runs.
#[derive(Debug, Clone)]
pub enum Job {
    /// One of our kernels, on one core.
    Kernel(Workload),
    /// A user's program.
    Program {
        /// The command.
        program: Program,
        /// The cores that a copy is confined to.
        cores: u32,
        /// The bus traffic of one run, in GB. Without it, the runs that it is in give no rows.
        gigabytes: Option<f64>,
        /// The part of that traffic that is writes.
        write_share: Option<f64>,
    },
}

/// One task of a mix, whose copies take the first free cores of their sites.
#[derive(Debug, Clone)]
pub struct Tenant {
    /// Its name in the rows.
    pub name: String,
    /// What it runs.
    pub job: Job,
    /// How many copies run where.
    pub placement: Vec<Placed>,
}

/// One task of a mix, whose copies have been dealt their CPUs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PinnedTenant {
    /// Its name in the rows.
    pub name: String,
    /// What it runs.
    pub job: Job,
    /// Where each copy runs.
    pub copies: Vec<PinnedCopy>,
    /// The node that holds its memory. `None` is each core's own.
    pub memory_node: Option<NodeId>,
}

/// Where one copy of a task runs. Its CPUs may be siblings, and on any nodes and classes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PinnedCopy {
    /// Its CPUs in the mix.
    pub cpus: Vec<CpuId>,
    /// The CPUs of the run alone that it is set against. Copies that name the same share that run.
    pub solo_cpus: Vec<CpuId>,
}

impl PinnedTenant {
    /// A task with these copies.
    pub fn new(
        name: String,
        job: Job,
        copies: Vec<PinnedCopy>,
        memory_node: Option<NodeId>,
    ) -> Self {
        Self { name, job, copies, memory_node }
    }
}

impl PinnedCopy {
    /// A copy on these CPUs.
    pub fn new(cpus: Vec<CpuId>, solo_cpus: Vec<CpuId>) -> Self {
        Self { cpus, solo_cpus }
    }
}

/// Copies of one task that are timed as one.
#[derive(Debug, Clone)]
pub(super) struct Batch<'a> {
    /// The task's place in the mix.
    pub(super) task: usize,
    pub(super) name: &'a str,
    pub(super) job: &'a Job,
    /// The threads of each copy.
    pub(super) copies: Vec<Vec<Core>>,
    /// The threads of one copy alone.
    pub(super) solo: Vec<Core>,
    pub(super) memory_node: Option<NodeId>,
}

impl Batch<'_> {
    pub(super) fn site_of(&self, thread: &Core) -> Site {
        Site { memory_node: self.memory_node.unwrap_or(thread.node), ..thread.local_site() }
    }

    /// The one copy alone that its copies are set against.
    pub(super) fn solo(&self) -> Self {
        Self { copies: vec![self.solo.clone()], solo: self.solo.clone(), ..*self }
    }
}

/// Every hardware thread that work may be placed on.
fn threads(machine: &MachineDescription) -> Vec<Core> {
    let Some(topology) = &machine.topology else { return machine.cores.clone() };
    let mut threads = Vec::new();
    for core in &topology.cores {
        let thread = |&cpu| Core { cpu, class: core.class, node: core.node };
        threads.extend(core.threads.iter().map(thread));
    }
    threads
}

/// A batch for each copy, since copies behind different links, or with different siblings, run at
/// different rates.
pub(super) fn on_their_cpus<'a>(
    mix: &'a [PinnedTenant],
    machine: &MachineDescription,
) -> Result<Vec<Batch<'a>>, Error> {
    let all = threads(machine);
    let mut free = all.clone();
    let mut batches = Vec::new();
    for (task, PinnedTenant { name, job, copies, memory_node }) in mix.iter().enumerate() {
        let lacks_cpus = |copy: &PinnedCopy| copy.cpus.is_empty() || copy.solo_cpus.is_empty();
        if copies.is_empty() || copies.iter().any(lacks_cpus) {
            return Err(Error::NoCpus { name: name.clone() });
        }
        for copy in copies {
            let copies = vec![take(&mut free, &copy.cpus)?];
            let solo = take(&mut all.clone(), &copy.solo_cpus)?;
            batches.push(Batch { task, name, job, copies, solo, memory_node: *memory_node });
        }
    }
    Ok(batches)
}

fn take(free: &mut Vec<Core>, cpus: &[CpuId]) -> Result<Vec<Core>, Error> {
    let mut taken = Vec::new();
    for &cpu in cpus {
        let index = free.iter().position(|thread| thread.cpu == cpu);
        taken.push(free.swap_remove(index.ok_or(Error::CpuNotFree(cpu))?));
    }
    Ok(taken)
}

/// A batch for each task at each of its sites, on the first cores that are free there.
pub(super) fn on_first_free_cores<'a>(
    mix: &'a [Tenant],
    machine: &MachineDescription,
) -> Result<Vec<Batch<'a>>, Error> {
    let mut free = machine.cores.clone();
    let mut batches = Vec::new();
    for (task, Tenant { name, job, placement }) in mix.iter().enumerate() {
        let width = match *job {
            Job::Kernel(_) => 1,
            Job::Program { cores, .. } => cores.max(1) as usize,
        };
        for &Placed { site, copies } in placement.iter().filter(|placed| placed.copies > 0) {
            let is_there = |core: &Core| (core.node, core.class) == (site.node, site.class);
            let wanted = copies as usize * width;
            let cores: Vec<Core> =
                free.extract_if(.., |core| is_there(core)).take(wanted).collect();
            if cores.len() < wanted {
                let usable = machine.cores.iter().filter(|core| is_there(core)).count();
                let needed = usable + wanted - cores.len();
                return Err(Error::TooFewCores { site, needed, usable });
            }
            let copies = cores.chunks(width).map(<[Core]>::to_vec).collect();
            let memory_node = site.is_remote().then_some(site.memory_node);
            let solo = cores[..width].to_vec();
            batches.push(Batch { task, name, job, copies, solo, memory_node });
        }
    }
    Ok(batches)
}
