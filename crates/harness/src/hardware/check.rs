//! Refuses an impossible experiment before any worker starts on it.

use std::collections::BTreeSet;

use contend_formats::machine::Core;
use contend_formats::units::Nanos;
use contend_kernels::Chase;

use super::error::Error;
use crate::experiment::{Group, Workload};

/// A pause cannot be cut short, so it must stay well within a window.
const MAX_THINK: Nanos = Nanos(1e6);

pub(super) fn check(groups: &[Group], threads: &[Core]) -> Result<(), Error> {
    if groups.is_empty() || groups.iter().any(|group| group.cpus.is_empty()) {
        return Err(Error::EmptyExperiment);
    }
    let in_use = || threads.iter().map(|thread| thread.cpu);
    let mut free: BTreeSet<_> = in_use().collect();
    for &cpu in groups.iter().flat_map(|group| &group.cpus) {
        if !free.remove(&cpu) {
            return Err(Error::CpuNotFree { cpu, in_use: in_use().collect() });
        }
    }
    groups.iter().try_for_each(|group| check_workload(&group.workload))
}

fn check_workload(workload: &Workload) -> Result<(), Error> {
    match *workload {
        Workload::Chase { chains, work } => Ok(Chase::check(chains, work)?),
        Workload::Paced { think, .. }
        | Workload::Footprint { think, .. }
        | Workload::SharedLine { think }
            if !(0.0..=MAX_THINK.0).contains(&think.0) =>
        {
            Err(Error::ThinkTime(think))
        }
        _ => Ok(()),
    }
}
