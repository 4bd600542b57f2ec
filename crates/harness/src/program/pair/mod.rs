//! This machine with two builds of a program on it, as a [`PairMachine`].

mod build;
mod note;
mod traffic;
mod turns;
mod watch;

use std::time::{Duration, Instant};

use contend_experiment::{Both, PairMachine, Timed, Watched};
use contend_formats::machine::Conditions;
use contend_formats::task::Source;
use contend_formats::units::CpuId;

use self::build::Build;
use self::note::Note;
use self::traffic::TrafficCounter;
use self::turns::Obstacle;
use self::watch::WatchedRun;
use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::slices::{self, Failure, Tail};
use super::trial::{Outcome, PinnedProgram, Trial};
use super::turns::Turns;
use crate::experiment::{Experiment, Group, Machine, MachineError, Sample, Workload};
use crate::hardware::{Hardware, Options};
use crate::system::{Confinement, Host};

/// Runs an old and a new build in turns, alone and beside kernels.
pub struct PairHost<'a> {
    programs: Both<&'a Program>,
    /// The CPUs that were named. Empty is all that are allowed.
    cpus: Vec<CpuId>,
    /// What the user chose, if anything.
    chosen: Option<Turns>,
    monitor: Monitor<'a>,
    host: Host,
    hardware: Hardware,
    first_runs: Option<Both<WatchedRun>>,
    /// Why slices would mislead or fail, if so.
    obstacle: Option<Obstacle>,
    has_sliced: bool,
    /// The builds take turns at going first, so that neither gains by it.
    order: [Build; 2],
    notes: Vec<Note>,
}

impl<'a> PairHost<'a> {
    /// Starts workers on `cpus`, or on all that are allowed. Without `turns`, the builds run in
    /// time slices unless their first runs speak against that.
    pub fn open(
        programs: Both<&'a Program>,
        cpus: Option<&[CpuId]>,
        turns: Option<Turns>,
        monitor: Monitor<'a>,
    ) -> Result<Self, MachineError> {
        Ok(Self {
            programs,
            cpus: cpus.unwrap_or_default().to_vec(),
            chosen: turns.filter(|&turns| turns != Turns::AsNeeded),
            monitor,
            host: Host::this()?,
            hardware: Hardware::open_with(cpus, Options::default())?,
            first_runs: None,
            obstacle: None,
            has_sliced: false,
            order: [Build::New, Build::Old],
            notes: Vec::new(),
        })
    }

    fn first_runs(&self) -> Result<&Both<WatchedRun>, MachineError> {
        let unwatched = || MachineError("the builds have not run yet; call `watch` first".into());
        self.first_runs.as_ref().ok_or_else(unwatched)
    }

    /// The builds in the order of the next round.
    fn next_order(&mut self) -> [Build; 2] {
        self.order.reverse();
        self.order
    }

    /// The outcomes in time slices. `None` if the first such round shows that they do not suit.
    fn in_slices(
        &mut self,
        trials: &[Trial; 2],
        order: [Build; 2],
    ) -> Result<Option<Vec<Outcome>>, MachineError> {
        let seconds = self.first_runs()?.as_ref().map(|run| run.report.elapsed.as_secs_f64());
        let shortest = seconds.old.min(seconds.new);
        // A probe must find its level in the cache anew in each slice.
        let is_probe = |group: &Group| matches!(group.workload, Workload::Footprint { .. });
        let slice = match trials[0].groups.iter().any(is_probe) {
            true => slices::length(shortest),
            false => turns::slice(shortest),
        };
        let is_on_trial = self.chosen.is_none() && !std::mem::replace(&mut self.has_sliced, true);
        let began = Instant::now();
        match slices::run_or_blame(trials, slice, Tail::Idle, &mut self.hardware, self.monitor) {
            Ok(_) if is_on_trial && turns::follows_the_clock(seconds, began.elapsed()) => {
                self.obstacle = Some(Obstacle::FollowsTheClock);
            }
            Ok(outcomes) => return Ok(Some(outcomes)),
            Err(Failure { error: Error::Failed { .. }, trial: Some(trial) }) if is_on_trial => {
                self.obstacle = Some(Obstacle::FailedInSlices(order[trial]));
            }
            Err(Failure { error, trial: Some(trial) }) => return Err(order[trial].blame(error)),
            Err(Failure { error, trial: None }) => return Err(error.into()),
        }
        Ok(None)
    }

