//! `fit` and `predict` on tables of run times.

use serde_json::{Value, json};

use crate::fit::RUNS;
use crate::support::Scratch;

/// Made-up programs, each with how much it suffers and how much it hurts. A pair's slowdown is 1 plus
/// the product.
const PROGRAMS: [(&str, f64, f64); 5] = [
    ("db", 0.8, 0.1),
    ("backup", 0.2, 0.9),
    ("zip", 0.5, 0.3),
    ("calc", 0.05, 0.02),
    ("index", 0.6, 0.5),
];
const NEVER_RAN: [(usize, usize); 3] = [(0, 1), (2, 4), (3, 1)];

fn truth(victim: usize, neighbour: usize) -> f64 {
    1.0 + PROGRAMS[victim].1 * PROGRAMS[neighbour].2
}

fn table() -> String {
    let mut table = String::from("run,task,cores,seconds,footprint_bytes\n");
    for (victim, (name, ..)) in PROGRAMS.iter().enumerate() {
        table += &format!("{name},{name},1,40,\n");
        for (neighbour, (other, ..)) in PROGRAMS.iter().enumerate() {
            if victim != neighbour && !NEVER_RAN.contains(&(victim, neighbour)) {
                let seconds = 40.0 * truth(victim, neighbour);
                table +=
                    &format!("{name}+{other},{name},1,{seconds},\n{name}+{other},{other},1,,\n");
            }
        }
    }
    table
}

fn fitted(table: &str) -> (Scratch, Value) {
    let scratch = Scratch::new();
    scratch.write("times.csv", table);
    let fit = scratch.json(&["fit", "times.csv", "--out", "p.json"]);
    (scratch, fit)
}

fn first(scratch: &Scratch, mix: &[&str]) -> Value {
    scratch.json(&[&["predict", "--profile", "p.json"], mix].concat())["tasks"][0].take()
}

fn ends(task: &Value) -> [f64; 2] {
    [0, 1].map(|end| task["slowdown_interval"][end].as_f64().unwrap_or(f64::INFINITY))
}

#[test]
fn pairs_that_never_ran_are_predicted() {
    let (scratch, fit) = fitted(&table());
    for (victim, neighbour) in NEVER_RAN {
        let task = first(&scratch, &[PROGRAMS[victim].0, PROGRAMS[neighbour].0]);
        let (slowdown, truth, [low, high]) =
            (task["slowdown"].as_f64().unwrap(), truth(victim, neighbour), ends(&task));
        assert!(
            (slowdown / truth - 1.0).abs() < 0.12 && low < truth && truth < high,
            "{truth} {task}"
        );
        assert!((task["seconds"].as_f64().unwrap() / slowdown - 40.0).abs() < 1e-9);
    }
    assert_eq!(first(&scratch, &["db"])["slowdown"], 1.0);
    let score = &fit["validation"][0];
    assert!(
        score["family"] == "programs"
            && score["mean_error"].as_f64() < score["baseline_error"].as_f64(),
        "{score}"
    );
    assert!(scratch.text(&["fit", "times.csv", "--out", "p.json"]).contains("without its cache"));
    scratch.text(&["plan", "--profile", "p.json", "db", "backup", "zip"]);
    scratch.text(&["report", "p.json", "--out", "p.html"]);
    scratch.refuses(&["predict", "--profile", "p.json", "nobody"], &["backup, calc, db"]);
    scratch.refuses(&["corun", "--profile", "p.json", "db"], &["no way to run it"]);
}

#[test]
fn a_task_that_the_table_cannot_determine_gets_a_bound_and_the_run_that_would() {
    let (scratch, fit) = fitted(&(table() + "new,new,1,3,\n"));
    assert!(fit["notes"].to_string().contains("how much \\\"new\\\" suffers"), "{fit}");
    for (mix, run) in
        [(["new", "db"], "Time it alone and beside \""), (["db", "new"], "\" beside it")]
    {
        let task = first(&scratch, &mix);
        assert!(task["slowdown_interval"][1].is_null() && ends(&task)[0] < 1.0, "{task}");
        assert!(task["advice"].as_str().unwrap().contains(run), "{task}");
    }
}

