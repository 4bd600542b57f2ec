//! The processes of one run of a program, which are stopped and resumed together.
#![allow(unsafe_code)]

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::Path;

use libc::{c_int, pid_t};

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

    /// Whether any has a socket open, or a file for writing. A second copy might want the same one.
    pub(super) fn holds_file_or_socket(self) -> bool {
        let descriptors = |member| fs::read_dir(format!("/proc/{member}/fd")).into_iter().flatten();
        self.members().into_iter().flat_map(descriptors).flatten().any(|descriptor| {
            // The link has the owner's write bit if the file was opened for writing.
            let writes =
                descriptor.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0);
            fs::metadata(descriptor.path())
                .is_ok_and(|target| target.file_type().is_socket() || target.is_file() && writes)
        })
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

fn children(parent: pid_t) -> Vec<pid_t> {
    let threads = fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    let lists =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok());
    let ids =
        |list: String| Vec::from_iter(list.split(' ').filter_map(|id| id.parse::<pid_t>().ok()));
    lists.flat_map(ids).filter(|&id| id > 0).collect()
}

fn signal(process: pid_t, signal: c_int) {
    // SAFETY: the call touches no memory.
    unsafe { libc::kill(process, signal) };
}
