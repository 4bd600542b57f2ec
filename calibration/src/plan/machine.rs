//! A machine with each task's figures on it, which says how placed jobs would run.

use std::collections::BTreeMap;

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::Prediction;
use contend_formats::profile::Profile;
use contend_formats::topology::Spread;
use contend_formats::units::Gbs;
use contend_model::network::Solver;

use super::cores::UsableCores;
use super::question::Host;
use super::search::{self, JobFlow};
use crate::Error;
use crate::deal::{Dealer, GroupId, Hand, Slot};
use crate::fit::network::model::{Batch, Circuit, Job};
use crate::fit::programs::model::{Behaviour, Lineup};
use crate::predict::{MixEntry, Place, Placement, Predictor, Resolved, Task};

/// Two solutions of one network agree to about 1e-9, so slowdowns this near are the same.
pub(super) const SOLVER_TOLERANCE: f64 = 1e-7;

/// One copy of a task on its hardware threads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct PlacedJob {
    pub(super) task: usize,
    pub(super) slots: Vec<Slot>,
}

/// How a job runs beside the others.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outcome {
    /// A speed-up counts as no slowdown.
    pub(super) slowdown: f64,
    pub(super) traffic: Gbs,
}

/// Whether jobs that leave the choice open may share cores.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sharing {
    OwnCores,
    Siblings,
}

/// A task at one site.
struct AtSite {
    resolved: Resolved,
    /// One copy's traffic alone at the site.
    solo: Gbs,
    /// The same anywhere in the task's place, for a copy that spans sites.
    solo_spanning: Gbs,
    /// Its most probable behaviour in a cache, where that is known.
    behaviour: Option<Behaviour>,
}

/// A task on a machine that can run it.
struct Runnable {
    /// The core groups that its place allows.
    groups: Vec<GroupId>,
    sites: BTreeMap<Site, AtSite>,
    /// Whether one copy has more threads than there are cores for it.
    needs_siblings: bool,
}

pub(super) struct Machine<'a> {
    pub(super) name: &'a str,
    pub(super) profile: &'a Profile,
    pub(super) entries: &'a [MixEntry],
    pub(super) usable: UsableCores,
    predictor: Predictor,
    tasks: Vec<Result<Runnable, Error>>,
}

impl<'a> Machine<'a> {
    pub(super) fn new(host: &'a Host, entries: &'a [MixEntry]) -> Result<Self, Error> {
        let named = |fault: String| Error::Question(format!("{}: {fault}", host.name));
        let predictor = Predictor::new(host.profile).map_err(|error| named(error.to_string()))?;
        let usable = UsableCores::new(
            &predictor.model.wiring.cores,
            predictor.names_cpus,
            host.cpus.as_deref(),
        )
        .map_err(|error| named(error.to_string()))?;
        let tasks = entries.iter().map(|entry| Runnable::new(entry, &usable, &predictor)).collect();
        Ok(Self { name: &host.name, profile: host.profile, entries, usable, predictor, tasks })
    }

    pub(super) fn origin(&self) -> Origin {
        self.predictor.origin
    }

    pub(super) fn has_topology(&self) -> bool {
        self.usable.cores.has_topology
    }

    /// Why a task cannot run here, if it cannot.
    pub(super) fn obstacle(&self, task: usize) -> Option<&Error> {
        self.tasks[task].as_ref().err()
    }

    pub(super) fn runs(&self, task: usize) -> bool {
        self.tasks[task].is_ok()
    }

    fn any_site(&self, task: usize) -> Option<&AtSite> {
        self.tasks[task].as_ref().ok()?.sites.values().next()
    }

    /// Whether a task's speed depends on the cache that its neighbours leave it.
    pub(super) fn has_miss_curve(&self, task: usize) -> bool {
        self.any_site(task).is_some_and(|own| own.behaviour.is_some())
    }

    /// Roughly how fast one copy fills a cache, in GB/s.
    pub(super) fn fill_rate(&self, task: usize) -> f64 {
        self.any_site(task).map_or(0.0, |own| own.solo.0)
    }

    /// Whether a task's place lets it run in a core group.
    pub(super) fn allows(&self, task: usize, group: GroupId) -> bool {
        self.tasks[task].as_ref().is_ok_and(|runnable| runnable.groups.contains(&group))
    }

