//! Why `perf_event_open` refused, and what would make it agree.

use std::{fmt, io};

use crate::system::sysroot::Entry;

/// From this level, Debian's and Ubuntu's kernels refuse all who lack CAP_SYS_ADMIN.
const FIRST_PATCHED_LEVEL: i32 = 3;
/// `Seccomp` in `/proc/self/status` where a filter is in force.
const SECCOMP_FILTER: &str = "2";

/// What keeps the counters closed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::system) enum Refusal {
    Seccomp { paranoid: Option<i32> },
    Paranoid(i32),
    SecurityModule,
    NoDescriptors,
    NoHardware,
}

impl Refusal {
    pub(in crate::system) fn of(error: &io::Error, root: &Entry) -> Self {
        let level = root.number("proc/sys/kernel/perf_event_paranoid");
        let paranoid = level.filter(|&level| level >= FIRST_PATCHED_LEVEL);
        let is_filtered =
            root.field("proc/self/status", "Seccomp").is_some_and(|mode| mode == SECCOMP_FILTER);
        match error.raw_os_error() {
            // The kernel's own refusal is EACCES. Container runtimes answer with these two.
            Some(libc::EPERM | libc::ENOSYS) if is_filtered => Self::Seccomp { paranoid },
            Some(libc::EPERM | libc::EACCES) => {
                paranoid.map_or(Self::SecurityModule, Self::Paranoid)
            }
            Some(libc::EMFILE | libc::ENFILE) => Self::NoDescriptors,
            _ => Self::NoHardware,
        }
    }

    pub(in crate::system) fn remedy(self) -> &'static str {
        match self {
            Self::Seccomp { paranoid: None } => {
                "To allow them, start the container with `--cap-add PERFMON`, or with a seccomp \
                 profile that allows perf_event_open."
            }
            Self::Seccomp { paranoid: Some(_) } => {
                "To allow them, start the container with `--cap-add PERFMON` and run `sysctl \
                 kernel.perf_event_paranoid=2` on its host. Without the second, Debian and Ubuntu \
                 ask for CAP_SYS_ADMIN."
            }
            Self::Paranoid(_) => {
                "To allow them, run `sysctl kernel.perf_event_paranoid=2` as root. Above that level \
                 Debian and Ubuntu ask for CAP_SYS_ADMIN, and CAP_PERFMON is not enough."
            }
            Self::SecurityModule => {
                "To allow them, give this process CAP_PERFMON, or allow perf events in the SELinux \
                 or AppArmor policy."
            }
            Self::NoDescriptors => "To allow them, raise the limit on open files (ulimit -n).",
            Self::NoHardware => "Install Valgrind, or turn on the virtual PMU of this guest.",
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Seccomp { .. } => f.write_str("not permitted by a seccomp filter"),
            Self::Paranoid(level) => write!(f, "not permitted at perf_event_paranoid {level}"),
            Self::SecurityModule => f.write_str("not permitted"),
            Self::NoDescriptors => f.write_str("too many open files"),
            Self::NoHardware => f.write_str("none on this machine"),
        }
    }
}
