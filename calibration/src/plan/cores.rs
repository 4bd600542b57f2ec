//! The part of a machine's cores that jobs may use.

use std::collections::BTreeSet;

use contend_formats::units::{CpuId, cpu_list};

use super::question::MAX_COUNT;
use crate::deal::{Cores, GroupId, Slot};

#[derive(Debug, thiserror::Error)]
pub(super) enum CoresError {
    #[error("the profile does not say how many cores there are; name them with --cpus")]
    Uncounted,
    #[error("there are {0} cores, and the limit is {MAX_COUNT}; name fewer with --cpus")]
    TooMany(u32),
    #[error(
        "the profile does not say which CPUs each of its nodes and classes has; leave --cpus out"
    )]
    Unnamed,
    #[error("the profile has no CPU {cpu}; choose --cpus from {}", cpu_list(.known))]
    NoSuchCpu { cpu: CpuId, known: Vec<CpuId> },
}

/// A plan's slots count these cores, which may be fewer than the model's.
pub(super) struct UsableCores {
    pub(super) cores: Cores,
    /// Whether the CPU numbers are the machine's own.
    pub(super) names_cpus: bool,
    /// Each group's id in the model.
    model_groups: Vec<GroupId>,
}

impl UsableCores {
    pub(super) fn new(
        all: &Cores,
        names_cpus: bool,
        cpus: Option<&[CpuId]>,
    ) -> Result<Self, CoresError> {
        let mut cores = all.clone();
        match (cpus, &mut cores.groups[..]) {
            (None, _) => {}
            (Some(cpus), _) if names_cpus => restrict(&mut cores, cpus)?,
            (Some(cpus), [only]) => only.cores = cpus.iter().map(|&cpu| vec![cpu]).collect(),
            (Some(_), _) => return Err(CoresError::Unnamed),
        }
        let kept = cores.iter().filter(|(_, group)| !group.cores.is_empty());
        let model_groups = kept.map(|(id, _)| id).collect();
        cores.groups.retain(|group| !group.cores.is_empty());
        let usable = Self { cores, names_cpus: names_cpus || cpus.is_some(), model_groups };
        match usable.core_count() {
            0 => Err(CoresError::Uncounted),
            count if count > MAX_COUNT => Err(CoresError::TooMany(count)),
            _ => Ok(usable),
        }
    }

    pub(super) fn core_count(&self) -> u32 {
        self.cores.groups.iter().map(|group| group.cores.len() as u32).sum()
    }

    pub(super) fn thread_count(&self) -> u32 {
        self.cores.groups.iter().flat_map(|group| &group.cores).flatten().count() as u32
    }

    pub(super) fn has_siblings(&self) -> bool {
        self.thread_count() > self.core_count()
    }

    /// Whether some site has several caches or clusters, so that jobs there can be packed or spread.
    pub(super) fn has_split_site(&self) -> bool {
        self.cores.sites().len() < self.cores.groups.len()
    }

    pub(super) fn model_group(&self, group: GroupId) -> GroupId {
        self.model_groups[group.0]
    }

    /// The model only asks which slots share a core, so the core's number may stay.
    pub(super) fn model_slot(&self, slot: Slot) -> Slot {
        Slot { group: self.model_group(slot.group), ..slot }
    }
}

fn restrict(cores: &mut Cores, cpus: &[CpuId]) -> Result<(), CoresError> {
    let known = cores.slots();
    if let Some(&cpu) = cpus.iter().find(|cpu| !known.contains_key(cpu)) {
        return Err(CoresError::NoSuchCpu { cpu, known: known.into_keys().collect() });
    }
    let allowed: BTreeSet<&CpuId> = cpus.iter().collect();
    for group in &mut cores.groups {
        group.cores.iter_mut().for_each(|threads| threads.retain(|cpu| allowed.contains(cpu)));
        group.cores.retain(|threads| !threads.is_empty());
    }
    Ok(())
}
