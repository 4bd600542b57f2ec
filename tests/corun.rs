//! `contend corun`.

use contend_formats::import;
use contend_formats::measurements::Measurements;
use contend_formats::units::cpu_list;
use serde_json::{Value, json};

use crate::prerequisite;
use crate::support::Scratch;

const CORUN: [&str; 3] = ["corun", "--profile", "profile.json"];

fn corun<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&CORUN, more].concat()
}

fn simulated_desktop() -> Scratch {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "desktop-8", "--budget", "20s", "--out", "."]);
    scratch
}

/// A profile from a user's own table, and a task file `job.json` that runs `script`.
fn with_job(script: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "task,cores,bandwidth_gbs\nscan,1,12\nscan,4,41\nscan,12,58\n");
    scratch.text(&["fit", "runs.csv", "--out", "profile.json"]);
    let job = json!({"command": ["sh", "-c", script], "seconds": 0.1, "bandwidth_gbs": 0.5});
    scratch.write("job.json", job.to_string());
    scratch
}

#[test]
fn measured_stands_beside_predicted_and_the_rows_go_back_into_fit() {
    let scratch = simulated_desktop();
    let found =
        scratch.json(&corun(&["--simulate", "desktop-8", "--out", "mix.csv", "chase", "triad:7"]));
    assert_eq!(found["origin"], "simulated");
    for task in found["tasks"].as_array().unwrap() {
        let [predicted, measured] =
            ["slowdown", "measured_slowdown"].map(|n| task[n].as_f64().unwrap());
        assert!(measured > 1.3 && (predicted / measured - 1.0).abs() < 0.3, "{task}");
        assert!(task["noise"].as_f64().unwrap() < 0.05, "{task}");
    }
    scratch.text(&["fit", "mix.csv", "--out", "alone.json"]);
    assert!(scratch.read("alone.json").contains("chase:1 beside triad:7"));
    scratch.text(&["fit", "measurements.csv", "mix.csv", "--out", "both.json"]);
}

#[test]
fn a_measurement_outside_the_interval_is_warned_of() {
    let scratch = simulated_desktop();
    let disagrees = |machine| {
        let found = scratch.json(&corun(&["--simulate", machine, "load:8"]));
        found["warnings"].to_string().contains("disagrees with the prediction")
    };
    assert!(disagrees("desktop-8,dead-channels=1") && !disagrees("desktop-8"));
}

/// Runs a mix for one round on a simulated machine, and gives its result and its rows.
fn on_simulated(scratch: &Scratch, machine: &str, more: &[&str]) -> (Value, Measurements) {
    let options = ["--simulate", machine, "--rounds", "1", "--out", "mix.csv"];
    let found = scratch.json(&corun(&[&options, more].concat()));
    let saved = import::load_measurements(scratch.path("mix.csv"), &Default::default());
    (found, saved.unwrap().measurements)
}

fn cpus_of_rows(measurements: &Measurements) -> Vec<String> {
    measurements.rows.iter().map(|row| cpu_list(&row.cpus)).collect()
}

#[test]
fn copies_run_on_the_chiplets_and_siblings_that_were_predicted() {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "chiplet-16", "--budget", "20s", "--out", "."]);
    let mut slowdowns = Vec::new();
    for (mix, cpus) in [
        ("load:4", "0-1,8-9"),
        ("load:4@cache-domains=1", "0-3"),
        ("load:4@threads-per-core=2", "0,8,16,24"),
        ("load:32", "0-31"),
    ] {
        let (found, saved) = on_simulated(&scratch, "chiplet-16", &[mix]);
        let predicted = scratch.json(&["predict", "--profile", "profile.json", mix]);
        let task = &found["tasks"][0];
        assert_eq!(task["cpus"], predicted["tasks"][0]["cpus"]);
        assert_eq!(cpus_of_rows(&saved), ["0", cpus]);
        assert_eq!(saved.conditions.machine.unwrap().topology.unwrap().cache_bytes.len(), 2);
        let measured = task["measured_slowdown"].as_f64().unwrap();
        assert!((task["slowdown"].as_f64().unwrap() / measured - 1.0).abs() < 0.1, "{task}");
        slowdowns.push(measured);
    }
    assert!(slowdowns[1] > 1.2 * slowdowns[0], "{slowdowns:?}");
    scratch.text(&["fit", "measurements.csv", "mix.csv", "--out", "both.json"]);

    let (found, saved) = on_simulated(&scratch, "chiplet-16", &["--cpus", "8-11", "load:2"]);
    assert_eq!(cpus_of_rows(&saved), ["8", "8-9"]);
    assert!(found["warnings"].to_string().contains("ran on others"), "{found}");
    let too_many = corun(&["--simulate", "chiplet-16", "load:33"]);
    scratch.refuses(&too_many, &["does not fit", "fewer copies"]);
}

