//! This machine with a user's program on it, as a [`ProgramMachine`].

use std::time::Duration;

use contend_experiment::{Comparison, ProgramMachine, Timed};
use contend_formats::machine::Conditions;
use contend_formats::units::CpuId;

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::profile::Solo;
use super::slices::{self, Contender};
use super::trial::{PinnedProgram, Trial};
use super::turns::Turns;
use super::warning::Warning;
use crate::experiment::{Experiment, Group, Machine, MachineError, Sample};
use crate::hardware::{Hardware, Options};
use crate::system::{Confinement, Host};

/// Each slice starts with a cold cache. Refilling 8 MB one miss at a time takes a tenth of the
/// shortest. A long program gets longer ones, as far as it still has this many.
const SLICE_SECONDS: (f64, f64) = (0.1, 1.0);
const SLICES_PER_RUN: f64 = 20.0;

/// Runs one program alone and beside kernels.
pub struct ProgramHost<'a> {
    program: &'a Program,
    turns: Turns,
    slice: Duration,
    monitor: Monitor<'a>,
    host: Host,
    hardware: Hardware,
    warnings: Vec<Warning>,
    /// Whole runs go forward and backward in turn, so that a steady drift favours none.
    is_reversed: bool,
}

impl<'a> ProgramHost<'a> {
    /// Starts workers on the CPUs that the program was allowed in its runs alone.
    pub fn open(
        program: &'a Program,
        Solo { task, turns, .. }: &Solo,
        monitor: Monitor<'a>,
    ) -> Result<Self, MachineError> {
        let slice = (task.seconds / SLICES_PER_RUN).max(SLICE_SECONDS.0).min(SLICE_SECONDS.1);
        let (turns, slice) = (*turns, Duration::from_secs_f64(slice));
        let named = Some(task.cpus.as_slice()).filter(|cpus| !cpus.is_empty());
        let hardware = Hardware::open_with(named, Options::default())?;
        let (host, warnings) = (Host::this()?, Vec::new());
        Ok(Self { program, turns, slice, monitor, host, hardware, warnings, is_reversed: false })
    }

    /// How the runs take turns now. Time slices give way to whole runs if a copy fails in them.
    pub fn turns(&self) -> Turns {
        self.turns
    }

    fn in_slices(&mut self, cpus: &[CpuId], neighbours: &[Group]) -> Result<Comparison, Error> {
        let contender = |neighbours| Contender {
            program: self.program,
            confinement: Confinement::new(cpus, None),
            neighbours,
        };
        let beside = neighbours.iter().map(|group| vec![group.clone()]);
        let contenders: Vec<_> = [Vec::new()].into_iter().chain(beside).map(contender).collect();
        let runs = slices::run(&contenders, self.slice, &mut self.hardware, self.monitor)?;
        let timed = |run: &slices::Sliced| {
            let neighbour = run.neighbours.first().cloned().unwrap_or_default();
            Timed::new(run.report.elapsed.as_secs_f64(), neighbour)
        };
        let mut comparison =
            Comparison::new(timed(&runs[0]).seconds, runs[1..].iter().map(timed).collect());
        comparison.disturbance = runs.iter().find_map(|run| run.disturbance);
        Ok(comparison)
    }

    fn in_whole_runs(&mut self, cpus: &[CpuId], neighbours: &[Group]) -> Result<Comparison, Error> {
        let pinned =
            PinnedProgram { program: self.program, cpus: cpus.to_vec(), memory_node: None };
        let mut lineups: Vec<_> = neighbours.iter().map(Some).enumerate().collect();
        // The run alone goes in the middle, where it is nearest in time to the others.
        lineups.insert(neighbours.len() / 2, (0, None));
        if self.is_reversed {
            lineups.reverse();
        }
        self.is_reversed = !self.is_reversed;
        let mut comparison = Comparison::new(0.0, vec![Timed::default(); neighbours.len()]);
        for (index, group) in lineups {
            let trial =
                Trial { programs: vec![pinned.clone()], groups: Vec::from_iter(group.cloned()) };
            let mut outcome = trial.run(&mut self.hardware, &self.host, self.monitor)?;
            comparison.disturbance = comparison.disturbance.or(outcome.disturbance);
            match outcome.groups.pop() {
                Some(neighbour) => {
                    comparison.beside[index] = Timed::new(outcome.seconds[0], neighbour)
                }
                None => comparison.alone_seconds = outcome.seconds[0],
            }
        }
        Ok(comparison)
    }
}

impl Machine for ProgramHost<'_> {
    fn conditions(&self) -> Conditions {
        let warnings = self.warnings.iter().map(Warning::to_string).collect();
        Conditions { warnings, ..self.hardware.conditions() }
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        self.monitor.check()?;
        self.hardware.run(experiment)
    }

    fn elapsed(&self) -> Duration {
        self.hardware.elapsed()
    }
}

impl ProgramMachine for ProgramHost<'_> {
    fn compare(
        &mut self,
        cpus: &[CpuId],
        neighbours: &[Group],
    ) -> Result<Comparison, MachineError> {
        if self.turns == Turns::Slices {
            match self.in_slices(cpus, neighbours) {
                Err(Error::Failed { .. }) => self.warnings.push(Warning::CopiesClash),
                compared => return Ok(compared?),
            }
            self.turns = Turns::WholeRuns;
        }
        Ok(self.in_whole_runs(cpus, neighbours)?)
    }
}
