//! The closed network around one memory node: its fit, its parameters and its errors.

mod baselines;
mod curves;
mod fit;
pub(crate) mod fitted;
pub(crate) mod fluid;
pub(crate) mod layout;
mod outcome;
pub(crate) mod parameters;
mod points;
pub(crate) mod priors;
#[cfg(test)]
mod recovery;
#[cfg(test)]
mod study;
pub(crate) mod survey;

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::units::{Bytes, NodeId};

use self::fitted::Network;
use crate::Error;
use crate::fit::findings::Findings;
use crate::fit::runs::{Member, Run};

/// The fit's time grows with the cube of this.
const MOST_TASKS: usize = 200;

const CROSS_VALIDATED: &str = "No run of copies or mixes was marked as withheld, so their errors come from \
    cross-validation: each run is predicted by a separate fit that left it out. The stored model uses all runs.";

/// Fits the runs that use the memory of `node`. `None` if all of them are withheld.
pub(crate) fn analyse(
    runs: &[Run],
    node: NodeId,
    line: Bytes,
) -> Result<Option<(Network, Findings)>, Error> {
    let ours =
        runs.iter().filter(|run| matches!(run.family, Family::Cores | Family::Mix | Family::Load));
    let parts: Vec<Run> =
        ours.map(|run| run.on(node)).filter(|run| !run.members.is_empty()).collect();
    let all: Vec<&Run> = parts.iter().collect();
    let fitted: Vec<&Run> = parts.iter().filter(|run| !run.withheld).collect();
    if fitted.is_empty() {
        return Ok(None);
    }
    let tasks = survey::tasks(&fitted, line).len() + survey::curve_names(&fitted) / 3;
    if tasks > MOST_TASKS {
        return Err(Error::Measurements(format!(
            "the measurements name {tasks} tasks on one memory node, and the limit is {MOST_TASKS}. \
             Rows of one task must share its name; if they do, fit fewer tasks at a time"
        )));
    }
    let fit = fit::best(&fitted, node, line).ok_or_else(|| {
        Error::Measurements(
            "no network fits these figures; check that bandwidth_gbs is in GB/s, summed over \
             each row's cores, and that latency_ns is in nanoseconds"
                .into(),
        )
    })?;
    let mut findings = Findings {
        parameters: parameters::of(&fit),
        points: points::compare(&fit, &fitted, &all),
        curves: curves::of(&fit, &all),
        notes: stray_note(&fit.strays(&fitted)).into_iter().collect(),
    };
    if fitted.len() == all.len() {
        let unseen = points::cross_validate(&all, tasks, node, line);
        findings.notes.extend((!unseen.is_empty()).then(|| CROSS_VALIDATED.into()));
        findings.points.extend(unseen);
    }
    Ok(Some((fit.network, findings.at(Site { memory_node: node, node, ..Site::default() }))))
}

fn stray_note(strays: &[(&Member, f64)]) -> Option<String> {
    let (worst, misfit) = strays.first()?;
    let measured = worst.row.bandwidth_gbs.0;
    Some(format!(
        "The model does not follow {} of the fitted rows, and gives them little weight. The worst is {:?}: \
         {measured:.2} GB/s measured, {:.2} modelled. In a table of your own, check that it is a total \
         over its cores, and that memory, not a cache or a lock, sets its pace.",
        strays.len(),
        worst.label,
        measured * misfit.exp()
    ))
}
