//! Runs a mix, and adds what it measured to its prediction.

use anyhow::{Context, bail};
use contend_calibration::builtin_workload;
use contend_calibration::predict::{MixEntry, Predictor, Task};
use contend_experiment::Machine;
use contend_formats::machine::{Conditions, MachineDescription, Origin};
use contend_formats::prediction::Prediction;
use contend_formats::profile::Profile;
use contend_formats::task::Source;
use contend_formats::units::CpuId;
use contend_harness::hardware::{Hardware, Options};
use contend_harness::host_lock::HostLock;
use contend_harness::program::{
    self, Job, Monitor, PinnedTenant, Turns, corun_in_slices, corun_pinned,
};
use contend_reports::figures;
use contend_simulator::{Setup, SimulatedMachine};

use super::cpus::Dealer;
use super::warning::Warning;
use crate::commands::profile::{stamp, stored_program};
use crate::commands::running::ProgramArgs;
use crate::interrupt;
use crate::output::Output;

/// How a mix is run.
pub(crate) struct Corun<'a> {
    pub(crate) rounds: u32,
    pub(crate) simulate: Option<&'a Setup>,
    pub(crate) cpus: Option<&'a [CpuId]>,
    pub(crate) program: &'a ProgramArgs,
}

/// A mix that is ready to run.
pub(crate) struct Mix {
    entries: Vec<MixEntry>,
    /// What each entry runs.
    jobs: Vec<Job>,
    predictor: Predictor,
    calibrated: Conditions,
}

impl Mix {
    fn pin(&self, here: MachineDescription) -> anyhow::Result<Vec<PinnedTenant>> {
        let dealer = Dealer::new(&self.predictor, self.calibrated.machine.as_ref(), here);
        let mut tenants = Vec::new();
        for ((entry, job), copies) in
            self.entries.iter().zip(&self.jobs).zip(dealer.pin(&self.entries)?)
        {
            let (name, memory_node) =
                (row_name(entry, &self.entries), entry.place.placement.memory_node);
            tenants.push(PinnedTenant::new(name, job.clone(), copies, memory_node));
        }
        Ok(tenants)
    }
}

