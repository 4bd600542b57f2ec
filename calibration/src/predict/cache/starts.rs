//! Where the search for a program's miss curve starts. A cliff hides from a search that starts on
//! the wrong side of it, so there are several.

use contend_formats::cache::{CacheEvidence, CacheProbe};
use contend_model::cache::MissCurve;

use crate::fit::programs::model::Setting;
use crate::fit::programs::priors::{ANY_POLICY, PROBED};
use crate::fit::programs::unknowns::Start;
use crate::stats::median;

/// The parts of the cache that a program with a cliff is tried with, and the knee of that cliff.
const CLIFF_FOOTPRINTS: [f64; 2] = [0.12, 0.4];
const CLIFF_KNEE: f64 = 8.0;
/// A smaller step in the slowdown from one stream to the next is no cliff.
const MIN_STEP: f64 = 1.05;

/// A typical program, one that outgrows the cache, and two with a cliff where the probes show their
/// largest step.
pub(super) fn starts(cache: &CacheEvidence, setting: Setting) -> Vec<Start> {
    let typical = Start::typical(PROBED, ANY_POLICY);
    let mut large = typical;
    (large.curve.footprint, large.curve.stream_rate) =
        (1.5 * setting.cache_mb, large.curve.reuse_rate);
    let mut starts = vec![typical, large];
    if let Some((fill_gbs, step)) = largest_step(cache) {
        for footprint in CLIFF_FOOTPRINTS.map(|share| share * setting.cache_mb) {
            // Slowed by the step, it just comes round in the time that the stream takes to fill the rest.
            let reuse_rate = step * footprint * fill_gbs / (setting.cache_mb - footprint);
            let curve =
                MissCurve::new(footprint, reuse_rate, CLIFF_KNEE, typical.curve.stream_rate);
            let miss_cost =
                (step - 1.0) / reuse_rate * setting.line_bytes * f64::from(setting.width);
            starts.push(Start { curve, miss_cost, ..typical });
        }
    }
    starts
}

/// The fill rate between the two streams whose slowdowns differ most, and the ratio of those.
fn largest_step(cache: &CacheEvidence) -> Option<(f64, f64)> {
    let point = |probe: &CacheProbe| {
        let slowdown =
            median(probe.slowdowns.iter().copied()).filter(|_| probe.footprint_bytes.is_none())?;
        Some((probe.alone_gbs.0 * (1.0 - probe.write_share), slowdown))
    };
    let mut streams: Vec<(f64, f64)> =
        cache.probes.iter().filter_map(point).filter(|(fill, _)| *fill > 0.0).collect();
    streams.sort_by(|a, b| a.0.total_cmp(&b.0));
    let steps =
        streams.windows(2).map(|pair| ((pair[0].0 * pair[1].0).sqrt(), pair[1].1 / pair[0].1));
    steps.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, step)| step > MIN_STEP)
}
