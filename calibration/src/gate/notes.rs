//! What a reader must know to weigh a verdict, and what to do about it.

use contend_formats::profile::Observation;
use contend_formats::task::Source;
use contend_formats::verdict::{Check, Measure, Metric, Status, Verdict};

use super::comparable::is_dealt_differently;
use super::evidence::ENOUGH_BASELINES;
use super::judge::{Judged, is_past_tolerance};
use super::run::Run;
use super::tolerances::Tolerances;

/// What went before a judgement.
#[derive(Clone, Copy)]
pub(super) enum Attempt<'a> {
    First,
    /// A whole second run, after this check of the first.
    Second(&'a Check),
    /// The first run again, with further observations of what this check of it left undecided.
    Repeated(&'a Check, &'a [Observation]),
}

/// How a check came about.
pub(super) struct Context<'a> {
    pub(super) baselines: &'a [&'a Run],
    pub(super) current: &'a Run,
    /// The baselines given that were copies of another.
    pub(super) duplicates: usize,
    /// Whether the current run was among the baselines given, and whether it was the only one.
    pub(super) left_out: bool,
    pub(super) same_run: bool,
    pub(super) attempt: Attempt<'a>,
    pub(super) tolerances: &'a Tolerances,
}

pub(super) fn on(judged: &Judged, verdict: Verdict, context: &Context) -> Vec<String> {
    let mut notes = vec![noise(judged, context)];
    match context.attempt {
        Attempt::First => {}
        Attempt::Second(first) => notes.push(second_run(first, verdict)),
        Attempt::Repeated(..) => notes.push(
            "What the first run could not decide was measured again, and is judged by the mean."
                .into(),
        ),
    }
    notes.extend(remedies(&judged.metrics, verdict));
    notes.extend(on_the_files(context));
    notes.extend(on_the_resources(&judged.metrics, context));
    if judged.excused > 0 {
        notes.push(
            "Some slowdowns or parameters are worse only because a measured figure improved. They \
             are marked as changed."
                .into(),
        );
    }
    let names: Vec<String> = judged.metrics.iter().map(Metric::name).collect();
    notes.extend(context.tolerances.notes_on_unused(&names));
    notes
}

fn noise(judged: &Judged, context: &Context) -> String {
    let percent = format!("{:.1}%", 100.0 * judged.sigma);
    match context.baselines.len() {
        _ if context.same_run => format!(
            "The current run is the only baseline, so nothing can differ. Another run would be \
             assumed to vary by about {percent}."
        ),
        1 => format!(
            "One baseline cannot show how runs vary. The check assumes a standard deviation of \
             about {percent} between runs, and never less than the samples within a run show. \
             Record {ENOUGH_BASELINES} baselines to measure it."
        ),
        few @ ..ENOUGH_BASELINES => format!(
            "Runs are taken to vary by about {percent} (standard deviation). With {few} baselines \
             that is partly assumed; record {ENOUGH_BASELINES} to measure it."
        ),
        many => format!(
            "A typical metric varies by {percent} between the {many} baselines (standard deviation)."
        ),
    }
}

fn second_run(first: &Check, verdict: Verdict) -> String {
    let suspects =
        first.metrics.iter().filter(|metric| metric.blocks() && is_past_tolerance(metric)).count();
    let outcome = match verdict {
        Verdict::Regression => "confirms the regression",
        Verdict::Pass => "does not bear that out",
        Verdict::Inconclusive => "does not settle it",
    };
    format!(
        "The first run was past the tolerance in {suspects} of its metrics. A second run, shown here, {outcome}."
    )
}

fn remedies(metrics: &[Metric], verdict: Verdict) -> Vec<String> {
    let blocked_by =
        |status| metrics.iter().any(|metric| metric.blocks() && metric.status == status);
    let mut notes = Vec::new();
    if blocked_by(Status::Missing) {
        notes.push(
            "The current run lacks metrics that the baselines have, so it cannot pass. Measure the \
             same tasks with the same budget and CPUs, or record new baselines."
                .into(),
        );
    }
    if verdict == Verdict::Inconclusive && blocked_by(Status::Inconclusive) {
        notes.push(
            "The noise is too large for the tolerance. Run `contend doctor` on the runner, add \
             baselines, measure for longer, or widen the tolerance."
                .into(),
        );
    }
    notes
}

/// What one run shows by itself, which matters most where the baselines cannot judge it.
fn on_the_resources(metrics: &[Metric], context: &Context) -> Vec<String> {
    let Run::Machine(profile) = context.current else { return Vec::new() };
    let mut notes = Vec::new();
    for resource in profile.resources.iter().filter(|resource| resource.is_slow()) {
        let share = 100.0 * resource.relative_capacity.unwrap_or(1.0);
        notes.push(format!(
            "In this run {} carries {share:.0}% of what the others of its kind do.",
            resource.name
        ));
    }
    let dealt_differently = |run: &&Run| matches!(run, Run::Machine(baseline) if is_dealt_differently(baseline, profile));
    if context.baselines.iter().any(dealt_differently) {
        notes.push(
            "Some baselines took this machine's cores in numeric order, so only their runs on one \
             core and on all cores are compared."
                .into(),
        );
    }
    let mut capacities = metrics.iter().filter(|metric| metric.measure == Measure::Capacity);
    let has_links = profile.resources.iter().any(|resource| resource.kind.is_link());
    if has_links && capacities.all(|metric| metric.baseline.is_none()) {
        notes.push(
            "The baselines hold no capacities, so this machine's links are not judged. Record new \
             baselines to gate them."
                .into(),
        );
    }
    notes
}

fn on_the_files(context: &Context) -> Vec<String> {
    let Context { baselines, current, .. } = *context;
    let source = |run: &Run| if let Run::Task(task) = run { Some(task.source) } else { None };
    let probed = |run: &Run| source(run) == Some(Source::Probes);
    let unlike = baselines.iter().find_map(|run| run.unlike(current.conditions()));
    let notes = [
        (context.duplicates > 0, "Baselines that are copies of one another count once."),
        (
            context.left_out && !context.same_run,
            "The current run was also given as a baseline, and is left out of them.",
        ),
        (current.conditions().interrupted, "The current run was interrupted."),
        (baselines.iter().any(|run| run.conditions().interrupted), "A baseline was interrupted."),
        (
            probed(current) || baselines.iter().any(|run| probed(run)),
            "Probes give only a bound on traffic, which is not compared. Counters or Valgrind measure it.",
        ),
        (
            baselines.iter().any(|run| source(run) != source(current)),
            "The files' traffic comes from different instruments, which alone can shift it.",
        ),
    ];
    let notes = notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_owned());
    notes.chain(unlike.map(|unlike| format!("The baselines are from {unlike}."))).collect()
}
