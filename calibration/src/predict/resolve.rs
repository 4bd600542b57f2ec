//! Finds the figures of a task at a site.

use std::sync::{Arc, Mutex, PoisonError};

use contend_formats::machine::Site;
use contend_formats::task::TaskFile;
use contend_formats::units::Gbs;

use super::cache::{Occupant, has_evidence, infer};
use super::program::{Program, credible_stall_share, unusable};
use super::request::{Task, width};
use super::warnings::Warning;
use crate::Error;
use crate::fit::network::model::{Demand, Model, Pool, RemotePenalty, Source};
use crate::fit::programs::Programs;
use crate::fit::programs::model::Caches;
use crate::stats::{largest, mean};

/// A task at a site, ready to be solved.
#[derive(Debug, Clone)]
pub(crate) struct Resolved {
    pub(crate) source: Source,
    /// The evidence behind a program's demand.
    pub(super) program: Option<Program>,
    /// Its miss curve, where that is known. `source` is then its demand with a cache to itself.
    pub(crate) occupant: Option<Occupant>,
    /// Whether it is a program of which nothing shows how it would take the loss of its cache.
    pub(super) lacks_cache: bool,
    /// What `source` was given for being remote.
    pub(super) penalty: RemotePenalty,
    pub(super) warning: Option<Warning>,
}

impl Resolved {
    /// One thread's traffic if nothing queued.
    pub(crate) fn traffic(&self, model: &Model) -> Gbs {
        Gbs(demand_of(model, &self.source).free)
    }
}

/// Only a point of a curve needs the idle latency for its demand.
fn demand_of(model: &Model, source: &Source) -> Demand {
    source.demand(model.values(), f64::NAN)
}

/// What a profile knows, besides its network.
#[derive(Debug, Clone)]
pub(crate) struct Known {
    pub(crate) caches: Caches,
    pub(super) programs: Option<Programs>,
    /// The miss curves found so far. Each takes a search, which costs far more than a prediction.
    pub(super) inferred: Arc<Mutex<Vec<(TaskFile, Site, Occupant)>>>,
}

impl Known {
    fn occupant(
        &self,
        model: &Model,
        pool: &Pool,
        file: &TaskFile,
        site: Site,
    ) -> Result<Occupant, Error> {
        let mut inferred = self.inferred.lock().unwrap_or_else(PoisonError::into_inner);
        // Like nodes give the same answer.
        let site = pool.local_site(site.class);
        if let Some((.., found)) = inferred.iter().find(|known| (&known.0, known.1) == (file, site))
        {
            return Ok(found.clone());
        }
        file.check().map_err(|fault| unusable(file, fault))?;
        let found = infer(file, (model, pool, &self.caches), self.programs.as_ref(), site)?;
        let found = found.ok_or_else(|| unusable(file, "its probes do not fit this profile"))?;
        inferred.push((file.clone(), site, found.clone()));
        Ok(found)
    }
}

