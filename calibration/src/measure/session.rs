//! Runs trials in shuffled rounds within a time budget, and keeps their rows.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::{
    DisturbanceCounts, Experiment, Group, Machine, MachineError, Sample, Workload,
};
use contend_formats::machine::{Core, MachineDescription, Site};
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::topology::Topology;
use contend_formats::units::{CacheId, ClassId, CpuId};

use crate::measure::record;
use crate::measure::trial::Trial;
use crate::stats::median;

/// Fewer repeats give no usable median or noise, so points are dropped instead.
const PLANNED_ROUNDS: f64 = 12.0;
const MIN_ROUNDS: f64 = 3.0;
const MAX_ROUNDS: u32 = 75;
/// Brief windows are this much shorter, and are repeated more often.
const BRIEF_DIVISOR: u32 = 3;
const MAX_BRIEF_ROUNDS: u32 = 125;
/// A window spans thousands of misses, yet a round ends before the machine drifts. It grows with
/// the root of the budget, so that more time buys both more points and steadier ones.
const WINDOW_IN_A_MINUTE: Duration = Duration::from_millis(10);
const MIN_WINDOW: Duration = Duration::from_millis(3);
/// What starting and stopping the workers is planned to add to each window.
const PLANNED_OVERHEAD: Duration = Duration::from_millis(1);
/// The rest of the budget is left for fitting and writing the results.
const MEASURING_SHARE: f64 = 0.92;
/// The odd retaken sample is normal, and is marked in the rows. This share of them gets a warning.
const MIN_DISTURBED_SHARE: f64 = 0.1;

/// How far a calibration has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// What is being measured.
    pub stage: &'static str,
    /// The time used, on the machine's own clock.
    pub elapsed: Duration,
    /// The time that measuring is planned to take.
    pub planned: Duration,
}

