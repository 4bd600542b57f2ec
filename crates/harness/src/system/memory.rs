//! How much more memory this process may take, and in what pages.

use std::path::Path;

use contend_formats::units::Bytes;

use super::cgroup::Cgroups;
use super::description;
use super::sysroot::Entry;

/// The memory that can still be allocated and touched.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryRoom {
    /// How much. `u64::MAX` where the system does not say.
    pub bytes: Bytes,
    /// What sets it, in words that fit into a sentence.
    pub limit: &'static str,
}

pub(super) fn room(root: &Entry, cgroups: &Cgroups) -> MemoryRoom {
    let meminfo = |key| root.quantity("proc/meminfo", key);
    let under_ulimit = |limit, used| {
        let used = root.quantity("proc/self/status", used).unwrap_or(0);
        Some(root.quantity("proc/self/limits", limit)?.saturating_sub(used))
    };
    let limits = [
        (meminfo("MemAvailable").or_else(|| meminfo("MemFree")), "free memory"),
        (cgroups.memory_room(), "the cgroup's memory limit"),
        (under_ulimit("Max address space", "VmSize"), "ulimit -v"),
        (under_ulimit("Max data size", "VmData"), "ulimit -d"),
    ];
    let known = limits.into_iter().filter_map(|(bytes, limit)| Some((bytes?, limit)));
    let (bytes, limit) = known.min().unwrap_or((u64::MAX, "free memory"));
    MemoryRoom { bytes: Bytes(bytes), limit }
}

/// The size of this machine's transparent huge pages, where the system says.
pub(crate) fn huge_page_bytes() -> Option<Bytes> {
    description::huge_page_bytes(&Entry::new(Path::new("/")))
}
