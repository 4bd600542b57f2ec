//! `contend calibrate`.

use std::path::PathBuf;

use anyhow::{Context, bail};
use contend_calibration::Error;
use contend_formats::profile::Profile;

use super::Exit;
use crate::live::MachineArgs;
use crate::output::Output;
use crate::{files, fitted};

const EXAMPLES: &str = "\
Examples:
  contend calibrate
  contend calibrate --out node7 --budget 20s --cpus 0-15
  contend calibrate --out after --forms-from before/profile.json
  contend calibrate --simulate server-64

Earlier results in the folder are kept under numbered names, such as profile.json.~1~.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The folder for measurements.csv, profile.json and report.html
    #[arg(long, value_name = "DIR", default_value = "contend-results")]
    out: PathBuf,
    /// Run the kernels in the forms that this profile records [default: choose them by trial]
    ///
    /// Use it for profiles that are to be compared, as with `check --current` or in a fleet.
    #[arg(long, value_name = "PROFILE", conflicts_with = "simulate")]
    forms_from: Option<PathBuf>,
    #[command(flatten)]
    machine: MachineArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let is_new = !args.out.exists();
    std::fs::create_dir_all(&args.out).with_context(|| {
        format!(
            "cannot make the folder {}; pass --out with a folder that you can write to",
            args.out.display()
        )
    })?;
    let outcome = calibrate(&args, output);
    if is_new && outcome.is_err() {
        // This fails, as it should, once the folder holds anything.
        let _ = std::fs::remove_dir(&args.out);
    }
    outcome
}

fn calibrate(args: &Args, output: &Output) -> anyhow::Result<Exit> {
    let paths = ["measurements.csv", "profile.json", "report.html"].map(|name| args.out.join(name));
    paths.iter().try_for_each(files::check_writable)?;
    let [measurements_path, profile_path, report_path] = &paths;

    let like = args.forms_from.as_deref().map(Profile::load).transpose()?;
    let measurements = args.machine.measure(output, like.as_ref().map(|like| &like.conditions))?;
    if measurements.rows.is_empty() {
        bail!("interrupted before the first sample, so nothing was written");
    }
    // The samples are saved first, so that nothing that follows can lose them.
    files::save(output, measurements_path, measurements.to_csv())?;
    let kept = || format!("the samples are kept in {}", measurements_path.display());
    let profile = match contend_calibration::fit(&measurements) {
        Err(error @ Error::TooNoisy) => {
            output.warning(format_args!("{error}; {}", kept()));
            return Ok(Exit::TooNoisy);
        }
        fitted => fitted.with_context(|| format!("{}, but cannot be fitted", kept()))?,
    };
    files::save(output, profile_path, profile.to_json())?;
    files::save(output, report_path, contend_reports::html::profile(&profile)?)?;
    fitted::print(output, &profile, &paths)?;
    if measurements.conditions.interrupted {
        bail!("interrupted; {}, and the profile rests on them alone", kept());
    }
    Ok(Exit::Success)
}
