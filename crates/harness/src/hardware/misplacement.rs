//! Notices pools that are not on the node that they were made for.
//!
//! A node that is full gives pages from another. And where binding is forbidden, NUMA balancing
//! moves a remote pool to its users within seconds.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Core;
use contend_formats::units::{CpuId, NodeId};

use super::memory::PoolKey;
use crate::experiment::{Disturbance, Group, Workload};
use crate::system::Host;

/// Remote memory takes about twice as long, so this share of it moves a latency by 5%.
const TOLERATED_SHARE: f64 = 0.05;
/// The rest of the process moves a node's total by less than this.
const TOLERATED_BYTES: f64 = (4 << 20) as f64;

/// This process's memory on each node. `None` where it cannot be on the wrong one, or is not shown.
pub(super) type Census = Option<BTreeMap<NodeId, u64>>;

/// Each CPU whose pools on a node are not all there.
#[derive(Default)]
pub(super) struct Misplacements(BTreeSet<(CpuId, NodeId)>);

/// Takes a census for the making of `pools`. It walks the page tables, so small pools get none.
pub(super) fn census(host: &Host, pools: &[PoolKey]) -> Census {
    let bytes: f64 = pools.iter().map(|pool| pool.bytes as f64).sum();
    (host.memory_nodes().len() > 1 && bytes > TOLERATED_BYTES).then(|| host.resident_bytes())?
}

impl Misplacements {
    /// Notes those of the new `pools` whose node has not grown by their size since `before`.
    pub(super) fn check(&mut self, host: &Host, pools: &[PoolKey], before: Census) {
        let Some((before, after)) = before.zip(census(host, pools)) else { return };
        for pool in pools {
            let on_node = pools.iter().filter(|other| other.node == pool.node);
            let wanted: f64 = on_node.map(|other| other.bytes as f64).sum();
            let held = |census: &BTreeMap<_, u64>| *census.get(&pool.node).unwrap_or(&0) as f64;
            let missing = wanted - (held(&after) - held(&before));
            if missing > (TOLERATED_SHARE * wanted).max(TOLERATED_BYTES) {
                self.0.extend(pool.users.iter().map(|&cpu| (cpu, pool.node)));
            }
        }
    }

    /// Whether the data of `group`, which runs on some of `threads`, are elsewhere than it asks.
    pub(super) fn of(&self, host: &Host, threads: &[Core], group: &Group) -> Option<Disturbance> {
        let uses_pools = matches!(
            group.workload,
            Workload::Stream { .. } | Workload::Paced { .. } | Workload::Chase { .. }
        );
        if group.cache_resident || !uses_pools {
            return None;
        }
        let will_migrate = group.memory_node.is_some() && host.migrates_remote_pages();
        threads.iter().find_map(|thread| {
            let node = group.memory_node.unwrap_or(thread.node);
            let is_off =
                self.0.contains(&(thread.cpu, node)) || will_migrate && node != thread.node;
            (is_off && group.cpus.contains(&thread.cpu)).then_some(Disturbance::Misplaced(node))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hardware::self_test::CHASE;
    use crate::system::fake::{self, Tree};

    /// The mark on CPU 0's use of a node's memory.
    fn mark(found: &Misplacements, host: &Host, node: u32) -> Option<Disturbance> {
        let group =
            Group { memory_node: Some(NodeId(node)), ..Group::local(CHASE, vec![CpuId(0)]) };
        found.of(host, &host.usable_cores(None).unwrap(), &group)
    }

    #[test]
    fn a_pool_that_spilt_onto_another_node_marks_its_users() {
        for (pages, expected) in
            [("N0=25600", None), ("N0=15600 N1=10000", Some(Disturbance::Misplaced(NodeId(0))))]
        {
            let tree = Tree::of_two_nodes([0, 1]);
            let program =
                "55ce000 default file=/bin/contend mapped=9999 N0=9999 kernelpagesize_kB=4";
            tree.set("proc/self/numa_maps", program);
            let (host, mut found) = (tree.host(), Misplacements::default());
            let pools = [PoolKey { users: [CpuId(0)].into(), node: NodeId(0), bytes: 100 << 20 }];
            let before = census(&host, &pools);
            let pool = format!("7f00000 prefer:0 anon=25600 {pages} kernelpagesize_kB=4");
            tree.set("proc/self/numa_maps", format!("{program}\n{pool}"));
            found.check(&host, &pools, before);
            assert_eq!([mark(&found, &host, 0), mark(&found, &host, 1)], [expected, None]);
        }
    }

    #[test]
    fn remote_data_that_cannot_be_bound_are_marked_under_numa_balancing() {
        let (tree, none) = (Tree::of_two_nodes([0, 1]), Misplacements::default());
        let marks = |balancing: u8| {
            tree.set("proc/sys/kernel/numa_balancing", balancing);
            let host = fake::forbidding(libc::SYS_mbind, || tree.live_host())?;
            Some([0, 1].map(|node| mark(&none, &host, node)))
        };
        let Some(balanced) = marks(1) else { return };
        assert_eq!(balanced, [None, Some(Disturbance::Misplaced(NodeId(1)))]);
        assert_eq!(marks(0), Some([None, None]));
    }
}
