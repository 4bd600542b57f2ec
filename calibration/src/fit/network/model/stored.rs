//! A model as a profile holds it, in this version and in version 1.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::network::{
    Estimated, FittedMemory, FittedNetwork, FittedRow, FittedTask, Key, Owner, Situation,
};
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::Profile;
use contend_formats::units::{CpuId, Gbs, Nanos, NodeId};

use super::demand::Source;
use super::kriging::Correlation;
use super::mix::Model;
use super::parameters::{MemoryParameters, of_task};
use super::wiring::{Pool, Wiring};
use crate::deal::{Cores, MAX_CORES};
use crate::fit::estimate::{Estimate, Parameters, Prior, to_search_scale};

/// On the scale of its search every value is a logarithm, a logit or a small coefficient.
const MAX_SEARCHED: f64 = 50.0;

/// The values that have fields of their own, in the order of the covariance's first rows.
fn named_values(stored: &FittedNetwork) -> Vec<(Key, Option<f64>)> {
    let memory = &stored.memory;
    let of_memory = [
        (ParameterKey::Latency, Some(memory.latency_ns.0)),
        (ParameterKey::MemoryCapacity, Some(memory.capacity_gbs.0)),
        (ParameterKey::QueueShare, Some(memory.queue_share)),
        (ParameterKey::Knee, Some(memory.knee)),
        (ParameterKey::Falloff, Some(memory.falloff)),
        (ParameterKey::Tilt, Some(memory.tilt)),
        (ParameterKey::WriteWeight, Some(memory.write_cost)),
        (ParameterKey::TurnaroundCost, Some(memory.turnaround_cost)),
        (ParameterKey::BackPressure, Some(memory.back_pressure)),
        (ParameterKey::WriteLink, memory.write_link_gbs.map(|link| link.0)),
    ];
    let mut values = of_memory.map(|(parameter, value)| (parameter.into(), value)).to_vec();
    for task in &stored.tasks {
        values.extend([
            (of_task(ParameterKey::FreeBandwidth, task), Some(task.free_gbs.0)),
            (of_task(ParameterKey::StallShare, task), Some(task.stall_share)),
            (of_task(ParameterKey::Weight, task), Some(task.weight)),
        ]);
    }
    values
}

/// The keys of the covariance's rows. Version 1 did not store them.
fn covariance_keys(stored: &FittedNetwork) -> Vec<Key> {
    if stored.covariance_keys.is_empty() {
        return named_values(stored).into_iter().map(|(key, _)| key).collect();
    }
    stored.covariance_keys.clone()
}

/// The stored values as the means of a list of parameters. `None` if they are not a network's.
fn read_values(stored: &FittedNetwork) -> Option<Parameters> {
    let named = named_values(stored).into_iter().filter_map(|(key, value)| Some((key, value?)));
    let further = stored.estimates.iter().map(|found| (found.key.clone(), found.value));
    let mut parameters = Parameters::default();
    for (key, value) in named.chain(further) {
        let mean =
            Some(to_search_scale(key.parameter, value)).filter(|x| x.abs() < MAX_SEARCHED)?;
        parameters.add(key, Prior::fixed(mean));
    }
    let triangle = &stored.covariance;
    let is_whole = triangle.len() == covariance_keys(stored).len()
        && triangle.iter().enumerate().all(|(index, row)| row.len() == index + 1)
        && stored.tasks.iter().all(|task| (0.0..=1.0).contains(&task.write_share))
        && stored.rows.iter().all(|row| is_sound(row, stored.tasks.len()))
        && stored.tasks.iter().all(|task| task.solo_residual.abs() < MAX_SEARCHED)
        && (0.0..=1.0).contains(&stored.senders_weight)
        && stored.widths.iter().all(|width| (0.0..MAX_SEARCHED).contains(&width.sigma))
        && stored.line_bytes.0 > 0;
    is_whole.then_some(parameters)
}

fn is_sound(row: &FittedRow, tasks: usize) -> bool {
    let Situation { threads, cores, groups, neighbours, .. } = &row.situation;
    row.task < tasks
        && [row.measured, row.modelled].iter().all(|slowdown| slowdown.ln().abs() < MAX_SEARCHED)
        && [threads, cores, groups].iter().all(|&&count| count > 0)
        && neighbours.iter().all(|(_, share)| (0.0..=1.0).contains(share))
}

/// The cores of the nodes whose memory was measured.
fn cores(profile: &Profile) -> Cores {
    let is_measured = |node| profile.networks.iter().any(|network| network.memory_node == node);
    if let Some(topology) = &profile.topology {
        let mut cores = Cores::of(topology);
        cores.groups.retain(|group| is_measured(group.site.node));
        if !cores.groups.is_empty() {
            return cores;
        }
    }
    let mut sites: BTreeMap<Site, Vec<CpuId>> = BTreeMap::new();
    let described = profile.conditions.machine.iter().flat_map(|machine| &machine.cores);
    for core in described.filter(|core| is_measured(core.node)) {
        sites.entry(core.local_site()).or_default().push(core.cpu);
    }
    if sites.is_empty() {
        // Imported figures show only how many cores ran.
        let mut made_up = (0..).map(CpuId);
        let has_local_tasks =
            |network: &FittedNetwork| network.tasks.iter().any(|task| !task.site.is_remote());
        // Beside nodes that ran tasks, a memory that was only reached from elsewhere has no cores.
        let all_remote = !profile.networks.iter().any(has_local_tasks);
        for network in &profile.networks {
            let node = network.memory_node;
            let own = Site { memory_node: node, node, ..Site::default() };
            let has_cores = all_remote || network.tasks.is_empty() || has_local_tasks(network);
            let local = network.tasks.iter().map(|task| task.site).filter(|site| !site.is_remote());
            for site in local.chain(has_cores.then_some(own)) {
                let count = network.most_cores.min(MAX_CORES) as usize;
                sites.entry(site).or_insert_with(|| made_up.by_ref().take(count).collect());
            }
        }
    }
    Cores::of_sites(sites)
}