pub(super) fn resolve(
    model: &Model,
    known: &Known,
    task: &Task,
    site: Site,
) -> Result<Resolved, Error> {
    let Some(pool) = model.wiring.pool(site.memory_node) else {
        let nodes: Vec<String> = model.wiring.nodes().map(|node| node.to_string()).collect();
        return Err(Error::Question(format!(
            "this profile has no memory node {}; it has {}",
            site.memory_node,
            nodes.join(", ")
        )));
    };
    let (caches, programs) = (&known.caches, known.programs.as_ref());
    let mut occupant = match task {
        Task::Named(name) => {
            programs.and_then(|all| Occupant::named(all, name, model, pool, caches))
        }
        Task::Program(file) if has_evidence(file) => Some(known.occupant(model, pool, file, site)?),
        Task::Program(_) => None,
    };
    let (demand, program, mut warning) = match (task, &occupant) {
        (Task::Named(_), Some(own)) => (own.solo_demand(), None, None),
        (Task::Program(file), Some(own)) => (own.solo_demand(), None, outruns(file, model, pool)),
        (Task::Named(name), None) => {
            if let Some(source) = pool.find(name, model.wiring.task_site(site)) {
                let (penalty, lacks_cache) = (RemotePenalty::NONE, false);
                return Ok(Resolved {
                    source,
                    program: None,
                    occupant,
                    lacks_cache,
                    penalty,
                    warning: None,
                });
            }
            (borrowed(model, programs, name, site)?, None, Some(Warning::Borrowed(name.clone())))
        }
        (Task::Program(file), None) => {
            let program = Program::infer(file, model, caches, site)?;
            let evicted = program.unexplained.map(|_| Warning::Evicted(file.name.clone()));
            (program.demand(model), Some(program), outruns(file, model, pool).or(evicted))
        }
    };
    if let Task::Program(file) = task
        && credible_stall_share(file, model, pool) != file.stall_share
    {
        warning.get_or_insert(Warning::StallsWithoutTraffic(file.name.clone()));
    }
    let mut penalty = RemotePenalty::NONE;
    if site.is_remote() && model.wiring.node_link(site.memory_node).is_none() {
        let measured = measured_penalty(model);
        let stand_in = measured.map(|_| Warning::RemoteStandIn(task.name().into()));
        warning = Some(stand_in.unwrap_or(Warning::NoRemoteMeasured));
        penalty = measured.unwrap_or(penalty);
    }
    occupant.iter_mut().for_each(|own| own.setting().penalty = penalty);
    let lacks_cache =
        occupant.is_none() && matches!(task, Task::Program(file) if file.probes.is_empty());
    let source = Source::Given(Demand { penalty, ..demand });
    Ok(Resolved { source, program, occupant, lacks_cache, penalty, warning })
}

fn outruns(file: &TaskFile, model: &Model, pool: &Pool) -> Option<Warning> {
    let cores =
        model.wiring.cores.groups.iter().filter(|group| group.site.node == pool.stored.memory_node);
    let fits_one_node = width(file) as usize <= cores.map(|group| group.cores.len()).sum();
    let nodes =
        if fits_one_node || !model.wiring.cores.has_topology { 1 } else { pool.nodes.len() };
    let peak = Gbs(nodes as f64 * pool.memory.table(model.values()).peak());
    let least = file.bandwidth_interval.0.unwrap_or(file.bandwidth_gbs.0);
    (pool.stored.saturated && least > peak.0)
        .then(|| Warning::OutrunsMemory { name: file.name.clone(), peak })
}

/// The named task's demand at the site most like `site`.
fn borrowed(
    model: &Model,
    programs: Option<&Programs>,
    name: &str,
    site: Site,
) -> Result<Demand, Error> {
    let all = model.wiring.pools.iter().flat_map(Pool::tasks);
    let nearest = all.clone().filter(|(_, task)| task.name == name).min_by_key(|(_, task)| {
        (
            task.site.is_remote(),
            task.site.class != site.class,
            task.site.memory_node != site.memory_node,
        )
    });
    nearest.map(|(source, _)| demand_of(model, &source)).ok_or_else(|| {
        let mut names: Vec<&str> = all.map(|(_, task)| task.name.as_str()).collect();
        names.extend(programs.iter().flat_map(|all| &all.tasks).map(|own| own.task.name.as_str()));
        names.sort_unstable();
        names.dedup();
        Error::Question(format!(
            "no task {name:?} is in the profile, and no such task file exists. Copies follow a colon, as in NAME:4. The profile has: {}",
            names.join(", ")
        ))
    })
}

/// What remote memory does, from the tasks that a version 1 profile holds for both local and remote.
fn measured_penalty(model: &Model) -> Option<RemotePenalty> {
    let mut pairs = Vec::new();
    for pool in &model.wiring.pools {
        for (_, remote) in pool.tasks().filter(|(_, task)| task.site.is_remote()) {
            let local = pool.find(&remote.name, pool.local_site(remote.site.class));
            pairs.extend(local.map(|local| (demand_of(model, &local), remote)));
        }
    }
    // The task that is slowed most is the one bound by latency.
    let latency =
        largest(pairs.iter().map(|(local, remote)| local.free / remote.free_gbs.0 - 1.0))?;
    let scaled = pairs.iter().filter(|(_, remote)| remote.most_copies > 1);
    let weight = mean(scaled.map(|(local, remote)| remote.weight / local.weight)).unwrap_or(1.0);
    Some(RemotePenalty { latency: latency.max(0.0), weight })
}