#[test]
fn another_machines_mix_is_dealt_on_this_one() {
    let scratch = simulated_desktop();
    let (found, saved) = on_simulated(&scratch, "chiplet-128", &["load:4"]);
    // Alone on each of the two nodes, and then together on two chiplets of each.
    assert_eq!(cpus_of_rows(&saved), ["0", "64", "0,8", "64,72"]);
    assert!(found["warnings"].to_string().contains("another machine"), "{found}");
}

#[test]
fn a_wide_program_is_confined_to_all_its_cpus_and_no_others() {
    let scratch = with_job("");
    if !prerequisite::met("two CPUs", scratch.json(&["doctor"])["cpus"].as_u64() > Some(1)) {
        return;
    }
    let command = ["sh", "-c", "nproc >> widths; sleep 0.05"];
    let job = json!({"command": command, "seconds": 0.1, "bandwidth_gbs": 0.5, "busy_cores": 2});
    scratch.write("job.json", job.to_string());
    let output = scratch.run(&corun(&["--json", "--rounds", "1", "job.json"]));
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(found["tasks"][0]["cpus"][0].as_array().unwrap().len(), 2);
    assert!(scratch.read("widths").lines().all(|width| width == "2"));
}

#[test]
fn a_stored_command_is_shown_before_it_runs_pinned() {
    let scratch = with_job("echo running; grep Cpus_allowed_list /proc/self/status > cpus");
    let output = scratch.run(&corun(&["--json", "--rounds", "1", "--show-output", "job.json"]));
    let said = String::from_utf8_lossy(&output.stderr);
    // Other tests may disturb every round.
    assert!(matches!(output.status.code(), Some(0 | 3)), "{said}");
    assert!(said.find("will run: sh -c 'echo running;").unwrap() < said.find("running\n").unwrap());
    assert!(scratch.read("cpus").split_whitespace().nth(1).unwrap().parse::<u32>().is_ok());
    let found: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(found["tasks"][0]["measured_slowdown"].as_f64().unwrap() > 0.0);
}

#[test]
fn a_dry_run_and_a_refused_mix_run_nothing() {
    let scratch = with_job("touch ran");
    assert!(scratch.json(&corun(&["--dry-run", "job.json"]))["tasks"][0]["slowdown"].is_number());
    scratch.write("typed.json", r#"{"bandwidth_gbs": 1}"#);
    scratch.refuses(&corun(&["job.json", "typed.json"]), &["holds no command"]);
    scratch.refuses(&corun(&["job.json", "scan"]), &["\"scan\"", "no way to run it"]);
    scratch.refuses(&corun(&["job.json:9000"]), &["does not fit", "fewer copies"]);
    scratch.refuses(&corun(&["job.json", "--out", "no/mix.csv"]), &["no/mix.csv"]);
    scratch.refuses(&corun(&["job.json", "--simulate", "desktop-8"]), &["cannot run the program"]);
    assert!(!scratch.path("ran").exists());
}

#[test]
fn an_imported_task_is_not_taken_for_the_kernel_of_its_name() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", "task,cores,bandwidth_gbs\ntriad,1,12\ntriad,4,41\ntriad,12,58\n");
    scratch.text(&["fit", "runs.csv", "--out", "profile.json"]);
    scratch.refuses(&corun(&["triad"]), &["\"triad\"", "no way to run it"]);
}

#[test]
fn a_command_that_fails_or_is_too_slow_is_an_error() {
    with_job("echo no input >&2; exit 4")
        .refuses(&corun(&["job.json"]), &["status: 4", "no input"]);
    with_job("sleep 600").refuses(&corun(&["--timeout", "100ms", "job.json"]), &["timed out"]);
}
