//! `contend predict`.

use serde_json::Value;

use crate::fit::RUNS;
use crate::support::Scratch;

fn fitted(csv: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("runs.csv", csv);
    scratch.text(&["fit", "runs.csv", "--out", "p.json"]);
    scratch
}

fn predict(scratch: &Scratch, mix: &[&str]) -> Value {
    scratch.json(&[&["predict", "--profile", "p.json"], mix].concat())
}

fn slowdown(result: &Value, task: usize) -> f64 {
    result["tasks"][task]["slowdown"].as_f64().unwrap()
}

fn interval(result: &Value) -> [f64; 2] {
    [0, 1].map(|end| result["tasks"][0]["slowdown_interval"][end].as_f64().unwrap())
}

#[test]
fn answers_in_the_order_asked() {
    let scratch = fitted(RUNS);
    let result = predict(&scratch, &["walk", "scan:7"]);
    let [walk, scan] = [0, 1].map(|task| &result["tasks"][task]);
    assert_eq!(
        (&walk["name"], &walk["copies"], &scan["copies"]),
        (&"walk".into(), &1.into(), &7.into())
    );
    let [low, high] = interval(&result);
    assert!(low < 1.64 && 1.64 < high && high / low < 1.4, "{walk}");
    assert!((scan["bandwidth_gbs"].as_f64().unwrap() / 55.5 - 1.0).abs() < 0.03);
    assert_eq!(scan["limited_by"], "bandwidth");
    assert_eq!(slowdown(&predict(&scratch, &["scan"]), 0), 1.0);
}

#[test]
fn a_task_measured_only_alone_gets_a_curve_and_a_warning() {
    let scratch = fitted(RUNS);
    let results = ["lone:2", "lone:6", "lone:12"].map(|mix| predict(&scratch, &[mix]));
    assert!(results.is_sorted_by(|a, b| slowdown(a, 0) < slowdown(b, 0)));
    // Its traffic levels off between that of the tasks with fewer and with more writes.
    assert!((51.0..60.0).contains(&results[2]["tasks"][0]["bandwidth_gbs"].as_f64().unwrap()));
    assert!(results[2]["warnings"][0].as_str().unwrap().contains("more than one core"));
    assert_eq!(predict(&scratch, &["scan:12"])["warnings"], serde_json::json!([]));
}

#[test]
fn beyond_an_unfilled_memory_the_interval_spans_every_possible_peak() {
    let scratch = fitted("task,cores,bandwidth_gbs\nx,1,10\nx,2,20\n");
    let result = predict(&scratch, &["x:16"]);
    let [low, high] = interval(&result);
    assert!(low <= 1.0 && high >= 7.0, "{result}");
    assert!(result["warnings"].to_string().contains("never filled"));
}

#[test]
fn a_programs_unknown_overlap_widens_its_interval() {
    let scratch = fitted(RUNS);
    scratch.write("job.json", r#"{"format":"contend-task","format_version":1,"name":"job","seconds":10,"bandwidth_gbs":0.6}"#);
    let result = predict(&scratch, &["job.json", "scan:11"]);
    let job = &result["tasks"][0];
    // It may be a chase, or may hide nearly all of its misses.
    let [low, high] = interval(&result);
    assert!(
        low < 1.1 && high > 0.9 * slowdown(&predict(&scratch, &["walk", "scan:11"]), 0),
        "{job}"
    );
    assert!(job["advice"].as_str().unwrap().contains("--probe"));
    assert!((job["seconds"].as_f64().unwrap() - 10.0 * slowdown(&result, 0)).abs() < 1e-9);
}

#[test]
fn copies_spread_over_nodes_unless_placed() {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "server-64", "--budget", "10s", "--out", "."]);
    scratch.write("p.json", scratch.read("profile.json"));
    let spread = predict(&scratch, &["load:32"]);
    assert_eq!(spread["tasks"][0]["placement"][1]["copies"], 16);
    assert!(slowdown(&predict(&scratch, &["load:32@node=1"]), 0) > 1.5 * slowdown(&spread, 0));
    assert!(scratch.text(&["predict", "--profile", "p.json", "load"]).contains("simulated"));
    let [measured, mirrored] = ["load:32@node=0,memory=1", "load:32@node=1,memory=0"]
        .map(|mix| slowdown(&predict(&scratch, &[mix]), 0));
    assert!((mirrored / measured - 1.0).abs() < 0.2, "{mirrored} for {measured}");
    scratch.refuses(&["predict", "--profile", "p.json", "load@node=7"], &["node=1"]);
    scratch.refuses(&["predict", "--profile", "p.json", "load@memory=7"], &["memory node 7"]);
}