    /// Whether one copy fits in a core group, with a core for each thread.
    pub(super) fn fits_one_group(&self, task: usize) -> bool {
        let width = self.entries[task].task.cores() as usize;
        let mut groups = self.usable.cores.iter();
        groups.any(|(id, group)| self.allows(task, id) && width <= group.cores.len())
    }

    /// The site of a task's thread in a core group.
    pub(super) fn site(&self, task: usize, group: GroupId) -> Site {
        self.entries[task].place.placement.site_on(self.usable.cores.group(group).site)
    }

    /// The site of a job's first thread, and whether it has threads at others.
    pub(super) fn site_of(&self, job: &PlacedJob) -> (Site, bool) {
        let first = self.site(job.task, job.slots[0].group);
        (first, job.slots.iter().any(|slot| self.site(job.task, slot.group) != first))
    }

    fn at_site(&self, task: usize, site: Site) -> Option<&AtSite> {
        self.tasks[task].as_ref().ok()?.sites.get(&site)
    }

    /// Copies of a task, as the dealer takes them. `None` if the task cannot run here.
    pub(super) fn hand(&self, task: usize, copies: u32, sharing: Sharing) -> Option<Hand> {
        let runnable = self.tasks[task].as_ref().ok()?;
        let (mut place, width) = (self.entries[task].place, self.entries[task].task.cores());
        if sharing == Sharing::OwnCores && !runnable.needs_siblings {
            place.spread.threads_per_core.get_or_insert(1);
        }
        let traffic = runnable.sites.values().next()?.resolved.traffic(&self.predictor.model);
        Some(Hand { place, copies, width, traffic })
    }

    /// As many copies of a task as fit on the empty machine, in the order in which they are dealt.
    pub(super) fn deal_all(&self, task: usize, sharing: Sharing) -> Vec<PlacedJob> {
        let hand = self.hand(task, u32::MAX, sharing);
        let copies = hand.and_then(|hand| Dealer::new(&self.usable.cores).preview(&hand).ok());
        copies.into_iter().flatten().map(|slots| PlacedJob { task, slots }).collect()
    }

    /// Jobs that the search gave to core groups, as pairs of a group and a task. Each takes its
    /// group's next cores.
    pub(super) fn on_cores(&self, jobs: impl Iterator<Item = (usize, usize)>) -> Vec<PlacedJob> {
        let mut free_cores = vec![0..; self.usable.cores.groups.len()];
        let place = |(group, task): (usize, usize)| {
            let cores = free_cores[group].by_ref().take(self.entries[task].task.cores() as usize);
            let slots = cores.map(|core| Slot { group: GroupId(group), core, thread: 0 });
            PlacedJob { task, slots: slots.collect() }
        };
        jobs.map(place).collect()
    }

    /// The machine as the search sees it. Its kinds of job are `tasks`, in that order.
    pub(super) fn for_search(&self, tasks: &[usize]) -> search::Machine {
        let model = &self.predictor.model;
        let (mut groups, mut batches, mut owners) = (Vec::new(), Vec::new(), Vec::new());
        let mut has_links = !model.wiring.links.is_empty();
        for (id, group) in self.usable.cores.iter() {
            let (cores, flows) = (group.cores.len() as u32, vec![None; tasks.len()]);
            groups.push(search::CoreGroup { site: group.site, cores, flows });
            for (kind, &task) in tasks.iter().enumerate() {
                let site = self.site(task, id);
                let Some(at_site) = self.at_site(task, site).filter(|_| self.allows(task, id))
                else {
                    continue;
                };
                has_links |= site.is_remote() && model.wiring.node_link(site.memory_node).is_some();
                owners.push((id, kind, at_site.solo));
                batches.push(Batch {
                    job: batches.len(),
                    source: at_site.resolved.source,
                    group: self.usable.model_group(id),
                    memory_node: site.memory_node,
                    threads: self.entries[task].task.cores() as usize,
                    shared_cores: None,
                });
            }
        }
        let network = Circuit::of_batches(&model.wiring, &batches).network(model.values());
        for (flow, (group, kind, solo)) in network.flows.into_iter().zip(owners) {
            groups[group.0].flows[kind] = Some(JobFlow { solo_rate: solo.0 / flow.copies, flow });
        }
        search::Machine { resources: network.resources, has_links, groups }
    }

