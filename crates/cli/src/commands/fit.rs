//! `contend fit`.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use contend_formats::machine::Origin;

use super::Exit;
use crate::files::{self, ImportArgs};
use crate::output::Output;
use crate::{fitted, invocation};

const EXAMPLES: &str = "\
Examples:
  contend fit contend-results/measurements.csv --out profile.json
  contend fit runs.csv mlc.txt --out profile.json

A CSV file needs the columns task, cores, and bandwidth_gbs or seconds. Rows with the same run ran together.
A plain table needs only threads and a bandwidth with its unit, such as `threads,bandwidth (MB/s)`.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Measurements as CSV, or the output of a tool that `contend import` reads, such as Intel MLC or STREAM
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Where to write the profile
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    #[command(flatten)]
    import: ImportArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let target = args.out.canonicalize().ok();
    ensure!(
        target.is_none() || args.files.iter().all(|file| file.canonicalize().ok() != target),
        "--out {} is also an input; give the profile a name of its own",
        args.out.display()
    );
    files::check_writable(&args.out)?;
    let mut measurements = args.import.load(&args.files, output)?;
    let conditions = &mut measurements.conditions;
    if conditions.origin == Origin::Imported && conditions.command.is_empty() {
        // Figures from elsewhere are repeated by fitting the same files again.
        conditions.command = invocation::command_line();
        conditions.command.extend(["--out", "profile.json"].map(String::from));
        conditions.tool_version = env!("CARGO_PKG_VERSION").into();
    }
    let profile = contend_calibration::fit(&measurements).with_context(|| {
        let names: Vec<String> = args.files.iter().map(|file| file.display().to_string()).collect();
        format!("cannot fit {}", names.join(", "))
    })?;
    files::save(output, &args.out, profile.to_json())?;
    fitted::print(output, &profile, contend_reports::terminal::profile, &[args.out])?;
    Ok(Exit::Success)
}
