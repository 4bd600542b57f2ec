//! Anonymous memory on huge pages, bound to a node.
#![allow(unsafe_code)]

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

use contend_formats::units::{Bytes, NodeId};
use contend_kernels::WORD_BYTES;
use memmap2::{Advice, MmapMut};

use super::error::Error;
use crate::system;

/// The kernel uses a huge page only for a whole aligned range of its size.
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// With base pages of 16 or 64 KiB, huge ones are far larger.
static SYSTEM_HUGE_PAGE_BYTES: LazyLock<usize> =
    LazyLock::new(|| system::huge_page_bytes().map_or(HUGE_PAGE_BYTES, |bytes| bytes.0 as usize));

/// Where a buffer's pages should lie, and what kind they should be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Pages {
    pub(super) huge: bool,
    pub(super) placement: Placement,
}

/// How pages come to lie on the right node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    /// They are first touched from this node, which is enough where binding is forbidden.
    Touched(NodeId),
    /// The same, but if the node is full of page cache, that gives way and no other node is used.
    Reclaimed(NodeId),
    /// They are first touched from another node, so they must be bound to this one.
    Bound(NodeId),
}

/// Zeroed words that start on a huge page's boundary. No page exists until it is touched.
pub(super) struct Buffer {
    map: MmapMut,
    offset: usize,
    words: usize,
}

impl Buffer {
    pub(super) fn new(bytes: usize, pages: Pages) -> Result<Self, Error> {
        Self::with_huge_page(bytes, pages, *SYSTEM_HUGE_PAGE_BYTES)
    }

    fn with_huge_page(bytes: usize, pages: Pages, huge_page: usize) -> Result<Self, Error> {
        // A small buffer gets a small page, or every worker would pay 2 MiB for 24 KiB.
        let alignment = if bytes >= HUGE_PAGE_BYTES / 2 { HUGE_PAGE_BYTES } else { 1 };
        let length = bytes.checked_next_multiple_of(alignment).unwrap_or(usize::MAX);
        let alignment = if bytes >= huge_page { alignment.max(huge_page) } else { alignment };
        // Recent kernels align such a mapping themselves; on older ones it needs slack.
        let aligned =
            MmapMut::map_anon(length).ok().filter(|map| map.as_ptr().addr() % alignment == 0);
        let map = aligned.map_or_else(|| MmapMut::map_anon(length.saturating_add(alignment)), Ok);
        let map = map.map_err(|cause| Error::Map { bytes: Bytes(bytes as u64), cause })?;
        // A refusal is no failure: what was granted is read back and recorded.
        let huge = pages.huge && alignment > 1;
        let _ = map.advise(if huge { Advice::HugePage } else { Advice::NoHugePage });
        // After a fork to start a program, each write would otherwise fault to copy its page.
        let _ = map.advise(Advice::DontFork);
        match pages.placement {
            Placement::Touched(node) => drop(bind(&map, node, libc::MPOL_PREFERRED)),
            Placement::Reclaimed(node) => drop(bind(&map, node, libc::MPOL_BIND)),
            Placement::Bound(node) => {
                bind(&map, node, libc::MPOL_BIND).map_err(|cause| match cause.raw_os_error() {
                    Some(libc::EPERM) => Error::BindingForbidden(node),
                    _ => Error::Bind { node, cause },
                })?
            }
        }
        let offset = map.as_ptr().align_offset(alignment);
        Ok(Self { map, offset, words: bytes / WORD_BYTES })
    }
}

impl Deref for Buffer {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        // SAFETY: the mapping holds `words` words after `offset`, which is a page boundary.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(self.offset).cast(), self.words) }
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u64] {
        let start = self.map[self.offset..].as_mut_ptr();
        // SAFETY: as for `deref`, and the mapping is private to this buffer.
        unsafe { std::slice::from_raw_parts_mut(start.cast(), self.words) }
    }
}

