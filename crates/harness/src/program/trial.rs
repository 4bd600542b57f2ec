//! Runs programs and kernels side by side, so that everything timed had all its neighbours.

use std::collections::BTreeSet;
use std::panic::resume_unwind;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use contend_experiment::stats::{mean, median};
use contend_formats::units::{CpuId, Gbs, Nanos, NodeId};

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use crate::experiment::{Disturbance, Experiment, Group, GroupSample, Machine, Sample};
use crate::system::{Confinement, CpuWatch, Host};

/// Long against the gap between two windows, in which the kernels rest.
const WINDOW: Duration = Duration::from_millis(40);
const MIN_WINDOWS: usize = 5;
/// A short program is repeated for this long, so that the start of its neighbours does not count.
const MIN_TIME: Duration = Duration::from_millis(200);

/// One copy of a program, and where it runs.
#[derive(Debug, Clone)]
pub(super) struct PinnedProgram<'a> {
    pub(super) program: &'a Program,
    pub(super) cpus: Vec<CpuId>,
    /// `None` is the cores' own.
    pub(super) memory_node: Option<NodeId>,
}

/// What runs at one time.
#[derive(Debug, Clone, Default)]
pub(super) struct Trial<'a> {
    pub(super) programs: Vec<PinnedProgram<'a>>,
    pub(super) groups: Vec<Group>,
}

/// What a trial measured, in the order of its programs and groups.
#[derive(Debug, Clone, Default)]
pub(super) struct Outcome {
    /// The mean time of each program's runs.
    pub(super) seconds: Vec<f64>,
    pub(super) groups: Vec<GroupSample>,
    pub(super) disturbance: Option<Disturbance>,
}

/// Counts those who have yet to finish their timed part. The others go on until it reaches 0.
struct Completion<'a> {
    unfinished: AtomicUsize,
    failed: AtomicBool,
    stop: &'a AtomicBool,
}

impl Completion<'_> {
    fn cancelled(&self) -> bool {
        self.failed.load(SeqCst) || self.stop.load(SeqCst)
    }

    /// Repeats `step`, and keeps the results of the steps that ended while everyone still ran.
    fn repeat<T>(
        &self,
        mut step: impl FnMut() -> Result<T, Error>,
        enough: impl Fn(&[T]) -> bool,
    ) -> Result<Vec<T>, Error> {
        let (mut results, mut finished) = (Vec::new(), false);
        while self.unfinished.load(SeqCst) > 0 {
            if self.cancelled() {
                return Err(Error::Interrupted);
            }
            let result = step().inspect_err(|_| self.failed.store(true, SeqCst))?;
            if self.unfinished.load(SeqCst) > 0 {
                results.push(result);
            }
            if !finished && enough(&results) {
                finished = true;
                self.unfinished.fetch_sub(1, SeqCst);
            }
        }
        Ok(results)
    }
}

impl Trial<'_> {
    /// Runs it. A program that ends early is started again, and that last run is left to end
    /// untimed, since a killed one could leave its files half written.
    pub(super) fn run(
        &self,
        machine: &mut dyn Machine,
        host: &Host,
        monitor: Monitor,
    ) -> Result<Outcome, Error> {
        let experiment = Experiment { groups: self.groups.clone(), window: WINDOW };
        let has_kernels = !self.groups.is_empty();
        if has_kernels && !self.programs.is_empty() {
            // The first window allocates, which must be over before any program is timed.
            machine.run(&Experiment { window: Duration::from_millis(1), ..experiment.clone() })?;
        }
        let unfinished = AtomicUsize::new(self.programs.len() + usize::from(has_kernels));
        let completion =
            &Completion { unfinished, failed: AtomicBool::new(false), stop: monitor.stop };
        let watch = CpuWatch::start(host);
        let (samples, runs) = std::thread::scope(|scope| {
            let threads: Vec<_> =
                self.programs.iter().map(|pinned| scope.spawn(|| pinned.run(completion))).collect();
            let samples = if has_kernels {
                completion.repeat(|| Ok(machine.run(&experiment)?), |all| all.len() >= MIN_WINDOWS)
            } else {
                Ok(Vec::new())
            };
            let runs: Vec<_> = threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
                .collect();
            (samples, runs)
        });
        let (mut seconds, mut cpu_time) = (Vec::new(), Duration::ZERO);
        for run in runs {
            match run {
                Ok((mean_seconds, used)) => {
                    seconds.push(mean_seconds);
                    cpu_time += used;
                }
                // The one that failed cancelled the others, and its error is the one to show.
                Err(Error::Interrupted) => {}
                Err(error) => return Err(error),
            }
        }
        let samples = samples?;
        if seconds.len() < self.programs.len() {
            return Err(Error::Interrupted);
        }
        let cpus: BTreeSet<_> =
            self.programs.iter().flat_map(|pinned| &pinned.cpus).copied().collect();
        let of_programs = watch.finish(&cpus, cpu_time);
        let (groups, of_kernels) = summarise(&samples);
        Ok(Outcome { seconds, groups, disturbance: of_programs.or(of_kernels) })
    }
}

