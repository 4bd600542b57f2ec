//! A machine with known answers, and other props for tests.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_formats::machine::{Conditions, Core, MachineDescription};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CpuId, Gbs, Nanos};

use super::monitor::Monitor;
use super::process::Program;
use crate::experiment::{Experiment, Group, GroupSample, Machine, MachineError, Sample, Workload};
use crate::system::Host;

/// Four cores. One streams 8 GB/s, and each GB/s adds 1 ns to a latency of 100.
#[derive(Default)]
pub(super) struct FakeMachine {
    pub(super) experiments: Vec<Experiment>,
    /// Other cores than the usual four.
    pub(super) topology: Option<Topology>,
}

impl Machine for FakeMachine {
    fn conditions(&self) -> Conditions {
        // Programs really run on the first, so it must be one of ours.
        let first = Host::this().unwrap().usable_cores(None).unwrap()[0].cpu;
        let cores = (0..4).map(|n| Core { cpu: CpuId(first.0 + n), ..Core::default() }).collect();
        let mut machine = MachineDescription { cores, line_bytes: Bytes(64), ..Default::default() };
        if let Some(topology) = &self.topology {
            let first_thread = |core: &PhysicalCore| Core {
                cpu: core.threads[0],
                class: core.class,
                node: core.node,
            };
            machine.cores = topology.cores.iter().map(first_thread).collect();
            machine.topology = Some(topology.clone());
        }
        Conditions { machine: Some(machine), ..Conditions::default() }
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        self.experiments.push(experiment.clone());
        std::thread::sleep(Duration::from_millis(1));
        let streamed = |group: &Group| match group.workload {
            Workload::Chase { .. } => 0.0,
            Workload::Paced { think, .. } => group.cpus.len() as f64 * 64.0 / think.0.max(8.0),
            _ => group.cpus.len() as f64 * 8.0,
        };
        let latency = Nanos(100.0 + experiment.groups.iter().map(streamed).sum::<f64>());
        let sample = |group: &Group| {
            let latency = matches!(group.workload, Workload::Chase { .. }).then_some(latency);
            let bandwidth = Gbs(latency.map_or(streamed(group), |latency| 64.0 / latency.0));
            GroupSample { bandwidth, latency, ..GroupSample::default() }
        };
        Ok(Sample { groups: experiment.groups.iter().map(sample).collect(), disturbance: None })
    }

    fn elapsed(&self) -> Duration {
        self.experiments.iter().map(|experiment| experiment.window).sum()
    }
}

pub(super) fn chase() -> Group {
    Group::local(Workload::Chase { chains: 1, work: 0 }, vec![CpuId(0)])
}

pub(super) fn shell(script: &str, folder: &Path) -> Program {
    let command = ["sh", "-c", script].map(String::from).into();
    Program { directory: Some(folder.into()), ..Program::new(command) }
}

pub(super) fn quietly() -> Monitor<'static> {
    static NEVER: AtomicBool = AtomicBool::new(false);
    Monitor { stop: &NEVER, say: &|_| () }
}
