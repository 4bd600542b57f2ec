//! The limit on open files. The usual 1,024 do not last for counters or programs on 256 cores.
//!
//! This process raises its own soft limit to the hard one. The programs that it starts get the
//! old one back, since `select` fails on higher descriptors.
#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::LazyLock;

/// The limit that this process was started with. Reading it raises the limit.
static INHERITED: LazyLock<Option<libc::rlimit>> = LazyLock::new(|| {
    let inherited = current()?;
    set(libc::rlimit { rlim_cur: inherited.rlim_max, ..inherited });
    Some(inherited)
});

fn current() -> Option<libc::rlimit> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`.
    (unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) } == 0).then_some(limit)
}

/// A refusal leaves the limit as it was, which callers allow for.
fn set(limit: libc::rlimit) {
    // SAFETY: the call only reads `limit`.
    unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &limit) };
}

/// Raises the limit as far as it goes, and gives it.
pub(super) fn raised_limit() -> u64 {
    LazyLock::force(&INHERITED);
    current().map_or(0, |limit| limit.rlim_cur)
}

/// Raises the limit for this process, and has `command` start with the old one.
pub(crate) fn raise_limit_except_for(command: &mut Command) {
    let Some(inherited) = *INHERITED else { return };
    let restore = move || {
        set(inherited);
        Ok(())
    };
    // SAFETY: the closure makes one system call, which is safe between `fork` and `exec`.
    unsafe { command.pre_exec(restore) };
}
