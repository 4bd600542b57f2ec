//! This machine with a user's program on it, as a [`ProgramMachine`].

use std::time::Duration;

use contend_experiment::{Comparison, ProgramMachine, Timed};
use contend_formats::machine::Conditions;
use contend_formats::units::CpuId;

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::profile::Solo;
use super::slices;
use super::trial::{Outcome, PinnedProgram, Trial};
use super::turns::{Turns, drifts};
use super::warning::Warning;
use crate::experiment::{Experiment, Group, Machine, MachineError, Sample};
use crate::hardware::{Hardware, Options};
use crate::system::Host;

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
    /// Its times alone so far.
    solo_seconds: Vec<f64>,
}

impl<'a> ProgramHost<'a> {
    /// Starts workers on the CPUs that the program was allowed in its runs alone.
    pub fn open(
        program: &'a Program,
        Solo { task, turns, .. }: &Solo,
        monitor: Monitor<'a>,
    ) -> Result<Self, MachineError> {
        let (turns, slice) = (*turns, slices::length(task.seconds));
        let named = Some(task.cpus.as_slice()).filter(|cpus| !cpus.is_empty());
        let hardware = Hardware::open_with(named, Options::default())?;
        let (host, warnings) = (Host::this()?, Vec::new());
        Ok(Self {
            program,
            turns,
            slice,
            monitor,
            host,
            hardware,
            warnings,
            is_reversed: false,
            solo_seconds: task.run_seconds.clone(),
        })
    }

    /// How the runs take turns now. Time slices give way to whole runs if a copy fails in them.
    pub fn turns(&self) -> Turns {
        self.turns
    }

    /// The outcomes of some trials, in their order.
    fn take_turns(&mut self, trials: &[Trial]) -> Result<Vec<Outcome>, Error> {
        if self.turns == Turns::AsNeeded && drifts(&self.solo_seconds) {
            self.turns = Turns::Slices;
        }
        if self.turns == Turns::Slices {
            match slices::run(trials, self.slice, &mut self.hardware, self.monitor) {
                Err(Error::Failed { .. }) => self.warnings.push(Warning::CopiesClash),
                outcomes => return outcomes,
            }
            self.turns = Turns::WholeRuns;
        }
        // The first, which ran alone, goes in the middle, where it is nearest in time to the others.
        let mut order: Vec<usize> = (1..trials.len()).collect();
        order.insert(order.len() / 2, 0);
        if self.is_reversed {
            order.reverse();
        }
        self.is_reversed = !self.is_reversed;
        let mut outcomes = vec![Outcome::default(); trials.len()];
        for index in order {
            outcomes[index] = trials[index].run(&mut self.hardware, &self.host, self.monitor)?;
        }
        Ok(outcomes)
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
        let pinned =
            PinnedProgram { program: self.program, cpus: cpus.to_vec(), memory_node: None };
        let trial = |groups| Trial { programs: vec![pinned.clone()], groups };
        let beside = neighbours.iter().map(|group| vec![group.clone()]);
        let trials: Vec<Trial> = [Vec::new()].into_iter().chain(beside).map(trial).collect();
        let outcomes = self.take_turns(&trials)?;
        let timed = |outcome: &Outcome| {
            Timed::new(outcome.seconds[0], outcome.groups.first().cloned().unwrap_or_default())
        };
        let mut comparison =
            Comparison::new(outcomes[0].seconds[0], outcomes[1..].iter().map(timed).collect());
        comparison.disturbance = outcomes.iter().find_map(|outcome| outcome.disturbance);
        self.solo_seconds.push(comparison.alone_seconds);
        Ok(comparison)
    }
}
