//! `contend predict`.

use contend_calibration::predict::Predictor;
use contend_reports::terminal;

use super::Exit;
use crate::mix::MixArgs;
use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend predict triad:8
  contend predict --profile profile.json chase job.json:6
  contend predict --profile profile.json triad:8@cache-domains=1 load:4@threads-per-core=2
  contend predict --profile profile.json load:8@node=0 copy:4@node=1,memory=0";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    mix: MixArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let (profile, requests) = args.mix.load(output)?;
    let prediction = Predictor::new(&profile)?.predict_mix(&requests)?;
    prediction.warnings.iter().for_each(|warning| output.warning(warning));
    output.result(&prediction, || terminal::prediction_on(&prediction, &profile))?;
    Ok(Exit::Success)
}