#[test]
fn bad_questions_are_refused() {
    let scratch = fitted(RUNS);
    let ask = |task| ["predict", "--profile", "p.json", task];
    scratch.refuses(&ask("sacn:2"), &["sacn", "fill, lone, scan, walk"]);
    scratch.refuses(&ask("scan:two"), &["two", "whole number"]);
    scratch.refuses(&ask("scan:4000000000"), &["65536"]);
    scratch.write(
        "bad.json",
        r#"{"format":"contend-task","format_version":1,"bandwidth_gbs":1,"write_share":30}"#,
    );
    scratch.refuses(&ask("bad.json"), &["write_share is 30", "0 to 1"]);
    let mut profile: Value = serde_json::from_str(&scratch.read("p.json")).unwrap();
    profile["networks"][0]["covariance"].as_array_mut().unwrap().pop();
    scratch.write("p.json", profile.to_string());
    scratch.refuses(&ask("scan"), &["damaged", "contend fit"]);
}

#[test]
fn a_cold_solo_run_is_named_and_not_believed() {
    let scratch = fitted("task,cores,bandwidth_gbs\nx,1,6\nx,2,23\nx,4,41\nx,8,55\nx,16,58\n");
    assert!(scratch.read("p.json").contains(r#"The worst is \"x:1\""#));
    let traffic = predict(&scratch, &["x:2"])["tasks"][0]["bandwidth_gbs"].as_f64().unwrap();
    assert!((traffic / 23.0 - 1.0).abs() < 0.05, "{traffic}");
}

#[test]
fn a_task_that_the_model_cannot_follow_gets_a_warning_and_a_wide_interval() {
    let scratch = fitted(&format!("{RUNS}k,lock,1,2,,0\nl,lock,4,2.2,,0\nm,lock,12,2.1,,0\n"));
    let result = predict(&scratch, &["lock:12"]);
    let [low, high] = interval(&result);
    assert!(low < 11.4 && 11.4 < high, "{result}");
    assert!(result["warnings"].to_string().contains("fitted badly"));
}

#[test]
fn a_task_named_twice_is_one_task() {
    let scratch = fitted(RUNS);
    let (split, whole) = (predict(&scratch, &["scan:4", "scan:4"]), predict(&scratch, &["scan:8"]));
    assert!((interval(&split)[1] / interval(&whole)[1] - 1.0).abs() < 1e-6);
}

#[test]
fn two_cores_that_slow_each_other_are_predicted_but_only_bound_the_memory() {
    let scratch = fitted(
        "run,task,cores,bandwidth_gbs,latency_ns\na,scan,1,26,\nb,scan,2,28,\nc,walk,1,0.4,160\n\
         d,scan,1,25.8,\nd,walk,1,0.3,213\n",
    );
    let profile: Value = serde_json::from_str(&scratch.read("p.json")).unwrap();
    let servers = profile["parameters"].as_array().unwrap().iter().find(|p| p["name"] == "B");
    assert_eq!(servers.unwrap()["identified"], false);
    assert!(profile["notes"].to_string().contains("a link that only they share"));
    let measured = predict(&scratch, &["scan:2"]);
    let [low, high] = interval(&measured);
    assert!(1.6 < low && low < 52.0 / 28.0 && 52.0 / 28.0 < high, "{measured}");
    assert_eq!(measured["warnings"], serde_json::json!([]));
    assert!(predict(&scratch, &["scan:4"])["warnings"].to_string().contains("never filled"));
}

#[test]
fn a_program_that_loses_its_cache_to_probes_gets_a_warning_and_a_wide_interval() {
    let scratch = fitted(RUNS);
    let ask = |probed: f64, mix: &[&str]| {
        let probe =
            serde_json::json!({"cores": 7, "alone_gbs": 55, "beside_gbs": 55, "slowdown": probed});
        let task = serde_json::json!({"bandwidth_gbs": 0.03, "probes": [probe]});
        scratch.write("job.json", task.to_string());
        let result = predict(&scratch, mix);
        (interval(&result)[1], result["warnings"].to_string().contains("taking the cache"))
    };
    assert!(matches!(ask(1.5, &["job.json", "scan:7"]), (high, true) if high > 1.5));
    assert!(matches!(ask(1.5, &["job.json:2"]), (high, true) if high < 1.15));
    assert!(matches!(ask(1.02, &["job.json", "scan:7"]), (high, false) if high < 1.15));
}

#[test]
fn the_traffic_of_fitted_rows_comes_back_though_the_solo_run_is_odd() {
    let scratch =
        fitted("task,cores,bandwidth_gbs\nx,1,25\nx,2,19\nx,3,27\nx,4,32\nx,8,38\nx,16,39\n");
    for (mix, measured) in [("x:1", 25.0), ("x:4", 32.0)] {
        let found = predict(&scratch, &[mix])["tasks"][0]["bandwidth_gbs"].as_f64().unwrap();
        assert!((found / measured - 1.0).abs() < 0.03, "{mix}: {found}");
    }
}
