//! `contend fit`.

use serde_json::Value;

use crate::intervals::case_file;
use crate::support::Scratch;

/// A memory that fills at about 60 GB/s. The figures are made up.
pub(crate) const RUNS: &str = "\
run,task,cores,bandwidth_gbs,latency_ns,write_share
a,scan,1,12.0,,0
b,scan,3,33.5,,0
c,scan,6,53.0,,0
d,scan,12,60.0,,0
e,fill,1,14.0,,0.5
f,fill,4,43.0,,0.5
g,fill,12,51.0,,0.5
h,walk,1,0.64,100,0
i,scan,7,55.5,,0
i,walk,1,0.39,164,0
j,lone,1,13.0,,0.25
";

fn fit(csv: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("runs.csv", csv);
    scratch.json(&["fit", "runs.csv", "--out", "profile.json"])
}

fn parameter<'a>(result: &'a Value, name: &str) -> &'a Value {
    result["parameters"].as_array().unwrap().iter().find(|found| found["name"] == name).unwrap()
}

#[test]
fn latency_gives_mu_and_the_plateau_gives_b() {
    let result = fit(RUNS);
    for (name, expected) in [("mu", 10.0), ("B", 60.0 * 100.0 / 64.0)] {
        let found = parameter(&result, name);
        assert_eq!(found["identified"], true);
        assert!((found["value"].as_f64().unwrap() / expected - 1.0).abs() < 0.05, "{found}");
    }
    assert_eq!(result["validation"][0]["baselines"].as_array().unwrap().len(), 4);
}

#[test]
fn without_latency_mu_and_b_are_bounds() {
    let result = fit("task,cores,bandwidth_gbs\nx,1,10\nx,2,19\nx,4,31\nx,8,36\nx,16,36\n");
    assert_eq!(result["headline"]["saturated"], true);
    assert_eq!(parameter(&result, "peak_bandwidth")["identified"], true);
    for (name, open_end) in [("mu", 0), ("B", 1)] {
        let found = parameter(&result, name);
        assert!(found["identified"] == false && found["interval"][open_end].is_null(), "{found}");
    }
}

#[test]
fn neither_names_nor_the_order_of_rows_matter() {
    let mut lines: Vec<&str> = RUNS.lines().collect();
    lines[1..].reverse();
    let renamed = lines.join("\n").replace("scan", "chase").replace("walk", "load");
    let peak = |result: Value| parameter(&result, "peak_bandwidth")["value"].as_f64().unwrap();
    assert!((peak(fit(&renamed)) / peak(fit(RUNS)) - 1.0).abs() < 1e-4);
}

#[test]
fn one_row_gives_a_profile_of_bounds() {
    let result = fit("task,cores,bandwidth_gbs\nx,4,31\n");
    assert_eq!(parameter(&result, "peak_bandwidth")["identified"], false);
    assert_eq!(result["validation"], serde_json::json!([]));
}

#[test]
fn a_default_run_of_mlc_gives_the_cost_of_writes_and_of_remote_memory() {
    let scratch = Scratch::new();
    scratch.text(&["fit", &case_file("mlc-whole-run.txt"), "--out", "p.json"]);
    let predict =
        |task: &str| scratch.json(&["predict", "--profile", "p.json", task])["tasks"][0].clone();
    let (reader, writer) = (case_file("reader.toml"), case_file("writer.toml"));
    for (task, measured) in [
        (format!("{reader}:60"), 200.0),
        (format!("{writer}:60"), 130.0),
        (format!("{reader}:30@node=0,memory=1"), 35.0),
        ("chase@node=0,memory=1".into(), 64.0 / 150.0),
    ] {
        let predicted = predict(&task)["bandwidth_gbs"].as_f64().unwrap();
        assert!((predicted / measured - 1.0).abs() < 0.08, "{task}: {predicted}");
    }
}

#[test]
fn what_cannot_be_fitted_is_refused() {
    let scratch = Scratch::new();
    scratch.write("huge.csv", "task,cores,bandwidth_gbs\nx,1,1e30\n");
    scratch.refuses(&["fit", "huge.csv", "--out", "p.json"], &["huge.csv", "bandwidth_gbs"]);
    let many: String = (0..300).map(|task| format!("t{task},1,5\n")).collect();
    scratch.write("many.csv", format!("task,cores,bandwidth_gbs\n{many}"));
    scratch.refuses(&["fit", "many.csv", "--out", "p.json"], &["300 tasks", "200"]);
    scratch.write("runs.csv", RUNS);
    scratch.refuses(&["fit", "runs.csv", "--out", "./runs.csv"], &["also an input"]);
    assert!(!scratch.path("p.json").exists());
}

#[test]
fn only_withheld_rows_beside_disturbed_ones_are_too_noisy_and_no_bad_table() {
    let scratch = Scratch::new();
    let rows = "load,1,12,false,preempted,1\nload,2,23,true,,1\n";
    scratch.write(
        "runs.csv",
        format!("task,cores,bandwidth_gbs,withheld,disturbed,format_version\n{rows}"),
    );
    scratch.refuses(&["fit", "runs.csv", "--out", "p.json"], &["disturbed", "contend doctor"]);
}
