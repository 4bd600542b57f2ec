//! `contend bench`. Nothing here depends on speed.

use std::process::{Child, Output, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::support::Scratch;

fn brief<'a>(args: &[&'a str]) -> Vec<&'a str> {
    [&["bench", "--duration", "5ms"], args].concat()
}

fn bench(kernel: &str, flags: &[&str]) -> Value {
    result_of(&Scratch::new().run(&brief(&[&[kernel, "--json", "--size", "2MB"], flags].concat())))
}

/// Other tests run beside these, so every sample may be disturbed. The exit code must then say so.
fn result_of(output: &Output) -> Value {
    let result: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    let expected = if result["disturbed"] == true { 3 } else { 0 };
    assert_eq!(output.status.code(), Some(expected), "{output:?}");
    result
}

fn assert_close(found: f64, right: f64) {
    assert!((found / right - 1.0).abs() < 1e-9, "{found} is not {right}");
}

fn figure(result: &Value, field: &str) -> f64 {
    result[field].as_f64().unwrap()
}

#[test]
fn bus_traffic_includes_write_allocate_and_the_reported_figure_does_not() {
    let cases = [
        ("load", "cached", 1.0),
        ("update", "cached", 1.0),
        ("store", "cached", 2.0),
        ("copy", "cached", 1.5),
        ("triad", "cached", 4.0 / 3.0),
        ("TRIAD", "Streaming", 1.0),
    ];
    for (kernel, stores, ratio) in cases {
        let result = bench(kernel, &["--stores", stores]);
        assert_close(figure(&result, "bandwidth_gbs") / figure(&result, "reported_gbs"), ratio);
        assert_eq!(
            (&result["latency_ns"], &result["size_bytes"]),
            (&Value::Null, &2_000_000.into())
        );
    }
}

#[test]
fn the_portable_form_says_that_its_stores_are_cached() {
    let result = bench("store", &["--isa", "portable", "--stores", "streaming"]);
    assert_eq!((&result["isa"], &result["stores"]), (&"portable".into(), &"cached".into()));
    assert_close(figure(&result, "bandwidth_gbs") / figure(&result, "reported_gbs"), 2.0);
    assert!(result["conditions"]["warnings"].to_string().contains("no streaming stores"));
}

#[test]
fn a_trial_chooses_the_form_and_the_conditions_record_it() {
    let result = bench("load", &[]);
    let form = result["form"].as_str().unwrap();
    assert!(form.starts_with(result["isa"].as_str().unwrap()), "{form}");
    let record = &result["conditions"]["instruments"]["load_form"];
    assert!(record == form || record == "untuned", "{record}");
    if result["isa"] != "portable" {
        let tried = result["trial_gbs"].as_object().unwrap();
        assert!(tried.contains_key(form), "{tried:?}");
        assert!(tried.keys().any(|form| form.ends_with("plain streams=1 prefetch=0")), "{tried:?}");
    }
}

#[test]
fn flags_fix_their_part_of_the_form_and_a_loop_that_cannot_obey_says_so() {
    let result = bench("triad", &["--prefetch", "0"]);
    let tried = result["trial_gbs"].as_object().unwrap().keys().map(String::as_str);
    assert!(tried.chain(result["form"].as_str()).all(|form| form.ends_with(" prefetch=0")));

    let result = bench("load", &["--shape", "plain", "--streams", "2"]);
    assert!(result["form"].as_str().unwrap().contains(" plain streams=1 "));
    assert!(result["conditions"]["warnings"].to_string().contains("all that the flags ask for"));
}

#[test]
fn a_chase_gives_latency_and_one_bare_chain_gives_its_distribution() {
    let eight = bench("chase", &["--chains", "8", "--work", "3"]);
    assert_close(figure(&eight, "latency_ns") / figure(&eight, "line_ns"), 8.0);
    assert!(eight["percentiles"].is_null());
    let one = &bench("chase", &[])["percentiles"];
    assert!(one["batch"] == 8 && figure(one, "p50_ns") <= figure(one, "p999_ns"));
}

#[test]
fn paced_traffic_has_the_write_share_asked_for() {
    assert_close(
        figure(&bench("paced", &["--write-share", "20%", "--think", "0.5"]), "write_share"),
        0.2,
    );
}

#[test]
fn people_get_labelled_figures_and_a_word_about_a_flag_that_does_nothing() {
    let output = Scratch::new().run(&brief(&["shared-line", "--think", "1us", "--chains", "2"]));
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.starts_with("shared-line: ") && text.contains("\n  latency  "), "{text}");
    assert!(String::from_utf8_lossy(&output.stderr).contains("--chains has no effect"));
}

#[test]
fn bad_input_names_the_cause_and_the_remedy() {
    let foreign = if cfg!(target_arch = "aarch64") { "avx2" } else { "neon" };
    let cases: [(&[&str], &[&str]); 12] = [
        (&["lode"], &["lode", "shared-line"]),
        (&["load", "--threads", "0"], &["--threads"]),
        (&["load", "--threads", "99999"], &["99999", "fewer"]),
        (&["load", "--cpus", "60000"], &["CPU 60000", "--cpus"]),
        (&["load", "--size", "100"], &["100 B", "at least"]),
        (&["load", "--size", "900TB"], &["too little memory", "less data"]),
        (&["load", "--size", "1MB", "--memory-node", "999"], &["node 999"]),
        (&["load", "--isa", foreign], &[foreign, "it runs portable"]),
        (&["chase", "--chains", "0"], &["from 1 to 64"]),
        (&["chase", "--spacing", "3"], &["power of two"]),
        (&["shared-line", "--think", "1s"], &["to 1 ms"]),
        (&["paced", "--think", "NaN"], &["think time"]),
    ];
    for (args, words) in cases {
        Scratch::new().refuses(&brief(args), words);
    }
}

/// Whether the process has a handler for SIGINT, which is bit 1 of the mask.
fn catches_interrupt(process: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0
}

/// A benchmark that has begun to sample, and goes on until it is stopped.
fn endless(scratch: &Scratch) -> Child {
    let mut command = scratch.command(&["--json", "bench", "load", "--size=1MB", "--duration=1h"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    while !catches_interrupt(child.id()) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    child
}

#[test]
fn a_cpu_shared_with_a_busy_process_gives_exit_3_and_says_why() {
    // Both take the first usable core, and each has a host lock of its own.
    let (theirs, ours) = (Scratch::new(), Scratch::new());
    let mut neighbour = endless(&theirs);
    let output = ours.run(&["--json", "bench", "chase", "--size=1MB", "--duration=250ms"]);
    neighbour.kill().unwrap();
    neighbour.wait().unwrap();
    assert_eq!(result_of(&output)["disturbed"], true);
    assert!(String::from_utf8_lossy(&output.stderr).contains("Every sample was disturbed"));
}

#[test]
fn ctrl_c_reports_the_samples_taken() {
    let scratch = Scratch::new();
    let child = endless(&scratch);
    #[allow(unsafe_code)]
    // SAFETY: the call touches no memory, and the child has not been reaped, so the id is its own.
    let status = unsafe { libc::kill(child.id().cast_signed(), libc::SIGINT) };
    let result = result_of(&child.wait_with_output().unwrap());
    assert_eq!((status, &result["conditions"]["interrupted"]), (0, &true.into()));
    assert!(figure(&result, "samples") >= 1.0);
}
