//! Measuring a machine now: its arguments, the host lock and the progress bar.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::Progress;
use contend_formats::machine::Conditions;
use contend_formats::measurements::Measurements;
use contend_formats::parse;
use contend_formats::units::CpuId;
use contend_harness::experiment::Machine;
use contend_harness::hardware::Hardware;
use contend_harness::host_lock::HostLock;
use contend_simulator::{Setup, SimulatedMachine};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::Output;
use crate::{interrupt, invocation};

const DEFAULT_BUDGET: Duration = Duration::from_secs(60);

/// Spelt out, since clap would take `Vec` to mean a flag that repeats.
type CpuList = Vec<CpuId>;

#[derive(clap::Args)]
pub(crate) struct MachineArgs {
    /// The most time to take, such as 20s or 5m. Less time means fewer points [default: 60s]
    #[arg(long, value_parser = parse::duration)]
    pub(crate) budget: Option<Duration>,
    /// The CPUs to use, such as 0-3,8 [default: one thread of each allowed core]
    #[arg(long, value_name = "LIST", value_parser = parse::cpu_list)]
    pub(crate) cpus: Option<CpuList>,
    /// Measure a simulated machine, such as desktop-8, server-64, chiplet-16 or chiplet-128
    ///
    /// Settings may follow, as in server-64,seed=3,dead-channels=1.
    #[arg(long, value_name = "MACHINE")]
    simulate: Option<Setup>,
}

impl MachineArgs {
    fn calibration_budget(&self) -> Duration {
        self.budget.unwrap_or(DEFAULT_BUDGET)
    }

    /// Runs a calibration. After Ctrl-C it returns the samples taken so far, marked as interrupted.
    pub(crate) fn measure(&self, output: &Output) -> anyhow::Result<Measurements> {
        self.measure_run(output, 0, &|_| Ok(()))
    }

    /// One of several calibrations; a simulated machine has other noise in each `run`.
    /// `admit` may refuse the machine before anything is measured.
    pub(crate) fn measure_run(
        &self,
        output: &Output,
        run: u32,
        admit: &dyn Fn(&Conditions) -> anyhow::Result<()>,
    ) -> anyhow::Result<Measurements> {
        contend_calibration::check_budget(self.calibration_budget())?;
        let stop = interrupt::watch()?;
        let started = jiff::Timestamp::now();
        let mut measurements = match &self.simulate {
            Some(setup) => {
                let mut machine = SimulatedMachine::new(setup.later(run));
                if let Some(cpus) = &self.cpus {
                    machine = machine.with_cpus(cpus)?;
                }
                admit(&machine.conditions())?;
                self.calibrate(&mut machine, &stop)?
            }
            None => {
                let _lock = HostLock::acquire(None, &stop, |message| output.note(message))?;
                let mut machine = Hardware::open(self.cpus.as_deref())?;
                admit(&machine.conditions())?;
                self.calibrate(&mut machine, &stop)?
            }
        };
        let conditions = &mut measurements.conditions;
        conditions.command = invocation::command_line();
        conditions.started = Some(format!("{started:.0}"));
        conditions.warnings.iter().for_each(|warning| output.warning(warning));
        Ok(measurements)
    }

    fn calibrate(
        &self,
        machine: &mut dyn Machine,
        stop: &AtomicBool,
    ) -> anyhow::Result<Measurements> {
        // indicatif draws only on a terminal, and this style has no colour.
        let style =
            ProgressStyle::with_template("[{bar:30}] {percent:>3}%  {msg}")?.progress_chars("=> ");
        let bar = ProgressBar::new(1).with_style(style);
        let mut show = |progress: Progress| {
            let left = progress.planned.saturating_sub(progress.elapsed);
            let clock = if self.simulate.is_some() { " of simulated time" } else { "" };
            bar.set_length(progress.planned.as_millis() as u64);
            bar.set_position(progress.elapsed.as_millis() as u64);
            bar.set_message(format!("{} s{clock} left: {}", left.as_secs() + 1, progress.stage));
        };
        let measured =
            contend_calibration::calibrate(machine, self.calibration_budget(), stop, &mut show);
        bar.finish_and_clear();
        Ok(measured?)
    }
}