pub(crate) struct Session<'a> {
    machine: &'a mut dyn Machine,
    stop: &'a AtomicBool,
    progress: &'a mut dyn FnMut(Progress),
    description: MachineDescription,
    instrument: &'static str,
    planned: Duration,
    window: Duration,
    /// The part of the planned time that no stage has claimed yet.
    unclaimed: f64,
    stage: &'static str,
    runner: Runner,
    round: u32,
    /// How long each sample took, in seconds.
    costs: Vec<f64>,
    /// One core's traffic on cache-resident data.
    unhindered: Vec<(Workload, ClassId, f64)>,
    disturbances: DisturbanceCounts,
    warnings: Vec<String>,
    rows: Vec<Row>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(
        machine: &'a mut dyn Machine,
        budget: Duration,
        stop: &'a AtomicBool,
        progress: &'a mut dyn FnMut(Progress),
    ) -> Self {
        let conditions = machine.conditions();
        Self {
            machine,
            stop,
            progress,
            instrument: record::instrument(conditions.origin),
            description: conditions.machine.unwrap_or_default(),
            planned: budget.mul_f64(MEASURING_SHARE),
            window: WINDOW_IN_A_MINUTE
                .mul_f64((budget.as_secs_f64() / 60.0).sqrt())
                .max(MIN_WINDOW),
            unclaimed: 1.0,
            stage: "survey",
            runner: Runner::default(),
            round: 0,
            costs: Vec::new(),
            unhindered: Vec::new(),
            disturbances: DisturbanceCounts::default(),
            warnings: Vec::new(),
            rows: Vec::new(),
        }
    }

    pub(crate) fn machine(&self) -> &MachineDescription {
        &self.description
    }

    pub(crate) fn cores(&self) -> &[Core] {
        &self.description.cores
    }

    /// Uses the core of `cpu` no further.
    pub(crate) fn leave_out(&mut self, cpu: CpuId, reason: String) {
        let mut threads = vec![cpu];
        if let Some(topology) = &mut self.description.topology {
            // What runs on one thread of a core slows the others too.
            let mut cores = std::mem::take(&mut topology.cores);
            for core in cores.extract_if(.., |core| core.threads.contains(&cpu)) {
                threads = core.threads;
            }
            let bytes = |cache: CacheId| topology.cache_bytes.get(cache.0 as usize).copied()?;
            *topology = Topology::renumbered(cores, bytes);
        }
        self.description.cores.retain(|core| !threads.contains(&core.cpu));
        self.warn(reason);
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// The share of the planned time that has been used.
    pub(crate) fn used(&self) -> f64 {
        self.machine.elapsed().div_duration_f64(self.planned)
    }

    pub(crate) fn has_rows(&self) -> bool {
        !self.rows.is_empty()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// How many trials fit in `share` of the budget.
    pub(crate) fn affords(&self, share: f64) -> usize {
        let nominal = (self.window + PLANNED_OVERHEAD).as_secs_f64();
        // The first count depends on the budget alone, so that two calibrations choose alike.
        let planned = self.planned.as_secs_f64() * share / (nominal * PLANNED_ROUNDS);
        let cost = median(self.costs.iter().copied()).unwrap_or(nominal);
        let possible = self.allowance(share).as_secs_f64() / (cost * (MIN_ROUNDS + 1.0));
        planned.min(possible) as usize
    }

    /// A stage's part of the time that is left, so that set-up and overruns are shared by all.
    fn allowance(&self, share: f64) -> Duration {
        let left = self.planned.saturating_sub(self.machine.elapsed());
        left.mul_f64((share / self.unclaimed.max(f64::EPSILON)).clamp(0.0, 1.0))
    }

    /// Repeats as many of `trials`, taken from the front, as `share` of the budget affords.
    pub(crate) fn measure(
        &mut self,
        stage: &'static str,
        trials: Vec<Trial>,
        share: f64,
    ) -> Result<(), MachineError> {
        self.repeat(stage, trials, share, MAX_ROUNDS)
    }

    /// The same in brief windows, for what depends on the host's cores that a guest's CPUs are on.
    /// That changes about once a second, and the trials of a round must find it the same.
    pub(crate) fn measure_briefly(
        &mut self,
        stage: &'static str,
        trials: Vec<Trial>,
        share: f64,
    ) -> Result<(), MachineError> {
        let usual = self.window;
        self.window = usual / BRIEF_DIVISOR;
        let outcome = self.repeat(stage, trials, share, MAX_BRIEF_ROUNDS);
        self.window = usual;
        outcome
    }

    fn repeat(
        &mut self,
        stage: &'static str,
        mut trials: Vec<Trial>,
        share: f64,
        max_rounds: u32,
    ) -> Result<(), MachineError> {
        // Without a few runs of the first stage there would be no model at all.
        trials.truncate(self.affords(share).max(if self.has_rows() { 0 } else { 3 }));
        let schedule = Schedule::within(self.allowance(share), 1..=max_rounds);
        self.unclaimed -= share;
        self.stage = stage;
        if self.is_stopped() {
            return Ok(());
        }
        let first_round = self.round + 1;
        let mut runner = std::mem::take(&mut self.runner);
        let outcome = runner.run(trials.len(), schedule, self.stop, |turn| {
            self.round = first_round + turn.round;
            self.take(&trials[turn.trial])
        });
        self.runner = runner;
        outcome
    }

    /// One sample that is not kept.
    pub(crate) fn sample(&mut self, groups: Vec<Group>) -> Result<Sample, MachineError> {
        let sample = self.machine.run(&Experiment { groups, window: self.window })?;
        let (stage, planned) = (self.stage, self.planned);
        (self.progress)(Progress { stage, elapsed: self.machine.elapsed(), planned });
        Ok(sample)
    }

    /// Takes and keeps one sample.
    fn take(&mut self, trial: &Trial) -> Result<Attempt, MachineError> {
        let began = self.machine.elapsed();
        let sample = self.sample(trial.groups())?;
        self.costs.push(self.machine.elapsed().saturating_sub(began).as_secs_f64());
        self.disturbances.record(sample.disturbance);
        let mut rows = Vec::new();
        for ((task, group), measured) in trial.parts.iter().zip(&sample.groups) {
            let site = self.site(group);
            let unhindered = self.unhindered(group, site.class)? * group.cpus.len() as f64;
            rows.push(Row {
                run: Some(self.costs.len().to_string()),
                task: task.clone(),
                site,
                family: Some(trial.family),
                withheld: trial.withheld,
                round: Some(self.round),
                core_utilisation: Some((measured.reported.0 / unhindered).min(1.0)),
                instrument: Some(self.instrument.into()),
                disturbed: sample.disturbance.map(|disturbance| disturbance.name().into()),
                ..record::row(group, measured)
            });
        }
        self.rows.extend(if trial.family == Family::Load {
            record::curve_point(rows)
        } else {
            rows
        });
        Ok(Attempt::new(self.machine.elapsed().saturating_sub(began), sample.disturbance))
    }

    /// The site of the group's first CPU, which may be any thread of a core.
    fn site(&self, group: &Group) -> Site {
        let local = group.cpus.first().and_then(|&cpu| self.local_site(cpu)).unwrap_or_default();
        Site { memory_node: group.memory_node.unwrap_or(local.node), ..local }
    }

    fn local_site(&self, cpu: CpuId) -> Option<Site> {
        match &self.description.topology {
            Some(topology) => topology.core_of(cpu).map(|core| core.local_site()),
            None => self.cores().iter().find(|core| core.cpu == cpu).map(|core| core.local_site()),
        }
    }

    /// One core's rate when it never waits for memory, which utilisation is measured against.
    fn unhindered(&mut self, group: &Group, class: ClassId) -> Result<f64, MachineError> {
        let workload = match &group.workload {
            Workload::Levels(_) => Workload::Chase { chains: 1, work: 0 },
            // Streaming stores go to memory however small the array is.
            other => record::with_cached_stores(other),
        };
        let known =
            self.unhindered.iter().find(|(other, of, _)| (other, *of) == (&workload, class));
        let rate = match known {
            Some(&(_, _, rate)) => rate,
            None => {
                let cpus = group.cpus.iter().copied().take(1).collect();
                let cached = Group { cache_resident: true, ..Group::local(workload.clone(), cpus) };
                let experiment = Experiment { groups: vec![cached], window: self.window / 2 };
                let mut rates = Vec::new();
                for _ in 0..3 {
                    rates.extend(
                        self.machine.run(&experiment)?.groups.first().map(|g| g.reported.0),
                    );
                }
                let rate = median(rates).unwrap_or_default();
                self.unhindered.push((workload, class, rate));
                rate
            }
        };
        Ok(rate)
    }

    pub(crate) fn finish(mut self) -> Measurements {
        let mut conditions = self.machine.conditions();
        conditions.seconds = Some(self.machine.elapsed().as_secs_f64());
        conditions.interrupted = self.is_stopped();
        conditions.machine = Some(self.description);
        conditions.warnings.extend(self.warnings);
        conditions.warnings.extend(self.disturbances.warnings(MIN_DISTURBED_SHARE));
        record::set_memory_utilisation(&mut self.rows);
        Measurements { conditions, rows: self.rows }
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::NodeId;
    use contend_simulator::SimulatedMachine;

    use super::*;

    fn with_session(machine: &str, test: impl FnOnce(Session)) {
        let mut machine = SimulatedMachine::new(machine.parse().unwrap());
        let stop = AtomicBool::new(false);
        test(Session::new(&mut machine, Duration::from_secs(60), &stop, &mut |_| ()));
    }

    #[test]
    fn a_cpu_that_is_left_out_takes_its_core_along_and_leaves_no_gap_in_the_caches() {
        with_session("chiplet-16", |mut session| {
            for cpu in [0, 1, 2, 3, 20, 21, 22, 23] {
                session.leave_out(CpuId(cpu), String::new());
            }
            let topology = session.machine().topology.as_ref().unwrap();
            assert_eq!((session.cores().len(), topology.cores.len()), (8, 8));
            assert_eq!(topology.cores[0].threads, [CpuId(8), CpuId(24)]);
            assert_eq!((topology.cores[0].cache, topology.cache_bytes.len()), (CacheId(0), 1));
        });
    }

    #[test]
    fn a_row_names_its_cpus_in_order_and_a_sibling_has_its_cores_site() {
        with_session("chiplet-128", |session| {
            let last = session.machine().topology.as_ref().unwrap().cores.last().unwrap();
            let cpus = last.threads.iter().rev().copied().collect();
            let group = Group::local(Workload::Chase { chains: 1, work: 0 }, cpus);
            assert_eq!(session.site(&group).memory_node, NodeId(1));
            assert_eq!(record::row(&group, &Default::default()).cpus, last.threads);
        });
    }
}
