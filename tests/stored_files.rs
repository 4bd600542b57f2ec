//! Files that earlier releases wrote must open for ever, and the published schemas must be current.
//!
//! The files in `fixtures/v1` were written by contend 0.1.0. Never make them again: add a folder for
//! a new version.

use std::path::PathBuf;

use contend_formats::import::{Options, load_measurements};
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use serde_json::Value;

use crate::support::{Scratch, repository};

fn fixture(name: &str) -> PathBuf {
    repository("tests/fixtures/v1").join(name)
}

fn text(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap()
}

/// Asserts that every value of `stored` is in `read`, which may have more fields.
fn assert_kept(stored: &Value, read: &Value, place: &str) {
    match (stored, read) {
        (Value::Object(stored), Value::Object(read)) => {
            for (name, value) in stored.iter().filter(|(name, _)| *name != "format_version") {
                let place = format!("{place}.{name}");
                assert_kept(
                    value,
                    read.get(name).unwrap_or_else(|| panic!("{place} is lost")),
                    &place,
                );
            }
        }
        (Value::Array(stored), Value::Array(read)) => {
            assert_eq!(stored.len(), read.len(), "{place}");
            stored.iter().zip(read).for_each(|(stored, read)| assert_kept(stored, read, place));
        }
        _ => assert_eq!(stored, read, "{place}"),
    }
}

fn assert_json_kept(stored: &str, read: &str, place: &str) {
    let value = |text| serde_json::from_str(text).unwrap();
    assert_kept(&value(stored), &value(read), place);
}

#[test]
fn a_version_1_profile_and_task_file_open_whole() {
    let profile = Profile::load(fixture("profile.json")).unwrap();
    assert_json_kept(&text("profile.json"), &profile.to_json(), "profile");
    let task = TaskFile::load(fixture("task.json")).unwrap();
    assert_json_kept(&text("task.json"), &task.to_json(), "task");
}

#[test]
fn version_1_measurements_open_whole() {
    let loaded = load_measurements(fixture("measurements.csv"), &Options::default()).unwrap();
    assert_eq!(loaded.warnings, [""; 0]);
    let rows = |csv: &str| -> Value {
        let mut reader = csv::Reader::from_reader(csv.as_bytes());
        let names = reader.headers().unwrap().clone();
        let cell = |cell: &str| serde_json::from_str(cell).unwrap_or_else(|_| Value::from(cell));
        let row = |row: csv::StringRecord| Value::from_iter(names.iter().zip(row.iter().map(cell)));
        reader.records().map(|record| row(record.unwrap())).collect()
    };
    assert_kept(&rows(&text("measurements.csv")), &rows(&loaded.measurements.to_csv()), "row");
}

#[test]
fn the_commands_take_version_1_files() {
    let scratch = Scratch::new();
    for name in ["profile.json", "task.json", "measurements.csv"] {
        scratch.write(name, text(name));
    }
    scratch.text(&["fit", "measurements.csv", "--out", "again.json"]);
    let [stored, again] = ["profile.json", "again.json"]
        .map(|profile| scratch.json(&["predict", "--profile", profile, "task.json", "triad:7"]));
    assert_eq!(again["origin"], "simulated");
    // A later fit may be better than the released one, but it cannot be far from it.
    assert_close(&stored["tasks"][1]["slowdown"], &again["tasks"][1]["slowdown"], 0.02, "refit");
    scratch.text(&["report", "profile.json", "--out", "report.html"]);
    assert!(scratch.read("report.html").contains("<svg"));
}

fn assert_close(released: &Value, now: &Value, tolerance: f64, what: &str) {
    let (released, now) = (released.as_f64().unwrap(), now.as_f64().unwrap());
    assert!((now / released - 1.0).abs() <= tolerance, "{what}: {now}, was {released}");
}

/// `predictions.json` holds what contend 0.1.0 answered.
#[test]
fn version_1_profiles_predict_what_they_did_when_released() {
    let scratch = Scratch::new();
    for name in ["profile.json", "write-link.json", "two-nodes.json", "task.json"] {
        scratch.write(name, text(name));
    }
    let cases: Vec<Value> = serde_json::from_str(&text("predictions.json")).unwrap();
    assert_eq!(cases.len(), 15);
    for case in &cases {
        let (profile, mix) = (case["profile"].as_str().unwrap(), case["mix"].as_str().unwrap());
        let mut args = vec!["predict", "--profile", profile];
        args.extend(mix.split(' '));
        let answer = scratch.json(&args);
        // A program's own parameters are searched for anew, and a search stops near its optimum.
        let tolerance = if mix.contains("task.json") { 1e-3 } else { 1e-7 };
        for (index, released) in case["tasks"].as_array().unwrap().iter().enumerate() {
            let (now, what) = (&answer["tasks"][index], format!("{profile}, {mix}, task {index}"));
            for field in ["slowdown", "bandwidth_gbs"] {
                assert_close(&released[field], &now[field], tolerance, &what);
            }
            // Its intervals had fixed allowances, where today's have the priors of their widths.
            let [then, ends] = [released, now].map(|task| &task["slowdown_interval"]);
            assert_close(&then[0], &ends[0], 0.12, &what);
            if mix.split(' ').nth(index).is_some_and(|task| task.starts_with("task.json")) {
                // The file says nothing of the cache, so the interval now allows for losing it.
                let [then, now] = [then, ends].map(|ends| ends[1].as_f64().unwrap());
                assert!((0.88..2.5).contains(&(now / then)), "{what}: {now}, was {then}");
            } else {
                assert_close(&then[1], &ends[1], 0.12, &what);
            }
            assert_eq!(released["limited_by"], now["limited_by"], "{what}");
        }
    }
}

#[test]
fn the_commands_refuse_newer_files_by_name() {
    let scratch = Scratch::new();
    let newer = |name| text(name).replace("\"format_version\": 1,", "\"format_version\": 99,");
    scratch.write("old.json", text("profile.json"));
    scratch.write("profile.json", newer("profile.json"));
    scratch.write("task.json", newer("task.json"));
    scratch.write("runs.csv", "task,cores,bandwidth_gbs,format_version\nload,1,9,99\n");
    for (args, named) in [
        (["predict", "--profile", "profile.json", "load"], "profile.json: this is contend-profile"),
        (["predict", "--profile", "old.json", "task.json"], "task.json: this is contend-task"),
        (["report", "profile.json", "--out", "report.html"], "contend-profile"),
        (["fit", "runs.csv", "--out", "new.json"], "runs.csv:2: this is contend-measurements"),
    ] {
        scratch.refuses(&args, &[named, "format version 99", "newer contend"]);
    }
}

#[test]
fn the_published_schemas_are_current() {
    for file in ["profile", "task", "model"] {
        let published = std::fs::read(repository(&format!("schemas/{file}.schema.json"))).unwrap();
        let current = Scratch::new().json(&["generate", "schema", file]);
        let same = serde_json::from_slice::<Value>(&published).unwrap() == current;
        assert!(same, "schemas/{file}.schema.json is out of date; run scripts/update-schemas");
    }
}
