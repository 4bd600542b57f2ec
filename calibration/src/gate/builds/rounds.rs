//! Takes one round of an aspect on the machine.

use std::time::Duration;

use contend_experiment::{Both, PairMachine, Watched};
use contend_formats::task::Source;
use contend_formats::units::{Bytes, CpuId};

use super::aspect::Aspect;
use crate::Error;
use crate::gate::readings::MIN_TRAFFIC_GB;
use crate::measure::Neighbours;

/// A smaller footprint counts as this much. It stays in a core's own caches, and is mostly libraries.
const MIN_FOOTPRINT: Bytes = Bytes(2 << 20);
/// Above this, a build does some of its work in parallel, which one CPU would hide.
const MAX_SERIAL_BUSY_CORES: f64 = 1.05;
/// Choosing neighbours takes about a second with this budget, whatever the check's own.
const CHOICE_BUDGET: Duration = Duration::from_secs(14);

pub(super) struct Rounds<'a> {
    pub(super) machine: &'a mut dyn PairMachine,
    /// Every watched run.
    pub(super) watched: Vec<Both<Watched>>,
    /// What counted the traffic, if anything has.
    pub(super) instrument: Option<Source>,
    busy_cores: f64,
    /// Where the builds run alone. Empty is every CPU.
    cpus: Vec<CpuId>,
    /// `None` until they are first needed, and then `Some(None)` if there is no core for them.
    neighbours: Option<Option<Neighbours>>,
}

impl<'a> Rounds<'a> {
    /// Runs each build once, which also brings its files into memory.
    pub(super) fn start(machine: &'a mut dyn PairMachine) -> Result<Self, Error> {
        let first = machine.watch()?;
        let busy_cores = first.old.busy_cores.max(first.new.busy_cores);
        // A guest's CPUs differ in speed from moment to moment, so both builds get the same one.
        // The first takes most interrupts.
        let cores = machine.conditions().machine.unwrap_or_default().cores;
        let last_fastest = cores.iter().rev().min_by_key(|core| core.class).map(|core| core.cpu);
        let cpus = Vec::from_iter(last_fastest.filter(|_| busy_cores <= MAX_SERIAL_BUSY_CORES));
        let watched = vec![first];
        Ok(Self { machine, watched, instrument: None, busy_cores, cpus, neighbours: None })
    }

    /// The footprints of the last watched runs, in MB.
    pub(super) fn footprints(&self) -> Option<Both<f64>> {
        let Both { old, new } = self.watched.last()?.map(|run| run.footprint);
        Some(Both { old: old?, new: new? }.map(|bytes| bytes.max(MIN_FOOTPRINT).0 as f64 / 1e6))
    }

    pub(super) fn lacks_neighbours(&self) -> bool {
        matches!(self.neighbours, Some(None))
    }

    /// The cores that the builds had beside neighbours, if they keep more busy.
    pub(super) fn fewer_cores(&self) -> Option<usize> {
        let cores = self.neighbours.as_ref()?.as_ref()?.program_cpus.len();
        (self.busy_cores.round() > cores as f64).then_some(cores)
    }

    /// `None` if the aspect cannot be measured here, or not in the time that is `left`.
    pub(super) fn take(
        &mut self,
        aspect: Aspect,
        left: Duration,
    ) -> Result<Option<Both<f64>>, Error> {
        match aspect {
            Aspect::RunTime => {
                Ok(Some(self.machine.time(&self.cpus, None)?.map(|run| run.seconds)))
            }
            Aspect::Footprint => {
                self.watched.push(self.machine.watch()?);
                Ok(self.footprints())
            }
            Aspect::Suffering | Aspect::Hurting => self.in_company(aspect),
            Aspect::Traffic => {
                let Some((gigabytes, source)) = self.machine.count_traffic(left)? else {
                    return Ok(None);
                };
                // Counts from two instruments would pass for noise.
                let is_same = *self.instrument.get_or_insert(source) == source;
                Ok(is_same.then(|| gigabytes.map(|gigabytes| gigabytes.max(MIN_TRAFFIC_GB))))
            }
        }
    }

    fn in_company(&mut self, aspect: Aspect) -> Result<Option<Both<f64>>, Error> {
        if self.neighbours.is_none() {
            self.neighbours =
                Some(Neighbours::choose(self.machine, self.busy_cores, CHOICE_BUDGET)?);
        }
        let Some(Some(neighbours)) = &self.neighbours else { return Ok(None) };
        let cpus = &neighbours.program_cpus;
        if aspect == Aspect::Suffering {
            let runs = self.machine.time(cpus, Some(&neighbours.stream))?;
            return Ok(Some(runs.map(|run| run.seconds)));
        }
        let alone = neighbours.reporter_alone(self.machine)?;
        let runs = self.machine.time(cpus, Some(&neighbours.reporter))?;
        Ok(Some(runs.map(|run| alone / run.neighbour.bandwidth.0)))
    }
}
