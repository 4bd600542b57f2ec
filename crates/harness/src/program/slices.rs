//! Trials that take turns in time slices, so that all meet the same host.
//!
//! 1. A trial's programs start in its first slice, and are stopped at the end of every slice.
//! 2. Its kernels run only in its slices.
//! 3. A program that ends before the others of its trial is started again, untimed.
//! 4. Once every timed run has ended, the untimed ones are left to finish, since a killed one could
//!    leave its files half written.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::Scope;
use std::time::Duration;

use super::error::Error;
use super::family::Family;
use super::monitor::Monitor;
use super::stoppable::Stoppable;
use super::trial::{Outcome, Trial, summarise};
use crate::experiment::{Experiment, Machine, Sample};

/// A slice is this many windows. The first refills the kernels' cache, and is not counted.
const WINDOWS_PER_SLICE: u32 = 3;
/// Each slice starts with a cold cache, so it should be long, but a guest's speed changes within
/// tenths of a second. A long program gets longer ones, as far as it still has this many.
const SLICE_SECONDS: (f64, f64) = (0.03, 1.0);
const SLICES_PER_RUN: f64 = 40.0;

/// The slice for programs of which the shortest takes this long.
pub(super) fn length(run_seconds: f64) -> Duration {
    let (shortest, longest) = SLICE_SECONDS;
    Duration::from_secs_f64(shortest.max(run_seconds / SLICES_PER_RUN).min(longest))
}

/// A trial under way.
struct Team<'scope> {
    /// Its place among the trials.
    place: usize,
    trial: &'scope Trial<'scope>,
    /// For each program its runs so far, of which the first is timed.
    runs: Vec<Vec<Stoppable<'scope>>>,
    samples: Vec<Sample>,
    slices_taken: u32,
    slices_passed: u32,
}

/// What becomes of the slices of a trial that has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tail {
    /// The others get them.
    Shared,
    /// They pass unused, up to half as many as it had. A program that no longer waits between its
    /// slices keeps its cache, which on a guest hid a third of the work that it had more.
    Idle,
}

/// Why trials ended early.
#[derive(Debug)]
pub(super) struct Failure {
    /// The place of the trial that failed, if one did.
    pub(super) trial: Option<usize>,
    pub(super) error: Error,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { trial: None, error }
    }
}

/// Runs every trial once, and gives their outcomes in the same order.
pub(super) fn run(
    trials: &[Trial],
    slice: Duration,
    machine: &mut dyn Machine,
    monitor: Monitor,
) -> Result<Vec<Outcome>, Error> {
    run_or_blame(trials, slice, Tail::Shared, machine, monitor).map_err(|failure| failure.error)
}

/// The same, with the trial that failed.
pub(super) fn run_or_blame(
    trials: &[Trial],
    slice: Duration,
    tail: Tail,
    machine: &mut dyn Machine,
    monitor: Monitor,
) -> Result<Vec<Outcome>, Failure> {
    if !Family::can_be_listed() {
        return Err(Error::NoSlices.into());
    }
    for trial in trials.iter().filter(|trial| !trial.groups.is_empty()) {
        // The first window allocates, which must be over before any program is timed.
        let window = Duration::from_millis(1);
        machine.run(&Experiment { groups: trial.groups.clone(), window }).map_err(Error::from)?;
    }
    let failed = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let mut teams: Vec<Team> = trials.iter().enumerate().map(Team::new).collect();
        let goes_on = || monitor.check().map(|()| !failed.load(Ordering::SeqCst));
        let mut take_turns = || {
            while !teams.iter().all(Team::is_done) && goes_on()? {
                for team in &mut teams {
                    // Kernels alone go on for as long as any program does.
                    if team.runs.is_empty() || !team.is_done() {
                        team.take_slice(scope, &failed, slice, machine)?;
                    } else if tail == Tail::Idle {
                        team.pass_slice(slice, machine)?;
                    }
                }
            }
            teams.iter_mut().flat_map(Team::all_runs).for_each(Stoppable::resume);
            while teams.iter_mut().flat_map(Team::all_runs).any(|run| !run.has_ended())
                && goes_on()?
            {
                teams.iter_mut().try_for_each(Team::check_timeouts)?;
                std::thread::sleep(slice / WINDOWS_PER_SLICE);
            }
            Ok::<_, Failure>(())
        };
        let mut failures = Vec::from_iter(
            take_turns().inspect_err(|_| failed.store(true, Ordering::SeqCst)).err(),
        );
        let outcomes = teams.into_iter().map(|team| team.finish(&mut failures)).collect();
        // The one that failed cancelled the others, and its error is the one to show.
        failures
            .into_iter()
            .min_by_key(|failure| matches!(failure.error, Error::Interrupted))
            .map_or(Ok(outcomes), Err)
    })
}

impl<'scope> Team<'scope> {
    fn new((place, trial): (usize, &'scope Trial)) -> Self {
        Self {
            place,
            trial,
            runs: trial.programs.iter().map(|_| Vec::new()).collect(),
            samples: Vec::new(),
            slices_taken: 0,
            slices_passed: 0,
        }
    }

    fn all_runs(&mut self) -> impl Iterator<Item = &mut Stoppable<'scope>> {
        self.runs.iter_mut().flatten()
    }

