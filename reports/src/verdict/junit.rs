//! A check as JUnit XML, in the subset that GitLab, Jenkins and the GitHub actions all read.

use contend_formats::verdict::{Check, Metric, Role, Status};
use quick_xml::escape::escape;

use super::words;
use crate::figures::labelled;
use crate::table::printable;

/// One test case per metric. A regression is a failure, and what was not decided is skipped.
pub fn junit(check: &Check) -> String {
    let tally = |element| words::tally(check, |metric| outcome(metric) == Some(element));
    let (tests, failures, skipped) = (check.metrics.len(), tally("failure"), tally("skipped"));
    let counts = format!(r#"tests="{tests}" failures="{failures}" errors="0""#);
    let differences: Vec<String> = check.differences.iter().map(words::difference).collect();
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"contend\" {counts} time=\"0\">\n  \
         <testsuite name=\"{}\" {counts} skipped=\"{skipped}\" time=\"0\">\n",
        text(&words::title(check)),
    );
    xml.extend(check.metrics.iter().map(|metric| test_case(check, metric, &differences)));
    let summary = format!("{}: {}", words::verdict(check), words::summary(check));
    let lines = lines([&summary].into_iter().chain(&differences).chain(&check.notes));
    xml + &format!("    <system-out>{lines}</system-out>\n  </testsuite>\n</testsuites>\n")
}

/// The element inside a metric's test case. A pass has none.
fn outcome(metric: &Metric) -> Option<&'static str> {
    match metric.status {
        Status::Regression => Some("failure"),
        Status::Inconclusive | Status::Missing | Status::New => Some("skipped"),
        _ => (metric.role == Role::Shown).then_some("skipped"),
    }
}

fn test_case(check: &Check, metric: &Metric, differences: &[String]) -> String {
    let [name, baseline, current, change, interval, tolerance, status] = words::cells(metric);
    let message = format!(
        "{status}: from {baseline} to {current}, a change of {change} (90% interval {interval}, \
         tolerance {tolerance})"
    );
    let inner = match outcome(metric) {
        // GitLab shows a failure's text and not its message, so the figures stand in both.
        Some("failure") => format!(
            r#"<failure type="regression" message="{}">{}</failure>"#,
            text(&message),
            lines([&message].into_iter().chain(differences)),
        ),
        Some(element) => format!("<{element}>{}</{element}>", text(&message)),
        None => format!("<system-out>{}</system-out>", text(&message)),
    };
    // GitLab shows the class name as the suite, and keeps only the first of two equal names.
    let class = labelled(&format!("contend.{}", metric.measure.name()), check.origin);
    format!(
        "    <testcase classname=\"{class}\" name=\"{}\" time=\"0\">{inner}</testcase>\n",
        text(&name)
    )
}

fn lines<'a>(lines: impl Iterator<Item = &'a String>) -> String {
    lines.map(|line| text(line)).collect::<Vec<_>>().join("\n")
}

/// XML 1.0 has no way to write most control characters, nor these two.
fn text(text: &str) -> String {
    escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")).into_owned()
}
