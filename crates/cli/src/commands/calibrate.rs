//! `contend calibrate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use contend_calibration::Error;
use contend_formats::measurements::Measurements;
use contend_formats::profile::Profile;
use contend_reports::terminal;

use super::Exit;
use crate::live::MachineArgs;
use crate::output::Output;
use crate::{files, fitted, kept_profile};

const EXAMPLES: &str = "\
Examples:
  contend calibrate
  contend calibrate --out node7 --budget 20s --cpus 0-15
  contend calibrate --out after --forms-from before/profile.json
  contend calibrate --simulate server-64

Earlier results in the folder are kept under numbered names, such as profile.json.~1~.
A profile of the whole machine is also kept in ~/.cache/contend, for commands without --profile.";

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
    /// Also print the instruments, every parameter and every naive predictor
    #[arg(long)]
    parameters: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let is_new = !args.out.exists();
    files::make_folder(&args.out)?;
    let outcome = calibrate(&args, output);
    if is_new && outcome.is_err() {
        // This fails, as it should, once the folder holds anything.
        let _ = std::fs::remove_dir(&args.out);
    }
    outcome
}

fn calibrate(args: &Args, output: &Output) -> anyhow::Result<Exit> {
    let results = Results::in_folder(&args.out)?;
    let like = args.forms_from.as_deref().map(Profile::load).transpose()?;
    let measurements = args.machine.measure(output, like.as_ref().map(|like| &like.conditions))?;
    let Some(profile) = results.fit(&measurements, output)? else { return Ok(Exit::TooNoisy) };
    if args.machine.cpus.is_none() {
        kept_profile::keep(&profile, output);
    }
    let view = if args.parameters { terminal::profile } else { terminal::profile_in_brief };
    fitted::print(output, &profile, view, &results.paths)?;
    results.require_whole(&measurements)?;
    Ok(Exit::Success)
}

/// The three files of a calibration.
pub(super) struct Results {
    paths: [PathBuf; 3],
}

impl Results {
    /// Fails if they could not be written.
    pub(super) fn in_folder(folder: &Path) -> anyhow::Result<Self> {
        let paths =
            ["measurements.csv", "profile.json", "report.html"].map(|name| folder.join(name));
        paths.iter().try_for_each(files::check_writable)?;
        Ok(Self { paths })
    }

    pub(super) fn profile_path(&self) -> &Path {
        &self.paths[1]
    }

    fn where_kept(&self) -> String {
        format!("the samples are kept in {}", self.paths[0].display())
    }

    /// Writes the files. `None`, with a warning, if every sample was disturbed.
    pub(super) fn fit(
        &self,
        measurements: &Measurements,
        output: &Output,
    ) -> anyhow::Result<Option<Profile>> {
        let [measurements_path, profile_path, report_path] = &self.paths;
        if measurements.rows.is_empty() {
            bail!("interrupted before the first sample, so nothing was written");
        }
        // The samples are saved first, so that nothing that follows can lose them.
        files::save(output, measurements_path, measurements.to_csv())?;
        let profile = match contend_calibration::fit(measurements) {
            Err(error @ Error::TooNoisy) => {
                output.warning(format_args!("{error}; {}", self.where_kept()));
                return Ok(None);
            }
            fitted => {
                fitted.with_context(|| format!("{}, but cannot be fitted", self.where_kept()))?
            }
        };
        files::save(output, profile_path, profile.to_json())?;
        files::save(output, report_path, contend_reports::html::profile(&profile)?)?;
        Ok(Some(profile))
    }

    pub(super) fn require_whole(&self, measurements: &Measurements) -> anyhow::Result<()> {
        if measurements.conditions.interrupted {
            bail!("interrupted; {}, and the profile rests on them alone", self.where_kept());
        }
        Ok(())
    }
}
