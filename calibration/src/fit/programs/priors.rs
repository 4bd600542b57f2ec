//! What is believed of programs before their runs are seen. None of it is keyed on a name.
//!
//! The typical rates and costs are near those of 55 SPEC programs that Garcia-Garcia, Saez and others
//! measured in 1 to 11 ways of a cache. The scatter within a table and both model errors were chosen
//! on the trials in docs/accuracy.md, whose figures they therefore flatter.

use contend_formats::parameter::ParameterKey;

use crate::fit::estimate::Prior;

/// The model's error as a part of a slowdown's excess over 1: where a table's neighbours are known only
/// by their effects, and where `profile` chose and timed them.
pub(crate) const TABLE_ERROR: f64 = 0.3;
pub(crate) const PROBED_ERROR: f64 = 0.1;
/// The relative error of a slowdown near 1, and of a time alone, beyond the noise of their repeats.
pub(super) const ROUGHNESS: f64 = 0.006;
pub(super) const SOLO_ROUGHNESS: f64 = 0.008;
/// One run in ten lies outside its interval by design, so only a miss of more than this is named.
pub(crate) const NOTABLE_MISS: f64 = 0.1;

/// The misses that a program has alone cost this part of what further ones would, since many are
/// streams that it prefetches. That is a judgement, good to a factor of two.
pub(super) const SOLO_COST_SHARE: f64 = 0.6;
pub(super) const SOLO_COST_SIGMA: f64 = 0.7;

/// A reporter shows a cache's policy, which may be anything from random to LRU.
pub(crate) const ANY_POLICY: Prior = Prior::of(ParameterKey::Recency);
/// Run times alone do not. Random replacement makes a slowdown the product of a sensitivity and a
/// pressure, as it nearly is in real pairs.
pub(super) const RANDOM_POLICY: Prior = Prior::fixed(-22.0);

/// How the values of one parameter lie among like tasks, on a log scale.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Population {
    pub(super) typical: f64,
    /// How far one task lies from the middle of its table.
    pub(super) scatter: f64,
    /// How far that middle lies from the typical value.
    pub(super) shift: f64,
}

/// One population for each parameter of a program that has a prior of its own.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Populations {
    /// In MB.
    pub(super) footprint: Population,
    pub(super) reuse_rate: Population,
    pub(super) knee: Population,
    pub(super) stream_rate: Population,
    pub(super) miss_cost: Population,
}

/// A few run times show a program's sensitivity and its pressure, and little else. So the programs
/// of a table differ mainly in the cost of a miss and in their streams.
pub(super) const IN_A_TABLE: Populations = Populations {
    footprint: Population { typical: 7.4, scatter: 0.25, shift: 1.0 },
    reuse_rate: Population { typical: 0.6, scatter: 0.5, shift: 0.6 },
    knee: Population { typical: 1.0, scatter: 0.15, shift: 0.15 },
    stream_rate: Population { typical: 0.09, scatter: 1.8, shift: 1.0 },
    miss_cost: Population { typical: 30.0, scatter: 0.5, shift: 1.0 },
};

/// Probes of known pace show a whole curve, so these are as wide as real programs differ.
pub(crate) const PROBED: Populations = Populations {
    footprint: Population { typical: 10.0, scatter: 1.2, shift: 0.0 },
    reuse_rate: Population { typical: 1.0, scatter: 2.0, shift: 0.0 },
    knee: Population { typical: 1.0, scatter: 1.4, shift: 0.0 },
    stream_rate: Population { typical: 0.09, scatter: 2.4, shift: 0.0 },
    miss_cost: Population { typical: 15.0, scatter: 1.2, shift: 0.0 },
};

/// A table's probes are one loop that overlaps its misses. Their rates are left loose, since each
/// then shows its own pressure.
pub(super) const PROBE_RATE: Population = Population { typical: 5.6, scatter: 0.7, shift: 1.0 };
pub(super) const PROBE_COST: Population = Population { typical: 2.6, scatter: 0.05, shift: 1.0 };
