//! Copies of programs that take turns in time slices, so that all meet the same host.
//!
//! 1. Each copy starts in its first slice, and is stopped at the end of every slice.
//! 2. Its kernels, if it has any, run only in its slices.
//! 3. Its time is that from its start to its end, less the time that it was stopped.
//!
//! If this process dies, each copy's supervisor ends it, stopped or not.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use super::error::Error;
use super::family::Family;
use super::monitor::Monitor;
use super::process::Program;
use super::supervisor::RunReport;
use super::trial::summarise;
use crate::experiment::{Disturbance, Experiment, Group, GroupSample, Machine, Sample};
use crate::system::Confinement;

/// The kernels run in this many windows per slice. The first refills their cache, and is not counted.
const WINDOWS_PER_SLICE: u32 = 4;

/// One copy, and the kernels that run in its slices.
#[derive(Debug, Clone)]
pub(super) struct Contender<'a> {
    pub(super) program: &'a Program,
    pub(super) confinement: Confinement,
    pub(super) neighbours: Vec<Group>,
}

/// What one copy did in its slices.
#[derive(Debug, Clone)]
pub(super) struct Sliced {
    /// Its elapsed time leaves out the time that it was stopped.
    pub(super) report: RunReport,
    pub(super) neighbours: Vec<GroupSample>,
    pub(super) disturbance: Option<Disturbance>,
}

/// A copy that has started.
struct Running<'scope> {
    thread: ScopedJoinHandle<'scope, Result<RunReport, Error>>,
    /// `None` if it could not start.
    family: Option<Family>,
    /// Closes when the run has ended.
    news: Receiver<Family>,
    has_ended: bool,
    used: Duration,
    stopped_at: Option<Instant>,
    stopped_for: Duration,
    samples: Vec<Sample>,
}

/// Runs every contender once, and gives their results in the same order.
pub(super) fn run(
    contenders: &[Contender],
    slice: Duration,
    machine: &mut dyn Machine,
    monitor: Monitor,
) -> Result<Vec<Sliced>, Error> {
    for contender in contenders.iter().filter(|contender| !contender.neighbours.is_empty()) {
        // The first window allocates, which must be over before any program is timed.
        let groups = contender.neighbours.clone();
        machine.run(&Experiment { groups, window: Duration::from_millis(1) })?;
    }
    let failed = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let mut copies: Vec<Running> = Vec::new();
        let mut take_turns = || {
            while copies.len() < contenders.len() || copies.iter().any(|copy| !copy.has_ended) {
                for (index, contender) in contenders.iter().enumerate() {
                    monitor.check()?;
                    if failed.load(Ordering::SeqCst) {
                        return Ok(());
                    }
                    if index == copies.len() {
                        copies.push(Running::start(scope, contender, &failed));
                    }
                    copies[index].take_slice(contender, slice, machine)?;
                }
            }
            Ok::<_, Error>(())
        };
        let scheduled = take_turns().inspect_err(|_| failed.store(true, Ordering::SeqCst));
        let (results, errors): (Vec<_>, Vec<_>) =
            copies.into_iter().map(Running::finish).partition(Result::is_ok);
        scheduled?;
        // The one that failed cancelled the others, and its error is the one to show.
        let errors = errors.into_iter().filter_map(Result::err);
        match errors.min_by_key(|error| matches!(error, Error::Interrupted)) {
            Some(error) => Err(error),
            None => results.into_iter().collect(),
        }
    })
}

impl<'scope> Running<'scope> {
    fn start(
        scope: &'scope Scope<'scope, '_>,
        contender: &'scope Contender,
        failed: &'scope AtomicBool,
    ) -> Self {
        let (sender, news) = mpsc::channel();
        let thread = scope.spawn(move || {
            // The clock runs on while the copy is stopped, so its slices keep the timeout.
            let program = Program { timeout: None, ..contender.program.clone() };
            let is_announced = AtomicBool::new(false);
            let cancelled = |family| {
                if !is_announced.swap(true, Ordering::SeqCst) {
                    let _ = sender.send(family);
                }
                failed.load(Ordering::SeqCst)
            };
            let report = program.run_watched(&contender.confinement, &cancelled);
            report.inspect_err(|_| failed.store(true, Ordering::SeqCst))
        });
        Self {
            thread,
            family: news.recv().ok(),
            news,
            has_ended: false,
            used: Duration::ZERO,
            stopped_at: None,
            stopped_for: Duration::ZERO,
            samples: Vec::new(),
        }
    }

