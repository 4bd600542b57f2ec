//! Measuring the machine or the program now, as the baselines were measured.

use anyhow::{Context, bail};
use contend_calibration::gate::{self, Gate, Run};
use contend_formats::machine::{Conditions, Origin};
use contend_formats::measurements::Measurements;
use contend_formats::task::TaskFile;
use contend_formats::verdict::{Check, Verdict};
use contend_harness::host_lock::HostLock;
use contend_reports::figures::count;

use crate::commands::profile::remeasure;
use crate::interrupt;
use crate::live::MachineArgs;
use crate::output::Output;

/// Undecided metrics share a second budget in this many repeats. Each opens the machine anew, so
/// that it has other pages and, on a shared host, other neighbours.
const REPEATS: u32 = 4;

#[derive(clap::Args)]
pub(super) struct LiveArgs {
    #[command(flatten)]
    pub(super) machine: MachineArgs,
    /// The program to measure, in this folder [default: the one in the baselines, in its own]
    #[arg(last = true, value_name = "COMMAND", conflicts_with = "simulate")]
    pub(super) command: Vec<String>,
}

/// Measures one run after another.
pub(super) struct Measurer<'a> {
    machine: &'a MachineArgs,
    /// The program and how to measure it. Without one, the machine is measured.
    program: Option<TaskFile>,
    gate: Option<&'a Gate>,
    /// The conditions whose kernel forms every run reuses: the baselines', or else the first run's.
    forms_from: Option<Conditions>,
    /// The rows of the machine's last run.
    last: Option<Measurements>,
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
        let has_own_limits = self.machine.budget.is_some() || self.machine.cpus.is_some();
        if has_own_limits && !self.command.is_empty() {
            bail!(
                "a program is measured as its baselines were, so --budget and --cpus do not apply; \
                 leave them out, or compare two builds with --against"
            );
        }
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
        Ok(Measurer {
            machine: &self.machine,
            program,
            gate,
            forms_from,
            last: None,
            output,
            runs: 0,
        })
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
    /// Measures and judges a run, and measures again what looks worse or cannot be decided.
    pub(super) fn judge(&mut self, gate: &Gate) -> anyhow::Result<(Check, Run)> {
        let first = self.next_run()?;
        let check = gate.check(&first)?;
        if check.verdict == Verdict::Inconclusive && !gate::undecided(&check, &first).is_empty() {
            return Ok((self.repeat_undecided(gate, check, &first)?, first));
        }
        if !gate::has_suspect(&check) {
            return Ok((check, first));
        }
        self.output.note("This run looks worse than the baselines. Measuring again to be sure.");
        let second = self.next_run()?;
        Ok((gate.recheck(&check, &second)?, second))
    }

    fn repeat_undecided(
        &mut self,
        gate: &Gate,
        mut check: Check,
        first: &Run,
    ) -> anyhow::Result<Check> {
        let Some(earlier) = self.last.take() else { return Ok(check) };
        let mut repeats = Vec::new();
        for _ in 0..REPEATS {
            let wanted = gate::undecided(&check, first);
            if wanted.is_empty() || check.verdict != Verdict::Inconclusive {
                break;
            }
            self.output
                .note(format_args!("Measuring {} again.", count(wanted.len(), "undecided metric")));
            self.runs += 1;
            let share = 1.0 / f64::from(REPEATS);
            let again =
                self.machine.measure_again(self.output, self.runs, &earlier, &wanted, share)?;
            repeats.push(finished(again)?);
            check = gate.check_with_repeats(&check, first, &repeats)?;
        }
        Ok(check)
    }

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
        let measurements = finished(measurements)?;
        self.forms_from.get_or_insert_with(|| measurements.conditions.clone());
        Ok(contend_calibration::fit(self.last.insert(measurements))?.into())
    }
}

fn finished(measurements: Measurements) -> anyhow::Result<Measurements> {
    if measurements.conditions.interrupted {
        bail!("interrupted, so nothing was judged or recorded");
    }
    Ok(measurements)
}
