//! `contend check`.

mod against;
mod baselines;
mod measure;
mod outputs;

use std::path::PathBuf;

use anyhow::{Context, bail};
use contend_calibration::Error;
use contend_calibration::gate::{Crowd, Gate, Options, Run, Tolerances};
use contend_calibration::predict::{Predictor, Task};
use contend_formats::parse;
use contend_formats::profile::Profile;
use contend_formats::verdict::{Check, Verdict};
use contend_reports::figures::count;
use serde_json::json;

use self::baselines::Folder;
use self::measure::LiveArgs;
use self::outputs::OutputArgs;
use super::Exit;
use super::running::ProgramArgs;
use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend check --against 'old/my-job input.dat' -- new/my-job input.dat
  contend check --baseline baselines --record
  contend check --baseline baselines --junit check.xml --html check.html
  contend check --baseline old/*.json --current new.json --tolerances gate.toml
  contend check --baseline job-baselines --record -- ./my-job input.dat

Exit codes: 0 pass, 1 regression, 2 bad input or failure, 3 too noisy to tell.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Earlier profiles or task files, or folders of them. Five or more show how runs vary
    #[arg(
        long, required_unless_present = "against", num_args = 1.., value_name = "FILE",
        conflicts_with = "ProgramArgs",
    )]
    baseline: Vec<PathBuf>,
    /// Judge the command after -- against this one, with no baselines. Quote it as for a shell
    ///
    /// The two take turns in time slices until the verdict is sure. The default budget is then
    /// 30s, or eight runs of each if that is longer, or twelve rounds while the new one looks slower.
    #[arg(
        long, value_name = "OLD_COMMAND", requires = "command",
        conflicts_with_all = ["baseline", "current", "record", "update", "profile", "copies", "allow_different"],
    )]
    against: Option<String>,
    /// The profile or task file to judge [default: measure now]
    #[arg(long, value_name = "FILE", conflicts_with_all = ["command", "budget", "cpus", "simulate"])]
    current: Option<PathBuf>,
    /// How much worse a metric may be, such as 3% [default: 5%]
    #[arg(long, value_name = "SHARE", value_parser = parse::fraction)]
    tolerance: Option<f64>,
    /// A TOML file of tolerances by metric
    ///
    /// Under [metrics], write lines such as latency = "3%", "bandwidth/store:*" = "10%" or
    /// model-error = "ignore".
    #[arg(long, value_name = "FILE")]
    tolerances: Option<PathBuf>,
    /// Show the verdict, but exit with 0 unless there is an error
    #[arg(long)]
    report_only: bool,
    /// Compare even with another machine or kernel version
    #[arg(long)]
    allow_different: bool,
    /// For task files, also compare the slowdown predicted on this machine profile
    #[arg(long, value_name = "PROFILE")]
    profile: Option<PathBuf>,
    /// The copies to predict the slowdown for [default: as many as the profile's cores hold]
    #[arg(long, value_name = "N", requires = "profile", value_parser = clap::value_parser!(u32).range(1..))]
    copies: Option<u32>,
    /// Judge nothing: measure RUNS times [default: 5] as the new baselines of the folder
    ///
    /// Its earlier baselines move to a subfolder. With --current, that file is the new baseline.
    #[arg(
        long, value_name = "RUNS", num_args = 0..=1, default_missing_value = "5",
        value_parser = clap::value_parser!(u32).range(1..=100),
        conflicts_with_all = ["update", "profile", "report_only", "OutputArgs"],
    )]
    record: Option<u32>,
    /// After a pass, add the run to the folder of baselines
    #[arg(long)]
    update: bool,
    #[command(flatten, next_help_heading = "Outputs")]
    outputs: OutputArgs,
    #[command(flatten, next_help_heading = "Measuring now")]
    live: LiveArgs,
    #[command(flatten, next_help_heading = "With --against")]
    running: ProgramArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let outcome = match (&args.against, args.record) {
        (Some(old), _) => check_against(&args, old, output),
        (None, Some(runs)) => record(&args, runs, output),
        (None, None) => check(&args, output),
    };
    match outcome {
        Err(error) if matches!(error.downcast_ref(), Some(Error::TooNoisy)) => {
            output.warning(&error);
            let (verdict, report_only) = (Verdict::Inconclusive, args.report_only);
            let check =
                Check { verdict, report_only, notes: vec![error.to_string()], ..Check::default() };
            args.outputs.write(&check, None, output)?;
            Ok(exit(&check))
        }
        outcome => outcome,
    }
}

fn check_against(args: &Args, old: &str, output: &Output) -> anyhow::Result<Exit> {
    let tolerances = args.tolerances()?;
    args.outputs.check_writable()?;
    let (mut check, new) = against::compare(old, &args.live, &args.running, &tolerances, output)?;
    check.report_only = args.report_only;
    args.outputs.write(&check, Some(&new), output)?;
    Ok(exit(&check))
}

fn check(args: &Args, output: &Output) -> anyhow::Result<Exit> {
    let baselines = baselines::load_all(&args.baseline)?;
    let options = args.options(&baselines)?;
    let gate = Gate::new(baselines, options)?;
    let folder = args.update.then(|| Folder::open(&args.baseline, "--update")).transpose()?;
    args.outputs.check_writable()?;

    let (mut check, current) = match &args.current {
        Some(path) => {
            let current = baselines::load(path)?;
            (gate.check(&current).with_context(|| path.display().to_string())?, current)
        }
        None => args.live.measurer(gate.baselines().last(), Some(&gate), output)?.judge(&gate)?,
    };
    check.report_only = args.report_only;
    args.outputs.write(&check, Some(&current), output)?;
    match folder {
        Some(_) if check.verdict != Verdict::Pass => {
            output.note("The baselines are unchanged. To accept a change, pass --record.");
        }
        Some(folder) if !gate.baselines().contains(&current) => {
            output.note(format_args!("Added {}", folder.add(&current, output)?.display()));
        }
        _ => {}
    }
    Ok(exit(&check))
}

fn record(args: &Args, runs: u32, output: &Output) -> anyhow::Result<Exit> {
    let folder = Folder::open(&args.baseline, "--record")?;
    let earlier = folder.replaceable()?;
    let recorded = match &args.current {
        Some(path) => vec![baselines::load(path)?],
        None => {
            // A damaged baseline must not stand in the way of its replacement.
            let like = earlier.iter().rev().find_map(|path| baselines::load(path).ok());
            let mut measurer = args.live.measurer(like.as_ref(), None, output)?;
            let measure = |run| {
                output.note(format_args!("Baseline {run} of {runs}"));
                measurer.next_run()
            };
            (1..=runs).map(measure).collect::<anyhow::Result<_>>()?
        }
    };
    let paths = folder.replace(&earlier, &recorded, output)?;
    let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
    let for_people = || format!("Recorded {} in {folder}", count(paths.len(), "baseline"));
    output.result(&json!({ "recorded": names }), for_people)?;
    Ok(Exit::Success)
}

impl Args {
    fn tolerances(&self) -> anyhow::Result<Tolerances> {
        let from_file = self.tolerances.as_deref().map(Tolerances::load).transpose()?;
        let tolerances = from_file.unwrap_or_default();
        Ok(match self.tolerance {
            Some(default) => tolerances.with_default(default),
            None => tolerances,
        })
    }

    fn options(&self, baselines: &[Run]) -> anyhow::Result<Options> {
        let mut options = Options::default();
        options.allow_different = self.allow_different;
        options.tolerances = self.tolerances()?;
        if let Some(path) = &self.profile {
            let Some(Run::Task(task)) = baselines.last() else {
                bail!(
                    "--profile is for checking task files; give machine profiles as --baseline and --current"
                );
            };
            let profile = Profile::load(path)?;
            let cores =
                profile.conditions.machine.as_ref().map_or(0, |machine| machine.cores.len() as u32);
            let fit = cores.max(profile.headline.most_cores_measured)
                / Task::Program(task.clone()).cores();
            let predictor = Predictor::new(&profile).with_context(|| path.display().to_string())?;
            options.crowd = Some(Crowd { predictor, copies: self.copies.unwrap_or(fit.max(2)) });
        }
        Ok(options)
    }
}

fn exit(check: &Check) -> Exit {
    match check.verdict {
        _ if check.report_only => Exit::Success,
        Verdict::Pass => Exit::Success,
        Verdict::Regression => Exit::Regression,
        Verdict::Inconclusive => Exit::TooNoisy,
    }
}
