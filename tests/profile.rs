//! `contend profile`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::prerequisite;
use crate::support::Scratch;

/// 2 GB in 2 s.
const COUNTS: &str = " Performance counter stats for './job':

          4,000.00 msec task-clock:u
        31,250,000      cpu_core/cache-misses/u
     <not counted>      cpu_atom/cache-misses/u

       2.000000000 seconds time elapsed
";
/// Counts from a file stand in for an instrument, so the command runs natively and nothing else does.
const QUICK: [&str; 6] =
    ["profile", "--out", "job.json", "--perf-stat", "counts.txt", "--no-cache-probes"];
const SLICED: [&str; 7] =
    ["profile", "--out", "job.json", "--perf-stat", "counts.txt", "--budget=8s", "--turns=slices"];
/// Leaves a child, a daemon and a process that ignores SIGTERM, and writes down their ids.
const FAMILY: &str = "sleep 600 & echo $! > ids
    (setsid sh -c 'echo $$ >> ids; exec sleep 600' &)
    sh -c 'trap \"\" TERM; echo $$ >> ids; exec sleep 600' &
    until [ $(wc -l < ids) = 3 ]; do sleep 0.01; done; touch ready";

fn with_counts() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("counts.txt", COUNTS);
    scratch
}

fn quick<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&QUICK, more].concat()
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let held = (0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        holds()
    });
    assert!(held, "never came to pass: {what}");
}

fn family_is_gone(scratch: &Scratch) -> bool {
    scratch.read("ids").lines().all(|id| !Path::new("/proc").join(id).exists())
}

/// Starts to profile a command that never ends, and waits until all its processes run.
fn start_family(scratch: &Scratch) -> Child {
    let script = format!("{FAMILY}; sleep 600");
    let mut command = scratch.command(&quick(&["--", "sh", "-c", &script]));
    let child = command.stderr(Stdio::piped()).spawn().unwrap();
    eventually("the command starts", || scratch.path("ready").exists());
    child
}

fn has_valgrind() -> bool {
    prerequisite::met("Valgrind", Command::new("valgrind").arg("--version").output().is_ok())
}

fn has_two_cores(scratch: &Scratch) -> bool {
    let doctor = scratch.json(&["doctor"]);
    let cores = doctor["machine"]["cores"].as_array().unwrap();
    let on_node = |node: &Value| cores.iter().filter(|core| core["node"] == *node).count();
    prerequisite::met("two cores on one node", cores.iter().any(|core| on_node(&core["node"]) > 1))
}

/// The bytes that a task moves in one run.
fn bytes(task: &Value) -> f64 {
    task["bandwidth_gbs"].as_f64().unwrap() * task["seconds"].as_f64().unwrap() * 1e9
}

#[test]
fn counts_from_elsewhere_need_no_command() {
    let scratch = with_counts();
    let task = scratch.json(&QUICK);
    let fields = ["name", "source", "seconds", "busy_cores"].map(|name| &task[name]);
    assert_eq!(json!(fields), json!(["job", "perf-stat", 2.0, 2.0]));
    let line = scratch.json(&["doctor"])["machine"]["line_bytes"].as_f64().unwrap();
    assert_eq!(task["bandwidth_gbs"], line / 64.0);
    let stored: Value = serde_json::from_str(&scratch.read("job.json")).unwrap();
    assert_eq!(stored["bandwidth_gbs"], task["bandwidth_gbs"]);
    assert!(task["conditions"]["warnings"].to_string().contains("only on Intel"), "{task}");
}

#[test]
fn a_machine_profile_gives_lambda_and_tokens_and_the_task_can_be_predicted() {
    let scratch = with_counts();
    scratch.write("runs.csv", "task,cores,bandwidth_gbs\nscan,1,12\nscan,4,41\nscan,12,58\n");
    scratch.text(&["fit", "runs.csv", "--out", "machine.json"]);
    let task = scratch.json(&quick(&["--profile", "machine.json"]));
    assert_eq!(json!([0, 1].map(|n| &task["parameters"][n]["name"])), json!(["lambda", "tokens"]));
    let mix = scratch.json(&["predict", "--profile", "machine.json", "job.json", "scan:10"]);
    assert!(mix["tasks"][0]["seconds"].as_f64().unwrap() > 2.0);
}

#[test]
fn counts_without_traffic_or_time_are_refused_before_the_command_runs() {
    let scratch = with_counts();
    scratch.write("counts.txt", "31250000,,cache-misses,2000000000,100.00,,\n");
    scratch.refuses(&QUICK, &["no run time", "duration_time"]);
    scratch.write("counts.txt", COUNTS.replace("31,250,000", "<not counted>"));
    scratch.refuses(&quick(&["--", "touch", "ran"]), &["no event that shows memory traffic"]);
    assert!(!scratch.path("ran").exists() && !scratch.path("job.json").exists());
}

