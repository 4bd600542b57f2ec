//! The course of a calibration: a survey, then one stage for each part of the model.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::{
    Disturbance, Group, Machine, MachineError, Stores, StreamKernel, Workload,
};
use contend_formats::machine::Site;
use contend_formats::measurements::Measurements;
use contend_formats::units::{CpuId, Gbs};

use crate::Error;
use crate::measure::memory::Survey;
use crate::measure::session::{Progress, Session};
use crate::measure::trial::interleave;
use crate::measure::{levels, sharing, tokens};
use crate::stats::median;

/// The shortest budget that leaves time for a few rounds of the first runs.
const SHORTEST_BUDGET: Duration = Duration::from_secs(1);
const LONGEST_BUDGET: Duration = Duration::from_secs(24 * 3600);

// Shares of the budget. The memory goes first, so that an interrupted run still gives a model.
const MEMORY_SHARE: f64 = 0.57;
const TOKENS_SHARE: f64 = 0.15;
const SHARING_SHARE: f64 = 0.13;
const LEVELS_SHARE: f64 = 0.15;

const SURVEY_LOAD: Workload =
    Workload::Stream { kernel: StreamKernel::Load, stores: Stores::Cached };

/// Refuses a budget that [`calibrate`] would refuse, so that a caller can ask before it opens a machine.
pub fn check_budget(budget: Duration) -> Result<(), Error> {
    if (SHORTEST_BUDGET..=LONGEST_BUDGET).contains(&budget) {
        return Ok(());
    }
    Err(Error::Question(format!(
        "the budget is {budget:?}; give from 1s to 24h, or 60s for a usual calibration"
    )))
}

/// Measures a machine within `budget`, counted on the machine's clock from when it was opened.
///
/// A smaller budget means fewer points. Once `stop` is set, the samples taken so far are returned.
pub fn calibrate(
    machine: &mut dyn Machine,
    budget: Duration,
    stop: &AtomicBool,
    progress: &mut dyn FnMut(Progress),
) -> Result<Measurements, Error> {
    check_budget(budget)?;
    let mut session = Session::new(machine, budget, stop, progress);
    match stages(&mut session) {
        Err(error) if !session.has_rows() => return Err(error.into()),
        Err(error) => session.warn(format!("Measuring ended early: {error}")),
        Ok(()) => {}
    }
    Ok(session.finish())
}

fn stages(session: &mut Session) -> Result<(), MachineError> {
    leave_out_busy_cpus(session)?;
    let mut lists = Vec::new();
    for (site, cpus) in sites(session) {
        lists.push(survey(session, site, cpus)?.trials());
    }
    session.measure("copies and mixes", interleave(lists), MEMORY_SHARE)?;

    let mut classes = BTreeSet::new();
    let one_of_each = session.cores().iter().filter(|core| classes.insert(core.class));
    let lists = one_of_each.map(|core| tokens::trials(core.cpu)).collect();
    session.measure_briefly("chains and work", interleave(lists), TOKENS_SHARE)?;

    sharing::measure(session, SHARING_SHARE)?;
    levels::measure(session, LEVELS_SHARE)
}

/// A CPU that another process holds would spoil every run that uses it, so it is not used.
fn leave_out_busy_cpus(session: &mut Session) -> Result<(), MachineError> {
    // More than a few busy CPUs is a busy machine, which the flags on the samples then show.
    const MOST_LEFT_OUT: usize = 4;
    for _ in 0..MOST_LEFT_OUT.min(session.cores().len().saturating_sub(1)) {
        let Some(cpu) = busy_cpu(session)? else { break };
        let reason = format!(
            "Another process keeps CPU {cpu} busy, so it was left out. Stop that process and \
             calibrate again to cover every core."
        );
        session.leave_out(cpu, reason);
    }
    Ok(())
}

/// Runs on all cores until they stay undisturbed, or until a passing process would have ended.
fn busy_cpu(session: &mut Session) -> Result<Option<CpuId>, MachineError> {
    const CALM_SAMPLES: usize = 5;
    const PATIENCE: f64 = 0.05;
    let until = session.used() + PATIENCE;
    let mut hits: BTreeMap<CpuId, usize> = BTreeMap::new();
    let (mut calm, mut samples) = (0, 0);
    while samples < 2 * CALM_SAMPLES || session.used() < until {
        let local = sites(session).into_iter().filter(|(site, _)| !site.is_remote());
        let groups = local.map(|(_, cpus)| Group::local(SURVEY_LOAD, cpus)).collect();
        (calm, samples) = (calm + 1, samples + 1);
        if let Some(Disturbance::Preempted(cpu)) = session.sample(groups)?.disturbance {
            *hits.entry(cpu).or_default() += 1;
            calm = 0;
        }
        if calm >= CALM_SAMPLES || session.is_stopped() {
            return Ok(None);
        }
    }
    let worst = hits.into_iter().max_by_key(|&(_, count)| count);
    Ok(worst.filter(|&(_, count)| 3 * count >= samples).map(|(cpu, _)| cpu))
}

/// Each class of core on each node with its local memory, then one remote pair.
fn sites(session: &Session) -> Vec<(Site, Vec<CpuId>)> {
    let mut local: BTreeMap<Site, Vec<CpuId>> = BTreeMap::new();
    for core in session.cores() {
        local.entry(core.local_site()).or_default().push(core.cpu);
    }
    let mut sites: Vec<_> = local.into_iter().collect();
    if let (Some((near, cpus)), Some((far, _))) = (sites.first(), sites.last())
        && near.node != far.node
    {
        sites.push((Site { memory_node: far.node, ..*near }, cpus.clone()));
    }
    sites
}

/// A first look at one core and at all, which shows where the knee is.
fn survey(session: &mut Session, site: Site, cpus: Vec<CpuId>) -> Result<Survey, MachineError> {
    let mut traffic = |cpus: &[CpuId]| -> Result<Gbs, MachineError> {
        let memory_node = site.is_remote().then_some(site.memory_node);
        let group = Group { memory_node, ..Group::local(SURVEY_LOAD, cpus.to_vec()) };
        let mut rates = Vec::new();
        for _ in 0..3 {
            rates
                .extend(session.sample(vec![group.clone()])?.groups.first().map(|g| g.bandwidth.0));
        }
        // A starved worker may finish nothing, and the planner divides by this.
        Ok(Gbs(median(rates).unwrap_or_default().max(1e-3)))
    };
    let (one_core, all_cores) = (traffic(&cpus[..1])?, traffic(&cpus)?);
    Ok(Survey { site, cpus, one_core, all_cores, line: session.machine().line_bytes })
}
