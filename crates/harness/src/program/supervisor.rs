//! A process between us and a user's program, which sees that nothing the program starts outlives us.
//!
//! A process group would not do: a daemon leaves it, and nobody signals it if we are killed. The
//! supervisor adopts every orphan below it, and holds one end of a control socket. When the program ends, or
//! our end closes for any reason, it ends them all and writes a [`RunReport`].
//!
//! It is a fork of a threaded process that never calls `exec`, so nothing in it may allocate,
//! take a lock or panic.
#![allow(unsafe_code)]

use std::io::{self, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::ptr::null_mut;
use std::time::{Duration, Instant};

use contend_formats::units::Bytes;
use libc::{c_int, c_ulong, pid_t};

use crate::system::Confinement;

/// The time from SIGTERM to SIGKILL, in which a program may remove half-written files.
const GRACE_PERIOD: Duration = Duration::from_secs(1);
/// A process that has changed its user cannot be killed, and is not awaited for ever.
const KILL_TIMEOUT: Duration = Duration::from_secs(10);
const SWEEP_INTERVAL: Duration = Duration::from_millis(2);

/// How a program ended. The times include its threads and children.
#[derive(Debug, Clone, Copy)]
pub(super) struct RunReport {
    /// As `waitpid` gives it.
    pub(super) status: c_int,
    pub(super) elapsed: Duration,
    pub(super) user: Duration,
    pub(super) system: Duration,
    /// Whether it left processes running.
    pub(super) left_orphans: bool,
    /// The most memory that one of its processes held.
    pub(super) peak_memory: Bytes,
}

impl RunReport {
    pub(super) fn read(mut control_socket: &UnixStream) -> io::Result<Self> {
        let mut words = [[0; 8]; 6];
        control_socket.read_exact(words.as_flattened_mut())?;
        let [status, elapsed, user, system, orphans, peak] = words.map(u64::from_ne_bytes);
        let [elapsed, user, system] = [elapsed, user, system].map(Duration::from_nanos);
        let (left_orphans, peak_memory) = (orphans != 0, Bytes(peak));
        Ok(Self { status: status as c_int, elapsed, user, system, left_orphans, peak_memory })
    }

    fn write(self, control_socket: RawFd) {
        let [elapsed, user, system] =
            [self.elapsed, self.user, self.system].map(|time| time.as_nanos() as u64);
        let words = [
            self.status as u64,
            elapsed,
            user,
            system,
            self.left_orphans.into(),
            self.peak_memory.0,
        ];
        // SAFETY: the call reads the array and no more.
        unsafe { libc::write(control_socket, words.as_ptr().cast(), size_of_val(&words)) };
    }
}

/// Makes `command` start under a supervisor, which is then the child that `spawn` returns.
/// `control_socket` must stay open until then.
pub(super) fn attach(command: &mut Command, control_socket: &UnixStream, confinement: Confinement) {
    let control_socket = control_socket.as_raw_fd();
    // SAFETY: the closure makes only system calls that are safe between `fork` and `exec`.
    unsafe {
        command.pre_exec(move || confinement.apply().and_then(|()| fork_supervisor(control_socket)))
    };
}

/// Forks. It returns only in the process that goes on to `exec` the program.
fn fork_supervisor(control_socket: RawFd) -> io::Result<()> {
    let checked = |result| if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) };
    // SAFETY: signal sets are valid when zeroed, and the calls write to nothing else. This process
    // has one thread, so it may fork.
    unsafe {
        let [mut all, mut before, mut child]: [libc::sigset_t; 3] = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::sigaddset(&mut child, libc::SIGCHLD);
        libc::sigprocmask(libc::SIG_BLOCK, &all, &mut before);
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        // In a group of its own, the supervisor survives a SIGKILL that is sent to ours.
        libc::setpgid(0, 0);
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as c_ulong);
        let exits = checked(libc::signalfd(-1, &child, libc::SFD_CLOEXEC))?;
        let started = Instant::now();
        let program = checked(libc::fork())?;
        if program > 0 {
            close_all_but([control_socket.min(exits), control_socket.max(exits)]);
            supervise(program, started, control_socket, exits).write(control_socket);
            libc::_exit(0);
        }
        // Without a terminal, a program that asks for a password fails and does not hang.
        libc::setsid();
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as c_ulong);
        libc::sigprocmask(libc::SIG_SETMASK, &before, null_mut());
    }
    Ok(())
}

