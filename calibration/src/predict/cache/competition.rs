//! The jobs of a mix in their shared caches: what each loses, and how sure that is.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use contend_formats::resource::{Cost, ResourceKind};
use contend_formats::units::Interval;

use super::occupant::Occupant;
use super::sensitivity::{Sensitivity, margins};
use crate::Error;
use crate::fit::estimate::Estimate;
use crate::fit::network::model::{Job, Model, Source};
use crate::fit::programs::Gap;
use crate::fit::programs::model::{Behaviour, Cache, Caches, ErrorScale, Lineup};
use crate::predict::costs::add_cost;
use crate::stats::z90;

/// A cost below this is rounding.
const NEGLIGIBLE: f64 = 5e-4;

/// A mix in which some job has a miss curve, solved at the most probable parameters.
pub(in crate::predict) struct Competition {
    occupants: Vec<Option<Occupant>>,
    together: Lineup,
    alone: Vec<Lineup>,
    /// For each job, the caches that it runs under, and whether it has more than one copy.
    caches: Vec<(BTreeSet<Cache>, bool)>,
    /// For each job, the time that it would take alone with the misses that it has in the mix, over its time alone.
    pub(in crate::predict) factors: Vec<f64>,
}

impl Competition {
    /// Gives each program the demand that it has in the mix. `None` if no job has a miss curve.
    pub(in crate::predict) fn settle(
        model: &Model,
        sizes: &Caches,
        jobs: &mut [Job],
        occupants: Vec<Option<Occupant>>,
    ) -> Result<Option<Self>, Error> {
        if occupants.iter().all(Option::is_none) {
            return Ok(None);
        }
        let (wiring, at) = (&model.wiring, model.values());
        let under = |job: &Job| {
            let caches = job.slots.iter().map(|slot| Caches::above(&wiring.cores, slot.group));
            (caches.collect(), job.copies() > 1.0)
        };
        let mut competition = Self {
            together: Lineup::of(wiring, at, sizes, jobs),
            alone: jobs
                .iter()
                .map(|job| Lineup::alone(wiring, at, sizes, job))
                .collect::<Result<_, _>>()?,
            caches: jobs.iter().map(under).collect(),
            factors: vec![1.0; jobs.len()],
            occupants,
        };
        let behaviours = competition.behaviours(&[]);
        for (index, pace) in competition.together.solve(at, &behaviours).into_iter().enumerate() {
            let Some(own) = behaviours[index] else { continue };
            jobs[index].source = Source::Given(own.demand(pace.misses));
            let solo = competition.alone[index].solve(at, &[Some(own)])[0];
            let evicted = Lineup::alone(wiring, at, sizes, &jobs[index])?.solve(at, &[None])[0];
            competition.factors[index] = solo.speed / own.speed(pace.misses, evicted.traffic);
        }
        Ok(Some(competition))
    }

    /// Each job's behaviour. Those that come from an estimate in `moved` take its other values.
    fn behaviours(&self, moved: &[(&Arc<Estimate>, Vec<f64>)]) -> Vec<Option<Behaviour>> {
        let behaviour = |own: &Occupant| {
            let other = moved.iter().find(|(estimate, _)| Arc::ptr_eq(estimate, &own.estimate));
            other.map_or_else(|| own.behaviour(), |(_, at)| own.unknown.behaviour(at))
        };
        self.occupants.iter().map(|own| own.as_ref().map(behaviour)).collect()
    }

    fn scale(&self, job: usize) -> (ErrorScale, f64) {
        let own = self.occupants[job].as_ref();
        let any = own.or_else(|| self.occupants.iter().flatten().next());
        let model_error = any.map_or(0.0, |own| own.estimate.model_error);
        (
            ErrorScale::new(own.map_or(0.0, |own| own.noise), model_error),
            if own.is_some() { model_error } else { 0.0 },
        )
    }

