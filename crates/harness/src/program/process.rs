//! Runs a user's command once.

use std::io::{self, ErrorKind, PipeReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use super::error::Error;
use super::family::Family;
use super::supervisor::{self, RunReport};
use crate::host_lock;
use crate::system::{Confinement, descriptors};

/// How often a wait looks at the timeout and at Ctrl-C. The supervisor takes the run time.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How much of the end of a program's standard error is kept, to show if it fails.
const TAIL_BYTES: usize = 2000;

/// A command, and how to run it. Its standard input is empty.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Program {
    /// The program and its arguments.
    pub command: Vec<String>,
    /// The folder to run in. `None` is the current one.
    pub directory: Option<PathBuf>,
    /// The longest that one run may take.
    pub timeout: Option<Duration>,
    /// Whether its output goes to our standard error. It never goes to our standard output.
    pub show_output: bool,
    /// Variables of our environment that it does not get.
    pub(super) unset_variables: &'static [&'static str],
}

/// The end of what a program writes to its standard error.
struct StderrTail {
    pipe: Option<PipeReader>,
    bytes: Vec<u8>,
    echo: bool,
}

impl Program {
    /// A command that runs in the current folder, for as long as it takes, with its output discarded.
    pub fn new(command: Vec<String>) -> Self {
        Self { command, ..Self::default() }
    }

    pub(super) fn name(&self) -> &str {
        self.command.first().map_or("", String::as_str)
    }

    /// Runs it to a successful end, unless `cancelled` comes to hold.
    pub(super) fn run(
        &self,
        confinement: &Confinement,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<RunReport, Error> {
        self.run_watched(confinement, &|_| cancelled())
    }

    /// The same. `cancelled` is shown the program's processes as soon as it starts, and then at intervals.
    pub(super) fn run_watched(
        &self,
        confinement: &Confinement,
        cancelled: &dyn Fn(Family) -> bool,
    ) -> Result<RunReport, Error> {
        let (mut supervisor, control_socket, pipe) =
            self.start(confinement).map_err(|error| self.cannot_start(error, confinement))?;
        let mut tail = StderrTail { pipe: Some(pipe), bytes: Vec::new(), echo: self.show_output };
        let family = Family::below(supervisor.id());
        let waited = self.wait(&control_socket, &mut tail, &|| cancelled(family));
        // If the program still runs, this tells the supervisor to end it.
        let _ = control_socket.shutdown(Shutdown::Write);
        let report = RunReport::read(&control_socket);
        let _ = supervisor.wait();
        waited?;
        let name = self.name().to_owned();
        let Ok(report) = report else { return Err(Error::Killed { name }) };
        let status = ExitStatus::from_raw(report.status);
        if !status.success() {
            return Err(Error::Failed { name, status, stderr: tail.finish() });
        }
        Ok(report)
    }

    fn start(&self, confinement: &Confinement) -> io::Result<(Child, UnixStream, PipeReader)> {
        let (ours, theirs) = UnixStream::pair()?;
        let (reader, writer) = io::pipe()?;
        let stdout = if self.show_output { writer.try_clone()?.into() } else { Stdio::null() };
        let mut command = Command::new(self.name());
        command.args(self.command.iter().skip(1)).env(host_lock::VARIABLE, host_lock::OFF);
        command.stdin(Stdio::null()).stdout(stdout).stderr(writer);
        for variable in self.unset_variables {
            command.env_remove(variable);
        }
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        supervisor::attach(&mut command, &theirs, confinement.clone());
        // After the supervisor has forked, since it needs a descriptor of its own.
        descriptors::raise_limit_except_for(&mut command);
        Ok((command.spawn()?, ours, reader))
    }

    fn wait(
        &self,
        control_socket: &UnixStream,
        tail: &mut StderrTail,
        cancelled: &dyn Fn() -> bool,
    ) -> Result<(), Error> {
        let started = Instant::now();
        while !cancelled() {
            if tail.read_until(control_socket.as_raw_fd(), POLL_INTERVAL) {
                return Ok(());
            }
            if let Some(timeout) = self.timeout.filter(|&timeout| started.elapsed() > timeout) {
                return Err(Error::TimedOut { name: self.name().into(), timeout });
            }
        }
        Err(Error::Interrupted)
    }

    fn cannot_start(&self, cause: io::Error, confinement: &Confinement) -> Error {
        let name = self.name();
        // The child reports only a number, which a refused confinement shares with a refused `exec`.
        let refusal = confinement.refusal().map(|refusal| refusal.kind());
        let remedy = match cause.kind() {
            _ if name.is_empty() => "name a program after `--`",
            _ if refusal == Some(ErrorKind::PermissionDenied) => {
                "binding it to CPUs or memory is forbidden here, so start the container with \
                 `--cap-add SYS_NICE`"
            }
            _ if refusal.is_some() => {
                "its CPUs or its memory node cannot be used; see `contend doctor`"
            }
            _ if cause.raw_os_error() == Some(libc::EMFILE) => {
                "raise the hard limit on open files (ulimit -Hn)"
            }
            ErrorKind::NotFound if self.directory.as_ref().is_some_and(|d| !d.is_dir()) => {
                "the folder that it runs in is gone, so profile it again"
            }
            ErrorKind::NotFound if name.contains([' ', '|', '>', '<', ';', '=']) => {
                "the command is not found, and no shell reads it: give each argument as its own \
                 word, or write `sh -c '...'`"
            }
            ErrorKind::NotFound => {
                "the command is not found: give its path, or add its folder to PATH"
            }
            ErrorKind::PermissionDenied => "make it executable with `chmod +x`",
            _ => "check that it runs from a shell",
        };
        Error::CannotStart { name: name.into(), cause, remedy }
    }
}

impl StderrTail {
    /// Takes what output comes within `timeout`, and says whether `other` has become readable.
    fn read_until(&mut self, other: i32, timeout: Duration) -> bool {
        let pipe = self.pipe.as_ref().map_or(-1, AsRawFd::as_raw_fd);
        let [has_output, other_is_ready] = supervisor::readable([pipe, other], Some(timeout));
        if let Some(pipe) = self.pipe.as_mut().filter(|_| has_output) {
            // A pipe holds no more than this, so one read empties it.
            let mut chunk = vec![0; 1 << 16];
            let length = pipe.read(&mut chunk).unwrap_or(0);
            if length == 0 {
                self.pipe = None;
            } else if self.echo {
                let _ = io::stderr().write_all(&chunk[..length]);
            } else {
                self.bytes.extend(&chunk[..length]);
                self.bytes.drain(..self.bytes.len().saturating_sub(TAIL_BYTES));
            }
        }
        other_is_ready
    }

