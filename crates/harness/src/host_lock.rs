//! Keeps two measurements on one host from overlapping.

use std::fs::{File, OpenOptions, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::experiment::MachineError;

/// The environment variable that names the lock file.
pub(crate) const VARIABLE: &str = "CONTEND_LOCK";
/// The variable's value for taking no lock. Measured programs get it, since they run under ours.
pub(crate) const OFF: &str = "off";
/// Seldom enough that a waiting process does not disturb the one that measures.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(
        "cannot use the lock file {}: {cause}. Set {VARIABLE} to a file that every user of this \
         host can read, or to `{OFF}`",
        path.display()
    )]
    Unusable { path: PathBuf, cause: io::Error },
    #[error("{}. Try again when it has finished", held(.0))]
    Held(PathBuf),
}

fn held(path: &Path) -> String {
    format!("another contend is measuring on this host (lock {})", path.display())
}

/// The right to measure on this host. It ends when dropped, or when the process dies.
#[derive(Debug)]
pub struct HostLock(Option<File>);

impl HostLock {
    /// Takes the lock, waiting at most `wait` (`None` is for ever) or until `stop` is set.
    ///
    /// `on_wait` gets a message for the user if another measurement holds the lock.
    pub fn acquire(
        wait: Option<Duration>,
        stop: &AtomicBool,
        on_wait: impl FnOnce(&str),
    ) -> Result<Self, MachineError> {
        let path = match std::env::var_os(VARIABLE).filter(|value| !value.is_empty()) {
            Some(value) if value == OFF => return Ok(Self(None)),
            Some(path) => path.into(),
            None => shared_path(),
        };
        Self::acquire_at(&path, wait, stop, on_wait)
            .map_err(|error| MachineError(error.to_string()))
    }

    fn acquire_at(
        path: &Path,
        wait: Option<Duration>,
        stop: &AtomicBool,
        on_wait: impl FnOnce(&str),
    ) -> Result<Self, Error> {
        let unusable = |cause| Error::Unusable { path: path.into(), cause };
        let file = open(path).map_err(unusable)?;
        let (start, mut on_wait) = (Instant::now(), Some(on_wait));
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self(Some(file))),
                Err(TryLockError::Error(error)) => return Err(unusable(error)),
                Err(TryLockError::WouldBlock) => {}
            }
            if stop.load(Ordering::Relaxed) || wait.is_some_and(|wait| start.elapsed() >= wait) {
                return Err(Error::Held(path.into()));
            }
            if let Some(say) = on_wait.take() {
                say(&format!("Waiting: {}.", held(path)));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Drop for HostLock {
    fn drop(&mut self) {
        // Closing alone would leave it held by any child that is between fork and exec.
        if let Some(file) = &self.0 {
            let _ = file.unlock();
        }
    }
}

/// The same path for every user, so `TMPDIR` has no say. Services often have a private `/tmp`.
fn shared_path() -> PathBuf {
    let open_to_all = |folder: &&Path| {
        folder.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o002 != 0)
    };
    let folder = [Path::new("/run/lock")].into_iter().find(open_to_all);
    folder.unwrap_or(Path::new("/tmp")).join("contend.lock")
}

/// Opens for reading first: in a sticky folder, `O_CREAT` fails on another user's file.
fn open(path: &Path) -> io::Result<File> {
    let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
    let existing = || OpenOptions::new().read(true).custom_flags(flags).open(path);
    match existing() {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        opened => return opened,
    }
    match File::create_new(path) {
        Ok(file) => file.set_permissions(Permissions::from_mode(0o644)).map(|()| file),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => existing(),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at_once(path: &Path) -> Result<HostLock, Error> {
        HostLock::acquire_at(path, Some(Duration::ZERO), &AtomicBool::new(false), |_| panic!())
    }

    #[test]
    fn a_second_measurement_is_refused_until_the_first_ends() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let first = at_once(&path).unwrap();
        assert!(matches!(at_once(&path), Err(Error::Held(_))));
        drop(first);
        at_once(&path).unwrap();
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o644);
    }

    #[test]
    fn a_waiter_says_so_and_then_gets_the_lock() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let mut first = Some(at_once(&path).unwrap());
        HostLock::acquire_at(&path, None, &AtomicBool::new(false), |message| {
            assert!(message.starts_with("Waiting"));
            first = None;
        })
        .unwrap();
        assert!(first.is_none());
    }

    #[test]
    fn ctrl_c_ends_the_wait() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lock");
        let (_first, stop) = (at_once(&path).unwrap(), AtomicBool::new(false));
        let interrupt = |_: &str| stop.store(true, Ordering::Relaxed);
        assert!(HostLock::acquire_at(&path, None, &stop, interrupt).is_err());
    }

    #[test]
    fn an_unusable_path_names_the_variable() {
        let folder = tempfile::tempdir().unwrap();
        assert!(
            at_once(&folder.path().join("no/such")).unwrap_err().to_string().contains(VARIABLE)
        );
    }
}
