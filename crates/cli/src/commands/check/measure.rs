//! Measuring the machine or the program now, as the baselines were measured.

use anyhow::{Context, bail};
use contend_calibration::gate::{Gate, Run};
use contend_formats::machine::{Conditions, Origin};
use contend_formats::task::TaskFile;
use contend_harness::host_lock::HostLock;

use crate::commands::profile::remeasure;
use crate::interrupt;
use crate::live::MachineArgs;
use crate::output::Output;

#[derive(clap::Args)]
pub(super) struct LiveArgs {
    #[command(flatten)]
    machine: MachineArgs,
    /// The program to measure, in this folder [default: the one in the baselines, in its own]
    #[arg(last = true, value_name = "COMMAND", conflicts_with_all = ["budget", "cpus", "simulate"])]
    command: Vec<String>,
}

/// Measures one run after another.
pub(super) struct Measurer<'a> {
    machine: &'a MachineArgs,
    /// The program and how to measure it. Without one, the machine is measured.
    program: Option<TaskFile>,
    gate: Option<&'a Gate>,
    /// The conditions whose kernel forms every run reuses: the baselines', or else the first run's.
    forms_from: Option<Conditions>,
    output: &'a Output,
    runs: u32,
}

impl LiveArgs {
    /// Measures what `like` describes. A `gate` must be able to judge the result.
    pub(super) fn measurer<'a>(
        &'a self,
        like: Option<&Run>,
        gate: Option<&'a Gate>,
        output: &'a Output,
    ) -> anyhow::Result<Measurer<'a>> {
        let program = match like {
            Some(Run::Task(task)) => Some(self.program(TaskFile::clone(task))?),
            Some(Run::Machine(_)) if gate.is_some() && !self.command.is_empty() => {
                bail!(
                    "the baselines are machine profiles; leave out the command, or name task files"
                )
            }
            Some(Run::Machine(profile))
                if gate.is_some() && profile.conditions.origin == Origin::Imported =>
            {
                bail!(
                    "the baselines were fitted to measurements that contend did not take, so it cannot \
                 repeat them; measure again, run `contend fit`, and pass the profile as --current"
                )
            }
            _ if self.command.is_empty() => None,
            _ => Some(self.program(TaskFile::default())?),
        };
        let forms_from = like.filter(|_| gate.is_some()).map(|run| run.conditions().clone());
        Ok(Measurer { machine: &self.machine, program, gate, forms_from, output, runs: 0 })
    }

    fn program(&self, like: TaskFile) -> anyhow::Result<TaskFile> {
        if !self.command.is_empty() {
            return Ok(TaskFile { command: self.command.clone(), directory: None, ..like });
        }
        if like.command.is_empty() {
            bail!("the baselines store no command to run; give one after --, or pass --current");
        }
        Ok(like)
    }
}

impl Measurer<'_> {
    pub(super) fn next_run(&mut self) -> anyhow::Result<Run> {
        self.runs += 1;
        match &self.program {
            Some(program) => self.measure_program(program),
            None => self.measure_machine(),
        }
    }

    fn measure_program(&self, program: &TaskFile) -> anyhow::Result<Run> {
        let stop = interrupt::watch()?;
        let _lock = HostLock::acquire(None, &stop, |message| self.output.note(message))?;
        Ok(remeasure(program, self.output, &stop)?.into())
    }

    fn measure_machine(&mut self) -> anyhow::Result<Run> {
        let admit = |conditions: &Conditions| {
            let Some(gate) = self.gate else { return Ok(()) };
            let simulated = |origin| origin == Origin::Simulated;
            if gate.baselines().iter().all(|run| simulated(run.conditions().origin))
                && !simulated(conditions.origin)
            {
                return gate.admit(conditions).context("simulated baselines need --simulate");
            }
            Ok(gate.admit(conditions)?)
        };
        // Counted from 1, so that no run of a simulated machine repeats what `calibrate` gives.
        let like = self.forms_from.as_ref();
        let measurements = self.machine.measure_run(self.output, self.runs, like, &admit)?;
        if measurements.conditions.interrupted {
            bail!("interrupted, so nothing was judged or recorded");
        }
        self.forms_from.get_or_insert_with(|| measurements.conditions.clone());
        Ok(contend_calibration::fit(&measurements)?.into())
    }
}
