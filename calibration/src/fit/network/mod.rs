//! The network of cores, links and memories: its fit, its parameters and its errors.

mod beliefs;
mod curves;
mod folds;
mod links;
mod loaded;
pub(crate) mod model;
mod outcome;
pub(crate) mod parameters;
mod plateau;
mod points;
mod pools;
pub(crate) mod priors;
mod problem;
#[cfg(test)]
mod recovery;
mod replay;
mod residuals;
mod resources;
mod select;
#[cfg(test)]
mod study;
pub(crate) mod survey;
mod trust;
mod unknowns;

use contend_formats::measurements::Family;
use contend_formats::network::FittedNetwork;
use contend_formats::profile::Point;
use contend_formats::units::{Bytes, Gbs};

use self::folds::Folds;
use self::outcome::Fit;
pub(crate) use self::outcome::{CLEAR_WAIT, FILLED};
use self::pools::Setting;
use self::trust::Widths;
use crate::Error;
use crate::deal::Cores;
use crate::fit::findings::{Findings, points_of};
use crate::fit::notes::Note;
use crate::runs::Run;

/// The fit's time grows with the cube of this.
const MAX_TASKS: usize = 200;

/// Fits every memory node that has a run which is not withheld, and the links on the way to it.
pub(crate) fn fit(
    runs: &[Run],
    cores: &Cores,
    line: Bytes,
) -> Result<(Vec<FittedNetwork>, Findings), Error> {
    let is_ours = |run: &&Run| matches!(run.family, Family::Cores | Family::Mix | Family::Load);
    let runs: Vec<&Run> = runs.iter().filter(is_ours).collect();
    let (mut networks, mut findings) = (Vec::new(), Findings::default());
    for nodes in pools::like_nodes(&runs) {
        let setting = Setting { cores, line, nodes, priors: priors::CHOSEN };
        let (fit, found) = fit_pool(&setting.parts_of(&runs), &setting)?;
        networks.extend(fit.networks());
        findings.extend(found);
    }
    networks.sort_by_key(|network| network.memory_node);
    Ok((networks, findings))
}

fn fit_pool(runs: &[Run], setting: &Setting) -> Result<(Fit, Findings), Error> {
    let all: Vec<&Run> = runs.iter().collect();
    let fitted: Vec<&Run> = runs.iter().filter(|run| !run.withheld).collect();
    let tasks = survey::tasks(&fitted, setting.line).len() + survey::curve_names(&fitted) / 3;
    if tasks > MAX_TASKS {
        return Err(Error::Measurements(format!(
            "the measurements name {tasks} tasks on one memory node, and the limit is {MAX_TASKS}. \
             Rows of one task must share its name; if they do, fit fewer tasks at a time"
        )));
    }
    let mut fit = select::best(&fitted, setting).ok_or_else(|| {
        Error::Measurements(
            "no network fits these figures; check that bandwidth_gbs is in GB/s, summed over \
             each row's cores, and that latency_ns is in nanoseconds"
                .into(),
        )
    })?;
    let resources = resources::of(&fit);
    let mut notes = Vec::from_iter(outliers(&fit, &fitted));
    notes.extend(Note::unconverged(&fit.model.estimate, Family::Cores));
    notes.extend(resources::notes(&fit, &resources));
    let withheld: Vec<&Run> = runs.iter().filter(|run| run.withheld).collect();
    let points = validate(&mut fit, &fitted, &withheld, setting);
    let cross_validated = withheld.is_empty() && points.iter().any(|point| point.withheld);
    notes.extend(cross_validated.then_some(Note::CrossValidated));
    let findings = Findings {
        parameters: parameters::of(&fit),
        curves: curves::of(&fit, &all),
        dealt_curves: curves::by_dealing(&fit, &all),
        points,
        resources,
        notes,
    };
    Ok((fit, findings))
}

/// Sets the fit beside every run, and stores in it how far the runs that it never saw trust it.
fn validate(fit: &mut Fit, fitted: &[&Run], withheld: &[&Run], setting: &Setting) -> Vec<Point> {
    let folds = Folds { runs: fitted, fit, setting };
    let (slowdowns, latencies) = match withheld {
        [] => folds.cross_validate(),
        _ => (points::compare(fit, fitted, withheld), loaded::compare(fit, fitted, withheld)),
    };
    let (new_mixes, new_tasks) = (folds.new_mixes(), folds.new_tasks());
    // The weight moves predictions, so it comes from fitted runs only.
    let senders_weight = trust::senders_weight(&new_mixes);
    let unseen = slowdowns.iter().chain(&new_mixes).chain(&new_tasks);
    let widths = Widths::learn(unseen, senders_weight, &model::prior_width);

    let seen = points::compare(fit, fitted, fitted);
    let mut points: Vec<Point> = seen.iter().map(|seen| seen.fitted_point()).collect();
    points.extend(slowdowns.iter().map(|unseen| widths.point(unseen)));
    let latency_width = fit.model.estimate.model_error.hypot(priors::LATENCY_ERROR);
    let mut on_curves = loaded::compare(fit, fitted, fitted);
    on_curves.extend(latencies);
    points.extend(points_of(&on_curves, latency_width));
    let widths = widths.stored();
    let stored = &mut fit.model.wiring.pools[0].stored;
    (stored.senders_weight, stored.widths) = (senders_weight, widths);
    points
}

fn outliers(fit: &Fit, runs: &[&Run]) -> Option<Note> {
    let outliers = fit.outliers(runs);
    let (worst, misfit) = outliers.first()?;
    let measured = worst.row.bandwidth_gbs;
    let modelled = Gbs(measured.0 * misfit.exp());
    Some(Note::Outliers { count: outliers.len(), worst: worst.label.clone(), measured, modelled })
}
