//! A program's slowdown beside paced kernels of a few intensities.

use contend_formats::machine::Core;
use contend_formats::task::Probe;
use contend_formats::units::{CpuId, Gbs, Nanos};

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::rounds::Rounds;
use super::trial::{Outcome, PinnedProgram, Trial};
use super::warning::Warning;
use crate::experiment::{Group, Machine, Workload};
use crate::system::Host;

/// Updating in place is the most bus traffic that a core can cause, so it bounds any program's.
const WRITE_SHARE: f64 = 0.5;
/// The paces after the unpaced one, as shares of its traffic. Latency rises steeply near the top.
const INTENSITIES: [f64; 2] = [0.85, 0.5];
/// The noise stated after one round, which shows none.
const ASSUMED_NOISE: f64 = 0.05;

/// The cores of one memory node, split between the program and the kernels.
#[derive(Debug, PartialEq)]
pub(super) struct CoreSplit {
    program: Vec<CpuId>,
    kernels: Vec<CpuId>,
}

impl CoreSplit {
    /// The program gets the cores that it keeps busy, but at most half of its node.
    pub(super) fn of(cores: &[Core], busy_cores: f64) -> Result<Self, Error> {
        let mut cores = cores.to_vec();
        cores.sort_by_key(|core| (core.class, core.cpu));
        let on = |node| cores.iter().filter(move |core| core.node == node).map(|core| core.cpu);
        let node = cores.iter().map(|core| core.node).find(|&node| on(node).count() > 1);
        let mut program: Vec<CpuId> = node.into_iter().flat_map(on).collect();
        if program.is_empty() {
            return Err(Error::NoCoreForProbes);
        }
        let kernels = program.split_off((busy_cores.round() as usize).clamp(1, program.len() / 2));
        Ok(Self { program, kernels })
    }

    fn paced(&self, think: Nanos) -> Group {
        Group::local(Workload::Paced { write_share: WRITE_SHARE, think }, self.kernels.clone())
    }

    /// A chase in the program's place shows how loaded the memory is, without a model of the kernel.
    fn chase(&self) -> Group {
        Group::local(Workload::Chase { chains: 1, work: 0 }, self.program[..1].to_vec())
    }
}

/// The probes, and what disturbed or limited them.
pub(super) fn measure(
    program: &Program,
    busy_cores: f64,
    rounds: u32,
    machine: &mut dyn Machine,
    host: &Host,
    monitor: Monitor,
) -> Result<(Vec<Probe>, Vec<String>), Error> {
    let description = machine.conditions().machine.unwrap_or_default();
    let split = CoreSplit::of(&description.cores, busy_cores)?;
    let kernels = |groups| Trial { programs: Vec::new(), groups };
    let unpaced = kernels(vec![split.paced(Nanos(0.0))]).run(machine, host, monitor)?;
    let gbs_per_core = unpaced.groups[0].bandwidth.0 / split.kernels.len() as f64;
    let paces = INTENSITIES.map(|share| description.line_bytes.0 as f64 / (share * gbs_per_core));
    let paces: Vec<Nanos> = [0.0].into_iter().chain(paces).map(Nanos).collect();

    let programs = vec![PinnedProgram { program, cpus: split.program.clone(), memory_node: None }];
    let with_program = |groups| Trial { programs: programs.clone(), groups };
    let mut trials = vec![with_program(Vec::new()), kernels(vec![split.chase()])];
    for &think in &paces {
        trials.push(with_program(vec![split.paced(think)]));
        trials.push(kernels(vec![split.paced(think), split.chase()]));
    }
    (monitor.say)(&format!(
        "Running the command at least {} more times, alone and beside paced kernels.",
        u64::from(rounds) * (paces.len() as u64 + 1)
    ));
    let rounds = Rounds::run(&trials, rounds, machine, host, monitor)?;
    let probes =
        paces.iter().enumerate().map(|(n, &think)| probe(&rounds, 2 + 2 * n, &split, think));
    let mut warnings = rounds.warnings();
    if busy_cores.round() > split.program.len() as f64 {
        let probed_cores = split.program.len();
        warnings.push(Warning::ProbedOnFewerCores { busy_cores, probed_cores }.to_string());
    }
    Ok((probes.collect(), warnings))
}

/// The probe whose kernel ran beside the program in trial `beside`, and beside a chase in the next.
fn probe(rounds: &Rounds, beside: usize, split: &CoreSplit, think: Nanos) -> Probe {
    let (solo, idle, loaded) = (0, 1, beside + 1);
    let gbs = |trial: usize| Gbs(rounds.figure(&[trial], |r| r[trial].groups[0].bandwidth.0).value);
    let latency = |outcome: &Outcome| {
        outcome.groups.last().and_then(|chase| chase.latency).map_or(f64::NAN, |latency| latency.0)
    };
    let ratio = rounds.figure(&[idle, loaded], |r| latency(&r[loaded]) / latency(&r[idle]));
    let slowdown = rounds.figure(&[solo, beside], |r| r[beside].seconds[0] / r[solo].seconds[0]);
    Probe {
        cores: split.kernels.len() as u32,
        think_ns: think,
        write_share: WRITE_SHARE,
        alone_gbs: gbs(loaded),
        beside_gbs: gbs(beside),
        slowdown: slowdown.value,
        latency_ratio: Some(ratio.value).filter(|value| value.is_finite() && !ratio.disturbed),
        // A disturbed slowdown is kept for the record, with a noise that leaves it no weight.
        noise: if slowdown.disturbed { 1.0 } else { slowdown.noise.unwrap_or(ASSUMED_NOISE) },
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::NodeId;

    use super::*;
    use crate::program::fake::{FakeMachine, quietly};

    #[test]
    fn probes_fall_in_intensity_and_show_the_latency_that_each_causes() {
        let program = Program::new(vec!["sleep".into(), "0.2".into()]);
        let (host, mut machine) = (Host::this().unwrap(), FakeMachine::default());
        let (probes, _) = measure(&program, 1.0, 1, &mut machine, &host, quietly()).unwrap();
        assert_eq!(probes.len(), 3);
        for (probe, gbs) in probes.iter().zip([24.0, 20.4, 12.0]) {
            assert!((probe.alone_gbs.0 - gbs).abs() < 1e-9 && probe.cores == 3, "{probe:?}");
            assert!((probe.latency_ratio.unwrap() - 1.0 - gbs / 100.0).abs() < 1e-9, "{probe:?}");
        }
    }

    #[test]
    fn the_kernels_share_the_programs_node_but_never_its_cores() {
        let core = |(cpu, node)| Core { cpu: CpuId(cpu), node: NodeId(node), ..Core::default() };
        let cores = [(1, 0), (4, 1), (5, 1), (6, 1), (7, 1), (8, 2)].map(core);
        let cpus = |ids: &[u32]| ids.iter().copied().map(CpuId).collect::<Vec<_>>();
        let split = |program, kernels| CoreSplit { program: cpus(program), kernels: cpus(kernels) };
        assert_eq!(CoreSplit::of(&cores, 0.1).unwrap(), split(&[4], &[5, 6, 7]));
        assert_eq!(CoreSplit::of(&cores, 16.0).unwrap(), split(&[4, 5], &[6, 7]));
        assert!(CoreSplit::of(&cores[..2], 1.0).unwrap_err().to_string().contains("two cores"));
    }
}
