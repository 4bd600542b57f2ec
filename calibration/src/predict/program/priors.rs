//! What a task file says of a program's traffic and stall share, before its probes are weighed.

use contend_formats::task::TaskFile;
use contend_formats::units::Interval;

use crate::fit::estimate::Prior;
use crate::stats::z90;

/// GB/s that stand for none, since the search works in logarithms.
const MIN_TRAFFIC: f64 = 1e-6;
/// Traffic with only an upper bound is sought down to this share of it.
const OPEN_RANGE: f64 = 0.01;
/// Typed figures come with no interval, and are taken to be at most a fifth too high.
const TYPED_LOW_END: f64 = 0.8;
/// No instrument gives traffic more closely.
const MIN_TRAFFIC_SIGMA: f64 = 0.02;
/// With room to prefetch, a program feels as little as this share of what its misses suggest.
pub(super) const PREFETCH_SLACK: f64 = 0.2;
/// The model's error in a probe's slowdown.
pub(super) const PROBE_ERROR: f64 = 0.02;

/// The prior on the log traffic of one of its threads.
pub(super) fn traffic(task: &TaskFile, threads: f64) -> Prior {
    let value = task.bandwidth_gbs.0.max(MIN_TRAFFIC);
    let high = task.bandwidth_interval.1.unwrap_or(value).max(value);
    let (middle, low) = match task.bandwidth_interval {
        Interval(None, None) => (value, TYPED_LOW_END * value),
        // The value is only the upper end of a wide range.
        Interval(low, _) if value >= high && low.is_none_or(|low| low < 0.5 * high) => {
            let low = low.unwrap_or(0.0).max(OPEN_RANGE * high);
            ((low * high).sqrt(), low)
        }
        Interval(low, _) => (value, low.unwrap_or(value).clamp(OPEN_RANGE * value, value)),
    };
    Prior::around(middle / threads, ((high / low).ln() / (2.0 * z90())).max(MIN_TRAFFIC_SIGMA))
}

/// A solo run does not tell one request at a time, which stalls throughout, from as many as the
/// core can overlap. The prior on the log stall share spans both.
pub(super) fn stall_share(in_flight: f64, token_limit: f64) -> Prior {
    let fullness = in_flight / token_limit;
    let (low, high) = ((fullness * fullness.max(PREFETCH_SLACK)).min(0.5), in_flight.min(1.0));
    // Both ends are common, so the 90% interval reaches a little past them.
    Prior::around((low * high).sqrt(), 1.3 * (high / low).ln() / (2.0 * z90()))
}
