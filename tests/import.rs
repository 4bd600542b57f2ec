//! `contend import`, and how every command reads and saves files.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::intervals::{case_file, matches};
use crate::support::{Scratch, repository};

/// A scratch folder that holds the named samples of the readers' own tests.
fn with_samples(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for name in names {
        let sample = repository("crates/formats/tests/samples").join(name);
        scratch.write(name, std::fs::read(sample).unwrap());
    }
    scratch
}

fn file_names(scratch: &Scratch) -> Vec<String> {
    let entries = std::fs::read_dir(scratch.path("")).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn each_format_is_named_and_what_it_does_not_say_is_null() {
    for (name, format, cores, delay, reported_gbs) in [
        ("mlc-loaded.txt", "mlc", None, Some(0), Some(60.0)),
        ("stream-two-runs.txt", "stream", Some(1), None, Some(10.0)),
        ("likwid-four-runs.txt", "likwid-bench", Some(4), None, Some(30.0)),
        ("mess-curves.csv", "mess", None, Some(0), Some(90.5)),
        ("perf-plain.txt", "perf-stat", Some(2), None, None),
        ("table-user.csv", "csv", Some(1), None, Some(12.1)),
    ] {
        let imported = with_samples(&[name]).json(&["import", name]);
        let row = imported["rows"][0].as_object().unwrap();
        assert_eq!(
            json!([imported["format"], row["cores"], row["delay"], row["reported_gbs"]]),
            json!([format, cores, delay, reported_gbs])
        );
        assert_eq!(row["latency_ns"].is_null(), delay.is_none(), "{name}");
    }
}

#[test]
fn the_recorded_cases_match() {
    let text = std::fs::read_to_string(case_file("imports.json")).unwrap();
    let cases: Vec<Value> = serde_json::from_str(&text).unwrap();
    assert_eq!(cases.len(), 22);
    for case in cases {
        // The one case that fits and predicts is among the tests of `fit`.
        let Some(file) = case["file"].as_str() else { continue };
        let found = Scratch::new().json(&["import", &case_file(file)]);
        let holds = match case["expect"]["warnings"]["$mentions"].as_str() {
            Some(word) => found["warnings"].to_string().contains(word),
            None => matches(&case["expect"], &found),
        };
        assert!(holds, "{}: {found}", case["name"]);
    }
}

#[test]
fn people_see_run_times_peaks_and_nodes() {
    let scratch = with_samples(&["table-times.csv", "mlc-whole-run.txt"]);
    assert!(scratch.text(&["import", "table-times.csv"]).contains("seconds"));
    assert!(scratch.json(&["import", "table-times.csv"])["rows"][0]["seconds"].is_f64());
    let text = scratch.text(&["import", "mlc-whole-run.txt"]);
    assert!(text.contains("mlc-peak-1:1") && text.contains("Between nodes:"), "{text}");
}

#[test]
fn a_monitors_counts_become_a_task() {
    let scratch = with_samples(&["perfctr-two-sockets.txt", "pcm-csv.txt"]);
    for (flag, file, monitor, says_time) in [
        ("--counts", "perfctr-two-sockets.txt", "likwid-perfctr", true),
        ("--perf-stat", "pcm-csv.txt", "pcm-memory", false),
    ] {
        let task = scratch.json(&["profile", "--out", "task.json", flag, file]);
        let conditions = &task["conditions"];
        assert_eq!(
            json!([
                task["bandwidth_gbs"],
                task["write_share"],
                conditions["instruments"]["bandwidth"]
            ]),
            json!([20.0, 0.25, monitor])
        );
        assert_eq!(conditions["warnings"].to_string().contains("no run time"), !says_time);
    }
}

#[test]
fn people_see_both_ways_of_counting_bytes_and_the_simulated_label() {
    let scratch = with_samples(&["stream-two-runs.txt", "table-own.csv"]);
    let text = scratch.text(&["import", "stream-two-runs.txt"]);
    assert!(text.contains("reported GB/s  bus GB/s") && text.contains("10.00     15.00"), "{text}");
    assert!(scratch.text(&["import", "table-own.csv"]).starts_with("csv: 2 rows (simulated)"));
}

#[test]
fn a_saved_import_fits_as_its_source_does() {
    let scratch = with_samples(&["stream-two-runs.txt"]);
    scratch.text(&["import", "stream-two-runs.txt", "--write-allocate", "no", "--out", "rows.csv"]);
    scratch.text(&["fit", "rows.csv", "--out", "a.json"]);
    scratch.text(&["fit", "stream-two-runs.txt", "--write-allocate", "no", "--out", "b.json"]);
    let without_command = |name: &str| {
        let mut profile: serde_json::Value = serde_json::from_str(&scratch.read(name)).unwrap();
        profile["conditions"]["command"] = json!([]);
        profile
    };
    assert_eq!(without_command("a.json"), without_command("b.json"));
    assert!(scratch.read("rows.csv").contains(",triad,8,36.6,"));
}

#[test]
fn bad_input_names_the_file_and_the_remedy() {
    let scratch = with_samples(&["table-user.csv", "table-own.csv"]);
    scratch.write("notes.txt", "nothing of use\n");
    scratch.write("bare.txt", "Triad: 9000.0 0.1 0.1 0.1\n");
    scratch.write("runs.csv", "task,cores,bandwidth_gbs\nload,two,9\n");
    scratch.refuses(&["import", "notes.txt"], &["notes.txt", "likwid-bench", "perf-stat"]);
    scratch.refuses(&["import", "absent.txt"], &["absent.txt: no such file"]);
    scratch.refuses(&["import", "runs.csv"], &["runs.csv:2: cores is \"two\""]);
    scratch.refuses(&["fit", "bare.txt", "--out", "p.json"], &["bare.txt", "--cores"]);
    let mixed = ["fit", "table-user.csv", "table-own.csv", "--out", "p.json"];
    scratch.refuses(&mixed, &["table-own.csv: these figures are simulated"]);
    scratch
        .refuses(&["import", "table-user.csv", "--out", "no/rows.csv"], &["folder does not exist"]);
    scratch.refuses(&["import", "table-user.csv", "--out", "."], &["this is a folder"]);
}

#[test]
fn earlier_files_are_kept_under_numbered_names() {
    let scratch = with_samples(&["table-user.csv"]);
    let save = || {
        String::from_utf8(scratch.run(&["import", "table-user.csv", "--out", "out"]).stderr)
            .unwrap()
    };
    for (number, earlier) in [(1, "first"), (2, "second")] {
        scratch.write("out", earlier);
        assert!(save().contains(&format!("kept as out.~{number}~")));
    }
    assert_eq!([scratch.read("out.~1~"), scratch.read("out.~2~")], ["first", "second"]);
    assert_eq!(save(), "", "the same content needs no backup");
    assert_eq!(file_names(&scratch), ["out", "out.~1~", "out.~2~", "table-user.csv"]);
}

#[test]
fn saving_follows_a_link_and_keeps_permissions() {
    let scratch = with_samples(&["table-user.csv"]);
    scratch.write("real.csv", "earlier");
    std::fs::set_permissions(scratch.path("real.csv"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("real.csv", scratch.path("link.csv")).unwrap();
    scratch.text(&["import", "table-user.csv", "--out", "link.csv"]);
    assert!(
        scratch.path("link.csv").is_symlink() && scratch.read("real.csv").starts_with("run,task")
    );
    assert_eq!(scratch.path("real.csv").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_write_that_fails_halfway_leaves_the_earlier_file_whole() {
    let scratch = with_samples(&["mlc-loaded.txt"]);
    scratch.write("rows.csv", "earlier");
    // A limit of one block on a file's size stands in for a full disk, which needs root to make.
    let script = "trap '' XFSZ; ulimit -f 1; exec \"$0\" import mlc-loaded.txt --out rows.csv";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_contend")]).current_dir(scratch.path(""));
    let output = shell.output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("the disk is full"));
    assert_eq!(scratch.read("rows.csv"), "earlier");
    assert_eq!(file_names(&scratch), ["mlc-loaded.txt", "rows.csv"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = with_samples(&["mlc-loaded.txt"]);
    for args in [["import", "mlc-loaded.txt", "--json"], ["generate", "completions", "bash"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = scratch.command(&args).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
    }
}