    /// How each job runs beside the others. It costs far less than a prediction, which has intervals.
    pub(super) fn estimate(&self, jobs: &[PlacedJob]) -> Vec<Outcome> {
        let (mut merged, mut solo, mut behaviours): (Vec<Job>, Vec<Gbs>, _) =
            (Vec::new(), Vec::new(), Vec::new());
        let classes = like_jobs(jobs);
        for (job, &class) in jobs.iter().zip(&classes) {
            if class == merged.len() {
                let (site, spans_sites) = self.site_of(job);
                let Some(at_site) = self.at_site(job.task, site) else { return Vec::new() };
                solo.push(if spans_sites { at_site.solo_spanning } else { at_site.solo });
                behaviours.push(at_site.behaviour);
                merged.push(Job {
                    source: at_site.resolved.source,
                    placement: self.entries[job.task].place.placement,
                    width: job.slots.len() as u32,
                    slots: Vec::new(),
                });
            }
            merged[class].slots.extend(job.slots.iter().map(|&slot| self.usable.model_slot(slot)));
        }
        let traffic = rates(&self.predictor, &merged, &behaviours);
        let outcome = |class: usize| {
            let own = traffic[class].min(solo[class].0);
            Outcome { slowdown: solo[class].0 / own, traffic: Gbs(own) }
        };
        classes.into_iter().map(outcome).collect()
    }

    /// Whether `predict` corrects the network by fitted rows for a task.
    pub(super) fn follows_rows(&self, task: usize) -> bool {
        matches!(self.entries[task].task, Task::Named(_))
            && self.predictor.model.wiring.pools.iter().any(|pool| !pool.stored.rows.is_empty())
    }

    /// The estimate, moved as `predict` moves the network toward the fitted rows.
    pub(super) fn expected(&self, jobs: &[PlacedJob]) -> Vec<Outcome> {
        let mut outcomes = self.estimate(jobs);
        if outcomes.is_empty() || !jobs.iter().any(|job| self.follows_rows(job.task)) {
            return outcomes;
        }
        let Ok((prediction, rows)) = self.predict(jobs) else { return outcomes };
        for (predicted, row) in prediction.tasks.iter().zip(rows) {
            let speed: f64 = row.iter().map(|&job| outcomes[job].slowdown.recip()).sum();
            let factor = predicted.slowdown * speed / row.len() as f64;
            for job in row {
                let outcome = &mut outcomes[job];
                let slowdown = (outcome.slowdown * factor).max(1.0);
                outcome.traffic.0 *= outcome.slowdown / slowdown;
                outcome.slowdown = slowdown;
            }
        }
        outcomes
    }

    /// The slowdown of the job that is slowed most.
    pub(super) fn worst(&self, jobs: &[PlacedJob]) -> f64 {
        self.expected(jobs).iter().map(|outcome| outcome.slowdown).fold(1.0, f64::max)
    }

    /// The same by the network alone, which costs far less.
    pub(super) fn worst_estimate(&self, jobs: &[PlacedJob]) -> f64 {
        self.estimate(jobs).iter().map(|outcome| outcome.slowdown).fold(1.0, f64::max)
    }

    /// What `predict` says of the jobs. It has a row for each task and site, and the second result
    /// lists the jobs of each row.
    pub(super) fn predict(
        &self,
        jobs: &[PlacedJob],
    ) -> Result<(Prediction, Vec<Vec<usize>>), Error> {
        let mut rows: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (index, job) in jobs.iter().enumerate() {
            let (site, spans_sites) = self.site_of(job);
            rows.entry((site.node, site.class, job.task, spans_sites)).or_default().push(index);
        }
        let rows: Vec<Vec<usize>> = rows.into_values().collect();
        let (mut entries, mut slots) = (Vec::new(), Vec::new());
        for row in &rows {
            let entry = self.entries[jobs[row[0]].task].clone();
            entries.push(MixEntry { copies: row.len() as u32, ..entry });
            let own = row.iter().flat_map(|&job| &jobs[job].slots);
            slots.push(own.map(|&slot| self.usable.model_slot(slot)).collect());
        }
        let prediction = self.predictor.predict_on(&entries, slots, |row, site| {
            match self.at_site(jobs[rows[row][0]].task, site) {
                Some(at_site) => Ok(at_site.resolved.clone()),
                None => self.predictor.resolve(&entries[row].task, site),
            }
        })?;
        Ok((prediction, rows))
    }
}

