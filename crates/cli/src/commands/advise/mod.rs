//! `contend advise`: `profile`, `calibrate`, `corun` and `report` in one go.

mod programs;
mod schedule;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, bail};
use contend_calibration::advise::{advise, most_important_mix};
use contend_calibration::predict::{Predictor, Task};
use contend_formats::advice::Advice;
use contend_formats::measurements::Measurements;
use contend_formats::parse;
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_harness::program::Program;
use contend_reports::{html, terminal};
use serde::Serialize;

use self::programs::Given;
use self::schedule::{Schedule, USUAL_STEP};
use super::calibrate::Results;
use super::corun::Corun;
use super::running::ProgramArgs;
use super::{Exit, profile};
use crate::kept_profile::{self, Here};
use crate::live::MachineArgs;
use crate::output::Output;
use crate::{files, interrupt};

const EXAMPLES: &str = "\
Examples:
  contend advise 'xz -c big.tar' './job input.dat'
  contend advise --budget 10m --out advice db.json \"sh -c 'sort < words.txt'\"

Each command runs many times, with no shell and no input, and its output is discarded. Copies of it
may run side by side in this folder, so they must not write to the same file.";

/// A kept calibration gives way to one that may take this many times as long.
const HURRIED_FACTOR: f64 = 3.0;
/// A round of a co-run is each task alone, the slowed mix, and the last runs of its neighbours.
const RUNS_PER_ROUND: f64 = 6.0;
/// The harness repeats a shorter program for this long.
const MIN_RUN_SECONDS: f64 = 0.2;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder for report.html, the task files and the measurements
    #[arg(long, value_name = "DIR", default_value = "contend-advice")]
    out: PathBuf,
    /// The most time to take [default: 60s for the machine and for each new program, and 30s more]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    budget: Option<Duration>,
    /// The machine's profile [default: the one that `calibrate` kept, or else a new one]
    #[arg(long, value_name = "PROFILE")]
    profile: Option<PathBuf>,
    /// Profile every command again, even if the folder has a task file for it
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    running: ProgramArgs,
    /// A command line in quotes, or a task file
    #[arg(required = true, value_name = "PROGRAM")]
    programs: Vec<String>,
}

#[derive(Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    advice: &'a Advice,
    /// The file of the profile that was used.
    profile: String,
    files: Vec<String>,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let (here, task_folder) = (Here::find()?, args.out.join("tasks"));
    let given =
        programs::read(&args.programs, &task_folder, (!args.fresh).then_some(&here), output)?;
    let new = given.iter().filter(|given| matches!(given, Given::New { .. })).count();
    let known =
        args.known_profile(&here, Schedule::new(args.budget, false, new)?.step(), output)?;
    let mut schedule = Schedule::new(args.budget, known.is_none(), new)?;
    files::make_folder(&task_folder)?;
    let report = args.out.join("report.html");
    files::check_writable(&report)?;
    output.note(schedule.announcement(known.is_none(), new));

    // The programs go first, since they are what may fail.
    let describe = |given| args.task(given, &mut schedule, output);
    let tasks: Vec<TaskFile> = given.into_iter().map(describe).collect::<anyhow::Result<_>>()?;
    let (profile_path, profile) = match known {
        Some(known) => known,
        None => match calibrate(&args.out.join("machine"), schedule.next(), output)? {
            Some(calibrated) => calibrated,
            None => return Ok(Exit::TooNoisy),
        },
    };

    let stop = interrupt::watch()?;
    let (coruns, unchecked) = match args.corun(&profile, &tasks, &here, &schedule, output) {
        Ok(corun) => (vec![corun], None),
        Err(error) if stop.load(Ordering::Relaxed) => return Err(error),
        Err(error) => (Vec::new(), Some(format!("No co-run checked this answer: {error:#}"))),
    };
    let mut advice = advise(&profile, &tasks, &coruns)?;
    advice.together.warnings.extend(unchecked);
    files::save(output, &report, html::advice(&advice)?)?;

    advice.together.warnings.iter().for_each(|warning| output.warning(warning));
    let [profile, report] = [profile_path, report].map(|path| path.display().to_string());
    let answer = Answer { advice: &advice, profile, files: vec![report] };
    output.result(&answer, || {
        terminal::with_files(&(terminal::advice(&advice) + "\n"), &answer.files)
    })?;
    Ok(Exit::Success)
}

