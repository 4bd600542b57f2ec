//! `contend corun`.

use std::path::PathBuf;

use anyhow::{Context, bail};
use contend_calibration::builtin_workload;
use contend_calibration::predict::{MixEntry, Predictor, Task};
use contend_experiment::Machine;
use contend_formats::machine::{Conditions, Origin};
use contend_formats::prediction::{Prediction, TaskPrediction};
use contend_formats::task::Source;
use contend_harness::hardware::{Hardware, Options};
use contend_harness::host_lock::HostLock;
use contend_harness::program::{Job, Monitor, Slowdown, Tenant, corun};
use contend_reports::{figures, terminal};
use contend_simulator::{Setup, SimulatedMachine};

use super::Exit;
use super::profile::{RunArgs, stamp, stored_program};
use crate::mix::MixArgs;
use crate::output::Output;
use crate::{files, interrupt};

const EXAMPLES: &str = "\
Examples:
  contend corun --profile profile.json job.json:4
  contend corun --profile profile.json job.json triad:3 --out corun.csv
  contend fit measurements.csv corun.csv --out better.json

It runs the commands that the task files hold, and shows them first. All copies run in one folder,
so they must not write to the same file. Exit code 3 means that every round was disturbed.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    mix: MixArgs,
    /// Save the solo runs and co-runs as CSV, for `fit`
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// How often each task runs alone and the mix runs together
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    rounds: u32,
    /// Show the commands and the prediction, and run nothing
    #[arg(long, conflicts_with = "out")]
    dry_run: bool,
    /// Run built-in kernels on a simulated machine, as `calibrate --simulate` does
    #[arg(long, value_name = "MACHINE")]
    simulate: Option<Setup>,
    #[command(flatten)]
    run: RunArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    args.out.iter().try_for_each(files::check_writable)?;
    let (profile, requests) = args.mix.load()?;
    let mut prediction = Predictor::new(&profile)?.predict_mix(&requests)?;
    let mut mix = Vec::new();
    for (request, predicted) in requests.iter().zip(&prediction.tasks) {
        let name = row_name(request, &requests);
        mix.push(Tenant {
            name,
            job: args.job(request, profile.conditions.origin, output)?,
            placement: predicted.placement.clone(),
        });
    }
    let exit = match args.dry_run {
        true => Exit::Success,
        false => args.measure(&mix, &profile.conditions, &mut prediction, output)?,
    };
    prediction.warnings.iter().for_each(|warning| output.warning(warning));
    output.result(&prediction, || terminal::prediction_on(&prediction, &profile))?;
    Ok(exit)
}

impl Args {
    fn job(&self, request: &MixEntry, origin: Origin, output: &Output) -> anyhow::Result<Job> {
        let name = request.task.name();
        let Task::Program(file) = &request.task else {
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
        if gigabytes.is_none() && self.out.is_some() {
            output.warning(format_args!(
                "The traffic of {name:?} is not known, so the runs that it is in are not saved. \
                 Profile it with counters or Valgrind."
            ));
        }
        let program = self.run.apply(stored_program(file, output)?);
        Ok(Job::Program {
            program,
            cores: request.task.cores(),
            gigabytes,
            write_share: file.write_share,
        })
    }

    /// Runs the mix, and writes what it measured into the prediction.
    fn measure(
        &self,
        mix: &[Tenant],
        calibrated: &Conditions,
        prediction: &mut Prediction,
        output: &Output,
    ) -> anyhow::Result<Exit> {
        let stop = interrupt::watch()?;
        let lock = || HostLock::acquire(None, &stop, |message| output.note(message));
        let _lock = self.simulate.is_none().then(lock).transpose()?;
        let started = jiff::Timestamp::now();
        let monitor = Monitor { stop: &stop, say: &|news| output.note(news) };
        let mut measured = corun(&mut *self.machine()?, mix, self.rounds, monitor)?;

        let here = &mut measured.measurements.conditions;
        stamp(here, started, output);
        prediction.warnings.extend(other_machine(calibrated, here));
        if here.origin != Origin::Measured {
            prediction.origin = here.origin;
        }
        for (task, slowdown) in prediction.tasks.iter_mut().zip(&measured.slowdowns) {
            (task.measured_slowdown, task.noise) = (Some(slowdown.value), slowdown.noise);
            prediction.warnings.extend(disagreement(task, slowdown));
        }
        if let Some(path) = &self.out {
            files::save(output, path, measured.measurements.to_csv())?;
        }
        let too_noisy = measured.slowdowns.iter().any(|slowdown| slowdown.disturbed);
        Ok(if too_noisy { Exit::TooNoisy } else { Exit::Success })
    }

    fn machine(&self) -> anyhow::Result<Box<dyn Machine>> {
        let cpus = self.run.cpus.as_deref();
        Ok(match (self.simulate.clone().map(SimulatedMachine::new), cpus) {
            (None, _) => Box::new(Hardware::open_with(cpus, Options::default())?),
            (Some(machine), None) => Box::new(machine),
            (Some(machine), Some(cpus)) => Box::new(machine.with_cpus(cpus)?),
        })
    }
}

/// `fit` takes rows of one name for one task, so a program must not share a kernel's or another's.
fn row_name(request: &MixEntry, all: &[MixEntry]) -> String {
    let Task::Program(file) = &request.task else { return request.task.name().into() };
    let is_namesake = |other: &MixEntry| matches!(&other.task, Task::Program(other) if other.name == file.name && other.command != file.command);
    if builtin_workload(&file.name).is_some() || all.iter().any(is_namesake) {
        return format!("{} ({})", file.name, figures::shell_line(&file.command));
    }
    file.name.clone()
}

fn other_machine(calibrated: &Conditions, here: &Conditions) -> Option<String> {
    let (theirs, ours) = (calibrated.machine.as_ref()?, here.machine.as_ref()?);
    (theirs.cpu_model != ours.cpu_model).then(|| {
        format!(
            "The profile is of another machine ({}), so its prediction need not hold on this one \
             ({}). Run `contend calibrate` here.",
            theirs.cpu_model, ours.cpu_model
        )
    })
}

fn disagreement(task: &TaskPrediction, measured: &Slowdown) -> Option<String> {
    let name = &task.name;
    if measured.disturbed {
        return Some(format!(
            "Every round of {name:?} was disturbed, so its measured slowdown may not be memory's doing."
        ));
    }
    let interval = task.slowdown_interval;
    let doubt = 2.0 * measured.noise.unwrap_or(f64::INFINITY) * measured.value;
    let nearest = measured.value.max(interval.0.unwrap_or(0.0)).min(interval.1.unwrap_or(f64::MAX));
    let cause = match measured.value - nearest {
        0.0 => return None,
        gap if gap.abs() < doubt => "Noise may explain it; raise --rounds.",
        gap if gap > 0.0 => {
            "The tasks may compete for cache capacity, which the model leaves out, or for a disk or \
             a lock. Give these runs to `fit` through --out."
        }
        _ => "Give these runs to `fit` through --out.",
    };
    Some(format!(
        "The measured slowdown of {name:?}, {}, disagrees with the prediction: it is outside the \
         interval {}. {cause}",
        figures::slowdown(measured.value),
        figures::interval(interval, |end| format!("{end:.2}"))
    ))
}
