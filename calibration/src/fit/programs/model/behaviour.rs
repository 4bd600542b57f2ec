//! A program's miss curve and its cost per miss, and the demand that a number of misses makes.
//!
//! Sizes are in MB and rates in GB/s. A rate is per unit of work: what one copy does in a unit of
//! time when it has a cache to itself and nothing queues.

use contend_formats::machine::Site;
use contend_formats::network::{Key, Owner};
use contend_formats::parameter::ParameterKey;
use contend_model::cache::{MissCurve, Occupant, residence_time};

use super::caches::Caches;
use crate::fit::estimate::Param;
use crate::fit::network::model::{Demand, Pool, RemotePenalty};

/// A program that writes without reading would fill no line, and its traffic would have no measure.
const MAX_WRITE_SHARE: f64 = 0.9;

/// The parameters of one program.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ProgramParameters {
    pub(crate) footprint: Param,
    pub(crate) reuse_rate: Param,
    pub(crate) knee: Param,
    pub(crate) stream_rate: Param,
    pub(crate) miss_cost: Param,
    pub(crate) stall_share: Param,
    pub(crate) recency: Param,
}

/// What a program's behaviour takes from the machine and from its own description, and is not fitted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Setting {
    /// The threads of one copy, which share its footprint.
    pub(crate) width: u32,
    pub(crate) write_share: f64,
    /// The size of the cache that it has to itself when its stall share holds.
    pub(crate) cache_mb: f64,
    pub(crate) line_bytes: f64,
    pub(crate) penalty: RemotePenalty,
    weight: f64,
    /// The traffic at which a thread takes all its core's tokens.
    core_limit_gbs: f64,
}

/// One copy of a program, at some values of its parameters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Behaviour {
    pub(crate) curve: MissCurve,
    /// The time that each further GB/s of misses adds to a unit of work.
    pub(crate) cost: f64,
    /// Its misses and its stall share with a cache to itself.
    pub(crate) solo_misses: f64,
    stall_share: f64,
    setting: Setting,
}

impl Setting {
    pub(crate) fn new(
        pool: &Pool,
        at: &[f64],
        caches: &Caches,
        width: u32,
        write_share: f64,
    ) -> Self {
        let (write_share, line_bytes) =
            (write_share.min(MAX_WRITE_SHARE), pool.stored.line_bytes.0 as f64);
        Self {
            width,
            write_share,
            cache_mb: caches.usual_mb(),
            line_bytes,
            penalty: RemotePenalty::NONE,
            weight: pool.memory.ln_weight_of_writes(at, write_share).exp(),
            core_limit_gbs: caches.token_limit(pool, at) * line_bytes
                / pool.memory.latency.value(at),
        }
    }

    /// The same where its stall share holds in a cache of another size.
    pub(crate) fn in_cache(self, cache_mb: f64) -> Self {
        Self { cache_mb, ..self }
    }

    /// The bus traffic of so many misses: the lines that they fetch, and those written back.
    pub(crate) fn traffic(&self, misses: f64) -> f64 {
        misses / (1.0 - self.write_share)
    }
}

impl ProgramParameters {
    /// Their keys, in the order of [`Self::inputs`].
    pub(crate) const KEYS: [ParameterKey; 7] = [
        ParameterKey::Footprint,
        ParameterKey::ReuseRate,
        ParameterKey::Knee,
        ParameterKey::StreamRate,
        ParameterKey::MissCost,
        ParameterKey::StallShare,
        ParameterKey::Recency,
    ];

    pub(crate) fn key(parameter: ParameterKey, name: &str) -> Key {
        Key::new(parameter, Owner::Task(name.into(), Site::default()))
    }

    pub(crate) fn of(
        [footprint, reuse_rate, knee, stream_rate, miss_cost, stall_share, recency]: [Param; 7],
    ) -> Self {
        Self { footprint, reuse_rate, knee, stream_rate, miss_cost, stall_share, recency }
    }

    pub(crate) fn inputs(&self) -> [Param; 7] {
        [
            self.footprint,
            self.reuse_rate,
            self.knee,
            self.stream_rate,
            self.miss_cost,
            self.stall_share,
            self.recency,
        ]
    }

    pub(crate) fn behaviour(&self, at: &[f64], setting: Setting) -> Behaviour {
        let [footprint, reuse_rate, knee, stream_rate, miss_cost, stall_share, recency] =
            self.inputs().map(|param| param.value(at));
        let mut curve = MissCurve::new(footprint, reuse_rate, knee, stream_rate);
        curve.recency = recency;
        Behaviour::new(curve, miss_cost, stall_share, setting)
    }
}

impl Behaviour {
    /// `miss_cost` is in nanoseconds of one thread.
    pub(crate) fn new(
        curve: MissCurve,
        miss_cost: f64,
        stall_share: f64,
        setting: Setting,
    ) -> Self {
        let cost = miss_cost / setting.line_bytes / f64::from(setting.width);
        Self {
            curve,
            cost,
            solo_misses: misses_alone(curve, setting.cache_mb),
            stall_share,
            setting,
        }
    }

    /// A probe that waits for each miss, so that its misses alone give its stall share.
    pub(crate) fn of_probe(curve: MissCurve, miss_cost: f64, setting: Setting) -> Self {
        let own = Self::new(curve, miss_cost, 0.0, setting);
        Self { stall_share: (own.cost * own.solo_misses).tanh(), ..own }
    }

    /// Its misses with a cache of this size to itself.
    pub(crate) fn misses_in(&self, cache_mb: f64) -> f64 {
        misses_alone(self.curve, cache_mb)
    }

    /// The time that a unit of work waits for an idle memory. It is linear in the misses.
    pub(crate) fn stalls(&self, misses: f64) -> f64 {
        if misses < self.solo_misses {
            return self.stall_share * misses / self.solo_misses;
        }
        self.stall_share + self.cost * (misses - self.solo_misses)
    }

    /// The time that a unit of work takes on an idle memory.
    pub(crate) fn time(&self, misses: f64) -> f64 {
        1.0 - self.stall_share + self.stalls(misses)
    }

    /// What one of its threads asks of the network.
    pub(crate) fn demand(&self, misses: f64) -> Demand {
        let Setting { width, write_share, weight, penalty, core_limit_gbs, .. } = self.setting;
        let time = self.time(misses);
        let free = self.setting.traffic(misses) / time / f64::from(width);
        Demand {
            core_share: (free / core_limit_gbs).min(1.0),
            penalty,
            ..Demand::new(free, self.stalls(misses) / time, write_share, weight)
        }
    }

    /// The work that a copy does per unit of time, when it draws `traffic` with these misses.
    pub(crate) fn speed(&self, misses: f64, traffic: f64) -> f64 {
        traffic / self.setting.traffic(misses)
    }
}

fn misses_alone(curve: MissCurve, cache_mb: f64) -> f64 {
    curve.misses(residence_time(cache_mb, &[Occupant::new(curve, 1.0, 1.0)]))
}
