//! The noiseless outcome of an experiment.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, PoisonError};

use contend_experiment::{Group, GroupSample, MachineError, Workload};
use contend_formats::units::{Gbs, Nanos};

use crate::catalogue::LINE_BYTES;
use crate::events::{self, Served};
use crate::layout::Layout;
use crate::placement::{Placed, coupled_sets, scenario};
use crate::scenario::Scenario;
use crate::setup::Setup;

/// The simulations run so far. Its key holds all their input, so any machines may share it.
#[derive(Debug, Default)]
pub(crate) struct Memo(Mutex<HashMap<Scenario, Vec<Served>>>);

impl Memo {
    fn simulate(&self, scenario: Scenario) -> Vec<Served> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(served) = known().get(&scenario) {
            return served.clone();
        }
        let served = events::simulate(&scenario);
        known().insert(scenario, served.clone());
        served
    }
}

/// What each group does, on the usable threads of a machine.
pub(crate) fn outcome(
    setup: &Setup,
    layout: &Layout,
    groups: &[Group],
    memo: &Memo,
) -> Result<Vec<GroupSample>, MachineError> {
    let mut used = BTreeSet::new();
    if let Some(cpu) = groups.iter().flat_map(|group| &group.cpus).find(|&&cpu| !used.insert(cpu)) {
        return Err(MachineError(format!("CPU {cpu} is used twice; give each worker its own")));
    }
    let placed: Vec<Placed> =
        groups.iter().map(|group| Placed::new(setup, layout, group)).collect::<Result<_, _>>()?;

    let mut served = vec![None; groups.len()];
    for indices in coupled_sets(&placed) {
        let together = scenario(setup, layout, indices.iter().map(|&index| &placed[index]));
        for (index, stream) in indices.into_iter().zip(memo.simulate(together)) {
            served[index] = Some(stream);
        }
    }
    let samples = groups.iter().zip(&placed).zip(served);
    Ok(samples.map(|((group, placed), served)| sample(placed, &group.workload, served)).collect())
}

fn sample(placed: &Placed, workload: &Workload, served: Option<Served>) -> GroupSample {
    let demand = placed.demand;
    let operation_ns =
        served.map_or(demand.work_ns, |served| demand.miss_share / served.lines_per_ns);
    let gbs = placed.threads.len() as f64 * LINE_BYTES as f64 / operation_ns;
    let times_each_load = *workload == Workload::Chase { chains: 1, work: 0 };
    GroupSample {
        bandwidth: Gbs(gbs),
        reported: Gbs(gbs * demand.reported_share),
        write_share: demand.write_share,
        latency: demand.chains.map(|chains| Nanos(operation_ns * f64::from(chains))),
        percentiles: served.and_then(|served| served.read_latency).filter(|_| times_each_load),
        stall_share: None,
    }
}