#[test]
fn arguments_pass_through_no_shell_and_output_does_not_spoil_the_json() {
    let scratch = with_counts();
    let words = ["$(touch hit)", "*", "a b; touch hit", "--json", ""];
    let command = [&["sh", "-c", "printf '%s\\n' \"$@\" | tee seen", "sh"], &words[..]].concat();
    let task =
        scratch.json(&quick(&[&["--runs", "2", "--show-output", "--"], &command[..]].concat()));
    assert_eq!(Vec::from_iter(scratch.read("seen").lines()), words);
    assert!(!scratch.path("hit").exists());
    assert_eq!(task["command"], json!(command));
    assert_eq!(task["run_seconds"].as_array().unwrap().len(), 2);
}

#[test]
fn a_command_that_is_missing_fails_or_is_too_slow_gives_no_task_file() {
    let scratch = Scratch::new();
    let cases: [(&[&str], &[&str]); 6] = [
        (&["--", "no-such-program"], &["no-such-program", "not found"]),
        (&["--", "sh", "-c", "echo disk is full >&2; exit 3"], &["status: 3", "disk is full"]),
        (&["--timeout", "100ms", "--", "sleep", "600"], &["timed out", "--timeout"]),
        (&["--", "mkdir", "once"], &["run 2", "several times"]),
        (&["--cpus", "8000", "--", "true"], &["CPU 8000", "--cpus"]),
        (&["--cache-size", "1KB", "--", "true"], &["64KiB"]),
    ];
    for (args, words) in cases {
        scratch.refuses(&[&["profile", "--out", "job.json"], args].concat(), words);
        assert!(!scratch.path("job.json").exists());
    }
}

#[test]
fn an_unwritable_task_file_is_refused_before_the_command_runs() {
    let scratch = Scratch::new();
    scratch.refuses(&["profile", "--out", "no/job.json", "--", "touch", "ran"], &["no/job.json"]);
    assert!(!scratch.path("ran").exists());
}

#[test]
fn what_a_command_leaves_running_is_ended() {
    let scratch = with_counts();
    let task = scratch.json(&quick(&["--runs", "1", "--", "sh", "-c", FAMILY]));
    assert!(family_is_gone(&scratch));
    assert!(task["conditions"]["warnings"].to_string().contains("left processes running"));
}

#[test]
fn no_process_outlives_ctrl_c() {
    let scratch = with_counts();
    let contend = start_family(&scratch);
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -INT {}", contend.id()))
            .status()
            .unwrap()
            .success()
    );
    let output = contend.wait_with_output().unwrap();
    assert!(family_is_gone(&scratch) && !scratch.path("job.json").exists());
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"));
}

#[test]
fn no_process_outlives_a_kill() {
    let scratch = with_counts();
    let mut contend = start_family(&scratch);
    contend.kill().unwrap();
    contend.wait().unwrap();
    eventually("all its processes end", || family_is_gone(&scratch));
}

#[test]
fn a_command_that_takes_the_host_lock_itself_does_not_wait_for_ours() {
    let scratch = with_counts();
    let inner = [
        "--perf-stat",
        "counts.txt",
        "--out",
        "inner.json",
        "--no-cache-probes",
        "--runs",
        "1",
        "--",
        "true",
    ];
    let outer = ["--runs", "1", "--timeout", "60s", "--", env!("CARGO_BIN_EXE_contend"), "profile"];
    scratch.text(&quick(&[&outer[..], &inner].concat()));
    assert!(scratch.path("inner.json").exists());
}

#[test]
fn a_program_of_known_traffic_is_counted_and_its_resident_twin_shows_none() {
    if !has_valgrind() {
        return;
    }
    let scratch = Scratch::new();
    scratch.build_sweep();
    let profile = |command: &[&str]| {
        let options = [
            "--no-cache-probes",
            "--instrument",
            "cachegrind",
            "--cache-size",
            "1MiB",
            "--runs",
            "1",
            "--",
        ];
        scratch.json(&[&["profile", "--out", "job.json"], &options[..], command].concat())
    };
    // The array is filled, which moves each line twice, and is then read three times.
    let known = f64::from(32 << 20) * (2.0 + 3.0);
    let task = profile(&["sh", "-c", "./sweep read 32768 3; true"]);
    assert!((bytes(&task) / known - 1.0).abs() < 0.2, "{task}");
    assert!((task["write_share"].as_f64().unwrap() - 0.2).abs() < 0.02, "{task}");
    assert!(bytes(&profile(&["./sweep", "read", "256", "384"])) < 0.05 * known);
    // An update's write-backs are counted or, if the run was too slow for them to matter, allowed for.
    let task = profile(&["./sweep", "update", "32768", "3"]);
    let most = task["bandwidth_interval"][1].as_f64().unwrap() * task["seconds"].as_f64().unwrap();
    assert!(most * 1e9 > f64::from(32 << 20) * 8.0, "{task}");
}

