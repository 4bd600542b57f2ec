//! `contend calibrate`.

use std::time::Duration;

use contend_formats::import::{Options, load_measurements};
use contend_formats::profile::Profile;
use contend_harness::hardware::Isa;
use serde_json::Value;

use crate::support::{Scratch, repository};

fn named<'a>(list: &'a Value, key: &str, name: &str) -> &'a Value {
    list.as_array()
        .unwrap()
        .iter()
        .find(|item| item[key] == name)
        .unwrap_or_else(|| panic!("no {name}"))
}

#[test]
fn writes_three_files_from_which_fit_gives_the_same_profile() {
    let scratch = Scratch::new();
    let result = scratch.json(&["calibrate", "--simulate", "desktop-8", "--budget", "20s"]);
    for name in ["mu", "B", "lambda", "tokens", "capacity"] {
        let parameter = named(&result["parameters"], "name", name);
        assert!(
            parameter["unit"].is_string() && parameter["interval"].as_array().unwrap().len() == 2
        );
    }
    for family in ["tokens", "cores", "mix", "sharing"] {
        let score = named(&result["validation"], "family", family);
        assert!(
            score["points"].as_u64() > Some(0) && score["noise"].as_f64() > Some(0.0),
            "{score}"
        );
        assert!(score["mean_error"].as_f64() <= score["worst_error"].as_f64());
    }
    assert_eq!(result["origin"], "simulated");
    assert!(scratch.read("contend-results/report.html").contains("<svg"));

    let text = scratch.text(&["fit", "contend-results/measurements.csv", "--out", "again.json"]);
    assert!(text.contains("simulated"));
    assert!(scratch.read("again.json") == scratch.read("contend-results/profile.json"));
}

#[test]
fn the_answer_fits_a_screen_and_the_parameters_are_behind_a_flag() {
    let scratch = Scratch::new();
    let args = ["calibrate", "--simulate", "chiplet-16", "--budget", "10s"];
    let brief = scratch.text(&args);
    assert!(brief.lines().count() <= 24 && !brief.contains("lambda"), "{brief}");
    assert!(brief.lines().nth(1).unwrap().starts_with("Largest slowdown"), "{brief}");
    assert!(scratch.text(&[&args[..], &["--parameters"]].concat()).contains("lambda"));

    let two_cores =
        scratch.text(&["calibrate", "--simulate", "arm-128", "--cpus", "0-1", "--budget", "10s"]);
    assert_eq!(two_cores.matches("never filled").count(), 1, "{two_cores}");
}

#[test]
fn an_earlier_result_is_kept_and_named() {
    let scratch = Scratch::new();
    scratch.write("profile.json", "earlier");
    let output =
        scratch.run(&["calibrate", "--simulate", "desktop-8", "--budget", "3s", "--out", "."]);
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("profile.json.~1~"));
    assert_eq!(scratch.read("profile.json.~1~"), "earlier");
}

#[test]
fn bad_input_is_refused_and_leaves_nothing_behind() {
    let scratch = Scratch::new();
    scratch.write("file", "");
    scratch.refuses(&["calibrate", "--out", "file/results"], &["file/results", "--out"]);
    scratch.refuses(&["calibrate", "--budget", "10ms"], &["budget", "1s"]);
    scratch.refuses(&["calibrate", "--cpus", "60000"], &["60000"]);
    scratch.refuses(&["calibrate", "--forms-from", "none.json"], &["none.json"]);
    scratch.refuses(&["calibrate", "--simulate", "laptop"], &["laptop", "desktop-8"]);
    assert!(!scratch.path("contend-results").exists());
}

/// Other tests run beside this one, so every sample may be disturbed: exit 3, with the rows kept.
#[test]
fn measures_this_machine() {
    let scratch = Scratch::new();
    let output = scratch.run(&["calibrate", "--budget", "3s", "--json"]);
    assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
    let rows = scratch.json(&["import", "contend-results/measurements.csv"]);
    assert!(named(&rows["rows"], "task", "chase")["latency_ns"].as_f64() > Some(0.0));
    assert_eq!(output.status.success(), scratch.path("contend-results/profile.json").exists());
    assert_eq!(recorded_forms(&scratch).len(), 6);
}

/// Each kernel whose form the last calibration's samples record, with that form.
fn recorded_forms(scratch: &Scratch) -> Vec<(String, String)> {
    let path = scratch.path("contend-results/measurements.csv");
    let conditions = load_measurements(path, &Options::default()).unwrap().measurements.conditions;
    conditions.kernel_forms().map(|(kernel, form)| (kernel.into(), form.into())).collect()
}

#[test]
fn the_forms_of_an_earlier_profile_are_reused_without_a_trial() {
    const FORM: &str = "portable plain streams=1 prefetch=0";
    let scratch = Scratch::new();
    let mut earlier = Profile::load(repository("tests/fixtures/v1/profile.json")).unwrap();
    earlier.conditions.set_kernel_form("triad", FORM.into());
    scratch.write("earlier.json", earlier.to_json());
    let output = scratch.run(&["calibrate", "--budget", "3s", "--forms-from", "earlier.json"]);
    // On a busy machine the samples may be too few to fit, but they are kept.
    assert!(scratch.path("contend-results/measurements.csv").exists(), "{output:?}");
    let forms = recorded_forms(&scratch);
    assert!(matches!(&forms[..], [(kernel, _)] if kernel == "triad"), "{forms:?}");
    assert!(forms[0].1 == FORM || Isa::widest() == Isa::Portable, "{forms:?}");
}

#[test]
fn ctrl_c_keeps_the_samples_taken() {
    let scratch = Scratch::new();
    let saved = || scratch.path("contend-results/measurements.csv");
    // Nothing outside shows when the first sample is taken, so the wait grows until one was.
    // An earlier profile's forms spare it the trial, which comes first.
    let earlier = repository("tests/fixtures/v1/profile.json");
    for seconds in [2, 6, 20] {
        let mut command = scratch.command(&["calibrate", "--budget", "3m", "--forms-from"]);
        command.arg(&earlier);
        let child = command
            .stdout(std::process::Stdio::null())
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        std::thread::sleep(Duration::from_secs(seconds));
        let kill = format!("kill -INT {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let output = child.wait_with_output().unwrap();
        assert!(matches!(output.status.code(), Some(2 | 3)), "{output:?}");
        if saved().exists() {
            break;
        }
    }
    assert!(scratch.read("contend-results/measurements.csv").contains(r#"""interrupted"":true"#));
}
