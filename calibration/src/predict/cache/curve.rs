//! A program's slowdown against the size of the cache that it has to itself.

use contend_formats::advice::{CacheCurve, CachePoint};
use contend_formats::task::TaskFile;
use contend_formats::units::{Bytes, Interval};

use super::occupant::Occupant;
use super::sensitivity::{Sensitivity, margins};
use crate::fit::programs::model::ErrorScale;
use crate::stats::z90;

/// The sizes lie half a doubling apart, down to a 32nd of the cache. A streaming neighbour leaves
/// about a 20th, so no probe shows less.
const HALF_DOUBLINGS: i32 = 10;
/// A curve with an interval whose ends lie further apart than this says little but its bounds.
const MAX_IDENTIFIED_RATIO: f64 = 1.5;
/// A large slowdown is known well enough if its excess over 1 is known within this factor.
const MAX_EXCESS_RATIO: f64 = 2.0;

impl Occupant {
    /// The curve of the program of `task`, up to a whole cache of `cache_mb`.
    pub(crate) fn cache_curve(&self, task: &TaskFile, cache_mb: f64) -> CacheCurve {
        let sizes: Vec<f64> =
            (-HALF_DOUBLINGS..=0).map(|step| cache_mb * (f64::from(step) / 2.0).exp2()).collect();
        let model_error = self.estimate.model_error;
        let scale = ErrorScale::new(self.noise, model_error);
        let slowdown = |at: &[f64], mb: f64| {
            let own = self.unknown.behaviour(at);
            own.time(own.misses_in(mb)) / own.time(own.misses_in(cache_mb))
        };
        let scaled = |at: Vec<f64>| -> Vec<f64> {
            sizes.iter().map(|&mb| scale.of(slowdown(&at, mb))).collect()
        };
        let base = scaled(self.estimate.values.clone());
        let mut sensitivity = Sensitivity::new(&self.estimate);
        for param in self.unknown.parameters.inputs() {
            sensitivity.add(param, &base, scaled);
        }

        let mut curve = CacheCurve::default();
        for (index, &mb) in sizes.iter().enumerate() {
            let shift = |by| scale.of(slowdown(&sensitivity.moved(index, by).1, mb)) - base[index];
            let [below, above] = margins(sensitivity.variance(index), shift)
                .map(|margin| margin.hypot(z90() * model_error));
            let mut point = CachePoint::default();
            point.cache_bytes = Bytes((mb * 1e6).round() as u64);
            point.slowdown = slowdown(&self.estimate.values, mb);
            let (low, high) =
                (scale.shift(point.slowdown, -below), scale.shift(point.slowdown, above));
            point.slowdown_interval =
                Interval(Some(low.max(1.0)), high.is_finite().then_some(high));
            curve.points.push(point);
        }
        // Counts of misses alone say nothing of what a miss costs.
        let mut probes = task.cache.iter().flat_map(|cache| &cache.probes);
        let is_narrow = |point: &CachePoint| match point.slowdown_interval {
            Interval(Some(low), Some(high)) => {
                high <= MAX_IDENTIFIED_RATIO * low || high - 1.0 <= MAX_EXCESS_RATIO * (low - 1.0)
            }
            _ => false,
        };
        curve.identified =
            probes.any(|probe| !probe.slowdowns.is_empty()) && curve.points.iter().all(is_narrow);
        curve
    }
}
