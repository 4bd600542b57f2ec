//! `contend check`, as a pipeline would run it on a simulated machine.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Scratch, repository};

const MACHINE: &str = "desktop-8,run-noise=1%";

/// The exit code and the JSON of a check.
fn check(scratch: &Scratch, args: &[&str]) -> (i32, Value) {
    scratch.verdict(&[&["check", "--json"], args].concat())
}

fn live(scratch: &Scratch, settings: &str, args: &[&str]) -> (i32, Value) {
    let machine = format!("{MACHINE},{settings}");
    check(
        scratch,
        &[&["--baseline", "base", "--budget", "10s", "--simulate", &machine], args].concat(),
    )
}

fn files_in(scratch: &Scratch, folder: &str) -> usize {
    std::fs::read_dir(scratch.path(folder)).unwrap().count()
}

fn status<'a>(result: &'a Value, measure: &str, subject: &str) -> &'a Value {
    let mut metrics = result["metrics"].as_array().unwrap().iter();
    &metrics.find(|metric| metric["measure"] == measure && metric["subject"] == subject).unwrap()["status"]
}

#[test]
fn a_runner_is_gated_from_recording_to_a_dead_channel_and_new_baselines() {
    let scratch = Scratch::new();
    let (_, recorded) = live(&scratch, "seed=1", &["--record"]);
    assert_eq!(recorded["recorded"].as_array().unwrap().len(), 5);

    let (code, same) = live(&scratch, "seed=2,os-kernel=6.9", &["--update"]);
    assert_eq!((code, &same["verdict"], &same["remeasured"]), (0, &json!("pass"), &json!(false)));
    assert_eq!(same["differences"][0]["likely_cause"], false);
    assert_eq!(files_in(&scratch, "base"), 6);

    let outputs =
        ["--junit", "c.xml", "--markdown", "c.md", "--bencher", "b.json", "--html", "c.html"];
    let (code, dead) = live(
        &scratch,
        "seed=3,dead-channels=1",
        &[&outputs[..], &["--update", "--save", "dead.json"]].concat(),
    );
    assert_eq!(
        (code, &dead["verdict"], &dead["remeasured"]),
        (1, &json!("regression"), &json!(true))
    );
    assert_eq!(status(&dead, "bandwidth", "load:8"), "regression");
    let cause = json!({ "what": "memory", "baseline": "32 GiB", "current": "24 GiB", "likely_cause": true });
    assert_eq!(dead["differences"], json!([cause]));
    assert_eq!(files_in(&scratch, "base"), 6);
    for (file, words) in [
        ("c.xml", "<failure"),
        ("c.md", "### Regression"),
        ("b.json", "\"load:8 (simulated)\""),
        ("c.html", "<svg"),
    ] {
        assert!(scratch.read(file).contains(words), "{file}");
    }

    let saved = ["--baseline", "base", "--current", "dead.json"];
    let (code, reported) = check(&scratch, &[&saved[..], &["--report-only"]].concat());
    assert_eq!((code, &reported["verdict"]), (0, &json!("regression")));
    assert_eq!(check(&scratch, &[&saved[..], &["--tolerance", "90%"]].concat()).0, 0);
    let example = repository("examples/ci/tolerances.toml");
    assert_eq!(
        check(&scratch, &[&saved[..], &["--tolerances", example.to_str().unwrap()]].concat()).0,
        1
    );

    check(&scratch, &[&saved[..], &["--record"]].concat());
    assert_eq!((files_in(&scratch, "base"), files_in(&scratch, "base/earlier-1")), (2, 6));
    let (code, repaired) = live(&scratch, "seed=4", &[]);
    assert_eq!((code, status(&repaired, "bandwidth", "load:8")), (0, &json!("improved")));

    let other = ["check", "--baseline", "base", "--simulate", "arm-128"];
    scratch.refuses(&other, &["different machine", "desktop-8", "arm-128", "--allow-different"]);
}

#[test]
fn on_a_noisy_runner_undecided_metrics_are_measured_again_and_some_then_pass() {
    let scratch = Scratch::new();
    live(&scratch, "run-noise=4%,seed=1", &["--record"]);
    let mut rescued = 0;
    for seed in 2..8 {
        let settings = format!("run-noise=4%,seed={seed}");
        let (code, result) = live(&scratch, &settings, &["--save", "first.json"]);
        let (once, _) = check(&scratch, &["--baseline", "base", "--current", "first.json"]);
        assert_ne!(code, 1);
        let notes = result["notes"].to_string();
        // A suspected regression gets a whole second run, and that one is saved.
        let is_second_run = notes.contains("A second run");
        let is_undecided = once == 3 && !is_second_run;
        assert_eq!(notes.contains("measured again"), is_undecided);
        assert_eq!(result["remeasured"], is_second_run || is_undecided);
        rescued += usize::from(is_undecided && code == 0);
    }
    assert!(rescued > 0);
}

#[test]
fn a_slow_link_fails_the_check_by_name_and_a_sound_one_passes() {
    let scratch = Scratch::new();
    let on = |machine| ["--baseline", "base", "--budget", "20s", "--simulate", machine];
    check(&scratch, &[&on("chiplet-16")[..], &["--record", "3"]].concat());
    let (code, same) = check(&scratch, &on("chiplet-16,seed=2"));
    assert_eq!((code, status(&same, "capacity", "chiplet link 1")), (0, &json!("unchanged")));

    let slow = on("chiplet-16,seed=3,slow-link=30%");
    let (code, slow) = check(&scratch, &[&slow[..], &["--save", "slow.json"]].concat());
    assert_eq!((code, status(&slow, "capacity", "chiplet link 1")), (1, &json!("regression")));
    assert_ne!(status(&slow, "capacity", "chiplet link 0"), "regression");
    let text =
        scratch.text(&["check", "--baseline", "base", "--current", "slow.json", "--report-only"]);
    let verdict = text.lines().last().unwrap();
    assert!(verdict.starts_with("Regression") && verdict.contains("chiplet link 1"), "{verdict}");
}

