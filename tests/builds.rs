//! `contend check --against`, on real commands.
//!
//! The builds differ by factors, so that no verdict here depends on the host's speed.

use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::prerequisite;
use crate::support::Scratch;

/// The exit code and the JSON of a check that judges one measure.
fn check(scratch: &Scratch, measure: &str, args: &[&str]) -> (i32, Value) {
    scratch.write("only.toml", format!("[metrics]\n'*' = 'ignore'\n{measure} = '90%'\n"));
    let fixed = ["check", "--json", "--tolerances", "only.toml", "--budget", "5m"];
    scratch.verdict(&[&fixed, args].concat())
}

fn has_note(result: &Value, words: &str) -> bool {
    result["notes"].to_string().contains(words)
}

#[test]
fn builds_that_wait_are_timed_in_whole_runs_and_every_output_is_written() {
    let scratch = Scratch::new();
    let outputs = "--junit c.xml --markdown c.md --bencher b.json --html c.html --save new.json";
    let slower = ["--against", "sh -c 'sleep 0.15'", "--", "sleep", "0.9"];
    let args = [&outputs.split(' ').collect::<Vec<_>>(), &slower[..]].concat();
    let (code, result) = check(&scratch, "run-time", &args);
    assert_eq!((code, &result["verdict"]), (1, &json!("regression")));
    assert!(has_note(&result, "Whole runs were used") && has_note(&result, "waits"), "{result}");
    for (file, words) in [
        ("c.xml", "<failure"),
        ("c.md", "against the old command"),
        ("b.json", "run-time"),
        ("c.html", "<svg"),
    ] {
        assert!(scratch.read(file).contains(words), "{file}");
    }
    scratch.text(&["check", "--baseline", "new.json", "--current", "new.json"]);

    let (code, faster) =
        check(&scratch, "run-time", &["--against", "sleep 0.9", "--", "sleep", "0.15"]);
    assert_eq!((code, &faster["metrics"][0]["status"]), (0, &json!("improved")));
}

#[test]
fn a_flag_insists_on_slices_and_too_short_a_budget_is_no_pass() {
    let scratch = Scratch::new();
    let same = ["--against", "sleep 0.2", "--", "sleep", "0.2"];
    if prerequisite::met("lists of children in /proc", lists_children()) {
        let (_, result) =
            check(&scratch, "run-time", &[&["--turns", "slices"], &same[..]].concat());
        assert!(has_note(&result, "rounds of time slices") && has_note(&result, "may mislead"));
    }
    let hurried = [&["check", "--json", "--budget", "0.1s"], &same[..]].concat();
    assert_eq!(scratch.verdict(&hurried).0, 3);
    let reported = [&["check", "--json", "--budget", "0.1s", "--report-only"], &same[..]].concat();
    assert_eq!(scratch.verdict(&reported).0, 0);
}

#[test]
fn a_much_larger_footprint_is_a_regression() {
    if !prerequisite::met("accessed bits in /proc", Path::new("/proc/self/clear_refs").exists()) {
        return;
    }
    let scratch = Scratch::new();
    scratch.build_sweep();
    let args = ["--against", "./sweep read 256 100000", "--", "./sweep", "read", "32768", "400"];
    let (code, result) = check(&scratch, "footprint", &args);
    let footprint = &result["metrics"][0];
    assert_eq!((code, &footprint["measure"]), (1, &json!("footprint")), "{result}");
    assert!((10.0..40.0).contains(&footprint["current"].as_f64().unwrap()), "{footprint}");
}

#[test]
fn a_command_that_is_missing_fails_or_times_out_is_named_as_old_or_new() {
    let scratch = Scratch::new();
    let refuses = |old: &str, new: &[&str], words: &[&str]| {
        scratch
            .refuses(&[&["check", "--timeout", "2s", "--against", old, "--"], new].concat(), words);
    };
    refuses("no-such-build", &["true"], &["the old command", "not found"]);
    refuses("true", &["no-such-build"], &["the new command", "not found"]);
    refuses("sh -c 'exit 7'", &["sh", "-c", "true"], &["the old command", "exit status: 7"]);
    refuses("sh -c true", &["sh", "-c", "sleep 600"], &["the new command", "timed out"]);
    refuses("sh -c 'true", &["true"], &["the old command", "quote"]);
    refuses(" ", &["true"], &["the old command", "empty"]);
    refuses("cat < nowhere", &["true"], &["sh -c"]);
    scratch.refuses(&["check", "--against", "true"], &["COMMAND"]);
    scratch
        .refuses(&["check", "--against", "true", "--baseline", "a", "--", "true"], &["--baseline"]);
    scratch.refuses(&["check", "--baseline", "a", "--turns", "runs"], &["--turns"]);
}

fn lists_children() -> bool {
    Path::new("/proc/thread-self/children").exists()
}

/// It ends at once the first time. After that it spins with a child and a daemon, which note their ids.
const ENDLESS_LATER: &str = r#"
[ -e "$1.ran" ] || exec touch "$1.ran"
spin='echo $$ >> ids; while :; do :; done'
setsid sh -c "$spin" &
sh -c "$spin" &
eval "$spin"
"#;

fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(60), "{what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn nothing_is_left_stopped_or_running_however_the_check_ends() {
    if !prerequisite::met("lists of children in /proc", lists_children()) {
        return;
    }
    for (signal, timeout) in [("INT", "10m"), ("KILL", "10m"), ("CONT", "2s")] {
        let scratch = Scratch::new();
        scratch.write("job", ENDLESS_LATER);
        scratch.write("ids", "");
        let flags = ["check", "--turns", "slices", "--timeout", timeout];
        let args = [&flags[..], &["--against", "sh job old", "--", "sh", "job", "new"]].concat();
        let check = scratch.command(&args).stderr(Stdio::piped()).spawn().unwrap();
        wait_until("six processes start", || scratch.read("ids").lines().count() == 6);
        let kill = format!("kill -{signal} {}", check.id());
        std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();

        let output = check.wait_with_output().unwrap();
        assert_eq!(output.status.code(), (signal != "KILL").then_some(2), "{signal}");
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(message.contains("command: `sh` timed out"), signal == "CONT", "{message}");
        let is_gone = |id: &str| !Path::new("/proc").join(id).exists();
        wait_until(signal, || scratch.read("ids").lines().all(is_gone));
    }
}