#[test]
fn a_withheld_run_is_scored_and_never_fitted() {
    let with = |seconds: f64| {
        let own = table()
            .replace("footprint_bytes\n", "footprint_bytes,withheld,format_version\n")
            .replace(",\n", ",,false,2\n");
        let (scratch, fit) =
            fitted(&format!("{own}x,db,1,{seconds},,true,2\nx,backup,1,,,true,2\n"));
        (
            first(&scratch, &["db", "backup"])["slowdown"].take(),
            fit["validation"][0]["mean_error"].as_f64().unwrap(),
        )
    };
    let [(near, small), (far, large)] = [68.0, 400.0].map(with);
    assert!(near == far && small < 0.15 && large > 0.7, "{near} {far} {small} {large}");
}

#[test]
fn run_times_join_a_machines_runs_and_its_kernels_take_the_cache() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", RUNS);
    scratch.write("times.csv", "run,task,cores,seconds\na,db,1,40\nb,db,1,70\nb,scan,1,\n");
    scratch.text(&["fit", "runs.csv", "times.csv", "--out", "p.json"]);
    let [one, four] = ["scan", "scan:4"].map(|scans| first(&scratch, &["db", scans]));
    assert!((1.5..1.9).contains(&one["slowdown"].as_f64().unwrap()), "{one}");
    assert!(four["slowdown"].as_f64() > one["slowdown"].as_f64());
    assert_eq!(one["costs"][0]["kind"], "cache");
}

#[test]
fn a_task_file_with_nothing_on_the_cache_allows_for_losing_it() {
    let (scratch, _) = fitted(RUNS);
    scratch.write("light.json", json!({"bandwidth_gbs": 0.05}).to_string());
    let beside = first(&scratch, &["light.json", "scan"]);
    assert!(beside["slowdown"].as_f64() < Some(1.02) && ends(&beside)[1] > 2.07, "{beside}");
    assert!(beside["advice"].as_str().unwrap().contains("`contend profile`"));
    assert!(ends(&first(&scratch, &["light.json"]))[1] < 1.1);
}

#[test]
fn a_damaged_profile_of_run_times_is_refused() {
    let (scratch, _) = fitted(&table());
    let mut profile: Value = serde_json::from_str(&scratch.read("p.json")).unwrap();
    profile["programs"]["covariance"][3] = json!([]);
    scratch.write("p.json", profile.to_string());
    scratch.refuses(&["predict", "--profile", "p.json", "db"], &["damaged"]);
}

#[test]
fn a_run_that_the_model_cannot_follow_is_held_and_warned_of() {
    let (scratch, fit) = fitted(&(table() + "odd,calc,2,120,\n"));
    assert!(fit["notes"].to_string().contains("misses the run calc:2"), "{fit}");
    let answer = scratch.json(&["predict", "--profile", "p.json", "calc:2"]);
    assert!(ends(&answer["tasks"][0])[1] >= 3.0, "{answer}");
    assert!(answer["warnings"].to_string().contains("cannot follow"), "{answer}");
}

#[test]
fn hyperfines_export_gives_the_times_alone() {
    let scratch = Scratch::new();
    let export = r#"{"results": [
        {"command": "db", "mean": 40.0, "times": [39.5, 40.0, 40.5], "exit_codes": [0, 0, 0]},
        {"command": "backup", "mean": 95.0, "times": [94.0, 95.0, 96.0], "exit_codes": [0, 0, 0]}
    ]}"#;
    scratch.write("alone.json", export);
    scratch.write("pair.csv", "run,task,cores,seconds\na,db,1,58.0\na,backup,1,97.0\n");
    scratch.text(&["fit", "alone.json", "pair.csv", "--out", "p.json"]);
    let predicted = scratch.json(&["predict", "--profile", "p.json", "db", "backup"]);
    let slowdown = predicted["tasks"][0]["slowdown"].as_f64().unwrap();
    assert!((slowdown / 1.45 - 1.0).abs() < 0.1, "{slowdown}");
}