    fn finish(mut self) -> String {
        self.read_until(-1, Duration::ZERO);
        String::from_utf8_lossy(&self.bytes).into_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fake;

    fn run(words: &[&str]) -> Result<RunReport, Error> {
        let program = Program::new(words.iter().map(|&word| word.into()).collect());
        program.run(&Confinement::default(), &|| false)
    }

    #[test]
    fn a_failure_shows_the_status_and_only_the_end_of_a_flood() {
        let script = "yes | head -c 1000000 >&2; echo the cause >&2; exit 7";
        let message = run(&["sh", "-c", script]).unwrap_err().to_string();
        assert!(message.contains("exit status: 7") && message.ends_with("the cause"));
        assert!(message.len() < 2 * TAIL_BYTES);
    }

    #[test]
    fn a_crash_names_its_signal() {
        assert!(run(&["sh", "-c", "kill -ABRT $$"]).unwrap_err().to_string().contains("SIGABRT"));
    }

    #[test]
    fn a_command_that_cannot_start_gets_a_remedy() {
        for (name, remedy) in
            [("no-such", "PATH"), ("ls | wc", "sh -c"), ("/", "chmod"), ("", "--")]
        {
            assert!(run(&[name]).unwrap_err().to_string().contains(remedy), "{name}");
        }
    }

    #[test]
    fn forbidden_binding_is_not_taken_for_a_file_that_cannot_be_executed() {
        let bound = Confinement::new(&[], Some(contend_formats::units::NodeId(0)));
        let run = || Program::new(vec!["true".into()]).run(&bound, &|| false);
        let Some(outcome) = fake::forbidding(libc::SYS_set_mempolicy, run) else { return };
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains("SYS_NICE") && !message.contains("chmod"), "{message}");
    }

    #[test]
    fn the_time_of_children_is_counted() {
        let child = "i=0; while [ $i -lt 20000 ]; do i=$((i+1)); done";
        let report = run(&["sh", "-c", "sh -c \"$0\"; true", child]).unwrap();
        assert!(report.user + report.system > Duration::from_millis(5), "{report:?}");
        assert!(!report.left_orphans);
    }
}
