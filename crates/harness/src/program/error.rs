//! Why a program cannot be measured.

use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use contend_formats::machine::Site;
use contend_formats::units::CpuId;

use crate::experiment::MachineError;
use crate::hardware::self_test::CounterFault;

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(transparent)]
    Machine(#[from] MachineError),
    #[error(transparent)]
    PerfStat(#[from] contend_formats::Error),
    /// The user stopped it, or something that ran beside it failed.
    #[error("interrupted")]
    Interrupted,
    #[error("cannot run `{name}`: {cause}; {remedy}")]
    CannotStart { name: String, cause: io::Error, remedy: &'static str },
    #[error("`{name}` was killed from outside; run it again")]
    Killed { name: String },
    #[error(
        "`{name}` failed ({status}), and only a run that succeeds is measured{}",
        quote(stderr)
    )]
    Failed { name: String, status: ExitStatus, stderr: String },
    #[error(
        "`{name}` timed out after {timeout:?} and was ended; raise --timeout, or give it less work"
    )]
    TimedOut { name: String, timeout: Duration },
    #[error(
        "{cause}\nThat was run {run}, and the first succeeded. The command runs several times, so \
         it must not trip over its own output."
    )]
    NotRepeatable { run: u32, cause: Box<Error> },
    #[error(
        "the mix needs {needed} cores at node={},class={}, and only {usable} can be used there; \
         run fewer copies, or use `contend predict`",
        site.node,
        site.class
    )]
    TooFewCores { site: Site, needed: usize, usable: usize },
    #[error("the task {name:?} has no CPUs; give it a copy, and each copy a CPU")]
    NoCpus { name: String },
    #[error("CPU {0} is named twice, or is not in use; give each copy usable CPUs of its own")]
    CpuNotFree(CpuId),
    #[error(
        "probes need two cores on one memory node, one for the program and one for its neighbour; \
         allow more CPUs, install Valgrind, or pass --perf-stat"
    )]
    NoCoreForProbes,
    #[error(
        "the counts have no run time; give the command after `--` so that it is timed here, or \
         record the event duration_time too"
    )]
    NoRunTime,
    #[error("{0}; see `contend doctor`, or pass --instrument cachegrind or probes")]
    Counters(#[from] CounterFault),
    #[error("Valgrind is not installed; install it, or pass --instrument probes")]
    NoValgrind,
    #[error("the budget leaves no time for Valgrind; raise --budget")]
    NoTimeForValgrind,
    #[error(
        "this system does not list a process's children, which time slices need; pass --turns runs"
    )]
    NoSlices,
    #[error("cannot keep Valgrind's counts: {0}; set TMPDIR to a folder with room")]
    ValgrindFiles(io::Error),
    #[error("Valgrind wrote no miss counts; check that its Cachegrind tool runs")]
    NoValgrindCounts,
}

/// The end of a program's standard error, ready to end a sentence.
fn quote(stderr: &str) -> String {
    match stderr.trim() {
        "" => "; run it by itself to see why".into(),
        words => format!(". It said:\n{words}"),
    }
}

impl From<Error> for MachineError {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}
