//! From a mix to its prediction: deal the cores, find each task's figures, and solve them together.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::{Limit, Placed, Prediction, TaskPrediction};
use contend_formats::profile::{Parameter, Profile};
use contend_formats::task::TaskFile;
use contend_formats::topology::Spread;
use contend_formats::units::{Gbs, Interval};

use super::cache::{Competition, hold_fitted_runs};
use super::costs::Breakdown;
use super::dealing::{check_counts, cpus_of, deal_mix};
use super::program::Program;
use super::request::{MixEntry, Request, Task};
use super::resolve::{Known, Resolved, resolve};
use super::slowdowns::{self, Slowdown};
use super::warnings::{self, Warning};
use crate::Error;
use crate::deal::{Dealer, Overfull, Place, Slot};
use crate::fit::network::CLEAR_WAIT;
use crate::fit::network::model::{Job, Mix, Model};
use crate::fit::programs::model::{Cache, Caches};
use crate::fit::programs::{self, Gap, Programs};

/// A profile, ready to answer questions.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub(crate) origin: Origin,
    pub(crate) model: Model,
    pub(crate) known: Known,
    /// Whether the network was fitted. If not it is a usual one, under a table of run times.
    is_measured: bool,
    /// Whether the model's CPU numbers are the machine's own.
    pub(crate) names_cpus: bool,
    outdated: Option<Warning>,
}

/// One entry's copies at one site, or those of them that span several.
pub(super) struct Share {
    pub(super) entry: usize,
    pub(super) placed: Placed,
    pub(super) resolved: Resolved,
}

/// A mix on its cores. Each share is the job with the same index.
pub(super) struct Dealt {
    pub(super) shares: Vec<Share>,
    pub(super) mix: Mix,
    pub(super) competition: Option<Competition>,
    slots: Vec<Vec<Slot>>,
}

impl Predictor {
    /// Fails if the profile holds no whole network.
    pub fn new(profile: &Profile) -> Result<Self, Error> {
        let damaged = || {
            Error::Question(
                "the profile's network is missing or damaged; make it again with `contend fit \
                 measurements.csv` or `contend calibrate`"
                    .into(),
            )
        };
        let programs = profile.programs.as_ref().map(|all| Programs::open(all).ok_or_else(damaged));
        Ok(Self {
            origin: profile.conditions.origin,
            model: programs::machine(profile).ok_or_else(damaged)?,
            known: Known {
                caches: Caches::of(profile),
                programs: programs.transpose()?,
                inferred: Default::default(),
            },
            is_measured: !profile.networks.is_empty(),
            names_cpus: profile.names_cpus(),
            outdated: warnings::outdated(profile),
        })
    }

    /// A program's `lambda` and `tokens` on this machine.
    pub fn describe(&self, task: &TaskFile) -> Vec<Parameter> {
        let site = self.model.wiring.cores.sites().first().copied().unwrap_or_default();
        let parameters = Program::infer(task, &self.model, &self.known.caches, site)
            .map(|own| own.parameters(&self.model));
        let own = |parameter| Parameter { task: Some(task.name.clone()), ..parameter };
        parameters.into_iter().flatten().map(own).collect()
    }

    /// Each task's slowdown when all run together.
    pub fn predict(&self, requests: &[Request]) -> Result<Prediction, Error> {
        self.predict_mix(&requests.iter().map(MixEntry::from).collect::<Vec<_>>())
    }

    /// The same, for tasks whose places may name caches and sibling threads.
    pub fn predict_mix(&self, entries: &[MixEntry]) -> Result<Prediction, Error> {
        let (dealt, overfull) = self.deal(entries)?;
        Ok(self.answer(entries, &dealt, &overfull))
    }

    /// The same for entries that already have their slots. `resolve` gives an entry's figures at a site.
    pub(crate) fn predict_on(
        &self,
        entries: &[MixEntry],
        slots: Vec<Vec<Slot>>,
        resolve: impl FnMut(usize, Site) -> Result<Resolved, Error>,
    ) -> Result<Prediction, Error> {
        Ok(self.answer(entries, &self.share_out(entries, slots, resolve)?, &[]))
    }

