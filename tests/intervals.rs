//! Predictions that once went wrong, and figures that once flattered. The numbers are made up.

use serde_json::Value;

use crate::support::{Scratch, repository};

pub(crate) fn case_file(name: &str) -> String {
    repository("tests/cases").join(name).to_str().unwrap().into()
}

/// Whether `found` holds all that is `expected`. `$between` takes a range, and `$holds` an interval.
pub(crate) fn matches(expected: &Value, found: &Value) -> bool {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    if let Some(ends) = expected.get("$between") {
        return (number(&ends[0])..=number(&ends[1])).contains(&number(found));
    }
    if let Some(held) = expected.get("$holds") {
        return (number(&found[0])..=number(&found[1])).contains(&number(held));
    }
    match (expected, found) {
        (Value::Object(fields), _) => fields.iter().all(|(key, own)| matches(own, &found[key])),
        (Value::Array(items), Value::Array(others)) => {
            items.len() == others.len() && items.iter().zip(others).all(|(a, b)| matches(a, b))
        }
        _ => expected == found,
    }
}

#[test]
fn the_recorded_cases_match() {
    let text = std::fs::read_to_string(case_file("predictions.json")).unwrap();
    let cases: Vec<Value> = serde_json::from_str(&text).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let (scratch, mut result) = (Scratch::new(), Value::Null);
        for command in case["commands"].as_array().unwrap() {
            let word = |word: &str| word.strip_prefix("./").map_or(word.into(), case_file);
            let words: Vec<String> = command.as_str().unwrap().split(' ').map(word).collect();
            result = scratch.json(&words.iter().map(String::as_str).collect::<Vec<_>>());
        }
        assert!(matches(&case["expect"], &result), "{}: {result}", case["name"]);
    }
}

fn fit(scratch: &Scratch, case: &str) -> Value {
    scratch.json(&["fit", &case_file(case), "--out", "p.json"])
}

fn peak(profile: &Value) -> &Value {
    let mut parameters = profile["parameters"].as_array().unwrap().iter();
    parameters.find(|found| found["name"] == "peak_bandwidth").unwrap()
}

#[test]
fn predict_and_plan_warn_of_a_row_that_the_model_does_not_follow() {
    let scratch = Scratch::new();
    fit(&scratch, "steps-without-placement.csv");
    let warns = |command: &str, task: &str| {
        let warnings =
            scratch.json(&[command, "--profile", "p.json", task])["warnings"].to_string();
        warnings.contains("does not follow a fitted row")
    };
    assert!(warns("predict", "scan:32") && warns("plan", "scan:32"));
    assert!(!warns("predict", "scan:3"));
}

#[test]
fn no_peak_is_identified_far_above_the_data() {
    let profile = fit(&Scratch::new(), "mess-peak-above-data.csv");
    assert!(
        (380.0..440.0).contains(&peak(&profile)["value"].as_f64().unwrap()),
        "{}",
        peak(&profile)
    );
}

#[test]
fn curves_alone_leave_slowdowns_untested() {
    let scratch = Scratch::new();
    let profile = fit(&scratch, "mlc-plateau.txt");
    assert_eq!(profile["validation"][0]["family"], "load");
    assert!(profile["headline"]["slowdown_error"].is_null());
    scratch.text(&["report", "p.json", "--out", "page.html"]);
    assert!(scratch.read("page.html").contains("no slowdowns were withheld"));
}

#[test]
fn the_prediction_error_of_an_old_profile_is_that_of_its_slowdowns() {
    let (scratch, profile) = (Scratch::new(), repository("tests/fixtures/v1/profile.json"));
    scratch.text(&["report", profile.to_str().unwrap(), "--out", "page.html"]);
    let page = scratch.read("page.html");
    assert!(page.contains("slowdown was off by 2.5%") && page.contains("were off by 3.3%"));
    assert!(!page.contains("15.9%"));
}