    /// The slowdown of each job in `jobs`, on its error scale.
    fn scaled(
        &self,
        machine: &[f64],
        behaviours: &[Option<Behaviour>],
        jobs: Range<usize>,
    ) -> Vec<f64> {
        let paces = self.together.solve(machine, behaviours);
        let slowdown = |job: usize| {
            let alone = self.alone[job].solve(machine, &behaviours[job..=job])[0];
            self.scale(job).0.of(alone.speed / paces[job].speed)
        };
        jobs.map(slowdown).collect()
    }

    /// For each job, how far its slowdown moves along its error scale at both ends of what its
    /// programs' parameters allow.
    fn margins(&self, machine: &[f64]) -> Vec<[f64; 2]> {
        let jobs = 0..self.occupants.len();
        let base = self.scaled(machine, &self.behaviours(&[]), jobs.clone());
        let mut sources: Vec<Sensitivity> = Vec::new();
        for own in self.occupants.iter().flatten() {
            let known =
                sources.iter().position(|source| Arc::ptr_eq(source.estimate, &own.estimate));
            let index = known.unwrap_or_else(|| {
                sources.push(Sensitivity::new(&own.estimate));
                sources.len() - 1
            });
            for input in own.unknown.parameters.inputs() {
                sources[index].add(input, &base, |at| {
                    self.scaled(machine, &self.behaviours(&[(&own.estimate, at)]), jobs.clone())
                });
            }
        }
        let of_job = |job: usize| {
            margins(sources.iter().map(|source| source.variance(job)).sum(), |by| {
                let moved: Vec<_> = sources.iter().map(|source| source.moved(job, by)).collect();
                self.scaled(machine, &self.behaviours(&moved), job..job + 1)[0] - base[job]
            })
        };
        jobs.clone().map(of_job).collect()
    }

    /// For each job, the interval that its programs leave about its slowdown, and the run that would
    /// close an open end.
    pub(in crate::predict) fn intervals(
        &self,
        machine: &[f64],
        slowdowns: &[f64],
    ) -> Vec<(Interval, Option<Gap>)> {
        let interval = |(job, margins): (usize, [f64; 2])| {
            let (scale, model_error) = self.scale(job);
            let [below, above] = margins.map(|margin| margin.hypot(z90() * model_error));
            // However little is known, a task runs no faster than alone but for the noise of measuring.
            let floor = scale.shift(slowdowns[job].min(1.0), -z90() * model_error);
            let (low, high) = (
                scale.shift(slowdowns[job], -below).max(floor),
                scale.shift(slowdowns[job], above),
            );
            match self.gap(job) {
                Some(gap @ Gap::NeverAlone { .. }) => (Interval(Some(low), None), Some(gap)),
                Some(gap) => (Interval(Some(floor), None), Some(gap)),
                None => (Interval(Some(low), high.is_finite().then_some(high)), None),
            }
        };
        self.margins(machine).into_iter().enumerate().map(interval).collect()
    }

    /// What no run showed of a job or of its neighbours, where its slowdown depends on that.
    fn gap(&self, job: usize) -> Option<Gap> {
        let own = self.occupants[job].as_ref()?;
        let neighbours =
            || (0..self.occupants.len()).filter(|&other| other != job || self.caches[job].1);
        let as_victim = own.as_victim.clone().filter(|_| neighbours().next().is_some());
        as_victim.or_else(|| {
            neighbours().find_map(|other| self.occupants[other].as_ref()?.as_neighbour.clone())
        })
    }

    /// Whether a job's figures come from a table of run times.
    pub(in crate::predict) fn is_from_table(&self, job: usize) -> bool {
        self.occupants[job].as_ref().is_some_and(|own| own.is_from_table)
    }

    /// Adds `part` of what a job's lost cache costs it.
    pub(in crate::predict) fn add_cost(&self, job: usize, part: f64, costs: &mut Vec<Cost>) {
        if self.factors[job] < 1.0 + NEGLIGIBLE {
            return;
        }
        let names = self.caches[job]
            .0
            .iter()
            .map(|cache| format!("{} {}", ResourceKind::Cache.label(), cache.number()));
        add_cost(costs, ResourceKind::Cache, part * (self.factors[job] - 1.0), names);
    }
}