impl Corun<'_> {
    /// Shows the commands of a mix, and refuses one that cannot run.
    pub(crate) fn prepare(
        &self,
        profile: &Profile,
        entries: Vec<MixEntry>,
        output: &Output,
    ) -> anyhow::Result<Mix> {
        let job = |entry| self.job(entry, profile.conditions.origin, output);
        let jobs = entries.iter().map(job).collect::<anyhow::Result<_>>()?;
        let (predictor, calibrated) = (Predictor::new(profile)?, profile.conditions.clone());
        Ok(Mix { entries, jobs, predictor, calibrated })
    }

    fn job(&self, entry: &MixEntry, origin: Origin, output: &Output) -> anyhow::Result<Job> {
        let name = entry.task.name();
        let Task::Program(file) = &entry.task else {
            // In another tool's figures, a name such as `load` is only the user's text.
            let kernel = builtin_workload(name).filter(|_| origin != Origin::Imported);
            return kernel.map(Job::Kernel).with_context(|| {
                format!(
                    "the profile holds figures of {name:?}, but no way to run it; name a task \
                     file, or a built-in kernel in a profile from `contend calibrate`"
                )
            });
        };
        if self.simulate.is_some() {
            bail!("a simulated machine cannot run the program {name:?}; leave out --simulate");
        }
        let counted = file.source != Source::Probes;
        let gigabytes = Some(file.bandwidth_gbs.0 * file.seconds).filter(|&gb| counted && gb > 0.0);
        let program = self.program.apply(stored_program(file, output)?);
        Ok(Job::Program {
            program,
            cores: entry.task.cores(),
            gigabytes,
            write_share: file.write_share,
        })
    }

    pub(crate) fn measure(
        &self,
        mix: &Mix,
        prediction: &mut Prediction,
        output: &Output,
    ) -> anyhow::Result<program::Corun> {
        let stop = interrupt::watch()?;
        let lock = || HostLock::acquire(None, &stop, |message| output.note(message));
        let _lock = self.simulate.is_none().then(lock).transpose()?;
        let started = jiff::Timestamp::now();
        let monitor = Monitor { stop: &stop, say: &|news| output.note(news) };
        let mut machine = self.machine(&mix.calibrated, output)?;
        let tenants = mix.pin(machine.conditions().machine.unwrap_or_default())?;
        let mut measured = match self.sliced_run_seconds(&mix.entries) {
            Some(seconds) => {
                corun_in_slices(&mut *machine, &tenants, self.rounds, seconds, monitor)?
            }
            None => corun_pinned(&mut *machine, &tenants, self.rounds, monitor)?,
        };

        let here = &mut measured.measurements.conditions;
        stamp(here, started, output);
        if here.origin != Origin::Measured {
            prediction.origin = here.origin;
        }
        let mut has_moved = false;
        for (task, tenant) in prediction.tasks.iter_mut().zip(tenants) {
            let cpus: Vec<_> = tenant.copies.into_iter().map(|copy| copy.cpus).collect();
            has_moved |= !task.cpus.is_empty() && task.cpus != cpus;
            task.cpus = cpus;
        }
        let misplaced = misplacement(&mix.calibrated, here, has_moved);
        prediction.warnings.extend(misplaced.map(|warning| warning.to_string()));
        for (task, slowdown) in prediction.tasks.iter_mut().zip(&measured.slowdowns) {
            (task.measured_slowdown, task.noise) = (Some(slowdown.value), slowdown.noise);
            prediction
                .warnings
                .extend(Warning::of(task, slowdown).map(|warning| warning.to_string()));
        }
        Ok(measured)
    }

    /// The shortest program's run time, if the mix is to run in time slices. By default it does where
    /// `profile` found that they suit every program.
    fn sliced_run_seconds(&self, entries: &[MixEntry]) -> Option<f64> {
        let files = || {
            entries.iter().filter_map(|entry| match &entry.task {
                Task::Program(file) => Some(file),
                _ => None,
            })
        };
        let suit_all = files().all(|file| file.cache.as_ref().is_some_and(|cache| cache.sliced));
        let is_sliced = self.program.turns().map_or(suit_all, |turns| turns == Turns::Slices);
        files().map(|file| file.seconds).reduce(f64::min).filter(|_| is_sliced)
    }

    fn machine(
        &self,
        calibrated: &Conditions,
        output: &Output,
    ) -> anyhow::Result<Box<dyn Machine>> {
        let cpus = self.cpus;
        Ok(match (self.simulate.cloned().map(SimulatedMachine::new), cpus) {
            (None, _) => {
                let mut hardware = Hardware::open_with(cpus, Options::default())?;
                if let Err(cause) = hardware.reuse_forms(calibrated) {
                    output.warning(format_args!(
                        "The profile's kernel forms cannot be reused: {cause}. The kernels run \
                         untuned; calibrate this machine for a fair comparison."
                    ));
                }
                Box::new(hardware)
            }
            (Some(machine), None) => Box::new(machine),
            (Some(machine), Some(cpus)) => Box::new(machine.with_cpus(cpus)?),
        })
    }
}

/// `fit` takes rows of one name for one task, so a program must not share a kernel's or another's.
fn row_name(entry: &MixEntry, all: &[MixEntry]) -> String {
    let Task::Program(file) = &entry.task else { return entry.task.name().into() };
    let is_namesake = |other: &MixEntry| match &other.task {
        Task::Program(other) => other.name == file.name && other.command != file.command,
        _ => false,
    };
    if builtin_workload(&file.name).is_some() || all.iter().any(is_namesake) {
        return format!("{} ({})", file.name, figures::shell_line(&file.command));
    }
    file.name.clone()
}

/// Why the mix ran elsewhere than its prediction supposes, if it did.
fn misplacement<'a>(
    calibrated: &'a Conditions,
    here: &'a Conditions,
    has_moved: bool,
) -> Option<Warning<'a>> {
    let (calibrated, here) =
        (&calibrated.machine.as_ref()?.cpu_model, &here.machine.as_ref()?.cpu_model);
    if calibrated != here {
        return Some(Warning::OtherMachine { calibrated, here });
    }
    has_moved.then_some(Warning::OtherCpus)
}