    /// A task's figures at a site.
    pub(crate) fn resolve(&self, task: &Task, site: Site) -> Result<Resolved, Error> {
        resolve(&self.model, &self.known, task, site)
    }

    pub(super) fn deal(&self, entries: &[MixEntry]) -> Result<(Dealt, Vec<Overfull>), Error> {
        check_counts(entries)?;
        let cores = &self.model.wiring.cores;
        // Inferring a program's figures is a search, so each is done once.
        let mut known: BTreeMap<(usize, Site), Resolved> = BTreeMap::new();
        let mut resolve = |entry: usize, site: Site| {
            let resolved = match known.entry((entry, site)) {
                Entry::Occupied(found) => found.into_mut(),
                Entry::Vacant(missing) => missing.insert(self.resolve(&entries[entry].task, site)?),
            };
            Ok(resolved.clone())
        };
        let mut traffic = vec![Gbs(1.0); entries.len()];
        if cores.has_topology {
            let empty = Dealer::new(cores);
            for (index, MixEntry { place, .. }) in entries.iter().enumerate() {
                let site = place.placement.site_on(cores.group(empty.allowed(place)?[0]).site);
                traffic[index] = resolve(index, site)?.traffic(&self.model);
            }
        }
        let (slots, overfull) = deal_mix(cores, entries, |entry| traffic[entry])?;
        Ok((self.share_out(entries, slots, resolve)?, overfull))
    }

    /// Splits each entry's copies by their site, since each site is compared with a copy alone there.
    /// Copies with a miss curve are split by their cache too, since each has other neighbours.
    fn share_out(
        &self,
        entries: &[MixEntry],
        slots: Vec<Vec<Slot>>,
        mut resolve: impl FnMut(usize, Site) -> Result<Resolved, Error>,
    ) -> Result<Dealt, Error> {
        let wiring = &self.model.wiring;
        let (mut shares, mut jobs) = (Vec::new(), Vec::new());
        for (entry, MixEntry { task, place, .. }) in entries.iter().enumerate() {
            let site_of =
                |slot: &Slot| place.placement.site_on(wiring.cores.group(slot.group).site);
            let first =
                slots[entry].first().map(|slot| resolve(entry, site_of(slot))).transpose()?;
            let has_curve = first.is_some_and(|first| first.occupant.is_some());
            let mut by_site: BTreeMap<(Site, bool, Option<Cache>), Vec<Slot>> = BTreeMap::new();
            for copy in slots[entry].chunks(task.cores() as usize) {
                let site = site_of(&copy[0]);
                let spans_sites = copy.iter().any(|slot| site_of(slot) != site);
                let cache = has_curve.then(|| Caches::above(&wiring.cores, copy[0].group));
                by_site.entry((site, spans_sites, cache)).or_default().extend(copy);
            }
            for ((site, spans_sites, _), slots) in by_site {
                let resolved = resolve(entry, site)?;
                let alone_at =
                    if spans_sites { *place } else { Place::at(site, Spread::default()) };
                let placed = Placed { site, copies: slots.len() as u32 / task.cores() };
                let (source, placement) = (resolved.source, alone_at.placement);
                jobs.push(Job { source, placement, width: task.cores(), slots });
                shares.push(Share { entry, placed, resolved });
            }
        }
        let occupants = shares.iter().map(|share| share.resolved.occupant.clone()).collect();
        let competition =
            Competition::settle(&self.model, &self.known.caches, &mut jobs, occupants)?;
        Ok(Dealt { shares, mix: wiring.mix(jobs)?, competition, slots })
    }

