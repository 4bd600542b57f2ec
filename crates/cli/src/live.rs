//! Measuring a machine now: its arguments, the host lock and the progress bar.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::{Error, Progress};
use contend_formats::machine::Conditions;
use contend_formats::measurements::Measurements;
use contend_formats::parse;
use contend_formats::profile::Observation;
use contend_formats::units::CpuId;
use contend_harness::experiment::{Machine, Stores, StreamKernel, Workload};
use contend_harness::hardware::Hardware;
use contend_harness::host_lock::HostLock;
use contend_simulator::{Setup, SimulatedMachine};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::Output;
use crate::{interrupt, invocation};

const DEFAULT_BUDGET: Duration = Duration::from_secs(60);

/// The part of the budget for the trial of kernel forms. At the usual 60 s it tries every form.
const TRIAL_SHARE: f64 = 0.08;

/// A second per kernel tells apart the forms that differ enough to matter. Until the trial ends,
/// Ctrl-C has no sample to keep.
const MAX_TRIAL_TIME: Duration = Duration::from_secs(6);

/// Spelt out, since clap would take `Vec` to mean a flag that repeats.
type CpuList = Vec<CpuId>;

/// What is measured on a machine once it is open.
type Course<'a> = dyn Fn(&mut dyn Machine, &AtomicBool, &mut dyn FnMut(Progress)) -> Result<Measurements, Error>
    + 'a;

#[derive(clap::Args, Default)]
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
    /// The whole of this machine.
    pub(crate) fn within(budget: Option<Duration>) -> Self {
        Self { budget, ..Self::default() }
    }

    fn calibration_budget(&self) -> Duration {
        self.budget.unwrap_or(DEFAULT_BUDGET)
    }

    /// Runs a calibration. After Ctrl-C it returns the samples taken so far, marked as interrupted.
    pub(crate) fn measure(
        &self,
        output: &Output,
        like: Option<&Conditions>,
    ) -> anyhow::Result<Measurements> {
        self.measure_run(output, 0, like, &|_| Ok(()))
    }

    /// One of several calibrations; a simulated machine has other noise in each `run`.
    /// The kernels run in the forms that `like` records; without it a trial chooses them.
    /// `admit` may refuse the machine before anything is measured.
    pub(crate) fn measure_run(
        &self,
        output: &Output,
        run: u32,
        like: Option<&Conditions>,
        admit: &dyn Fn(&Conditions) -> anyhow::Result<()>,
    ) -> anyhow::Result<Measurements> {
        let budget = self.calibration_budget();
        contend_calibration::check_budget(budget)?;
        let measurements = self.on_machine(output, run, like, admit, &|machine, stop, show| {
            contend_calibration::calibrate(machine, budget, stop, show)
        })?;
        measurements.conditions.warnings.iter().for_each(|warning| output.warning(warning));
        Ok(measurements)
    }

    /// Measures only the `wanted` observations of an `earlier` run, in `share` of the budget.
    pub(crate) fn measure_again(
        &self,
        output: &Output,
        run: u32,
        earlier: &Measurements,
        wanted: &[&Observation],
        share: f64,
    ) -> anyhow::Result<Measurements> {
        let (budget, like) = (self.calibration_budget().mul_f64(share), Some(&earlier.conditions));
        self.on_machine(output, run, like, &|_| Ok(()), &|machine, stop, show| {
            contend_calibration::measure_again(machine, earlier, wanted, budget, stop, show)
        })
    }

    fn on_machine(
        &self,
        output: &Output,
        run: u32,
        like: Option<&Conditions>,
        admit: &dyn Fn(&Conditions) -> anyhow::Result<()>,
        course: &Course,
    ) -> anyhow::Result<Measurements> {
        let stop = interrupt::watch()?;
        let started = jiff::Timestamp::now();
        let mut measurements = match &self.simulate {
            Some(setup) => {
                let mut machine = SimulatedMachine::new(setup.later(run));
                if let Some(cpus) = &self.cpus {
                    machine = machine.with_cpus(cpus)?;
                }
                admit(&machine.conditions())?;
                self.with_progress(&mut machine, &stop, course)?
            }
            None => {
                let _lock = HostLock::acquire(None, &stop, |message| output.note(message))?;
                let mut machine = Hardware::open(self.cpus.as_deref())?;
                admit(&machine.conditions())?;
                self.choose_forms(&mut machine, like, &stop, output)?;
                self.with_progress(&mut machine, &stop, course)?
            }
        };
        let conditions = &mut measurements.conditions;
        conditions.command = invocation::command_line();
        conditions.started = Some(format!("{started:.0}"));
        Ok(measurements)
    }

    /// The machine's clock runs meanwhile, so a trial's time comes out of the budget.
    fn choose_forms(
        &self,
        machine: &mut Hardware,
        like: Option<&Conditions>,
        stop: &AtomicBool,
        output: &Output,
    ) -> anyhow::Result<()> {
        match like.map(|conditions| machine.reuse_forms(conditions)) {
            Some(Ok(())) => return Ok(()),
            Some(Err(cause)) => output.warning(format_args!(
                "The earlier run's kernel forms cannot be reused: {cause}. A trial chooses them \
                 anew, which alone can shift bandwidths. Measure a new reference on this machine."
            )),
            None => {}
        }
        let cached = StreamKernel::ALL.map(|kernel| (kernel, Stores::Cached));
        let kernels = cached.into_iter().chain([(StreamKernel::Store, Stores::Streaming)]);
        let workloads: Vec<_> =
            kernels.map(|(kernel, stores)| Workload::Stream { kernel, stores }).collect();
        let time = self.calibration_budget().mul_f64(TRIAL_SHARE).min(MAX_TRIAL_TIME);
        Ok(machine.tune(&workloads, time, stop)?)
    }

    fn with_progress(
        &self,
        machine: &mut dyn Machine,
        stop: &AtomicBool,
        course: &Course,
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
        let measured = course(machine, stop, &mut show);
        bar.finish_and_clear();
        Ok(measured?)
    }
}
