//! The machine that the advice is for, and the places on it that the questions name.

use std::collections::BTreeMap;

use contend_formats::advice::CacheCurve;
use contend_formats::plan::Plan;
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_formats::topology::Spread;

use crate::Error;
use crate::fit::programs::model::Caches;
use crate::plan::{Goals, Host, plan_mix};
use crate::predict::{MixEntry, Place, Placement, Predictor, Task};

/// The limit on each copy, which is `plan`'s default.
pub(super) const MAX_SLOWDOWN: f64 = 1.2;

pub(super) struct Machine<'a> {
    pub(super) profile: &'a Profile,
    pub(super) predictor: Predictor,
    pub(super) cores: u32,
    pub(super) threads: u32,
    /// Its last-level caches, and the cores under the first.
    pub(super) caches: u32,
    pub(super) cores_per_cache: u32,
}

pub(super) fn entry(task: &TaskFile, copies: u32, place: Place) -> MixEntry {
    MixEntry::new(Task::Program(Box::new(task.clone())), copies, place)
}

/// The hardware threads that one copy keeps busy.
pub(super) fn width(task: &TaskFile) -> u32 {
    entry(task, 1, Place::default()).task.cores()
}

/// The hardware threads that a mix keeps busy.
pub(super) fn threads(mix: &[MixEntry]) -> u32 {
    let each = mix.iter().map(|entry| entry.copies.saturating_mul(entry.task.cores()));
    each.fold(0, u32::saturating_add)
}

impl<'a> Machine<'a> {
    pub(super) fn new(profile: &'a Profile) -> Result<Self, Error> {
        let predictor = Predictor::new(profile)?;
        let all = &predictor.model.wiring.cores;
        let (mut cores_under, mut threads) = (BTreeMap::new(), 0);
        for (id, group) in all.iter() {
            *cores_under.entry(Caches::above(all, id)).or_insert(0) += group.cores.len() as u32;
            threads += group.cores.iter().map(|core| core.len() as u32).sum::<u32>();
        }
        Ok(Self {
            profile,
            cores: cores_under.values().sum(),
            threads,
            caches: cores_under.len() as u32,
            cores_per_cache: cores_under.values().next().copied().unwrap_or(0),
            predictor,
        })
    }

    pub(super) fn name(&self) -> &str {
        self.profile.conditions.machine.as_ref().map_or("", |machine| &machine.name)
    }

    /// Under the first last-level cache. Without a topology each node is taken to have one.
    pub(super) fn packed(&self) -> Place {
        let cores = &self.predictor.model.wiring.cores;
        if self.caches <= 1 {
            Place::default()
        } else if cores.has_topology {
            Place::new(Placement::default(), Spread::new(Some(1), None))
        } else {
            let node = cores.sites().first().map(|site| site.node);
            Placement { node, ..Placement::default() }.into()
        }
    }

    /// A core for each thread, unless one copy needs more. What a sibling thread costs a program
    /// depends on its instructions, which were not measured.
    pub(super) fn own_cores(&self, task: &TaskFile) -> Place {
        let threads_per_core = (width(task) <= self.cores).then_some(1);
        Place::new(Placement::default(), Spread::new(None, threads_per_core))
    }

    /// The most threads that `plan` can give one program, if this one needs more.
    pub(super) fn obstacle(&self, task: &TaskFile) -> Option<u32> {
        let cores = &self.predictor.model.wiring.cores;
        let widest_group = cores.groups.iter().map(|group| group.cores.len() as u32).max();
        let room = if cores.has_topology { self.threads } else { widest_group.unwrap_or(0) };
        (width(task) > room).then_some(room)
    }

    /// How many copies of each program are within `max_slowdown`, and where one of each should run.
    pub(super) fn plan(&self, tasks: &[&TaskFile], max_slowdown: f64) -> Result<Plan, Error> {
        let entries: Vec<_> =
            tasks.iter().map(|task| entry(task, 1, self.own_cores(task))).collect();
        plan_mix(&[Host::new(self.name(), self.profile)], &entries, &Goals::within(max_slowdown))
    }

    pub(super) fn cache_curve(&self, task: &TaskFile) -> Result<Option<CacheCurve>, Error> {
        let site = self.predictor.model.wiring.cores.sites().first().copied().unwrap_or_default();
        let resolved = self.predictor.resolve(&entry(task, 1, Place::default()).task, site)?;
        let cache_mb = self.predictor.known.caches.usual_mb();
        Ok(resolved.occupant.map(|own| own.cache_curve(task, cache_mb)))
    }
}
