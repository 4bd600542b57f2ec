//! The probes for one machine, from the one that takes the whole cache to those that take little.

use std::time::Duration;

use contend_experiment::{Experiment, Group, Machine, Workload};
use contend_formats::cache::CacheProbe;
use contend_formats::machine::MachineDescription;
use contend_formats::units::{Bytes, CpuId, Gbs, Nanos};

use super::cores::CoreSplit;
use crate::Error;
use crate::stats::{largest, median};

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

/// One probe: how to run it, and what it has shown so far.
#[derive(Debug, Clone)]
pub(super) struct Rung {
    pub(super) group: Group,
    pub(super) probe: CacheProbe,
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

struct Survey<'a> {
    machine: &'a mut dyn Machine,
    split: &'a CoreSplit,
    repeats: u32,
}

/// The probes, the most telling first. The second is the reporter.
pub(super) fn ladder(
    machine: &mut dyn Machine,
    split: &CoreSplit,
    description: &MachineDescription,
    budget: Duration,
) -> Result<Vec<Rung>, Error> {
    let repeats = ((budget / 10).div_duration_f64(REPEAT_TIME) as u32).clamp(1, MAX_REPEATS);
    let mut survey = Survey { machine, split, repeats };
    let (heaviest, one_core) = (stream(Nanos(0.0), &split.probes), &split.probes[..1]);
    let reporter = survey.reporter_size(&heaviest, description)?;
    let line_time =
        description.line_bytes.0.max(1) as f64 / survey.alone(&stream(Nanos(0.0), one_core))?;
    // The pause comes on top of the time that a line takes at full speed.
    let [medium, light] =
        PACES.map(|pace| stream(Nanos(line_time * (pace.recip() - 1.0)), one_core));
    let mut groups = vec![
        heaviest,
        footprint(reporter, one_core[0]),
        medium,
        footprint(Bytes(2 * reporter.0), one_core[0]),
        light,
    ];
    groups.extend((split.probes.len() > 2).then(|| stream(Nanos(0.0), one_core)));
    groups.into_iter().map(|group| survey.rung(group, reporter)).collect()
}

impl Survey<'_> {
    fn alone(&mut self, group: &Group) -> Result<f64, Error> {
        let repeats = (0..self.repeats).map(|_| Ok(rates(self.machine, &[group])?[0]));
        let rate = median(repeats.collect::<Result<Vec<_>, Error>>()?);
        rate.filter(|rate| rate.is_normal()).ok_or(Error::TooNoisy)
    }

    /// The slowdowns of a reporter of this size in the program's place, beside `neighbour`.
    fn reporter_slowdowns(&mut self, bytes: Bytes, neighbour: &Group) -> Result<Vec<f64>, Error> {
        let (reporter, mut slowdowns) = (footprint(bytes, self.split.program[0]), Vec::new());
        for _ in 0..self.repeats {
            let alone = rates(self.machine, &[&reporter])?[0];
            let slowdown = alone / rates(self.machine, &[&reporter, neighbour])?[0];
            slowdowns.extend(slowdown.is_normal().then_some(slowdown));
        }
        Ok(slowdowns)
    }

    /// A reporter must outgrow its core's own caches, and fit in what it gets of the shared one.
    fn reporter_size(
        &mut self,
        stream: &Group,
        machine: &MachineDescription,
    ) -> Result<Bytes, Error> {
        let cache = self.split.cache_bytes.unwrap_or(USUAL_CACHE);
        let private = machine.cache_bytes.iter().rev().nth(1).map_or(0, |bytes| bytes.0);
        let sizes = REPORTER_DIVISORS.map(|divisor| Bytes(cache.0 / divisor));
        let mut tried = Vec::new();
        for bytes in sizes.into_iter().filter(|bytes| bytes.0 >= 2 * private) {
            let slowdown = median(self.reporter_slowdowns(bytes, stream)?).unwrap_or(1.0);
            tried.push((bytes, slowdown.ln()));
        }
        let most = largest(tried.iter().map(|&(_, effect)| effect)).unwrap_or(0.0);
        let chosen = tried.into_iter().find(|&(_, effect)| effect >= SENSITIVE_ENOUGH * most);
        Ok(chosen.map_or(sizes[0], |(bytes, _)| bytes))
    }

    fn rung(&mut self, group: Group, reporter: Bytes) -> Result<Rung, Error> {
        let mut probe = CacheProbe::default();
        match group.workload {
            Workload::Paced { write_share, think } => {
                (probe.write_share, probe.think_ns) = (write_share, think)
            }
            Workload::Footprint { bytes, think } => {
                (probe.footprint_bytes, probe.think_ns) = (Some(bytes), think)
            }
            _ => {}
        }
        probe.cores = group.cpus.len() as u32;
        probe.alone_gbs = Gbs(self.alone(&group)?);
        probe.reporter_slowdowns = self.reporter_slowdowns(reporter, &group)?;
        Ok(Rung { group, probe })
    }
}
