//! Cores for a program and for its probes, under one last-level cache.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use contend_formats::machine::MachineDescription;
use contend_formats::units::{Bytes, CacheId, CpuId};

/// One thread of each core that shares a cache, split between the program and the probes.
#[derive(Debug, PartialEq)]
pub(super) struct CoreSplit {
    pub(super) program: Vec<CpuId>,
    pub(super) probes: Vec<CpuId>,
    pub(super) cache_bytes: Option<Bytes>,
}

impl CoreSplit {
    /// The program gets the fastest cores that it keeps busy, but at most half of those under the
    /// cache. `None` if no two cores share one.
    pub(super) fn of(machine: &MachineDescription, busy_cores: f64) -> Option<Self> {
        let topology = machine.topology.as_ref();
        let mut cores = machine.cores.clone();
        cores.sort_by_key(|core| (core.class, core.cpu));
        let mut domains: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for core in cores {
            let cache =
                topology.and_then(|topology| topology.core_of(core.cpu)).map(|own| own.cache);
            domains.entry((core.node, cache)).or_default().push(core);
        }
        let shared = domains.into_iter().filter(|(_, cores)| cores.len() > 1);
        let ((_, cache), cores) =
            shared.min_by_key(|(_, cores)| (cores[0].class, Reverse(cores.len())))?;
        let mut program: Vec<CpuId> = cores.iter().map(|core| core.cpu).collect();
        let probes = program.split_off((busy_cores.round() as usize).clamp(1, cores.len() / 2));
        let own_size = |CacheId(id)| *topology?.cache_bytes.get(id as usize)?;
        let shown = machine.last_level_cache_bytes.and(machine.cache_bytes.last().copied());
        let cache_bytes = cache.and_then(own_size).or(shown);
        Some(Self { program, probes, cache_bytes })
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::machine::Core;
    use contend_formats::topology::{PhysicalCore, Topology};

    use super::*;

    /// One core for each entry, under that cache.
    fn machine(caches: &[u32]) -> MachineDescription {
        let cores: Vec<_> = (0..caches.len() as u32)
            .map(|cpu| Core { cpu: CpuId(cpu), ..Core::default() })
            .collect();
        let physical = |(core, &cache): (&Core, &u32)| {
            PhysicalCore::new(vec![core.cpu], core.class, core.node, CacheId(cache))
        };
        let sizes = [1, 2, 3].map(|size| Some(Bytes(size))).into();
        let topology = Topology::new(cores.iter().zip(caches).map(physical).collect(), sizes);
        MachineDescription { cores, topology: Some(topology), ..MachineDescription::default() }
    }

    #[test]
    fn a_cores_own_cache_is_not_taken_for_the_shared_one() {
        let machine = MachineDescription { cache_bytes: vec![Bytes(1 << 20)], ..machine(&[9, 9]) };
        assert_eq!(CoreSplit::of(&machine, 1.0).unwrap().cache_bytes, None);
    }

    #[test]
    fn probes_share_the_programs_cache_but_never_its_cores() {
        let split = |program: &[u32], probes: &[u32]| {
            let [program, probes] =
                [program, probes].map(|ids| ids.iter().copied().map(CpuId).collect());
            Some(CoreSplit { program, probes, cache_bytes: Some(Bytes(2)) })
        };
        let three_caches = machine(&[0, 1, 2, 1, 2, 1, 1]);
        assert_eq!(CoreSplit::of(&three_caches, 0.1), split(&[1], &[3, 5, 6]));
        assert_eq!(CoreSplit::of(&three_caches, 16.0), split(&[1, 3], &[5, 6]));
        assert_eq!(CoreSplit::of(&machine(&[0, 1]), 1.0), None);
    }
}