/// Copies of other supervisors' sockets, or of the host lock, would keep them open after we die.
fn close_all_but([low, high]: [RawFd; 2]) {
    for (first, last) in [(0, low - 1), (low + 1, high - 1), (high + 1, c_int::MAX)] {
        // SAFETY: the supervisor never uses these descriptors, and exits without running destructors.
        unsafe {
            if first <= last && libc::syscall(libc::SYS_close_range, first, last, 0) != 0 {
                // Before Linux 5.9. Descriptors are dealt lowest first, so few lie above ours.
                for descriptor in first..=last.min(high + 4096) {
                    libc::close(descriptor);
                }
            }
        }
    }
}

fn supervise(program: pid_t, started: Instant, control_socket: RawFd, exits: RawFd) -> RunReport {
    let mut status = None;
    let mut left_orphans = true;
    while status.is_none() && child_exited(control_socket, exits) {
        left_orphans = reap(program, &mut status);
    }
    let elapsed = started.elapsed();
    if left_orphans {
        end_all(program, &mut status);
    }
    // SAFETY: a plain C struct, valid when zeroed, and the call writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let [user, system] = [usage.ru_utime, usage.ru_stime]
        .map(|time| Duration::from_micros(time.tv_sec as u64 * 1_000_000 + time.tv_usec as u64));
    let (status, peak_memory) =
        (status.unwrap_or(libc::SIGKILL), Bytes((usage.ru_maxrss as u64) << 10));
    RunReport { status, elapsed, user, system, left_orphans, peak_memory }
}

/// Waits until a child exits, or until the control socket closes, which gives `false`.
fn child_exited(control_socket: RawFd, exits: RawFd) -> bool {
    let [closed, exited] = readable([control_socket, exits], None);
    if exited {
        let mut signal = [0u8; size_of::<libc::signalfd_siginfo>()];
        // SAFETY: the call writes at most the array's length.
        unsafe { libc::read(exits, signal.as_mut_ptr().cast(), signal.len()) };
    }
    !closed
}

/// Waits until a read would not block, and says for which descriptors. Negative ones are left out.
pub(super) fn readable(descriptors: [RawFd; 2], timeout: Option<Duration>) -> [bool; 2] {
    let mut watched = descriptors.map(|fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 });
    let milliseconds = timeout.map_or(-1, |timeout| timeout.as_millis() as c_int);
    // SAFETY: the array holds the two entries that the call is told of.
    unsafe { libc::poll(watched.as_mut_ptr(), 2, milliseconds) };
    watched.map(|entry| entry.revents != 0)
}

/// Collects the children that have exited, and says whether any still run.
fn reap(program: pid_t, program_status: &mut Option<c_int>) -> bool {
    loop {
        let mut status = 0;
        // SAFETY: the call writes only to `status`.
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            ..0 => return false,
            0 => return true,
            child if child == program => *program_status = Some(status),
            _ => {}
        }
    }
}

/// Each child that dies hands its own children to the supervisor, so the sweep repeats until none is left.
fn end_all(program: pid_t, status: &mut Option<c_int>) {
    let begun = Instant::now();
    signal_all(program, libc::SIGTERM);
    // A copy that waits for its time slice acts on that only once it runs.
    signal_all(program, libc::SIGCONT);
    while reap(program, status) && begun.elapsed() < KILL_TIMEOUT {
        if begun.elapsed() > GRACE_PERIOD {
            signal_all(program, libc::SIGKILL);
        }
        std::thread::sleep(SWEEP_INTERVAL);
    }
    // For a kernel or an emulator that would not make the supervisor adopt orphans.
    signal_all(program, libc::SIGKILL);
}

/// Signals the program's process group and the supervisor's children. An id in that list is not
/// reused until the supervisor reaps it.
fn signal_all(program: pid_t, signal: c_int) {
    let mut list = [0u8; 4096];
    // SAFETY: the path ends in a NUL, and `read` writes at most the array's length.
    unsafe {
        libc::killpg(program, signal);
        let file = libc::open(c"/proc/thread-self/children".as_ptr(), libc::O_RDONLY);
        libc::read(file, list.as_mut_ptr().cast(), list.len());
        libc::close(file);
    }
    // A space ends each id, so one that the buffer cut short waits for the next sweep.
    let ids = list.split_inclusive(|&byte| byte == b' ').filter_map(|id| id.strip_suffix(b" "));
    for child in ids.filter_map(|id| str::from_utf8(id).ok()?.parse::<pid_t>().ok()) {
        // SAFETY: these calls touch no memory.
        unsafe {
            if child > 0 && libc::getpgid(child) != program {
                libc::kill(child, signal);
            }
        }
    }
}
