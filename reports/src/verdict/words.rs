//! The words and cells that every form of a check shares.

use contend_formats::verdict::{Check, Difference, Measure, Metric, Role, Status, Verdict};

use crate::figures::{count, interval, labelled, number, or_dash, percent, signed_percent};
use crate::table::printable;

/// More names than this would bury the verdict. The table has them all.
const MAX_NAMED_RESOURCES: usize = 4;

pub(super) const HEADINGS: [&str; 7] =
    ["Metric", "Baseline", "Current", "Change", "90% interval", "Tolerance", "Status"];

pub(super) fn verdict(check: &Check) -> &'static str {
    match check.verdict {
        Verdict::Pass => "Pass",
        Verdict::Regression => "Regression",
        Verdict::Inconclusive => "Inconclusive",
    }
}

/// What was checked, with its origin where that is not hardware.
pub(super) fn title(check: &Check) -> String {
    labelled(&format!("Check of {}", name(check)), check.origin)
}

pub(super) fn name(check: &Check) -> &str {
    if check.name.is_empty() { "the current run" } else { &check.name }
}

pub(super) fn tally(check: &Check, counted: impl Fn(&Metric) -> bool) -> usize {
    check.metrics.iter().filter(|metric| counted(metric)).count()
}

/// The reason for the verdict, in a sentence or two.
pub(super) fn summary(check: &Check) -> String {
    let blocking = |status| tally(check, |metric| metric.blocks() && metric.status == status);
    let judged = tally(check, Metric::was_judged);
    let judged = count(judged, "metric");
    let baselines = match check.is_of_two_builds() {
        true => "the old command".into(),
        false => count(check.baselines, "baseline"),
    };
    let mut text = match check.verdict {
        Verdict::Pass => format!("No regression in {judged}, against {baselines}."),
        Verdict::Regression => {
            format!("{} of {judged} got worse, against {baselines}.", blocking(Status::Regression))
        }
        Verdict::Inconclusive => format!(
            "{} too noisy to tell and {} missing, with {judged} compared against {baselines}.",
            blocking(Status::Inconclusive),
            blocking(Status::Missing),
        ),
    };
    text += &slower_resources(check);
    let improved = tally(check, |metric| metric.status == Status::Improved);
    if improved > 0 {
        text += &format!(" {improved} improved.");
    }
    if check.report_only && check.verdict != Verdict::Pass {
        text += " This is a report only, so the exit code is 0.";
    }
    text
}

/// A sentence that names the links and memories which have lost capacity, if any have.
fn slower_resources(check: &Check) -> String {
    let name = |metric: &Metric| {
        format!("{} ({})", printable(&metric.subject), or_dash(metric.change, signed_percent))
    };
    let mut names: Vec<String> = check.slower_resources().map(name).collect();
    if names.len() > MAX_NAMED_RESOURCES {
        let more = names.split_off(MAX_NAMED_RESOURCES).len();
        names.push(format!("and {more} more"));
    }
    if names.is_empty() { String::new() } else { format!(" Lost capacity: {}.", names.join(", ")) }
}

pub(super) fn status(metric: &Metric) -> &'static str {
    match (metric.status, metric.role) {
        (Status::Regression, _) => "REGRESSION",
        (Status::Inconclusive, Role::Required) => "too noisy",
        (Status::Missing, Role::Required) => "MISSING",
        (Status::Missing, _) => "not in this run",
        (Status::Improved, _) => "improved",
        (Status::New, _) => "new",
        (Status::Changed, Role::Shown) => "changed (not judged)",
        (Status::Changed, _) => "changed",
        (_, Role::Shown) => "not judged",
        (Status::Inconclusive, _) => "unsettled",
        _ => "ok",
    }
}

pub(super) fn value(metric: &Metric, value: Option<f64>) -> String {
    or_dash(value, |value| match (metric.measure, metric.unit.as_str()) {
        (Measure::ModelError, _) => percent(value),
        (_, unit @ ("" | "×")) => format!("{}{unit}", number(value)),
        (_, unit) => format!("{} {unit}", number(value)),
    })
}

/// A row under [`HEADINGS`].
pub(super) fn cells(metric: &Metric) -> [String; 7] {
    [
        metric.name(),
        value(metric, metric.baseline),
        value(metric, metric.current),
        or_dash(metric.change, signed_percent),
        or_dash(metric.change, |_| interval(metric.change_interval, signed_percent)),
        or_dash((metric.role != Role::Shown).then_some(metric.tolerance), percent),
        status(metric).into(),
    ]
}

pub(super) fn difference(difference: &Difference) -> String {
    let Difference { what, baseline, current, likely_cause } = difference;
    let lead = if *likely_cause { "Likely cause" } else { "Differs" };
    format!("{lead}: {what} was {baseline}, and is now {current}.")
}