impl Args {
    /// The profile to use, unless a calibration that takes `step` is due.
    fn known_profile(
        &self,
        here: &Here,
        step: Duration,
        output: &Output,
    ) -> anyhow::Result<Option<(PathBuf, Profile)>> {
        if let Some(path) = &self.profile {
            return Ok(Some((path.clone(), Profile::load(path)?)));
        }
        let Ok(kept) = here.kept() else { return Ok(None) };
        let wanted = step.min(USUAL_STEP).as_secs_f64() / HURRIED_FACTOR;
        if kept.outdated.is_some() || kept.profile.conditions.seconds < Some(wanted) {
            return Ok(None);
        }
        kept.announce(output);
        Ok(Some((kept.path, kept.profile)))
    }

    fn task(
        &self,
        given: Given,
        schedule: &mut Schedule,
        output: &Output,
    ) -> anyhow::Result<TaskFile> {
        let (name, command, path) = match given {
            Given::Profiled(task) => return Ok(*task),
            Given::New { name, command, path } => (name, command, path),
        };
        output.note(format_args!("Profiling {name}."));
        let program = self.running.apply(Program::new(command));
        let task = profile::as_usual(&program, schedule.next(), self.running.turns(), output);
        let task = task.with_context(|| format!("cannot profile {name}"))?;
        let task = TaskFile { name, ..task };
        files::save(output, path, task.to_json())?;
        Ok(task)
    }

    /// Runs the mix that matters most, or says why it could not.
    fn corun(
        &self,
        profile: &Profile,
        tasks: &[TaskFile],
        here: &Here,
        schedule: &Schedule,
        output: &Output,
    ) -> anyhow::Result<Measurements> {
        if !here.has_processor_of(&profile.conditions) {
            bail!("the profile is of another machine; run `contend corun` there");
        }
        let entries = most_important_mix(profile, tasks)?.context("no two copies fit its cores")?;
        let seconds = entries.iter().filter_map(|entry| match &entry.task {
            Task::Program(file) => Some(file.seconds),
            _ => None,
        });
        let longest = seconds.fold(MIN_RUN_SECONDS, f64::max);
        let rounds = schedule.corun_rounds(Duration::from_secs_f64(RUNS_PER_ROUND * longest));
        if rounds == 0 {
            bail!("the budget left no time; raise --budget");
        }
        let mut prediction = Predictor::new(profile)?.predict_mix(&entries)?;
        let corun = Corun { rounds, simulate: None, cpus: None, program: &self.running };
        let mix = corun.prepare(profile, entries, output)?;
        let measurements = corun.measure(&mix, &mut prediction, output)?.measurements;
        files::save(output, self.out.join("corun.csv"), measurements.to_csv())?;
        Ok(measurements)
    }
}

/// `None` if every sample was disturbed.
fn calibrate(
    folder: &Path,
    budget: Option<Duration>,
    output: &Output,
) -> anyhow::Result<Option<(PathBuf, Profile)>> {
    output.note("Calibrating this machine.");
    files::make_folder(folder)?;
    let results = Results::in_folder(folder)?;
    let mut measurements = MachineArgs::within(budget).measure(output, None)?;
    // This is what repeats it, and it keeps the user's commands out of a file that is passed around.
    measurements.conditions.command = ["contend", "calibrate"].map(String::from).into();
    let budget = budget.map(|budget| format!("--budget={:.1}s", budget.as_secs_f64()));
    measurements.conditions.command.extend(budget);
    let Some(profile) = results.fit(&measurements, output)? else { return Ok(None) };
    results.require_whole(&measurements)?;
    kept_profile::keep(&profile, output);
    Ok(Some((results.profile_path().into(), profile)))
}
