//! The probes for one machine, from the one that takes the whole cache to those that take little.

use std::time::Duration;

use contend_experiment::{Experiment, Group, Machine, Workload};
use contend_formats::cache::CacheProbe;
use contend_formats::machine::MachineDescription;
use contend_formats::units::{Bytes, CpuId, Gbs, Nanos};

use super::cores::CoreSplit;
use crate::Error;
use crate::stats::{largest, log_scatter, median};

const WINDOW: Duration = Duration::from_millis(15);
/// Updating in place is the most bus traffic that a core can cause, so it bounds any program's.
const WRITE_SHARE: f64 = 0.5;
/// The paced streams, as parts of one core's full traffic. Most programs fetch 0.1 to 3 GB/s, and
/// a core can update at 15 to 50.
const PACES: [f64; 2] = [1.0 / 8.0, 1.0 / 48.0];
/// Taken where the system gives no size.
const USUAL_CACHE: Bytes = Bytes(32 << 20);
/// The sizes tried for the reporter, as parts of the cache. A guest may hold far less than it is shown.
const REPORTER_DIVISORS: [u64; 4] = [2, 4, 8, 16];
/// The largest reporter is taken whose slowdown beside a stream is this part of the largest seen.
const SENSITIVE_ENOUGH: f64 = 0.7;
/// Choosing the probes takes about this long for each repeat, and at most a tenth of the budget.
const REPEAT_TIME: Duration = Duration::from_millis(700);
const MAX_REPEATS: u32 = 5;
/// The scatter of repeats that agree.
const STEADY: f64 = 0.02;

/// One probe: how to run it, and what it has shown so far.
#[derive(Debug, Clone)]
pub(super) struct Rung {
    pub(super) group: Group,
    pub(super) probe: CacheProbe,
    /// What a stream would draw if nothing queued. Near a full memory, what it does draw hardly changes.
    pub(super) demand: Option<Gbs>,
}

/// Each group's GB/s when they run together. The first window only lets the cache settle.
pub(super) fn rates(machine: &mut dyn Machine, groups: &[&Group]) -> Result<Vec<f64>, Error> {
    let experiment =
        Experiment { groups: groups.iter().copied().cloned().collect(), window: WINDOW };
    machine.run(&experiment)?;
    Ok(machine.run(&experiment)?.groups.iter().map(|group| group.bandwidth.0).collect())
}

fn stream(think: Nanos, cpus: &[CpuId]) -> Group {
    Group::local(Workload::Paced { write_share: WRITE_SHARE, think }, cpus.to_vec())
}

fn footprint(bytes: Bytes, cpu: CpuId) -> Group {
    Group::local(Workload::Footprint { bytes, think: Nanos(0.0) }, vec![cpu])
}

/// The probes for one machine.
pub(super) struct Ladder<'a> {
    /// The most telling come first. The second is the reporter.
    pub(super) rungs: Vec<Rung>,
    split: &'a CoreSplit,
    repeats: u32,
    reporter: Bytes,
    /// One core's stream at full speed: its GB/s, and its time per line.
    core_gbs: f64,
    line_time: Nanos,
}

impl<'a> Ladder<'a> {
    pub(super) fn new(
        machine: &mut dyn Machine,
        split: &'a CoreSplit,
        description: &MachineDescription,
        budget: Duration,
    ) -> Result<Self, Error> {
        let mut ladder = Self::without_rungs(machine, split, description, budget)?;
        let [medium, light] = PACES.map(|pace| ladder.stream_of(Gbs(pace * ladder.core_gbs)));
        let large = footprint(Bytes(2 * ladder.reporter.0), split.probes[0]);
        for group in [ladder.heaviest(), ladder.reporter(), medium, large, light] {
            ladder.add(machine, group)?;
        }
        Ok(ladder)
    }

    /// Finds a core's pace and the reporter's size.
    pub(super) fn without_rungs(
        machine: &mut dyn Machine,
        split: &'a CoreSplit,
        description: &MachineDescription,
        budget: Duration,
    ) -> Result<Self, Error> {
        let repeats = ((budget / 10).div_duration_f64(REPEAT_TIME) as u32).clamp(1, MAX_REPEATS);
        let (rungs, reporter) = (Vec::new(), USUAL_CACHE);
        let mut ladder =
            Self { rungs, split, repeats, reporter, core_gbs: 0.0, line_time: Nanos(0.0) };
        ladder.core_gbs = ladder.alone(machine, &stream(Nanos(0.0), &split.probes[..1]))?;
        ladder.line_time = Nanos(description.line_bytes.0.max(1) as f64 / ladder.core_gbs);
        ladder.reporter = ladder.reporter_size(machine, &ladder.heaviest(), description)?;
        Ok(ladder)
    }

