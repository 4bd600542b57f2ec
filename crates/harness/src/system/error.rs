//! Why a machine, or some of its CPUs, cannot be used.

use std::io;
use std::path::PathBuf;

use contend_formats::units::{CpuId, cpu_list};

use super::topology::CPU_FOLDER;
use crate::experiment::MachineError;

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error("cannot read this process's CPU set: {0}. Allow sched_getaffinity in the sandbox")]
    Affinity(io::Error),
    #[error("{} lists no usable CPUs. Name a folder that holds a copy of {CPU_FOLDER}", .0.display())]
    EmptySysroot(PathBuf),
    #[error("the bundle lists no usable CPUs. Write it again with `contend doctor --bundle`")]
    EmptyBundle,
    #[error("CPU {cpu} {cause}. Pass --cpus with CPUs from {}", cpu_list(allowed))]
    NotAllowed { cpu: CpuId, cause: Exclusion, allowed: Vec<CpuId> },
    #[error(
        "cannot pin a thread to CPU {0}. It is offline or outside this process's CPU set; \
         `contend doctor` lists the CPUs that --cpus may name"
    )]
    Pin(CpuId),
}

/// Why this process may not run on a CPU.
#[derive(Debug, thiserror::Error)]
pub(super) enum Exclusion {
    #[error("is outside this process's allowed set (taskset, a cpuset or the job scheduler)")]
    CpuSet,
    #[error("is offline, so it is outside the allowed set")]
    Offline,
    #[error("does not exist, so it is outside the allowed set")]
    Absent,
}

impl From<Error> for MachineError {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}
