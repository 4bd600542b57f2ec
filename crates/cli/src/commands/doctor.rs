//! `contend doctor`.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::Context;
use contend_formats::diagnosis::{Bundle, CounterTest, Diagnosis};
use contend_harness::hardware::test_counters;
use contend_harness::host_lock::HostLock;
use contend_harness::system::Host;
use contend_harness::system::counters::ThreadCounters;
use contend_reports::terminal;

use super::Exit;
use crate::files;
use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend doctor
  taskset -c 4-7 contend doctor --json
  contend doctor --sysroot node7-copy
  contend doctor --bundle machine.json
  contend doctor --sysroot machine.json

Warnings do not change the exit code.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A folder that holds a copy of another machine's sys and proc, or a file from --bundle
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,
    /// Also test the counters, and write all that a bug report needs. It names no host, user or command
    #[arg(long, value_name = "FILE")]
    bundle: Option<PathBuf>,
}

pub(super) fn run(args: Args, output: &Output) -> anyhow::Result<Exit> {
    args.bundle.iter().try_for_each(files::check_writable)?;
    let host = match &args.sysroot {
        None => Host::this()?,
        Some(path) if path.is_dir() || !path.exists() => Host::at(path)?,
        Some(path) => Host::from_files(Bundle::load_files(path)?)
            .with_context(|| path.display().to_string())?,
    };
    let mut diagnosis = host.diagnose();
    if let Some(path) = &args.bundle {
        if args.sysroot.is_none() {
            // The rest of a bundle is needed most where kernels cannot run.
            match counter_tests(&host, output) {
                Ok(tests) => diagnosis.counter_tests = tests,
                Err(error) => output.warning(format_args!("The counters were not tested: {error}")),
            }
        }
        save_bundle(path, &host, diagnosis.clone(), output)?;
    }
    output.result(&diagnosis, || terminal::diagnosis(&diagnosis))?;
    Ok(Exit::Success)
}

fn counter_tests(host: &Host, output: &Output) -> anyhow::Result<Vec<CounterTest>> {
    let cores = host.usable_cores(None)?;
    if cores.iter().all(|core| ThreadCounters::open(host, core.cpu).is_none()) {
        return Ok(Vec::new());
    }
    let _lock = HostLock::acquire(None, &AtomicBool::new(false), |message| output.note(message))?;
    Ok(test_counters(host)?)
}

fn save_bundle(
    path: &Path,
    host: &Host,
    mut diagnosis: Diagnosis,
    output: &Output,
) -> anyhow::Result<()> {
    let copies = host.files();
    // These two may hold a name, and the copies give them without it.
    let unnamed =
        Host::from_files(copies.clone()).map(|copy| copy.describe(&[])).unwrap_or_default();
    (diagnosis.machine.name, diagnosis.machine.os_kernel) = (unnamed.name, unnamed.os_kernel);
    files::save(
        output,
        path,
        serde_json::to_string_pretty(&Bundle::new(diagnosis, copies))? + "\n",
    )?;
    output.note(format_args!("Wrote {}.", path.display()));
    Ok(())
}
