//! A program whose miss curve is known, with the uncertainty that remains about it.

use std::sync::Arc;

use crate::fit::estimate::Estimate;
use crate::fit::network::model::{Demand, Model, Pool};
use crate::fit::programs::model::{Behaviour, Caches, Setting};
use crate::fit::programs::unknowns::Unknown;
use crate::fit::programs::{Gap, Programs};

#[derive(Debug, Clone)]
pub(crate) struct Occupant {
    pub(super) unknown: Unknown,
    /// The programs of one table share theirs, and so their errors.
    pub(super) estimate: Arc<Estimate>,
    /// The relative standard error with which a slowdown of this program is measured.
    pub(super) noise: f64,
    pub(in crate::predict) seconds: Option<f64>,
    /// What no run showed of it as the one that is slowed, and as a neighbour.
    pub(super) as_victim: Option<Gap>,
    pub(super) as_neighbour: Option<Gap>,
    pub(super) is_from_table: bool,
    /// Whether it was probed on a host that drifts, whose CPUs may share the cache only part of the time.
    pub(in crate::predict) has_drifted: bool,
}

impl Occupant {
    /// The program with this name in a profile's table of run times.
    pub(in crate::predict) fn named(
        programs: &Programs,
        name: &str,
        model: &Model,
        pool: &Pool,
        caches: &Caches,
    ) -> Option<Self> {
        let stored = programs.find(name)?;
        let setting = Setting::new(pool, model.values(), caches, 1, stored.task.write_share);
        let all = || programs.tasks.iter().map(|other| &other.task);
        // Its time alone has an error of its own, which a new measurement has too.
        let solo_noise =
            stored.task.seconds.map_or(0.0, |_| programs.estimate.of(stored.offset).sigma);
        Some(Self {
            unknown: Unknown { parameters: stored.parameters, setting },
            estimate: Arc::clone(&programs.estimate),
            noise: programs.noise.hypot(solo_noise),
            seconds: stored.task.seconds,
            as_victim: Gap::as_victim(&stored.task, all()),
            as_neighbour: Gap::as_neighbour(&stored.task, all()),
            is_from_table: true,
            has_drifted: false,
        })
    }

    /// Its most probable behaviour.
    pub(crate) fn behaviour(&self) -> Behaviour {
        self.unknown.behaviour(&self.estimate.values)
    }

    /// One thread's demand when it has a cache to itself.
    pub(in crate::predict) fn solo_demand(&self) -> Demand {
        let own = self.behaviour();
        own.demand(own.solo_misses)
    }

    pub(in crate::predict) fn setting(&mut self) -> &mut Setting {
        &mut self.unknown.setting
    }
}
