//! A mix's network, in the units that a model file uses, for `contend solve`.

use contend_formats::machine::Site;
use contend_formats::units::Bytes;
use contend_model::network::{Network, ResourceId, Station};

use super::predictor::{Predictor, Share};
use super::request::MixEntry;
use crate::Error;

const NS_PER_US: f64 = 1e3;
/// Two solutions of one network agree this closely.
const ROUNDING: f64 = 1e-7;
/// λ in 1/µs for a thread whose tokens are never at home, since a file cannot hold infinity.
const MAX_LAMBDA: f64 = 1e15;

/// The network that a prediction solves. Tokens are requests, and times are in microseconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MixNetwork {
    /// The network.
    pub network: Network,
    /// For each of its resources, the names of the machine's that it stands for.
    pub resources: Vec<Vec<String>>,
    /// What each of its flows is.
    pub flows: Vec<MixFlow>,
    /// The size of one request.
    pub line_bytes: Bytes,
}

/// Threads of one task that take like routes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MixFlow {
    /// The entry of the mix that it belongs to.
    pub entry: usize,
    /// Where it runs.
    pub site: Site,
    /// One thread's requests per microsecond that its slowdown is taken against, unless that is just
    /// one thread alone on this route.
    pub solo_throughput: Option<f64>,
}

impl Predictor {
    /// The network that [`Self::predict_mix`] solves for a mix.
    pub fn network(&self, entries: &[MixEntry]) -> Result<MixNetwork, Error> {
        let (dealt, _) = self.deal(entries)?;
        let (wiring, at, circuit) = (&self.model.wiring, self.model.values(), &dealt.mix.together);
        let line_bytes = wiring.pools[0].stored.line_bytes;
        let mut network = circuit.network(at);
        convert(&mut network, line_bytes.0 as f64);

        let alone_on_route = network.solve().map_err(|fault| Error::Question(fault.to_string()))?;
        let mut flows = Vec::new();
        for (job, solo) in dealt.mix.solo_traffic(at).into_iter().enumerate() {
            let Share { entry, placed, .. } = dealt.shares[job];
            let of_cache = dealt.competition.as_ref().map_or(1.0, |shared| shared.factors[job]);
            let solo = solo * of_cache * self.model.residual(&dealt.mix, job);
            let solo =
                solo / f64::from(entries[entry].task.cores()) * NS_PER_US / line_bytes.0 as f64;
            for (index, _) in circuit.flows_of(job) {
                let differs =
                    (solo / alone_on_route.flows[index].solo_throughput - 1.0).abs() > ROUNDING;
                let solo_throughput = differs.then_some(solo);
                flows.push((index, MixFlow { entry, site: placed.site, solo_throughput }));
            }
        }
        // In the order of the mix.
        network.flows = flows.iter().map(|&(index, _)| network.flows[index].clone()).collect();
        let names = |index| {
            circuit.stops(ResourceId(index)).iter().map(|&stop| wiring.name(stop)).collect()
        };
        Ok(MixNetwork {
            resources: (0..network.resources.len()).map(names).collect(),
            flows: flows.into_iter().map(|(_, flow)| flow).collect(),
            network,
            line_bytes,
        })
    }
}

/// From bytes and nanoseconds.
fn convert(network: &mut Network, line: f64) {
    let rate = NS_PER_US / line;
    for resource in &mut network.resources {
        match &mut resource.station {
            Station::Link(link) => {
                link.delay /= NS_PER_US;
                link.time_scale /= NS_PER_US;
                link.table.capacity *= rate;
            }
            Station::Memory(memory) => {
                memory.latency /= NS_PER_US;
                memory.table.capacity *= rate;
                memory.back_pressure /= rate;
            }
            _ => {}
        }
    }
    for flow in &mut network.flows {
        flow.tokens /= line;
        flow.lambda = (flow.lambda * NS_PER_US).min(MAX_LAMBDA);
        for visit in &mut flow.route {
            if matches!(network.resources[visit.resource.0].station, Station::Core(_)) {
                visit.weight *= line;
            }
        }
    }
}