impl PinnedProgram<'_> {
    /// The mean time of the timed runs, and the CPU time of all runs.
    fn run(&self, completion: &Completion) -> Result<(f64, Duration), Error> {
        let confinement = Confinement::new(&self.cpus, self.memory_node);
        let (started, mut cpu_time) = (Instant::now(), Duration::ZERO);
        let once = || {
            let report = self.program.run(&confinement, &|| completion.cancelled())?;
            cpu_time += report.user + report.system;
            Ok(report.elapsed.as_secs_f64())
        };
        let times = completion.repeat(once, |_| started.elapsed() >= MIN_TIME)?;
        Ok((mean(times).unwrap_or(f64::NAN), cpu_time))
    }
}

/// Each group over the undisturbed windows, or over all of them if most were disturbed.
pub(super) fn summarise(samples: &[Sample]) -> (Vec<GroupSample>, Option<Disturbance>) {
    let (undisturbed, disturbed): (Vec<&Sample>, Vec<&Sample>) =
        samples.iter().partition(|sample| sample.disturbance.is_none());
    let kept = if undisturbed.len() >= disturbed.len() { undisturbed } else { disturbed };
    let Some(first) = kept.first() else { return (Vec::new(), None) };
    let groups = (0..first.groups.len()).map(|index| {
        let windows = || kept.iter().filter_map(move |sample| sample.groups.get(index));
        // A program has phases, and a mean weighs each by its length.
        GroupSample {
            bandwidth: Gbs(mean(windows().map(|window| window.bandwidth.0)).unwrap_or_default()),
            write_share: median(windows().map(|window| window.write_share)).unwrap_or_default(),
            latency: mean(windows().filter_map(|window| Some(window.latency?.0))).map(Nanos),
            ..GroupSample::default()
        }
    });
    (groups.collect(), first.disturbance)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::fake::{FakeMachine, chase, quietly, shell};

    fn run(programs: &[Program], groups: Vec<Group>) -> Result<Outcome, Error> {
        let pinned = |program| PinnedProgram { program, cpus: Vec::new(), memory_node: None };
        let trial = Trial { programs: programs.iter().map(pinned).collect(), groups };
        trial.run(&mut FakeMachine::default(), &Host::this().unwrap(), quietly())
    }

    #[test]
    fn the_short_program_restarts_until_the_long_one_has_ended() {
        let folder = tempfile::tempdir().unwrap();
        // The long one ends only once the short one has run 20 times.
        let short = shell("sleep 0.02; echo >> log", folder.path());
        let long =
            shell("touch log; until [ $(wc -l < log) -ge 20 ]; do sleep 0.02; done", folder.path());
        let outcome = run(&[short, long], vec![chase()]).unwrap();
        assert!(outcome.seconds[0] >= 0.02 && outcome.seconds[1] > outcome.seconds[0]);
        assert_eq!(outcome.groups[0].latency, Some(Nanos(100.0)));
    }

    #[test]
    fn a_step_that_ends_after_the_others_have_stopped_is_not_timed() {
        let stop = AtomicBool::new(false);
        let completion = Completion { unfinished: 2.into(), failed: false.into(), stop: &stop };
        let mut steps = 0;
        let step = || {
            steps += 1;
            completion.unfinished.fetch_sub(usize::from(steps == 3), SeqCst);
            Ok(steps)
        };
        assert_eq!(completion.repeat(step, |_| true).unwrap(), [1, 2]);
    }

    #[test]
    fn one_failure_ends_the_others_and_is_the_one_reported() {
        let folder = tempfile::tempdir().unwrap();
        let programs = [shell("sleep 600", folder.path()), shell("exit 9", folder.path())];
        assert!(run(&programs, vec![chase()]).unwrap_err().to_string().contains("exit status: 9"));
    }

    #[test]
    fn disturbed_windows_are_left_out_unless_they_are_most() {
        let window = |gbs, disturbance| Sample {
            groups: vec![GroupSample { bandwidth: Gbs(gbs), ..GroupSample::default() }],
            disturbance,
        };
        let (undisturbed, spoilt) = (window(10.0, None), window(4.0, Some(Disturbance::Throttled)));
        let (groups, disturbance) =
            summarise(&[spoilt.clone(), undisturbed.clone(), undisturbed.clone()]);
        assert_eq!((groups[0].bandwidth, disturbance), (Gbs(10.0), None));
        assert_eq!(
            summarise(&[undisturbed, spoilt.clone(), spoilt]).1,
            Some(Disturbance::Throttled)
        );
    }
}
