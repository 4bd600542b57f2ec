//! A machine of several memory nodes, from MLC's matrices.
//!
//! MLC's curves and peaks load all nodes at once. Where the nodes are alike, each carries an equal
//! part, and the matrices add the link between them.

use std::collections::BTreeSet;

use super::found::Found;
use super::reading::{CHASE, Format, NodePair, chase_traffic};
use crate::machine::Site;
use crate::measurements::{Family, Row};
use crate::units::{Gbs, NodeId};
use crate::warning::Unsplit;

/// Like nodes' latencies differ by a few percent. A fit pools nodes within a tenth of each other.
const LIKE_LATENCIES: f64 = 1.1;
/// Their bandwidths agree less well, and so does the sum with the whole machine's.
const LIKE_BANDWIDTHS: f64 = 1.2;
/// The fit's time grows with the pairs of nodes.
const MAX_NODES: usize = 16;
/// The name of the traffic in the bandwidth matrix.
const NODE_PEAK: &str = "mlc-node-peak";

/// The number of like nodes that the file's results are spread over.
pub(super) fn count(found: &Found) -> Result<usize, Unsplit> {
    let ids = found.nodes.keys().flat_map(|&(node, memory_node)| [node, memory_node]);
    let ids: BTreeSet<NodeId> = ids.collect();
    if ids.len() <= 1 {
        return Ok(1);
    } else if ids.len() > MAX_NODES {
        return Err(Unsplit::TooMany(MAX_NODES));
    }
    let local = ids.iter().map(|&node| {
        let pair = found.nodes.get(&(node, node))?;
        Some((pair.latency_ns?.0, pair.bandwidth_gbs?.0))
    });
    let (latencies, rates): (Vec<f64>, Vec<f64>) =
        local.collect::<Option<_>>().ok_or(Unsplit::Incomplete)?;
    if !are_within(&latencies, LIKE_LATENCIES) || !are_within(&rates, LIKE_BANDWIDTHS) {
        return Err(Unsplit::UnlikeNodes);
    }
    let fitted = || found.rows.iter().filter(|row| row.is_fitted());
    if fitted().any(|row| row.format != Format::Mlc || row.setup.is_placed) {
        return Err(Unsplit::OtherResults);
    }
    let most = fitted().filter_map(|row| row.bandwidth_gbs).map(|gbs| gbs.0).reduce(f64::max);
    if most.is_some_and(|most| !are_within(&[most, rates.iter().sum()], LIKE_BANDWIDTHS)) {
        return Err(Unsplit::SharedChannels);
    }
    Ok(ids.len())
}

fn are_within(figures: &[f64], factor: f64) -> bool {
    figures.iter().all(|a| figures.iter().all(|b| *a <= factor * b))
}

/// Turns the whole machine's rows into the first node's, and adds those of each pair of nodes.
pub(super) fn split(rows: &mut Vec<Row>, found: &Found, count: usize) {
    let Some(&(first, _)) = found.nodes.keys().next() else { return };
    for row in rows.iter_mut() {
        row.bandwidth_gbs = Gbs(row.bandwidth_gbs.0 / count as f64);
        row.cores = row.cores.div_ceil(count as u32);
        row.site = Site { node: first, memory_node: first, ..row.site };
    }
    rows.extend(found.nodes.values().flat_map(rows_of).flatten());
}

fn rows_of(pair: &NodePair) -> [Option<Row>; 2] {
    let row = |task: &str, bandwidth_gbs| Row {
        task: task.into(),
        bandwidth_gbs,
        write_share: Some(0.0),
        site: Site { node: pair.node, memory_node: pair.memory_node, ..Site::default() },
        instrument: Some(Format::Mlc.name().into()),
        ..Row::default()
    };
    let chase = pair.latency_ns.map(|latency| Row {
        cores: 1,
        latency_ns: Some(latency),
        ..row(CHASE, chase_traffic(1, latency))
    });
    let peak =
        pair.bandwidth_gbs.map(|gbs| Row { family: Some(Family::Load), ..row(NODE_PEAK, gbs) });
    [chase, peak]
}