    fn take_slice(
        &mut self,
        contender: &Contender,
        slice: Duration,
        machine: &mut dyn Machine,
    ) -> Result<(), Error> {
        let Some(family) = self.family.filter(|_| !self.ends_within(Duration::ZERO)) else {
            self.has_ended = true;
            return Ok(());
        };
        let began = Instant::now();
        family.resume();
        self.stopped_for += self.stopped_at.take().map_or(Duration::ZERO, |at| began - at);
        if contender.neighbours.is_empty() {
            self.has_ended = self.ends_within(slice);
        } else {
            self.run_neighbours(&contender.neighbours, slice, machine)?;
        }
        if !self.has_ended {
            family.stop();
            self.stopped_at = Some(Instant::now());
        }
        self.used += began.elapsed();
        match contender.program.timeout.filter(|&timeout| self.used > timeout && !self.has_ended) {
            Some(timeout) => {
                Err(Error::TimedOut { name: contender.program.name().into(), timeout })
            }
            None => Ok(()),
        }
    }

    fn run_neighbours(
        &mut self,
        groups: &[Group],
        slice: Duration,
        machine: &mut dyn Machine,
    ) -> Result<(), Error> {
        let experiment = Experiment { groups: groups.to_vec(), window: slice / WINDOWS_PER_SLICE };
        for window in 0..WINDOWS_PER_SLICE {
            let sample = machine.run(&experiment)?;
            self.has_ended = self.ends_within(Duration::ZERO);
            if self.has_ended {
                break;
            }
            self.samples.extend((window > 0).then_some(sample));
        }
        Ok(())
    }

    fn ends_within(&self, time: Duration) -> bool {
        matches!(self.news.recv_timeout(time), Err(RecvTimeoutError::Disconnected))
    }

    fn finish(self) -> Result<Sliced, Error> {
        let mut report = self.thread.join().unwrap_or_else(|panic| resume_unwind(panic))?;
        report.elapsed = report.elapsed.saturating_sub(self.stopped_for);
        let (neighbours, disturbance) = summarise(&self.samples);
        Ok(Sliced { report, neighbours, disturbance })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::program::fake::{FakeMachine, quietly, shell};

    const SLICE: Duration = Duration::from_millis(20);

    fn run_all(programs: &[Program]) -> Result<Vec<Sliced>, Error> {
        let alone = |program| Contender {
            program,
            confinement: Confinement::default(),
            neighbours: Vec::new(),
        };
        let contenders: Vec<_> = programs.iter().map(alone).collect();
        run(&contenders, SLICE, &mut FakeMachine::default(), quietly())
    }

    /// A grandchild in a session of its own appends `letter` to the log, 20,000 times.
    fn writer(letter: char, folder: &std::path::Path) -> Program {
        let lines =
            format!("i=0; while [ $i -lt 20000 ]; do echo {letter} >> log; i=$((i+1)); done");
        shell(&format!("setsid -w sh -c '{lines}'; true"), folder)
    }

    #[test]
    fn copies_take_turns_with_all_their_children_and_stopped_time_is_not_counted() {
        if !Family::can_be_listed() {
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let began = Instant::now();
        let sliced = run_all(&[writer('a', folder.path()), writer('b', folder.path())]).unwrap();
        let (wall, log) = (began.elapsed(), fs::read_to_string(folder.path().join("log")).unwrap());
        let letters: Vec<&str> = log.lines().collect();
        let turns = letters.chunk_by(|a, b| a == b).count();
        let slices = wall.div_duration_f64(SLICE) as usize + 2;
        // Two that ran at once would change places thousands of times.
        assert!(letters.len() == 40_000 && (3..=4 * slices).contains(&turns), "{turns} {slices}");
        assert!(sliced[0].report.elapsed + sliced[1].report.elapsed <= wall + SLICE);
    }

    #[test]
    fn a_failure_or_a_timeout_ends_the_stopped_copies_and_is_the_one_reported() {
        let folder = tempfile::tempdir().unwrap();
        let endless = shell("trap 'touch ended; exit' TERM; while :; do :; done", folder.path());
        let failing = shell("sleep 0.3; exit 9", folder.path());
        let error = run_all(&[endless.clone(), failing]).unwrap_err();
        assert!(error.to_string().contains("exit status: 9"), "{error}");
        assert!(folder.path().join("ended").exists());
        let limited = Program { timeout: Some(3 * SLICE), ..endless.clone() };
        assert!(matches!(run_all(&[endless, limited]), Err(Error::TimedOut { .. })));
    }
}
