//! The processes of one run of a program, which are stopped, resumed and looked at together.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};

use contend_formats::units::Bytes;
use libc::{c_int, pid_t};

/// Something that two programs may not be able to use at once.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Held {
    /// Which port or peer it is for is not known.
    Socket,
    /// A file that is open for writing.
    File(PathBuf),
}

/// Every process below one supervisor. It adopts orphans, so none can leave.
#[derive(Debug, Clone, Copy)]
pub(super) struct Family {
    supervisor: pid_t,
}

impl Family {
    pub(super) fn below(supervisor: u32) -> Self {
        Self { supervisor: supervisor as pid_t }
    }

    /// Whether this system lists a process's children. Without that a family cannot be found.
    pub(super) fn can_be_listed() -> bool {
        Path::new("/proc/thread-self/children").exists()
    }

    /// A process may fork until its signal arrives, so the search repeats until it finds no new one.
    pub(super) fn stop(self) {
        let mut stopped = BTreeSet::new();
        loop {
            let known = stopped.len();
            for member in self.members().into_iter().filter(|&member| stopped.insert(member)) {
                signal(member, libc::SIGSTOP);
            }
            if stopped.len() == known {
                return;
            }
        }
    }

    pub(super) fn resume(self) {
        self.members().into_iter().for_each(|member| signal(member, libc::SIGCONT));
    }

    /// The sockets that they have open, and the files for writing. A second copy might want the same one.
    pub(super) fn held(self) -> BTreeSet<Held> {
        let descriptors = |member| fs::read_dir(format!("/proc/{member}/fd")).into_iter().flatten();
        let held = |descriptor: fs::DirEntry| {
            let target = fs::metadata(descriptor.path()).ok()?;
            if target.file_type().is_socket() {
                return Some(Held::Socket);
            }
            // The link has the owner's write bit if the file was opened for writing.
            let writes = descriptor.metadata().ok()?.permissions().mode() & 0o200 != 0;
            let path = fs::read_link(descriptor.path()).ok()?;
            (target.is_file() && writes).then_some(Held::File(path))
        };
        self.members().into_iter().flat_map(descriptors).flatten().filter_map(held).collect()
    }

    pub(super) fn holds_file_or_socket(self) -> bool {
        !self.held().is_empty()
    }

    /// Whether any thread runs or waits only for a CPU.
    pub(super) fn is_runnable(self) -> bool {
        let mut stats = self.members().into_iter().flat_map(|member| of_threads(member, "stat"));
        // The state follows the name, which is in brackets and may hold anything.
        stats.any(|stat| stat.rsplit_once(") ").is_some_and(|(_, rest)| rest.starts_with('R')))
    }

    /// The pages that they have touched since the last call, by the processor's accessed bits.
    /// `None` if the system does not show them.
    pub(super) fn take_touched(self) -> Option<Bytes> {
        let touched = |member: pid_t| {
            let summary = fs::read_to_string(format!("/proc/{member}/smaps_rollup")).ok()?;
            fs::write(format!("/proc/{member}/clear_refs"), "1").ok()?;
            touched_kib(&summary)
        };
        let all = self.members().into_iter().filter_map(touched);
        all.reduce(u64::saturating_add).map(|kib| Bytes(kib << 10))
    }

    /// Parents come before their children.
    fn members(self) -> Vec<pid_t> {
        let mut members = children(self.supervisor);
        let mut searched = 0;
        while let Some(&parent) = members.get(searched) {
            members.extend(children(parent));
            searched += 1;
        }
        members
    }
}

/// A page's bit is set again only after its translation has left the TLB, where a few huge pages
/// stay for good. So those count as touched.
fn touched_kib(smaps_rollup: &str) -> Option<u64> {
    let field = |name: &str| {
        let value = smaps_rollup.lines().find_map(|line| line.strip_prefix(name))?;
        value.split_whitespace().next()?.parse::<u64>().ok()
    };
    Some(field("Referenced:")?.max(field("AnonHugePages:").unwrap_or(0)))
}

/// The text of one file in /proc for each thread of a process.
fn of_threads(process: pid_t, file: &str) -> impl Iterator<Item = String> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    threads.filter_map(move |thread| fs::read(thread.path().join(file)).ok()).map(|bytes| {
        // A thread's name need not be UTF-8.
        String::from_utf8_lossy(&bytes).into_owned()
    })
}

fn children(parent: pid_t) -> Vec<pid_t> {
    let lists = of_threads(parent, "children");
    let ids =
        |list: String| Vec::from_iter(list.split(' ').filter_map(|id| id.parse::<pid_t>().ok()));
    lists.flat_map(ids).filter(|&id| id > 0).collect()
}

fn signal(process: pid_t, signal: c_int) {
    // SAFETY: the call touches no memory.
    unsafe { libc::kill(process, signal) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_pages_count_as_touched() {
        let rollup =
            |huge| format!("Rss: 9000 kB\nReferenced:   700 kB\nAnonHugePages: {huge} kB\n");
        assert_eq!([0, 4096].map(|huge| touched_kib(&rollup(huge))), [Some(700), Some(4096)]);
        assert_eq!(touched_kib(""), None);
    }
}
