//! Fits one layout of the network, with one set of priors, to the runs of like nodes.

use std::cell::RefCell;

use contend_formats::measurements::Family;
use contend_formats::network::{FittedNetwork, FittedTask};
use contend_model::network::Solver;

use super::beliefs::Beliefs;
use super::links::Layout;
use super::model::{Circuit, Model, Wiring};
use super::outcome::Fit;
use super::pools::Setting;
use super::priors::{self, Priors};
use super::replay::{CurvePoint, jobs, misfits};
use super::survey::{Survey, TaskFacts};
use super::unknowns;
use crate::fit::estimate::{Parameters, Problem, Scale};
use crate::runs::{self, Member, Run};
use crate::stats::{largest, median};

/// More points than this tell a table of so few parameters nothing new.
const MAX_CURVE_POINTS: usize = 400;

/// `None` if the runs' numbers allow no fit.
pub(super) fn fit(
    survey: &Survey,
    setting: &Setting,
    layout: Layout,
    priors: &Priors,
) -> Option<Fit> {
    let described = describe(survey, setting, layout);
    let parameters = unknowns::list(survey, setting, &described, layout, priors)?;
    let mut wiring = Wiring::new(setting.cores.clone());
    wiring.add_pool(described, setting.nodes.clone(), &|key| parameters.get(&key))?;

    let mut problem = Problem::new(&parameters, priors.model_error);
    Beliefs { survey, pool: &wiring.pools[0], parameters: &parameters, priors }
        .add_to(&mut problem)?;
    for run in survey.runs {
        add_run(&mut problem, &wiring, run);
    }
    add_curves(&mut problem, &wiring, &parameters, survey.runs);
    add_peaks(&mut problem, &wiring, &parameters, survey);
    let estimate = problem.solve()?;
    wiring.guide_dealing(&estimate.values);
    let model = Model { wiring, estimate, correlation: priors.correlation };
    Some(Fit::new(model, parameters, survey, layout, *priors))
}

fn add_run<'a>(problem: &mut Problem<'a>, wiring: &Wiring, run: &'a Run) {
    let Some(jobs) = jobs(wiring, run) else { return };
    let scale = |member: &Member| {
        let beside_others = member.row.latency_ns.is_some() && run.members.len() > 1;
        let extra = if beside_others { priors::LATENCY_ERROR } else { 0.0 };
        Scale::Noise(member.noise.unwrap_or(0.0).hypot(extra))
    };
    let (circuit, solver) = (Circuit::of(wiring, &jobs), RefCell::new(Solver::default()));
    problem.add_block(&circuit.inputs(), run.members.iter().map(scale).collect(), move |at| {
        misfits(run, circuit.solve(at, &mut solver.borrow_mut()))
    });
}

fn add_curves(problem: &mut Problem, wiring: &Wiring, parameters: &Parameters, runs: &[&Run]) {
    let members = runs::curve_points(runs);
    for member in members.iter().step_by(members.len().div_ceil(MAX_CURVE_POINTS).max(1)) {
        let Some(point) = CurvePoint::of(wiring, parameters, member) else { continue };
        let measured = member.row.latency_ns.unwrap_or_default().0;
        let scale = Scale::Noise(member.noise.unwrap_or(0.0).hypot(priors::LATENCY_ERROR));
        let solver = RefCell::new(Solver::default());
        problem.add_block(&point.circuit.inputs(), vec![scale], move |at| {
            vec![(point.latency(at, &mut solver.borrow_mut()) / measured).ln()]
        });
    }
}

/// A peak has the senders that end a curve, so it has as many bytes in flight as that end.
fn add_peaks(problem: &mut Problem, wiring: &Wiring, parameters: &Parameters, survey: &Survey) {
    let peaks = runs::peaks(survey.runs);
    let held = |point: &&Member| Some(point.row.bandwidth_gbs.0 * point.row.latency_ns?.0);
    let at_curve_end = largest(runs::curve_points(survey.runs).iter().filter_map(held));
    let latency = survey.idle_latency().unwrap_or(priors::TYPICAL_LATENCY_NS);
    let most = largest(peaks.iter().map(|peak| peak.row.bandwidth_gbs.0)).unwrap_or(0.0);
    // A curve of light loads alone says nothing of what the senders can hold.
    let usual = most * latency * priors::PEAK_LATENCY_RISE;
    let in_flight = at_curve_end.filter(|&held| held > most * latency).unwrap_or(usual);
    for peak in peaks {
        let Some(weight) = parameters.get(&unknowns::curve_weight(&peak.row.task)) else {
            continue;
        };
        let point = CurvePoint::holding(wiring, peak, weight, in_flight);
        let measured = in_flight / peak.row.bandwidth_gbs.0;
        let (scale, solver) =
            (Scale::Noise(peak.noise.unwrap_or(0.0)), RefCell::new(Solver::default()));
        problem.add_block(&point.circuit.inputs(), vec![scale], move |at| {
            vec![(point.latency(at, &mut solver.borrow_mut()) / measured).ln()]
        });
    }
}

/// Everything about the network but the numbers that the search finds.
fn describe(survey: &Survey, setting: &Setting, layout: Layout) -> FittedNetwork {
    let task = |facts: &TaskFacts| FittedTask {
        name: facts.name.clone(),
        site: facts.site,
        write_share: facts.writes(),
        most_copies: facts.most_copies,
        measured_alone: facts.measured_alone,
        ..FittedTask::default()
    };
    let members = survey.runs.iter().flat_map(|run| &run.members);
    FittedNetwork {
        memory_node: setting.first_node(),
        line_bytes: setting.line,
        tasks: survey.tasks.iter().map(task).collect(),
        links: layout.links(setting),
        noise: median(members.filter_map(|member| member.noise)).unwrap_or(0.0),
        mixes_measured: survey
            .runs
            .iter()
            .any(|run| run.family == Family::Mix && run.members.len() > 1),
        siblings_measured: survey.tasks.iter().any(|task| task.shared_a_core),
        ..FittedNetwork::default()
    }
}
