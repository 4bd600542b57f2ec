//! `contend import`.

use std::path::PathBuf;

use contend_formats::import;
use contend_reports::terminal;

use super::Exit;
use crate::files::{self, ImportArgs};
use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend import mlc.log
  contend import stream.txt --cores 16 --write-allocate no --out stream.csv
  contend import perf.txt --json

Formats, found by content: tables of threads and bandwidth or of run times, Intel MLC, STREAM,
BabelStream, TheBandwidthBenchmark, likwid-bench, multiload, Mess curves, perf stat,
likwid-perfctr, pcm-memory and hyperfine. `contend fit` reads them all directly.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A tool's output, or a log that holds it
    file: PathBuf,
    /// Also save the rows that `fit` would use, as a table of measurements
    #[arg(long, value_name = "CSV")]
    out: Option<PathBuf>,
    #[command(flatten)]
    import: ImportArgs,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let options = args.import.options();
    let imported = match &args.out {
        Some(out) => {
            files::check_writable(out)?;
            let (imported, measurements) = import::read_with_measurements(&args.file, &options)?;
            files::save(output, out, measurements.to_csv())?;
            imported
        }
        None => import::read(&args.file, &options)?,
    };
    imported.warnings.iter().for_each(|warning| output.warning(warning));
    output.result(&imported, || terminal::imported(&imported))?;
    Ok(Exit::Success)
}
