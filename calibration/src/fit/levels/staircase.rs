//! The time of a load against the working set: one soft step for each level of cache.

use contend_formats::measurements::WorkingSet;
use contend_formats::network::{Key, Owner};
use contend_formats::parameter::ParameterKey;
use contend_formats::units::Bytes;
use contend_model::hierarchy::{Hierarchy, Method, Population, Server};

use crate::fit::estimate::{Param, Parameters};
use crate::stats::logistic;

/// No level is less than this much slower than the one before it.
const MIN_RISE: f64 = 1.3;

/// One measured size of a sweep. Times are in nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub(super) bytes: f64,
    pub(super) time: f64,
    pub(super) noise: f64,
}

pub(super) struct Level {
    /// The working set at which half of the loads that reach it miss.
    pub(super) bytes: f64,
    /// How gradually misses set in, in the logarithm of the size. Lines fall unevenly into a
    /// cache's sets, and neighbours come and go.
    softness: f64,
    /// The latency of the next level, or of memory.
    beyond: f64,
}

pub(super) struct Staircase {
    first_latency: f64,
    pub(super) levels: Vec<Level>,
}

/// Where a staircase's parameters are in the search.
pub(super) struct Unknowns {
    first_latency: Param,
    /// Each level's growth in size, softness, and rise in latency.
    levels: Vec<[Param; 3]>,
}

impl Unknowns {
    /// Starts from levels of these sizes, and steps of equal ratio.
    pub(super) fn add(to: &mut Parameters, steps: &[Step], sizes: &[f64]) -> Self {
        let (fastest, slowest) = extremes(steps);
        let rise = (slowest / fastest).powf((sizes.len() as f64).recip());
        let first_latency = to.near(ParameterKey::L1Latency, fastest);
        let mut levels = Vec::new();
        let mut nearer = 0.0;
        for (level, &size) in (0..).zip(sizes) {
            let key = |parameter| Key::new(parameter, Owner::Level(level));
            levels.push([
                to.near(key(ParameterKey::LevelGrowth), (size - nearer).max(size / 2.0)),
                to.usual(key(ParameterKey::LevelSoftness)),
                to.near(key(ParameterKey::LevelRise), (rise - MIN_RISE).max(0.1)),
            ]);
            nearer = size;
        }
        Self { first_latency, levels }
    }

    pub(super) fn at(&self, at: &[f64]) -> Staircase {
        let first_latency = self.first_latency.value(at);
        let (mut bytes, mut beyond) = (0.0, first_latency);
        let level = |[growth, softness, rise]: &[Param; 3]| {
            bytes += growth.value(at);
            beyond *= MIN_RISE + rise.value(at);
            Level { bytes, softness: 0.04 + 0.4 * softness.value(at), beyond }
        };
        Staircase { first_latency, levels: self.levels.iter().map(level).collect() }
    }
}

impl Staircase {
    /// Sizes to start from: where the sweep would be halfway up steps of equal ratio.
    pub(super) fn even_sizes(steps: &[Step], levels: usize) -> Vec<f64> {
        let (fastest, slowest) = extremes(steps);
        let size = |level: usize| {
            let halfway = fastest * (slowest / fastest).powf((level as f64 + 0.5) / levels as f64);
            let below = steps.iter().filter(|step| step.time <= halfway && step.bytes.is_finite());
            below.map(|step| step.bytes).fold(1.0, f64::max)
        };
        (0..levels).map(size).collect()
    }

    /// The latency of a level, counted from 0. One past the last is memory.
    pub(super) fn latency(&self, level: usize) -> f64 {
        level.checked_sub(1).map_or(self.first_latency, |nearer| self.levels[nearer].beyond)
    }

    /// The time of a load in one working set.
    pub(super) fn alone(&self, bytes: f64) -> f64 {
        self.time(&[(bytes, 1.0)])
    }

    /// The time of a load in a mix. Between two visits to a line of one set the others are
    /// visited too, so that it seems larger by the lines that they touch meanwhile.
    pub(super) fn mixed(&self, sets: &[WorkingSet]) -> f64 {
        let shares: f64 = sets.iter().map(|set| set.share).sum();
        let seen = |set: &WorkingSet| {
            let lap = set.bytes.0 as f64 / set.share;
            let touched = sets.iter().map(|other| (lap * other.share).min(other.bytes.0 as f64));
            (touched.sum(), set.share / shares)
        };
        self.time(&sets.iter().map(seen).collect::<Vec<_>>())
    }

    /// How the log time of a mix changes with its log size, from half its sets to twice. It is near 0
    /// where each set lies well within a level.
    pub(super) fn steepness(&self, sets: &[WorkingSet]) -> f64 {
        let scaled = |factor: f64| {
            let scale = |set: &WorkingSet| WorkingSet {
                bytes: Bytes((set.bytes.0 as f64 * factor).ceil() as u64),
                ..*set
            };
            self.mixed(&sets.iter().map(scale).collect::<Vec<_>>())
        };
        (scaled(2.0) / scaled(0.5)).log(4.0)
    }

    /// Solves the hierarchy, given the reuse distance in bytes of each share of the loads.
    ///
    /// An instruction is a load, and a cycle a nanosecond. A load visits each level that it
    /// misses into, for as long as that level is slower than the last.
    fn time(&self, loads: &[(f64, f64)]) -> f64 {
        let missing = |depth: usize| -> f64 {
            let misses = |level: &Level, distance: f64| {
                logistic((distance / level.bytes).ln() / level.softness)
            };
            let all = |distance| {
                self.levels[..=depth].iter().map(|level| misses(level, distance)).product::<f64>()
            };
            loads.iter().map(|&(distance, share)| share * all(distance)).sum()
        };
        let miss_rate = missing(0);
        let server = |depth: usize| {
            let service = self.latency(depth + 1) - self.latency(depth);
            Server::new("", service, (missing(depth) / miss_rate).max(f64::EPSILON))
        };
        let servers = (0..self.levels.len()).map(server).collect();
        let hierarchy = Hierarchy {
            cpi_infinite: self.first_latency,
            miss_rate,
            processors: 1,
            levels: Vec::new(),
            servers,
        };
        // One chain has one load in flight.
        let one_load = Method::Mva(Population { customers: 1, cpu_delay: true });
        hierarchy.solve(one_load).map_or(f64::NAN, |solution| solution.cpi)
    }
}

fn extremes(steps: &[Step]) -> (f64, f64) {
    steps
        .iter()
        .fold((f64::MAX, 0.0), |(least, most), step| (least.min(step.time), step.time.max(most)))
}
