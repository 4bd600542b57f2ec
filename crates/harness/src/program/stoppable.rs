//! One run of a program that can be stopped and resumed, and whose stopped time is not counted.
//!
//! If this process dies, the run's supervisor ends it, stopped or not.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use super::error::Error;
use super::family::Family;
use super::process::Program;
use super::supervisor::RunReport;
use super::trial::PinnedProgram;
use crate::system::Confinement;

pub(super) struct Stoppable<'scope> {
    program: &'scope Program,
    thread: ScopedJoinHandle<'scope, Result<RunReport, Error>>,
    /// `None` if it could not start.
    family: Option<Family>,
    /// Closes when the run has ended.
    news: Receiver<Family>,
    started: Instant,
    stopped_at: Option<Instant>,
    stopped_for: Duration,
}

impl<'scope> Stoppable<'scope> {
    /// Starts a run. It ends early once `failed` is set, and sets that if it fails.
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        pinned: &'scope PinnedProgram,
        failed: &'scope AtomicBool,
    ) -> Self {
        let (sender, news) = mpsc::channel();
        let thread = scope.spawn(move || {
            // The clock runs on while it is stopped, so the timeout is kept by `check_timeout`.
            let program = Program { timeout: None, ..pinned.program.clone() };
            let is_announced = AtomicBool::new(false);
            let cancelled = |family| {
                if !is_announced.swap(true, Ordering::SeqCst) {
                    let _ = sender.send(family);
                }
                failed.load(Ordering::SeqCst)
            };
            let confinement = Confinement::new(&pinned.cpus, pinned.memory_node);
            program
                .run_watched(&confinement, &cancelled)
                .inspect_err(|_| failed.store(true, Ordering::SeqCst))
        });
        let (family, started) = (news.recv().ok(), Instant::now());
        Self {
            program: pinned.program,
            thread,
            family,
            news,
            started,
            stopped_at: None,
            stopped_for: Duration::ZERO,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.news.try_recv(), Err(TryRecvError::Disconnected))
    }

    pub(super) fn stop(&mut self) {
        if let Some(family) = self.family.filter(|_| !self.has_ended()) {
            family.stop();
            self.stopped_at = Some(Instant::now());
        }
    }

    /// A run that ended just as it was stopped was not held up, so that pause is not counted.
    pub(super) fn resume(&mut self) {
        let stopped_at = self.stopped_at.take().filter(|_| !self.has_ended());
        if let Some((family, stopped_at)) = self.family.zip(stopped_at) {
            self.stopped_for += stopped_at.elapsed();
            family.resume();
        }
    }

    /// Fails if it still runs, and has run for longer than its program may.
    pub(super) fn check_timeout(&self) -> Result<(), Error> {
        let used = self.started.elapsed().saturating_sub(self.stopped_for);
        match self.program.timeout.filter(|&timeout| used > timeout && !self.has_ended()) {
            Some(timeout) => Err(Error::TimedOut { name: self.program.name().into(), timeout }),
            None => Ok(()),
        }
    }

    /// Waits for its end, and gives the seconds for which it ran.
    pub(super) fn finish(self) -> Result<f64, Error> {
        let report = self.thread.join().unwrap_or_else(|panic| resume_unwind(panic))?;
        Ok(report.elapsed.saturating_sub(self.stopped_for).as_secs_f64())
    }
}
