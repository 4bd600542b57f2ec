//! What is usual in a group, by statistics that the outliers themselves do not move.

use contend_formats::fleet::{Deviation, Metric, Node, Norm};
use statrs::distribution::{ContinuousCDF, Normal};

use super::entry::Entry;
use crate::stats::{median, robust_sigma, z90};

const METRICS: [Metric; 3] = [Metric::Bandwidth, Metric::WeakestNodeBandwidth, Metric::Latency];
/// The chance to aim for that a group of healthy nodes has any false outlier.
const FALSE_ALARM_RATE: f64 = 0.01;
/// A smaller difference is not worth a visit. One lost channel of twelve costs 8%.
const MIN_CHANGE: f64 = 0.05;
/// The scatter of a few nodes is itself uncertain, so the limits widen by this over their number.
const SMALL_GROUP_WIDENING: f64 = 4.0;
/// Even like nodes differ by this much.
const MIN_SCATTER: f64 = 0.01;

fn value(node: &Node, metric: Metric) -> Option<f64> {
    match metric {
        Metric::Bandwidth => node.bandwidth_gbs.map(|peak| peak.0),
        Metric::WeakestNodeBandwidth => node.weakest_node_gbs.map(|peak| peak.0),
        Metric::Latency => node.latency_ns.map(|latency| latency.0),
        _ => None,
    }
}

/// The norm of each figure that `min_nodes` or more of the entries have.
pub(super) fn norms(entries: &[&Entry], min_nodes: usize) -> Vec<Norm> {
    let noises = entries.iter().filter_map(|entry| entry.noise).filter(|n| (0.0..1.0).contains(n));
    let noise = median(noises).unwrap_or(0.0);
    let norm = |metric| {
        let logs: Vec<f64> =
            entries.iter().filter_map(|e| value(&e.node, metric)).map(f64::ln).collect();
        norm(metric, &logs, noise).filter(|_| logs.len() >= min_nodes)
    };
    METRICS.into_iter().filter_map(norm).collect()
}

fn norm(metric: Metric, logs: &[f64], noise: f64) -> Option<Norm> {
    let normal = Normal::standard();
    let nodes = logs.len() as f64;
    let middle = median(logs.iter().copied())?;
    // Nodes cannot truly agree better than each agrees with itself.
    let scatter = robust_sigma(logs)?.max(noise);
    let tail = FALSE_ALARM_RATE / (2.0 * nodes * METRICS.len() as f64);
    let half_width = -normal.inverse_cdf(tail) * (1.0 + SMALL_GROUP_WIDENING / nodes) * scatter;
    let median = middle.exp();
    // The cap keeps the limits finite for wild profiles.
    let factor = half_width.min(100.0).exp();
    Some(Norm {
        metric,
        median,
        scatter,
        low: median * factor.recip().min(1.0 - MIN_CHANGE),
        high: median * factor.max(1.0 + MIN_CHANGE),
    })
}

/// The node's figure, if it lies outside the norm's limits.
///
/// One lost channel of 24 costs too little to stand out among all nodes. Missing memory already
/// singles a node out, so its bandwidth then only has to be on the low side of the scatter.
pub(super) fn deviation(norm: &Norm, node: &Node, lacks_memory: bool) -> Option<Deviation> {
    let Norm { metric, median, mut low, high, scatter } = *norm;
    if lacks_memory && metric != Metric::Latency {
        low = low.max(median * (-z90() * scatter.max(MIN_SCATTER)).exp());
    }
    let value = value(node, metric).filter(|value| !(low..=high).contains(value))?;
    Some(Deviation { metric, value, median, change: value / median - 1.0 })
}
