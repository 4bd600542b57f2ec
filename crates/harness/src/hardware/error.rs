//! Why kernels cannot run on this machine.

use std::io;

use contend_formats::units::{Bytes, CpuId, Nanos, NodeId, cpu_list};

use crate::experiment::{MachineError, Workload};

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(transparent)]
    Kernel(#[from] contend_kernels::Error),
    #[error(transparent)]
    System(#[from] MachineError),
    #[error("an experiment needs a group, and each group a CPU")]
    EmptyExperiment,
    #[error(
        "CPU {cpu} is named twice, or is not in use; choose each of {} at most once",
        cpu_list(in_use)
    )]
    CpuNotFree { cpu: CpuId, in_use: Vec<CpuId> },
    #[error("the think time is {} ns; expected from 0 to 1 ms", .0.0)]
    ThinkTime(Nanos),
    #[error("this version has no kernel for {0:?}; report a bug")]
    UnknownWorkload(Workload),
    #[error("{size} is too little data for these cores; use at least {min}")]
    TooLittleData { size: Bytes, min: Bytes },
    #[error(
        "too little memory: {limit} leaves {available}, and measuring needs at least {min} \
         ({wanted} to outgrow the caches); free some, raise the limit, or pass --cpus with fewer \
         CPUs"
    )]
    NoRoomForPools { limit: &'static str, available: Bytes, min: Bytes, wanted: Bytes },
    #[error(
        "too little memory: the data need {needed}, and {limit} leaves {available}; free some, \
         raise the limit, or use less data"
    )]
    NoRoomForData { limit: &'static str, available: Bytes, needed: Bytes },
    #[error(
        "cannot map {bytes} of memory ({cause}); free some, or raise this process's limit \
         (ulimit -v)"
    )]
    Map { bytes: Bytes, cause: io::Error },
    #[error(
        "cannot put memory on node {node} ({cause}); choose a node that this process may use, or \
         allow it one of that node's CPUs"
    )]
    Bind { node: NodeId, cause: io::Error },
    #[error(
        "cannot put memory on node {0}, since binding is forbidden here; start the container with \
         `--cap-add SYS_NICE`"
    )]
    BindingForbidden(NodeId),
    #[error(
        "cannot start a worker for CPU {cpu} ({cause}); raise the limit on processes (ulimit -u), \
         or pass --cpus with fewer CPUs"
    )]
    Spawn { cpu: CpuId, cause: io::Error },
    #[error("the worker on CPU {0} died; report a bug")]
    WorkerDied(CpuId),
}

impl From<Error> for MachineError {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}
