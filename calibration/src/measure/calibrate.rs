//! The course of a calibration: a survey, then one stage for each part of the model.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::{Machine, MachineError};
use contend_formats::measurements::Measurements;

use crate::Error;
use crate::measure::session::{Progress, Session};
use crate::measure::trial::interleave;
use crate::measure::{busy, design, levels, sharing, survey, tokens};

/// The shortest budget that leaves time for a few rounds of the first runs.
const MIN_BUDGET: Duration = Duration::from_secs(1);
const MAX_BUDGET: Duration = Duration::from_secs(24 * 3600);

// Shares of the budget. The memory goes first, so that an interrupted run still gives a model.
const MEMORY_SHARE: f64 = 0.57;
const TOKENS_SHARE: f64 = 0.15;
const SHARING_SHARE: f64 = 0.13;
const LEVELS_SHARE: f64 = 0.15;

/// Refuses a budget that [`calibrate`] would refuse, so that a caller can ask before it opens a machine.
pub fn check_budget(budget: Duration) -> Result<(), Error> {
    if (MIN_BUDGET..=MAX_BUDGET).contains(&budget) {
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
    busy::leave_out_busy_cpus(session)?;
    let survey = survey::survey(session)?;
    session.measure("copies and mixes", design::trials(&survey), MEMORY_SHARE)?;

    let mut classes = BTreeSet::new();
    let one_of_each = session.cores().iter().filter(|core| classes.insert(core.class));
    let lists = one_of_each.map(|core| tokens::trials(core.cpu)).collect();
    session.measure_briefly("chains and work", interleave(lists), TOKENS_SHARE)?;

    sharing::measure(session, SHARING_SHARE)?;
    levels::measure(session, LEVELS_SHARE)
}
