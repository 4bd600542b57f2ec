//! Finds CPUs that another process holds. They would spoil every run that uses them.

use std::collections::BTreeMap;

use contend_experiment::{Disturbance, MachineError};
use contend_formats::units::CpuId;

use super::builtin::LOAD;
use super::region::Region;
use super::session::Session;

/// More than a few busy CPUs is a busy machine, which the flags on the samples then show.
const MAX_LEFT_OUT: usize = 4;
/// This many undisturbed samples in a row show that no CPU is held.
const CALM_SAMPLES: usize = 5;
/// The share of the budget that a passing process is given to end.
const TIMEOUT_SHARE: f64 = 0.05;

pub(super) fn leave_out_busy_cpus(session: &mut Session) -> Result<(), MachineError> {
    for _ in 0..MAX_LEFT_OUT.min(session.cores().len().saturating_sub(1)) {
        let Some(cpu) = busy_cpu(session)? else { break };
        let reason = format!(
            "Another process keeps CPU {cpu} or its sibling busy, so it was left out. Stop that \
             process and calibrate again to cover every core."
        );
        session.leave_out(cpu, reason);
    }
    Ok(())
}

/// Runs on all threads until they stay undisturbed, or until a passing process would have ended.
fn busy_cpu(session: &mut Session) -> Result<Option<CpuId>, MachineError> {
    let Some(everywhere) = Region::of(session.machine()).on_all_threads(LOAD) else {
        return Ok(None);
    };
    let until = session.used() + TIMEOUT_SHARE;
    let mut hits: BTreeMap<CpuId, usize> = BTreeMap::new();
    let (mut calm, mut samples) = (0, 0);
    while samples < 2 * CALM_SAMPLES || session.used() < until {
        (calm, samples) = (calm + 1, samples + 1);
        if let Some(Disturbance::Preempted(cpu) | Disturbance::BusySibling { cpu, .. }) =
            session.sample(everywhere.groups())?.disturbance
        {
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
