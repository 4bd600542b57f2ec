//! What probes alone say of a program's traffic.

use contend_formats::cache::CacheProbe;
use contend_formats::task::{Probe, TaskFile};
use contend_formats::units::{Gbs, Interval};

use super::priors::{PREFETCH_SLACK, PROBE_ERROR};
use crate::stats::{largest, median, noise_of_median, z90};

/// About the most bus traffic that one core causes, updating in place.
const MAX_CORE_GBS: f64 = 60.0;

/// Bounds a program's traffic from probes alone, for when nothing counted its misses.
///
/// It is at least what the program took from the kernels. It is at most what an unpaced kernel
/// draws on as many cores, and less if a rise in latency did not slow it. The value is that bound.
pub fn traffic_from_probes(probes: &[Probe], busy_cores: Option<f64>) -> (Gbs, Interval) {
    let per_core =
        largest(probes.iter().map(|probe| probe.alone_gbs.0 / f64::from(probe.cores.max(1))));
    let taken = probes.iter().map(|probe| {
        // The kernel's own drift would pass for traffic, so the noise is taken off first.
        let margin = probe.alone_gbs.0 * (2.0 * z90() * probe.noise).max(0.05);
        probe.alone_gbs.0 - probe.beside_gbs.0 - margin
    });
    let low = largest(taken).unwrap_or(0.0).max(0.0);
    let fullness = probes.iter().filter_map(max_fullness).fold(1.0, f64::min);
    let high = (per_core.unwrap_or(0.0) * fullness * busy_cores.unwrap_or(1.0)).max(low);
    (Gbs(high), Interval::between(low, high))
}

/// The same from all the streaming probes in a task file. Without any, the bound is what the
/// fastest cores can draw.
pub fn traffic_bounds(task: &TaskFile) -> (Gbs, Interval) {
    let of_cache = task.cache.iter().flat_map(|cache| &cache.probes);
    let streams = of_cache.filter(|probe| probe.footprint_bytes.is_none()).filter_map(as_probe);
    let probes: Vec<Probe> = task.probes.iter().cloned().chain(streams).collect();
    if probes.is_empty() {
        let high = MAX_CORE_GBS * task.busy_cores.unwrap_or(1.0);
        return (Gbs(high), Interval::between(0.0, high));
    }
    traffic_from_probes(&probes, task.busy_cores)
}

fn as_probe(stream: &CacheProbe) -> Option<Probe> {
    Some(Probe {
        cores: stream.cores,
        alone_gbs: stream.alone_gbs,
        beside_gbs: Gbs(
            stream.alone_gbs.0 / median(stream.own_slowdowns.iter().copied()).unwrap_or(1.0)
        ),
        slowdown: median(stream.slowdowns.iter().copied())?,
        // One repeat shows no noise, and so bounds nothing from below.
        noise: noise_of_median(&stream.own_slowdowns).unwrap_or(1.0),
        ..Probe::default()
    })
}

/// The most of a core's misses in flight that a program can use and feel a probe as little as it
/// did. It turns round the low end of a program's range of stall shares.
fn max_fullness(probe: &Probe) -> Option<f64> {
    let delay = Some(probe.latency_ratio? - 1.0).filter(|&delay| delay > 0.1)?;
    let margin = (2.0 * z90() * probe.noise).max(PROBE_ERROR);
    let stall_share = (probe.slowdown.max(1.0) - 1.0 + margin) / delay;
    Some((stall_share / PREFETCH_SLACK).min(stall_share.sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_probes_the_traffic_is_unknown_and_not_none() {
        let task = TaskFile { busy_cores: Some(2.0), ..TaskFile::default() };
        assert_eq!(traffic_bounds(&task), (Gbs(120.0), Interval::between(0.0, 120.0)));
    }

    #[test]
    fn probes_alone_bound_the_traffic_from_both_sides() {
        let bounds = |slowdown, beside| {
            let probe = Probe {
                cores: 4,
                alone_gbs: Gbs(40.0),
                beside_gbs: Gbs(beside),
                slowdown,
                latency_ratio: Some(3.0),
                ..Probe::default()
            };
            traffic_from_probes(&[probe], Some(1.0)).1
        };
        assert_eq!(bounds(3.0, 33.0), Interval::between(5.0, 10.0));
        assert!(
            matches!(bounds(1.0, 40.0), Interval(Some(0.0), Some(high)) if (high - 0.5).abs() < 1e-9)
        );
    }
}
