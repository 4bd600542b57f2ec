//! `contend corun`.

mod cpus;
mod measure;
mod warning;

use std::path::PathBuf;

use contend_calibration::predict::Predictor;
use contend_reports::terminal;
use contend_simulator::Setup;

pub(super) use self::measure::Corun;
use super::Exit;
use super::profile::RunArgs;
use crate::files;
use crate::mix::MixArgs;
use crate::output::Output;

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
    let (profile, entries) = args.mix.load(output)?;
    let mut prediction = Predictor::new(&profile)?.predict_mix(&entries)?;
    let corun = Corun {
        rounds: args.rounds,
        simulate: args.simulate.as_ref(),
        cpus: args.run.cpus.as_deref(),
        program: &args.run.program,
    };
    let mix = corun.prepare(&profile, entries, output)?;
    let mut exit = Exit::Success;
    if !args.dry_run {
        let measured = corun.measure(&mix, &mut prediction, output)?;
        if let Some(path) = &args.out {
            files::save(output, path, measured.measurements.to_csv())?;
        }
        if measured.slowdowns.iter().any(|slowdown| slowdown.disturbed) {
            exit = Exit::TooNoisy;
        }
    }
    prediction.warnings.iter().for_each(|warning| output.warning(warning));
    output.result(&prediction, || terminal::prediction_on(&prediction, &profile))?;
    Ok(exit)
}