    fn in_whole_runs(
        &mut self,
        trials: &[Trial; 2],
        order: [Build; 2],
    ) -> Result<Vec<Outcome>, MachineError> {
        let run = |(trial, build): (&Trial, Build)| {
            let outcome = trial.run(&mut self.hardware, &self.host, self.monitor);
            outcome.map_err(|error| build.blame(error))
        };
        trials.iter().zip(order).map(run).collect()
    }
}

impl Machine for PairHost<'_> {
    /// Its warnings say how the builds took turns, and what could not be measured.
    fn conditions(&self) -> Conditions {
        let turns = match (self.is_sliced(), &self.obstacle) {
            (true, None) => None,
            (true, Some(obstacle)) => Some(Note::SlicesDespite(obstacle.clone())),
            (false, _) if self.chosen.is_some() => None,
            (false, obstacle) => obstacle.clone().map(Note::WholeRuns),
        };
        let warnings = turns.iter().chain(&self.notes).map(Note::to_string).collect();
        Conditions { warnings, ..self.hardware.conditions() }
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        self.monitor.check()?;
        self.hardware.run(experiment)
    }

    fn elapsed(&self) -> Duration {
        self.hardware.elapsed()
    }
}

impl PairMachine for PairHost<'_> {
    fn watch(&mut self) -> Result<Both<Watched>, MachineError> {
        let confinement = Confinement::new(&self.cpus, None);
        let order = self.next_order();
        let watch = |build: Build| {
            let run = watch::run(build.of(self.programs), &confinement, self.monitor);
            run.map_err(|error| build.blame(error))
        };
        let runs = Build::sorted(order, [watch(order[0])?, watch(order[1])?]);
        let watched = runs.as_ref().map(WatchedRun::summary);
        if self.first_runs.is_none() {
            self.obstacle = turns::obstacle(&runs, self.host.memory_room().bytes);
            let leaves_orphans = |build: &Build| build.of(runs.as_ref()).report.left_orphans;
            self.notes.extend(order.into_iter().filter(leaves_orphans).map(Note::OrphansEnded));
            self.first_runs = Some(runs);
        }
        Ok(watched)
    }

    fn time(
        &mut self,
        cpus: &[CpuId],
        neighbour: Option<&Group>,
    ) -> Result<Both<Timed>, MachineError> {
        let cpus = if cpus.is_empty() { self.cpus.clone() } else { cpus.to_vec() };
        let order = self.next_order();
        let trials = order.map(|build| {
            let program = build.of(self.programs);
            Trial {
                programs: vec![PinnedProgram { program, cpus: cpus.clone(), memory_node: None }],
                groups: Vec::from_iter(neighbour.cloned()),
            }
        });
        let sliced = if self.is_sliced() { self.in_slices(&trials, order)? } else { None };
        let outcomes = match sliced {
            Some(outcomes) => outcomes,
            None => self.in_whole_runs(&trials, order)?,
        };
        let timed = |place: usize| {
            let Outcome { seconds, groups, .. } = &outcomes[place];
            Timed::new(seconds[0], groups.first().cloned().unwrap_or_default())
        };
        Ok(Build::sorted(order, [timed(0), timed(1)]))
    }

    fn count_traffic(
        &mut self,
        time: Duration,
    ) -> Result<Option<(Both<f64>, Source)>, MachineError> {
        let counter = TrafficCounter {
            programs: self.programs,
            first_runs: self.first_runs()?,
            cpus: &self.cpus,
            cores: self.hardware.cores(),
            may_overlap: !self.obstacle.as_ref().is_some_and(Obstacle::forbids_overlap),
            host: &self.host,
            monitor: self.monitor,
        };
        let counted = counter.count(time);
        self.monitor.check()?;
        Ok(counted.map_err(|note| self.notes.push(note)).ok())
    }

    fn is_sliced(&self) -> bool {
        self.chosen.map_or(self.obstacle.is_none(), |turns| turns == Turns::Slices)
    }
}
