//! Whether memory can be put on a node, and where it is.
#![allow(unsafe_code)]

use std::collections::BTreeMap;

use contend_formats::units::{Bytes, NodeId};

use super::description;
use super::host::Host;
use super::topology::NODE_FOLDER;

/// Whether `mbind` is permitted. Docker's seccomp profile forbids it without CAP_SYS_NICE.
pub(super) fn may_bind() -> bool {
    // SAFETY: the range is empty and there is no mask, so the call touches no memory.
    unsafe { libc::syscall(libc::SYS_mbind, 0usize, 0usize, 0usize, 0usize, 0usize, 0usize) == 0 }
}

impl Host {
    /// Whether the OS kernel will move remote data to the cores that use them. It leaves bound
    /// memory alone.
    pub(crate) fn migrates_remote_pages(&self) -> bool {
        self.may_bind == Some(false) && description::numa_balancing(&self.root) == Some(true)
    }

    /// A node's free memory, and the page cache that it can drop at once.
    pub(crate) fn node_room(&self, node: NodeId) -> Option<Bytes> {
        let folder = self.root.join(NODE_FOLDER).join(format!("node{node}"));
        let bytes = |key| folder.quantity("meminfo", &format!("Node {node} {key}"));
        let sum = |keys: [_; 2]| keys.into_iter().filter_map(bytes).fold(0, u64::saturating_add);
        let cache = sum(["Active(file)", "Inactive(file)"]);
        let clean = cache.saturating_sub(sum(["Dirty", "Writeback"]));
        Some(Bytes(bytes("MemFree")?.saturating_add(clean)))
    }

    /// The anonymous memory that this process has on each node.
    pub(crate) fn resident_bytes(&self) -> Option<BTreeMap<NodeId, u64>> {
        let mut resident = BTreeMap::<NodeId, u64>::new();
        for mapping in self.root.text("proc/self/numa_maps")?.lines() {
            let fields: BTreeMap<&str, &str> =
                mapping.split(' ').filter_map(|field| field.split_once('=')).collect();
            let page_kib = fields.get("kernelpagesize_kB").and_then(|size| size.parse().ok());
            let Some(page_kib): Option<u64> = page_kib.filter(|_| !fields.contains_key("file"))
            else {
                continue;
            };
            for (node, pages) in fields {
                let node = node.strip_prefix('N').and_then(|node| node.parse().ok());
                if let (Some(node), Ok(pages)) = (node, pages.parse::<u64>()) {
                    let total = resident.entry(NodeId(node)).or_default();
                    *total = total.saturating_add(pages.saturating_mul(page_kib << 10));
                }
            }
        }
        Some(resident)
    }
}
