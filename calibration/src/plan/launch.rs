//! The commands that start jobs where they were placed.

use contend_experiment::{StreamKernel, Workload, is_binding_forbidden};
use contend_formats::machine::Origin;
use contend_formats::plan::Launch;
use contend_formats::profile::Profile;
use contend_formats::units::{CpuId, NodeId, cpu_list};

use crate::builtin_workload;
use crate::predict::Task;

/// The cores and the memory of some copies.
pub(super) struct Binding {
    /// The node of the cores, for a profile that names no CPUs.
    pub(super) node: NodeId,
    /// `None` where each thread uses the memory of its own node.
    pub(super) memory_node: Option<NodeId>,
    /// Whether that is not the own node of all the cores.
    pub(super) is_remote: bool,
    /// The CPUs of each copy. Each list is empty where the profile names none.
    pub(super) cpus: Vec<Vec<CpuId>>,
    /// Whether some of them are not the first thread of their core.
    pub(super) has_siblings: bool,
}

impl Binding {
    pub(super) fn all_cpus(&self) -> Vec<CpuId> {
        let mut cpus = self.cpus.concat();
        cpus.sort_unstable();
        cpus
    }
}

/// One launch for each copy of a program, and one for all the copies of a kernel.
pub(super) fn launches(profile: &Profile, task: &Task, binding: &Binding) -> Vec<Launch> {
    let launch =
        |cpus: &[CpuId], command| Launch { pinning: pinning(profile, binding, cpus), command };
    let command = match task {
        Task::Program(file) => file.command.clone(),
        // In another tool's figures, a name such as `load` is only the user's text.
        Task::Named(_) if profile.conditions.origin == Origin::Imported => Vec::new(),
        Task::Named(name) => match bench(name, binding.cpus.len() as u32) {
            Some(mut command) => {
                let cpus = binding.all_cpus();
                // `bench` takes one thread of each core, unless it is given the CPUs.
                if binding.has_siblings && !cpus.is_empty() {
                    command.extend(["--cpus".into(), cpu_list(&cpus)]);
                }
                // `bench` sets its own memory policy, which overrides that of `numactl`.
                if let Some(node) = binding.memory_node.filter(|_| binding.is_remote) {
                    command.extend(["--memory-node".into(), node.to_string()]);
                }
                return vec![launch(&cpus, command)];
            }
            None => Vec::new(),
        },
    };
    binding.cpus.iter().map(|cpus| launch(cpus, command.clone())).collect()
}

/// Whether the profile was measured where `numactl` cannot run.
pub(super) fn forbids_binding(profile: &Profile) -> bool {
    profile.conditions.machine.as_ref().is_some_and(is_binding_forbidden)
}

fn pinning(profile: &Profile, binding: &Binding, cpus: &[CpuId]) -> Vec<String> {
    // With one node there is no memory to bind, and `taskset` needs no installing. Where binding is
    // forbidden, memory is local by its first touch.
    let only_pins = profile.networks.len() == 1 || forbids_binding(profile) && !binding.is_remote;
    let cores = match cpus {
        [] => format!("--cpunodebind={}", binding.node),
        cpus if only_pins => return vec!["taskset".into(), "-c".into(), cpu_list(cpus)],
        cpus => format!("--physcpubind={}", cpu_list(cpus)),
    };
    let memory = match binding.memory_node {
        Some(node) => format!("--membind={node}"),
        None => "--localalloc".into(),
    };
    vec!["numactl".into(), cores, memory, "--".into()]
}

fn bench(name: &str, threads: u32) -> Option<Vec<String>> {
    let kernel = match builtin_workload(name)? {
        Workload::Stream { kernel: StreamKernel::Load, .. } => StreamKernel::Load.name().into(),
        Workload::Stream { kernel, stores } => {
            format!("{} --stores {}", kernel.name(), stores.name())
        }
        Workload::Chase { chains, work: 0 } => format!("chase --chains {chains}"),
        _ => return None,
    };
    // With the host's lock, the kernels would take turns.
    let line = format!("env CONTEND_LOCK=off contend bench {kernel} --threads {threads}");
    Some(line.split(' ').map(String::from).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_lists_join_runs_and_keep_gaps() {
        assert_eq!(cpu_list(&[0, 1, 2, 5, 8, 9, 11].map(CpuId)), "0-2,5,8-9,11");
    }

    #[test]
    fn a_kernel_is_run_as_it_was_calibrated() {
        let line = |name| bench(name, 3).map(|words| words[4..].join(" "));
        assert_eq!(line("load").unwrap(), "load --threads 3");
        assert_eq!(line("triad").unwrap(), "triad --stores cached --threads 3");
        assert_eq!(line("store-streaming").unwrap(), "store --stores streaming --threads 3");
        assert_eq!(line("chase-8").unwrap(), "chase --chains 8 --threads 3");
        assert_eq!(line("scan"), None);
    }
}