/// Sets the mapping's memory policy, which overrides one inherited from `numactl`.
fn bind(map: &MmapMut, node: NodeId, policy: libc::c_int) -> io::Result<()> {
    const BITS: usize = libc::c_ulong::BITS as usize;
    // Linux can be built for at most 1,024 nodes.
    let mut mask: [libc::c_ulong; 1024 / BITS] = [0; _];
    let node = node.0 as usize;
    *mask.get_mut(node / BITS).ok_or(io::ErrorKind::InvalidInput)? = 1 << (node % BITS);
    // The kernel reads one bit fewer than it is told.
    let bits = mask.len() * BITS + 1;
    // SAFETY: the range is our own mapping, whose contents the call leaves alone, and the mask
    // holds the bits that the kernel reads.
    let status = unsafe {
        let policy = libc::c_long::from(policy);
        libc::syscall(libc::SYS_mbind, map.as_ptr(), map.len(), policy, mask.as_ptr(), bits, 0usize)
    };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Of the touched memory that asked for huge pages, the share that got them.
pub(super) fn huge_page_share() -> f64 {
    huge_share_in(&std::fs::read_to_string("/proc/self/smaps").unwrap_or_default())
}

fn huge_share_in(smaps: &str) -> f64 {
    let (mut touched, mut huge) = (0.0, 0.0);
    let (mut touched_here, mut huge_here) = (0.0, 0.0);
    for (field, value) in smaps.lines().filter_map(|line| line.split_once(':')) {
        let kibibytes = || value.trim().trim_end_matches(" kB").parse().unwrap_or(0.0);
        match field {
            "Rss" => touched_here = kibibytes(),
            "AnonHugePages" => huge_here = kibibytes(),
            // The flags end a mapping's entry, and `hg` is the advice that we gave.
            "VmFlags" if value.split_whitespace().any(|flag| flag == "hg") => {
                touched += touched_here;
                huge += huge_here;
            }
            _ => {}
        }
    }
    if touched > 0.0 { huge / touched } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOCAL: Pages = Pages { huge: true, placement: Placement::Touched(NodeId(0)) };

    #[test]
    fn a_large_buffer_starts_on_a_huge_page_and_all_of_it_is_writable() {
        let mut buffer = Buffer::new((3 << 20) + 8, LOCAL).unwrap();
        assert_eq!((buffer.as_ptr().addr() % HUGE_PAGE_BYTES, buffer.len()), (0, (3 << 17) + 1));
        buffer.fill(7);
        assert_eq!(buffer.last(), Some(&7));
    }

    #[test]
    fn a_buffer_that_can_hold_a_larger_huge_page_starts_on_one() {
        let buffer = Buffer::with_huge_page(512 << 20, LOCAL, 512 << 20).unwrap();
        assert_eq!(buffer.as_ptr().addr() % (512 << 20), 0);
        assert!(Buffer::with_huge_page(6 << 20, LOCAL, 512 << 20).unwrap().map.len() <= 8 << 20);
    }

    #[test]
    fn where_binding_is_forbidden_only_a_buffer_that_needs_it_fails() {
        let make = |placement| Buffer::new(4096, Pages { placement, ..LOCAL }).map(drop);
        let both = || [Placement::Reclaimed(NodeId(0)), Placement::Bound(NodeId(0))].map(make);
        let Some([local, remote]) = system::fake::forbidding(libc::SYS_mbind, both) else { return };
        assert!(local.is_ok() && remote.unwrap_err().to_string().contains("SYS_NICE"));
    }

    #[test]
    fn impossible_sizes_and_nodes_are_errors() {
        let message = |bytes, pages| Buffer::new(bytes, pages).err().unwrap().to_string();
        assert!(message(usize::MAX, LOCAL).contains("cannot map"));
        for node in [1000, u32::MAX] {
            let pages = Pages { placement: Placement::Bound(NodeId(node)), ..LOCAL };
            assert!(message(4096, pages).contains(&format!("on node {node}")));
        }
    }

    #[test]
    fn only_mappings_that_asked_count_towards_the_huge_share() {
        let smaps = "7f00-7f80 rw-p 00000000 00:00 0\nRss:   8192 kB\nAnonHugePages:  6144 kB\n\
                     VmFlags: rd wr hg\n\
                     8000-9000 r-xp 00000000 fe:00 12 /bin/x\nRss:  900 kB\nAnonHugePages: 0 kB\n\
                     VmFlags: rd ex\n";
        assert_eq!((huge_share_in(smaps), huge_share_in("")), (0.75, 0.0));
    }
}