/// Fits a profile to a sparse table whose bandwidths are all multiplied by `speed`.
fn fit(scratch: &Scratch, name: &str, speed: f64) {
    let rows = [(1, 12.0), (4, 41.0), (12, 58.0)]
        .map(|(cores, gbs)| format!("scan,{cores},{}\n", gbs * speed));
    scratch.write("runs.csv", format!("task,cores,bandwidth_gbs\n{}", rows.concat()));
    scratch.text(&["fit", "runs.csv", "--out", name]);
}

#[test]
fn fitted_profiles_give_each_exit_code() {
    let scratch = Scratch::new();
    for (name, speed) in
        [("a.json", 1.0), ("b.json", 1.01), ("slow.json", 0.85), ("fast.json", 1.2)]
    {
        fit(&scratch, name, speed);
    }
    let code = |baselines: &[&str], current| {
        check(&scratch, &[&["--current", current, "--baseline"], baselines].concat()).0
    };
    assert_eq!(
        ["a.json", "b.json", "slow.json", "fast.json"].map(|current| code(&["a.json"], current)),
        [0, 0, 1, 0]
    );
    assert_eq!(code(&["a.json", "slow.json", "fast.json"], "b.json"), 3);
    let text = scratch.text(&["check", "--baseline", "a.json", "--current", "fast.json"]);
    assert!(
        text.contains("improved") && text.contains("assumes") && text.contains("Pass:"),
        "{text}"
    );
    scratch.refuses(&["check", "--baseline", "a.json"], &["--current"]);
}

#[test]
fn a_program_with_more_traffic_fails_on_traffic_and_on_predicted_slowdown() {
    let scratch = Scratch::new();
    fit(&scratch, "machine.json", 1.0);
    for (name, gbs) in [("old.toml", 6.0), ("new.toml", 7.8)] {
        scratch.write(name, format!("name = 'job'\nseconds = 2\nbandwidth_gbs = {gbs}\n"));
    }
    let args = [
        "--baseline",
        "old.toml",
        "--current",
        "new.toml",
        "--profile",
        "machine.json",
        "--copies",
        "16",
    ];
    let (code, result) = check(&scratch, &args);
    assert_eq!(code, 1);
    let statuses = [("run-time", "job"), ("traffic", "job"), ("slowdown", "job:16")];
    assert_eq!(
        statuses.map(|(measure, subject)| status(&result, measure, subject)),
        ["unchanged", "regression", "regression"]
    );
    scratch.refuses(&["check", "--baseline", "old.toml"], &["no command"]);
    scratch
        .refuses(&["check", "--baseline", "old.toml", "--current", "machine.json"], &["one kind"]);
}

#[test]
fn bad_input_is_refused_before_measuring() {
    let scratch = Scratch::new();
    scratch.write("job.json", r#"{"seconds": 1, "bandwidth_gbs": 2, "command": ["touch", "ran"]}"#);
    scratch.write("cut.json", r#"{"format": "contend-profile", "networks": ["#);
    scratch.write("gate.toml", "[metrics]\ntrafic = '3%'");
    for (args, words) in [
        (&["nowhere"][..], &["nowhere", "--record"][..]),
        (&["job.json", "cut.json"], &["cut.json"]),
        (&["job.json", "--tolerances", "gate.toml"], &["gate.toml", "trafic", "traffic"]),
        (&["job.json", "--tolerance", "5"], &["--tolerance"]),
        (&["job.json", "--junit", "no/such.xml"], &["no/such.xml"]),
        (&["job.json", "--junit", "x", "--html", "x"], &["two outputs"]),
        (&["job.json", "--update"], &["one folder"]),
        (&[".", "--record"], &["cut.json", "empty folder"]),
    ] {
        scratch.refuses(&[&["check", "--baseline"], args].concat(), words);
    }
    assert!(!scratch.path("ran").exists());
}

#[test]
fn a_program_is_measured_only_once_the_host_is_free() {
    let scratch = Scratch::new();
    let command = r#"["sh", "-c", "touch ran; exit 9"]"#;
    scratch.write(
        "job.json",
        format!(r#"{{"seconds": 1, "bandwidth_gbs": 2, "command": {command}}}"#),
    );
    let lock = File::create(scratch.path(".lock")).unwrap();
    lock.lock().unwrap();
    let mut child = scratch
        .command(&["check", "--baseline", "job.json"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("Waiting"));
    assert!(!scratch.path("ran").exists());

    lock.unlock().unwrap();
    assert!(lines.collect::<String>().contains("touch ran"));
    assert_eq!(child.wait().unwrap().code(), Some(2));
    assert!(scratch.path("ran").exists());
}

#[test]
fn an_inconclusive_check_keeps_its_exit_code_in_a_gitlab_runners_wrapper() {
    let example = std::fs::read_to_string(repository("examples/ci/gitlab-ci.yml")).unwrap();
    let lines = example.lines().filter_map(|line| line.trim().strip_prefix("- "));
    let checks: Vec<&str> = lines.filter(|line| line.starts_with("contend check")).collect();
    assert_eq!(checks.len(), 3);
    for line in checks {
        let wrapper = r#"set -eo pipefail; contend() { sh -c 'exit 3'; }; : | eval "$0""#;
        let status = std::process::Command::new("bash").args(["-c", wrapper, line]).status();
        assert_eq!(status.unwrap().code(), Some(3), "{line}");
    }
}