    fn answer(&self, entries: &[MixEntry], dealt: &Dealt, overfull: &[Overfull]) -> Prediction {
        let Dealt { shares, mix, competition, slots } = dealt;
        let (model, cores) = (&self.model, &self.model.wiring.cores);
        let blank = |(entry, slots): (&MixEntry, &Vec<Slot>)| TaskPrediction {
            name: entry.task.name().into(),
            copies: entry.copies,
            cpus: cpus_of(cores, slots, entry.task.cores())
                .filter(|_| self.names_cpus && overfull.is_empty())
                .unwrap_or_default(),
            slowdown_interval: Interval::between(0.0, 0.0),
            ..TaskPrediction::default()
        };
        let mut tasks: Vec<TaskPrediction> = entries.iter().zip(slots).map(blank).collect();

        let resolved: Vec<&Resolved> = shares.iter().map(|share| &share.resolved).collect();
        let breakdown = Breakdown::new(model, mix);
        let slowdowns = slowdowns::of(
            model,
            mix,
            &resolved,
            &breakdown,
            competition.as_ref(),
            self.is_measured,
        );
        for (job, slowdown) in slowdowns.into_iter().enumerate() {
            let Share { entry, placed, .. } = shares[job];
            let task = &mut tasks[entry];
            let part = f64::from(placed.copies) / f64::from(task.copies);
            let Slowdown { of_cache, of_queues, interval: Interval(low, high), advice } = slowdown;
            let add = |sum: Option<f64>, end: Option<f64>| Some(sum? + part * end?);
            task.slowdown += part * of_cache * of_queues;
            task.slowdown_interval =
                Interval(add(task.slowdown_interval.0, low), add(task.slowdown_interval.1, high));
            // A fitted task's slowdown refers to its solo run as it was measured.
            let pool = model.wiring.pool(mix.memory_node(job));
            let fitted = pool.and_then(|pool| pool.task(&mix.jobs[job].source));
            let solo = breakdown.solo[job] * fitted.map_or(1.0, |own| own.solo_residual.exp());
            task.bandwidth_gbs.0 += f64::from(placed.copies) * solo / of_queues;
            breakdown.add_costs(job, part * of_cache * (of_queues - 1.0), &mut task.costs);
            competition.iter().for_each(|shared| shared.add_cost(job, part, &mut task.costs));
            if task.placement.iter().all(|other| other.copies < placed.copies) {
                let is_evicted = of_cache > of_queues.max(1.0 + CLEAR_WAIT);
                task.limited_by =
                    if is_evicted { Limit::Cache } else { breakdown.limit(job, of_queues) };
                task.advice = advice;
            }
            task.seconds = shares[job].resolved.occupant.as_ref().and_then(|own| own.seconds);
            match task.placement.last_mut().filter(|last| last.site == placed.site) {
                Some(same_site) => same_site.copies += placed.copies,
                None => task.placement.push(placed),
            }
        }
        for (task, entry) in tasks.iter_mut().zip(entries) {
            // The shares' weights may not add up to exactly 1.
            task.slowdown = (task.slowdown * 1e12).round() / 1e12;
            task.costs.sort_by(|a, b| b.slowdown.total_cmp(&a.slowdown));
            if let Task::Program(file) = &entry.task {
                task.seconds = (file.seconds > 0.0).then_some(file.seconds);
            }
            task.seconds = task.seconds.map(|alone| alone * task.slowdown);
        }

        let names_site = cores.sites().len() > 1;
        let overfull = overfull.iter().map(|&at| Warning::Overfull { at, names_site });
        let assumed = resolved.iter().filter_map(|resolved| resolved.warning.clone());
        let all = (self.outdated.clone().into_iter().chain(overfull).chain(assumed))
            .chain(warnings::of(model, mix, &breakdown));
        let mut said = HashSet::new();
        let gaps = self.gaps(dealt, &mut tasks).into_iter().map(|gap| gap.to_string());
        let warnings = all
            .map(|warning| warning.to_string())
            .chain(gaps)
            .filter(|text| said.insert(text.clone()));
        Prediction { origin: self.origin, tasks, warnings: warnings.collect() }
    }

    /// What the profile's table of run times leaves in doubt about a mix of its programs.
    fn gaps(&self, dealt: &Dealt, tasks: &mut [TaskPrediction]) -> Vec<Gap> {
        let Some(programs) = self.known.programs.as_ref().filter(|_| dealt.competition.is_some())
        else {
            return Vec::new();
        };
        let cores: usize = dealt.slots.iter().map(Vec::len).sum();
        let mut gaps = hold_fitted_runs(programs, tasks);
        gaps.extend(
            (!self.is_measured && cores > programs.most_cores as usize).then_some(Gap::NoMachine),
        );
        gaps.extend((!programs.estimate.converged).then_some(Gap::Unconverged));
        gaps
    }
}
