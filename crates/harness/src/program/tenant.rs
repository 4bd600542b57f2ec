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
    /// The CPUs of each copy. They may be siblings, and on any nodes and classes.
    pub cpus: Vec<Vec<CpuId>>,
    /// The node that holds its memory. `None` is each core's own.
    pub memory_node: Option<NodeId>,
}

impl PinnedTenant {
    /// A task with one copy on each list of `cpus`.
    pub fn new(name: String, job: Job, cpus: Vec<Vec<CpuId>>, memory_node: Option<NodeId>) -> Self {
        Self { name, job, cpus, memory_node }
    }
}

/// Copies of one task that are timed as one.
#[derive(Debug, Clone)]
pub(super) struct Batch<'a> {
    /// The task's place in the mix.
    pub(super) task: usize,
    pub(super) name: &'a str,
    pub(super) job: &'a Job,
    /// The threads of each copy. There is a copy, and each has a thread.
    pub(super) copies: Vec<Vec<Core>>,
    pub(super) memory_node: Option<NodeId>,
}

impl Batch<'_> {
    pub(super) fn site_of(&self, thread: &Core) -> Site {
        Site { memory_node: self.memory_node.unwrap_or(thread.node), ..thread.local_site() }
    }

    /// The site of its first thread.
    pub(super) fn site(&self) -> Site {
        self.site_of(&self.copies[0][0])
    }

    /// One copy alone, on the first cores of its site. One that is wider than the site goes on to
    /// other cores, and takes siblings last.
    pub(super) fn solo(&self, machine: &MachineDescription) -> Self {
        let site = self.copies[0][0].local_site();
        let mut threads = threads(machine);
        threads.sort_by_key(|thread| {
            let is_sibling = !machine.cores.contains(thread);
            (is_sibling, thread.local_site() != site, thread.node != site.node, thread.cpu)
        });
        threads.truncate(self.copies[0].len());
        Self { copies: vec![threads], ..*self }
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
    let mut free = threads(machine);
    let mut batches = Vec::new();
    for (task, PinnedTenant { name, job, cpus, memory_node }) in mix.iter().enumerate() {
        if cpus.is_empty() || cpus.iter().any(Vec::is_empty) {
            return Err(Error::NoCpus { name: name.clone() });
        }
        for cpus in cpus {
            let mut copy = Vec::new();
            for &cpu in cpus {
                let index = free.iter().position(|thread| thread.cpu == cpu);
                copy.push(free.swap_remove(index.ok_or(Error::CpuNotFree(cpu))?));
            }
            batches.push(Batch { task, name, job, copies: vec![copy], memory_node: *memory_node });
        }
    }
    Ok(batches)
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
            batches.push(Batch { task, name, job, copies, memory_node });
        }
    }
    Ok(batches)
}
