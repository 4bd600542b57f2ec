//! What is usual in a group, by statistics that the outliers themselves do not move.

use contend_formats::fleet::{Deviation, Metric, Node, Norm};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::stats::{median, robust_sigma, z90};

const METRICS: [Metric; 3] = [Metric::Bandwidth, Metric::WeakestNodeBandwidth, Metric::Latency];
/// The chance to aim for that a group of healthy nodes has any false outlier.
const FALSE_ALARM_RATE: f64 = 0.01;
/// A smaller difference is not worth a visit. One lost channel of twelve costs 8%.
pub(super) const MIN_CHANGE: f64 = 0.05;
/// The scatter of a few nodes is itself uncertain, so the limits widen by this over their number.
const SMALL_GROUP_WIDENING: f64 = 4.0;
/// Even like nodes differ by this much.
const MIN_SCATTER: f64 = 0.01;

/// Whether ratios and logarithms of such values stay finite.
pub(super) fn is_usable(value: f64) -> bool {
    (1e-30..1e30).contains(&value)
}

fn value(node: &Node, metric: Metric) -> Option<f64> {
    match metric {
        Metric::Bandwidth => node.bandwidth_gbs.map(|peak| peak.0),
        Metric::WeakestNodeBandwidth => node.weakest_node_gbs.map(|peak| peak.0),
        Metric::Latency => node.latency_ns.map(|latency| latency.0),
        _ => None,
    }
}

/// The norm of each figure that `min_nodes` or more of the nodes have. `noise` is their own.
pub(super) fn norms(nodes: &[&Node], noise: f64, min_nodes: usize) -> Vec<Norm> {
    let norm = |metric| {
        let logs: Vec<f64> =
            nodes.iter().filter_map(|node| value(node, metric)).map(f64::ln).collect();
        norm(metric, &logs, noise, METRICS.len()).filter(|_| logs.len() >= min_nodes)
    };
    METRICS.into_iter().filter_map(norm).collect()
}

/// The norm of one of a node's `comparisons` figures, from its logarithm on each node.
pub(super) fn norm(metric: Metric, logs: &[f64], noise: f64, comparisons: usize) -> Option<Norm> {
    let normal = Normal::standard();
    let nodes = logs.len() as f64;
    let middle = median(logs.iter().copied())?;
    // Nodes cannot truly agree better than each agrees with itself.
    let scatter = robust_sigma(logs)?.max(noise);
    let tail = FALSE_ALARM_RATE / (2.0 * nodes * comparisons as f64);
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