/// The work of one copy of each job per unit of time, in GB/s of the traffic that it has alone.
fn rates(predictor: &Predictor, jobs: &[Job], behaviours: &[Option<Behaviour>]) -> Vec<f64> {
    let (wiring, at) = (&predictor.model.wiring, predictor.model.values());
    if behaviours.iter().all(Option::is_none) {
        let traffic = Circuit::of(wiring, jobs).solve(at, &mut Solver::default());
        return traffic.into_iter().zip(jobs).map(|(all, job)| all / job.copies()).collect();
    }
    let paces = Lineup::of(wiring, at, &predictor.known.caches, jobs).solve(at, behaviours);
    paces.into_iter().zip(behaviours).map(|(pace, own)| pace.as_traffic(own.as_ref())).collect()
}

/// The tasks on each busy core.
pub(super) fn occupants(jobs: &[PlacedJob]) -> BTreeMap<(GroupId, usize), Vec<usize>> {
    let mut cores: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for job in jobs {
        for slot in &job.slots {
            cores.entry((slot.group, slot.core)).or_default().push(job.task);
        }
    }
    cores
}

/// The same number for jobs of one task in the same core groups beside the same siblings, counted
/// in order of first appearance.
fn like_jobs(jobs: &[PlacedJob]) -> Vec<usize> {
    let occupants = occupants(jobs);
    let mut seen = BTreeMap::new();
    let mut classes = Vec::new();
    for job in jobs {
        let core = |slot: &Slot| (slot.group, &occupants[&(slot.group, slot.core)]);
        let next = seen.len();
        let cores: Vec<_> = job.slots.iter().map(core).collect();
        classes.push(*seen.entry((job.task, cores)).or_insert(next));
    }
    classes
}

impl Runnable {
    fn new(entry: &MixEntry, usable: &UsableCores, predictor: &Predictor) -> Result<Self, Error> {
        let (cores, width) = (&usable.cores, entry.task.cores());
        let dealer = Dealer::new(cores);
        let mut groups = dealer.allowed(&entry.place)?;
        let hand = Hand { width, ..Hand::of(entry.place, 1) };
        if dealer.preview(&hand)?.is_empty() {
            return Err(too_wide(entry, usable, &groups));
        }
        let core_count = |id: &GroupId| cores.group(*id).cores.len();
        if !cores.has_topology {
            groups.retain(|id| width as usize <= core_count(id));
        }
        let mut sites = BTreeMap::new();
        for &id in &groups {
            let site = entry.place.placement.site_on(cores.group(id).site);
            if let std::collections::btree_map::Entry::Vacant(vacant) = sites.entry(site) {
                vacant.insert(AtSite::new(entry, site, predictor)?);
            }
        }
        let mut alone = hand;
        alone.place.spread.threads_per_core.get_or_insert(1);
        Ok(Self { groups, sites, needs_siblings: dealer.preview(&alone)?.is_empty() })
    }
}

impl AtSite {
    fn new(entry: &MixEntry, site: Site, predictor: &Predictor) -> Result<Self, Error> {
        let (model, width) = (&predictor.model, entry.task.cores());
        let resolved = predictor.resolve(&entry.task, site)?;
        let behaviour = resolved.occupant.as_ref().map(|own| own.behaviour());
        let solo_at = |placement: Placement| {
            let job = Job { source: resolved.source, placement, width, slots: Vec::new() };
            let alone =
                Lineup::alone(&model.wiring, model.values(), &predictor.known.caches, &job)?;
            Ok::<_, Error>(Gbs(
                alone.solve(model.values(), &[behaviour])[0].as_traffic(behaviour.as_ref())
            ))
        };
        let solo = solo_at(Place::at(site, Spread::default()).placement)?;
        let solo_spanning = if width > 1 { solo_at(entry.place.placement)? } else { solo };
        Ok(Self { resolved, solo, solo_spanning, behaviour })
    }
}

fn too_wide(entry: &MixEntry, usable: &UsableCores, allowed: &[GroupId]) -> Error {
    let groups = allowed.iter().map(|&id| usable.cores.group(id));
    let limit = if usable.cores.has_topology {
        let per_core = entry.place.spread.threads_per_core.unwrap_or(u32::MAX) as usize;
        let cores = groups.flat_map(|group| &group.cores);
        let threads: usize = cores.map(|threads| threads.len().min(per_core)).sum();
        format!("its place has only {threads} hardware threads for it")
    } else {
        let widest = groups.map(|group| group.cores.len()).max().unwrap_or(0);
        format!("no node has more than {widest} of one class for it")
    };
    Error::Question(format!(
        "{:?} keeps {} cores busy, and {limit}; profile it with fewer threads",
        entry.task.name(),
        entry.task.cores()
    ))
}
