//! Groups the cores by the last-level cache that they share.

use std::collections::BTreeMap;

use contend_formats::machine::Core;
use contend_formats::units::{Bytes, CpuId, NodeId};

use super::host::Host;
use super::topology::MIN_SHARED_CACHE;

/// Cores on one node under one last-level cache. They share their pools.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Domain {
    /// Their hardware threads. At least one.
    pub(crate) cpus: Vec<CpuId>,
    pub(crate) node: NodeId,
    /// The size of the shared cache, where the system gives one that can be believed.
    pub(crate) cache: Option<Bytes>,
}

impl Host {
    pub(crate) fn domains(&self, threads: &[Core]) -> Vec<Domain> {
        domains(threads, |cpu| self.last_level_cache(cpu).map(|at| (at.first_cpu, at.bytes)))
    }
}

/// `cache_of` gives a CPU's last-level cache: the first CPU under it, and its size.
fn domains(cores: &[Core], cache_of: impl Fn(CpuId) -> Option<(CpuId, Bytes)>) -> Vec<Domain> {
    let mut found = BTreeMap::<_, Vec<CpuId>>::new();
    for core in cores {
        let cache = cache_of(core.cpu).filter(|&(_, bytes)| bytes >= MIN_SHARED_CACHE);
        found.entry((core.node, cache)).or_default().push(core.cpu);
    }
    let domain = |((node, cache), cpus): ((_, Option<(CpuId, Bytes)>), _)| Domain {
        cpus,
        node,
        cache: cache.map(|(_, bytes)| bytes),
    };
    found.into_iter().map(domain).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grouped(cache_of: fn(u32) -> Option<(u32, u64)>) -> Vec<(Vec<u32>, Option<u64>)> {
        let core = |cpu| Core { cpu: CpuId(cpu), node: NodeId(cpu / 2000), ..Core::default() };
        let cache_of = |CpuId(cpu)| cache_of(cpu).map(|(id, mib)| (CpuId(id), Bytes(mib << 20)));
        let plain = |domain: Domain| {
            (domain.cpus.iter().map(|cpu| cpu.0).collect(), domain.cache.map(|bytes| bytes.0 >> 20))
        };
        domains(&[1, 3, 9, 2001].map(core), cache_of).into_iter().map(plain).collect()
    }

    #[test]
    fn a_split_cache_gives_a_domain_for_each_part() {
        let expected = [(vec![1, 3], Some(32)), (vec![9], Some(32)), (vec![2001], Some(32))];
        assert_eq!(grouped(|cpu| Some((cpu / 8 * 8, 32))), expected);
    }

    #[test]
    fn missing_and_private_caches_leave_each_node_to_be_measured() {
        let expected = [(vec![1, 3, 9], None), (vec![2001], None)];
        assert_eq!(grouped(|_| None), expected);
        assert_eq!(grouped(|cpu| Some((cpu, 1))), expected);
    }
}