#[test]
fn probes_take_over_when_valgrind_cannot_run_the_program() {
    let scratch = Scratch::new();
    if !has_two_cores(&scratch) {
        return;
    }
    scratch.write(
        "valgrind",
        "#!/bin/sh\n[ $1 = --version ] || { echo unhandled instruction >&2; exit 1; }",
    );
    std::fs::set_permissions(scratch.path("valgrind"), PermissionsExt::from_mode(0o755)).unwrap();
    let args = [
        "--json", "profile", "--out", "job.json", "--runs", "1", "--budget", "6s", "--", "/bin/sh",
        "-c", ":",
    ];
    let output = scratch.command(&args).env("PATH", scratch.path("")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    let task: Value = serde_json::from_slice(&output.stdout).expect(&said);
    if task["source"] == "counters" {
        return;
    }
    assert!(said.contains("is slow") && said.contains("unhandled instruction"), "{said}");
    assert_eq!(task["source"], "probes");
    assert!(task["cache"]["probes"][0]["slowdowns"][0].is_number(), "{task}");
    assert_eq!(task["bandwidth_gbs"], task["bandwidth_interval"][1]);
    assert!(task["bandwidth_gbs"].as_f64().unwrap() > 0.0);
}

#[test]
fn valgrind_is_kept_from_asking_a_server_for_symbols() {
    let scratch = Scratch::new();
    let note = "echo \"${DEBUGINFOD_URLS-unset}\" >";
    scratch.write("valgrind", format!("#!/bin/sh\n{note} simulated"));
    std::fs::set_permissions(scratch.path("valgrind"), PermissionsExt::from_mode(0o755)).unwrap();
    let args =
        ["profile", "--out=job.json", "--instrument=cachegrind", "--runs=1", "--no-cache-probes"];
    let mut command = scratch.command(&args);
    command.args(["--", "/bin/sh", "-c", &format!("{note} native")]);
    command.env("PATH", scratch.path("")).env("DEBUGINFOD_URLS", "a-server").output().unwrap();
    assert_eq!(["native", "simulated"].map(|run| scratch.read(run)), ["a-server\n", "unset\n"]);
}

#[test]
fn the_limit_on_open_files_is_raised_for_contend_and_not_for_the_program() {
    let scratch = with_counts();
    // The program's parent is the supervisor, which has contend's own limit.
    let program = "ulimit -Sn > own; grep 'open files' /proc/$PPID/limits > parents";
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -Sn 64; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_contend")]);
    shell.args(quick(&["--runs=1", "--", "sh", "-c", program]));
    let output = shell.current_dir(scratch.path("")).env("CONTEND_LOCK", "off").output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_eq!(scratch.read("own"), "64\n");
    let parents = scratch.read("parents");
    let limits: Vec<&str> = parents.split_whitespace().skip(3).collect();
    assert_eq!(limits[0], limits[1], "{parents}");
}

#[test]
fn an_instrument_that_is_not_there_is_refused_with_the_others() {
    let scratch = Scratch::new();
    let args = ["profile", "--out", "job.json", "--instrument", "cachegrind", "--", "/bin/sh"];
    let output = scratch.command(&args).env("PATH", scratch.path("")).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("not installed; install it"));
}

#[test]
fn probes_of_the_cache_are_taken_in_slices_and_predicted_from() {
    let scratch = with_counts();
    if !has_two_cores(&scratch) {
        return;
    }
    let command = ["--", "sh", "-c", "i=0; while [ $i -lt 50000 ]; do i=$((i+1)); done"];
    let shown = scratch.text(&[&SLICED[..], &command].concat());
    assert!(shown.contains("a stream of") && shown.contains("time slices"), "{shown}");
    scratch.write("runs.csv", "task,cores,bandwidth_gbs\nscan,1,12\nscan,4,41\nscan,12,58\n");
    scratch.text(&["fit", "runs.csv", "--out", "machine.json"]);
    let mix = scratch.json(&["predict", "--profile", "machine.json", "job.json", "scan"]);
    assert!(mix["tasks"][0]["slowdown"].as_f64() >= Some(1.0), "{mix}");
    assert!(!mix.to_string().contains("says nothing of the cache"), "{mix}");

    let corun =
        ["corun", "--profile", "machine.json", "--rounds", "2", "--out", "mix.csv", "job.json:2"];
    assert!(String::from_utf8_lossy(&scratch.run(&corun).stderr).contains("in time slices"));
    assert_eq!(scratch.read("mix.csv").lines().count(), 1 + 2 * 2);
}

#[test]
fn copies_that_clash_in_slices_are_timed_in_whole_runs() {
    let scratch = with_counts();
    if !has_two_cores(&scratch) {
        return;
    }
    // The lock is gone with its holder, however that ends.
    let command = ["--", "flock", "--nonblock", "lock", "sleep", "0.2"];
    let task = scratch.json(&[&SLICED[..], &command].concat());
    assert_eq!(task["cache"]["sliced"], false);
    assert!(task["conditions"]["warnings"].to_string().contains("several copies"), "{task}");
}

#[test]
fn with_one_cpu_it_says_what_it_could_not_learn() {
    let scratch = with_counts();
    let cpu = scratch.json(&["doctor"])["machine"]["cores"][0]["cpu"].to_string();
    let options = ["profile", "--out", "job.json", "--perf-stat", "counts.txt", "--cpus", &cpu];
    let task = scratch.json(&[&options[..], &["--", "true"]].concat());
    assert!(task["conditions"]["warnings"].to_string().contains("No second core"), "{task}");
    assert!(task["cache"].is_null());
}