impl Model {
    /// `None` if the profile holds no whole network.
    pub(crate) fn open(profile: &Profile) -> Option<Self> {
        let mut wiring = Wiring::new(cores(profile));
        let (mut values, mut covariances) = (Vec::new(), Vec::new());
        for stored in profile.networks.iter().filter(|network| network.like.is_none()) {
            let (parameters, offset) = (read_values(stored)?, values.len());
            let find = |key: Key| Some(parameters.get(&key)?.after(offset));
            let like = |other: &&FittedNetwork| other.like == Some(stored.memory_node);
            let others = profile.networks.iter().filter(like).map(|other| other.memory_node);
            let nodes = [stored.memory_node].into_iter().chain(others).collect();
            wiring.add_pool(
                FittedNetwork { covariance: Vec::new(), ..stored.clone() },
                nodes,
                &find,
            )?;
            values.extend(parameters.means());
            let rows: Vec<_> = covariance_keys(stored).into_iter().map(find).collect();
            covariances.push((rows, &stored.covariance));
        }
        let is_wired = |network: &FittedNetwork| wiring.pool(network.memory_node).is_some();
        if wiring.pools.is_empty() || !profile.networks.iter().all(is_wired) {
            return None;
        }
        wiring.guide_dealing(&values);
        // Pools were fitted apart, so no two of them covary.
        let mut estimate = Estimate::certain(values);
        for (params, triangle) in covariances {
            for (a, row) in params.iter().zip(triangle) {
                for (b, &covariance) in params.iter().zip(row) {
                    if let (Some(a), Some(b)) = (a, b) {
                        estimate.set_covariance(*a, *b, covariance);
                    }
                }
            }
        }
        Some(Self { wiring, estimate, correlation: Correlation::CHOSEN })
    }

    /// A profile's entry for one node of a pool that was just fitted with `parameters`.
    pub(crate) fn store(
        &self,
        pool: &Pool,
        node: NodeId,
        parameters: &Parameters,
    ) -> FittedNetwork {
        let at = self.values();
        let memory = self.wiring.memory(node).unwrap_or(&pool.memory);
        let task = |(source, task): (Source, &FittedTask)| {
            let demand = source.demand(at, pool.memory.latency.value(at));
            let (stall_share, weight) = (demand.stall_share, demand.weight);
            FittedTask { free_gbs: Gbs(demand.free), stall_share, weight, ..task.clone() }
        };
        let mut stored = FittedNetwork {
            memory: stored_memory(memory, at),
            tasks: pool.tasks().map(task).collect(),
            model_error: self.estimate.model_error,
            unconverged: !self.estimate.converged,
            ..pool.stored.clone()
        };
        let mut keys = covariance_keys(&stored);
        let is_first = node == pool.stored.memory_node;
        if is_first {
            let further = parameters.iter().filter(|(key, _)| is_further(key));
            stored.estimates =
                further.map(|(key, param)| Estimated::new(key.clone(), param.value(at))).collect();
            keys.extend(stored.estimates.iter().map(|found| found.key.clone()));
        }
        let params: Vec<_> = keys.iter().map(|key| parameters.get(key)).collect();
        for (index, a) in params.iter().enumerate() {
            let entry =
                |b: &Option<_>| a.zip(*b).map_or(0.0, |(a, b)| self.estimate.covariance(a, b));
            stored.covariance.push(params[..=index].iter().map(entry).collect());
        }
        if is_first {
            stored.covariance_keys = keys;
            return stored;
        }
        for task in &mut stored.tasks {
            task.site = Site { memory_node: node, node, ..task.site };
        }
        stored.covariance_keys = covariance_keys(&stored);
        FittedNetwork {
            memory_node: node,
            like: Some(stored.memory_node),
            links: Vec::new(),
            rows: Vec::new(),
            ..stored
        }
    }
}

/// Whether predictions need a parameter that has no field of its own.
fn is_further(key: &Key) -> bool {
    use ParameterKey::{CoreShareLevel, FreeBandwidth, StallShare, Weight};
    match key.of {
        Some(Owner::Task(..)) => !matches!(key.parameter, FreeBandwidth | StallShare | Weight),
        Some(Owner::Resource(_)) => key.parameter != CoreShareLevel,
        _ => false,
    }
}

fn stored_memory(memory: &MemoryParameters, at: &[f64]) -> FittedMemory {
    FittedMemory {
        latency_ns: Nanos(memory.latency.value(at)),
        capacity_gbs: Gbs(memory.capacity.value(at)),
        queue_share: memory.queue_share.value(at),
        knee: memory.knee.value(at),
        falloff: memory.falloff.value(at),
        tilt: memory.tilt.value(at),
        write_cost: memory.write_weight.value(at),
        turnaround_cost: memory.turnaround_cost.value(at),
        back_pressure: memory.back_pressure.value(at),
        write_link_gbs: memory.write_link.map(|link| Gbs(link.value(at))),
    }
}