    /// A stream at full speed on every core that the probes have.
    pub(super) fn heaviest(&self) -> Group {
        stream(Nanos(0.0), &self.split.probes)
    }

    /// The footprint whose own slowdown shows a neighbour's pressure best.
    pub(super) fn reporter(&self) -> Group {
        footprint(self.reporter, self.split.probes[0])
    }

    /// A stream that draws about this much while nothing queues, on as few cores as that takes.
    pub(super) fn stream_of(&self, gbs: Gbs) -> Group {
        let cores = ((gbs.0 / self.core_gbs).ceil() as usize).clamp(1, self.split.probes.len());
        // The pause comes on top of the time that a line takes at full speed.
        let think = self.line_time.0 * (cores as f64 * self.core_gbs / gbs.0 - 1.0).max(0.0);
        stream(Nanos(think), &self.split.probes[..cores])
    }

    fn alone(&self, machine: &mut dyn Machine, group: &Group) -> Result<f64, Error> {
        let rate = median(self.repeated(|| Ok(rates(machine, &[group])?[0]))?);
        rate.ok_or(Error::TooNoisy)
    }

    /// The repeats of a figure. Two that agree are enough.
    fn repeated(&self, mut figure: impl FnMut() -> Result<f64, Error>) -> Result<Vec<f64>, Error> {
        let mut repeats = Vec::new();
        for _ in 0..self.repeats {
            repeats.extend(Some(figure()?).filter(|value| value.is_normal()));
            if log_scatter(&repeats).is_some_and(|scatter| scatter < STEADY) {
                break;
            }
        }
        Ok(repeats)
    }

    /// The slowdowns of a reporter of this size in the program's place, beside `neighbour`.
    fn reporter_slowdowns(
        &self,
        machine: &mut dyn Machine,
        bytes: Bytes,
        neighbour: &Group,
    ) -> Result<Vec<f64>, Error> {
        let reporter = footprint(bytes, self.split.program[0]);
        self.repeated(|| {
            Ok(rates(machine, &[&reporter])?[0] / rates(machine, &[&reporter, neighbour])?[0])
        })
    }

    /// A reporter must outgrow its core's own caches, and fit in what it gets of the shared one.
    fn reporter_size(
        &self,
        machine: &mut dyn Machine,
        stream: &Group,
        description: &MachineDescription,
    ) -> Result<Bytes, Error> {
        let cache = self.split.cache_bytes.unwrap_or(USUAL_CACHE);
        let shared_levels = usize::from(self.split.cache_bytes.is_some());
        let private =
            description.cache_bytes.iter().rev().nth(shared_levels).map_or(0, |bytes| bytes.0);
        let sizes = REPORTER_DIVISORS.map(|divisor| Bytes(cache.0 / divisor));
        let mut tried = Vec::new();
        for bytes in sizes.into_iter().filter(|bytes| bytes.0 >= 2 * private) {
            let slowdown = median(self.reporter_slowdowns(machine, bytes, stream)?).unwrap_or(1.0);
            tried.push((bytes, slowdown.ln()));
        }
        let most = largest(tried.iter().map(|&(_, effect)| effect)).unwrap_or(0.0);
        let chosen = tried.into_iter().find(|&(_, effect)| effect >= SENSITIVE_ENOUGH * most);
        Ok(chosen.map_or(sizes[0], |(bytes, _)| bytes))
    }

    /// Adds a probe, and times it alone and beside the reporter.
    pub(super) fn add(&mut self, machine: &mut dyn Machine, group: Group) -> Result<(), Error> {
        let (mut probe, mut demand) = (CacheProbe::default(), None);
        match group.workload {
            Workload::Paced { write_share, think } => {
                (probe.write_share, probe.think_ns) = (write_share, think);
                let pace = self.line_time.0 / (self.line_time.0 + think.0);
                demand = Some(Gbs(group.cpus.len() as f64 * self.core_gbs * pace));
            }
            Workload::Footprint { bytes, think } => {
                (probe.footprint_bytes, probe.think_ns) = (Some(bytes), think)
            }
            _ => {}
        }
        probe.cores = group.cpus.len() as u32;
        probe.alone_gbs = Gbs(self.alone(machine, &group)?);
        probe.reporter_slowdowns = self.reporter_slowdowns(machine, self.reporter, &group)?;
        self.rungs.push(Rung { group, probe, demand });
        Ok(())
    }
}
