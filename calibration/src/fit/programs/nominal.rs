//! A usual memory, for run times that come without any measurement of their machine.
//!
//! Times do not show traffic, so only its size against the programs' rates matters, and the fit
//! finds those.

use contend_formats::network::{FittedMemory, FittedNetwork};
use contend_formats::profile::Profile;
use contend_formats::units::{Bytes, Gbs, Nanos, NodeId};

use crate::fit::network::model::Model;

/// One plain queue, which a few streaming cores fill.
const USUAL_MEMORY: FittedMemory = FittedMemory {
    latency_ns: Nanos(100.0),
    capacity_gbs: Gbs(25.0),
    queue_share: 0.6,
    knee: 1.0,
    falloff: 0.0,
    tilt: 0.0,
    write_cost: 0.0,
    turnaround_cost: 0.0,
    back_pressure: 1e-9,
    write_link_gbs: None,
};

/// The machine of a profile: the measured one, or else a usual one with the cores of its run times.
pub(crate) fn machine(profile: &Profile) -> Option<Model> {
    let Some(programs) = profile.programs.as_ref().filter(|_| profile.networks.is_empty()) else {
        return Model::open(profile);
    };
    let mut nodes: Vec<_> =
        profile.topology.iter().flat_map(|own| &own.cores).map(|core| core.node).collect();
    nodes.extend(nodes.is_empty().then_some(NodeId(0)));
    nodes.sort_unstable();
    nodes.dedup();
    let network = |memory_node| FittedNetwork {
        memory_node,
        line_bytes: Bytes(64),
        memory: USUAL_MEMORY,
        covariance: (1..=10).map(|length| vec![0.0; length]).collect(),
        saturated: true,
        mixes_measured: true,
        most_cores: programs.most_cores,
        ..FittedNetwork::default()
    };
    let (conditions, topology) = (profile.conditions.clone(), profile.topology.clone());
    Model::open(&Profile {
        networks: nodes.into_iter().map(network).collect(),
        conditions,
        topology,
        ..Profile::default()
    })
}