    fn is_done(&self) -> bool {
        let has_ended = |runs: &Vec<Stoppable>| runs.first().is_some_and(Stoppable::has_ended);
        self.runs.iter().all(has_ended) && !(self.runs.is_empty() && self.samples.is_empty())
    }

    fn check_timeouts(&mut self) -> Result<(), Failure> {
        let trial = Some(self.place);
        let checked = self.all_runs().try_for_each(|run| run.check_timeout());
        checked.map_err(|error| Failure { trial, error })
    }

    fn take_slice(
        &mut self,
        scope: &'scope Scope<'scope, '_>,
        failed: &'scope AtomicBool,
        slice: Duration,
        machine: &mut dyn Machine,
    ) -> Result<(), Failure> {
        self.slices_taken += 1;
        self.all_runs().for_each(Stoppable::resume);
        let experiment =
            Experiment { groups: self.trial.groups.clone(), window: slice / WINDOWS_PER_SLICE };
        for window in 0..WINDOWS_PER_SLICE {
            for (pinned, runs) in self.trial.programs.iter().zip(&mut self.runs) {
                if runs.last().is_none_or(Stoppable::has_ended) && !failed.load(Ordering::SeqCst) {
                    runs.push(Stoppable::start(scope, pinned, failed));
                }
            }
            let mut sample = None;
            if experiment.groups.is_empty() {
                std::thread::sleep(experiment.window);
            } else {
                sample = Some(machine.run(&experiment).map_err(Error::from)?);
            }
            if !self.runs.is_empty() && self.is_done() {
                break;
            }
            self.samples.extend(sample.filter(|_| window > 0));
        }
        self.check_timeouts()?;
        self.all_runs().for_each(Stoppable::stop);
        Ok(())
    }

    /// Lets a slice go by with only its kernels.
    fn pass_slice(&mut self, slice: Duration, machine: &mut dyn Machine) -> Result<(), Error> {
        self.slices_passed += 1;
        if 2 * self.slices_passed > self.slices_taken {
            return Ok(());
        }
        if self.trial.groups.is_empty() {
            std::thread::sleep(slice);
        } else {
            machine.run(&Experiment { groups: self.trial.groups.clone(), window: slice })?;
        }
        Ok(())
    }

    fn finish(self, failures: &mut Vec<Failure>) -> Outcome {
        let mut fail = |error| failures.push(Failure { trial: Some(self.place), error });
        let mut seconds = Vec::new();
        for runs in self.runs {
            let times = runs.into_iter().filter_map(|run| run.finish().map_err(&mut fail).ok());
            seconds.extend(times.collect::<Vec<f64>>().first());
        }
        let (groups, disturbance) = summarise(&self.samples);
        Outcome { seconds, groups, disturbance }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::time::Instant;

    use super::*;
    use crate::program::Program;
    use crate::program::fake::{FakeMachine, chase, quietly, shell};
    use crate::program::trial::PinnedProgram;

    const SLICE: Duration = Duration::from_millis(20);

    fn trial(programs: &[Program]) -> Trial<'_> {
        let pinned = |program| PinnedProgram { program, cpus: Vec::new(), memory_node: None };
        Trial { programs: programs.iter().map(pinned).collect(), groups: Vec::new() }
    }

    fn run_all(programs: &[Program]) -> Result<Vec<Outcome>, Error> {
        let trials: Vec<_> = programs.chunks(1).map(trial).collect();
        run(&trials, SLICE, &mut FakeMachine::default(), quietly())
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
        assert!(sliced[0].seconds[0] + sliced[1].seconds[0] <= 1.2 * wall.as_secs_f64());
    }

    #[test]
    fn a_short_program_restarts_beside_a_long_one_and_kernels_alone_take_turns_too() {
        if !Family::can_be_listed() {
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        // The long one ends only once the short one has run 5 times.
        let short = shell("echo >> log", folder.path());
        let long = shell("touch log; until [ $(wc -l < log) -ge 5 ]; do :; done", folder.path());
        let (programs, kernels) =
            ([short, long], Trial { groups: vec![chase()], ..Trial::default() });
        let outcomes =
            run(&[trial(&programs), kernels], SLICE, &mut FakeMachine::default(), quietly())
                .unwrap();
        assert!(matches!(outcomes[0].seconds[..], [short, long] if short < long), "{outcomes:?}");
        assert!(outcomes[1].groups[0].latency.is_some());
    }

    #[test]
    fn an_idle_tail_keeps_the_kernels_of_a_trial_that_has_ended() {
        if !Family::can_be_listed() {
            return;
        }
        let folder = tempfile::tempdir().unwrap();
        let first = [shell("sleep 0.5; touch done", folder.path())];
        let last = [shell("until [ -e done ]; do sleep 0.01; done; sleep 1", folder.path())];
        let trials = [Trial { groups: vec![chase()], ..trial(&first) }, trial(&last)];
        let has_idle_slices = |tail| {
            let mut machine = FakeMachine::default();
            run_or_blame(&trials, SLICE, tail, &mut machine, quietly()).unwrap();
            fs::remove_file(folder.path().join("done")).unwrap();
            machine.experiments.iter().any(|experiment| experiment.window == SLICE)
        };
        assert_eq!([Tail::Idle, Tail::Shared].map(has_idle_slices), [true, false]);
    }

    #[test]
    fn a_failure_or_a_timeout_ends_the_stopped_copies_and_is_the_one_reported() {
        if !Family::can_be_listed() {
            return;
        }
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
