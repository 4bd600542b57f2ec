//! `contend doctor`.

use std::path::PathBuf;

use contend_harness::system::Host;
use contend_reports::terminal;

use super::Exit;
use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend doctor
  taskset -c 4-7 contend doctor --json
  contend doctor --sysroot node7-copy

Warnings do not change the exit code.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A folder that holds a copy of another machine's sys and proc
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    let diagnosis = args.sysroot.as_deref().map_or_else(Host::this, Host::at)?.diagnose();
    output.result(&diagnosis, || terminal::diagnosis(&diagnosis))?;
    Ok(Exit::Success)
}
