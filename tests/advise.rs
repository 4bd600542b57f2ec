//! `contend advise`, and the profile that is kept for this machine.

use std::path::PathBuf;

use contend_formats::machine::Origin;
use contend_formats::profile::Profile;
use serde_json::Value;

use crate::support::Scratch;

fn said(scratch: &Scratch, args: &[&str]) -> (Value, String) {
    let output = scratch.run(&[&["--json"], args].concat());
    let notes = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{args:?}: {notes}");
    (serde_json::from_slice(&output.stdout).unwrap(), notes)
}

/// Plants a simulated calibration as this machine's own, since a real one may find the host too busy.
fn keep_a_profile(scratch: &Scratch) -> (PathBuf, Profile) {
    scratch.text(&["calibrate", "--simulate", "desktop-8", "--budget", "25s", "--out", "."]);
    assert!(!scratch.path(".cache").exists(), "a simulated machine is not this one");
    let mut profile = Profile::load(scratch.path("profile.json")).unwrap();
    let here = scratch.json(&["doctor"]);
    profile.conditions.origin = Origin::Measured;
    profile.conditions.machine = serde_json::from_value(here["machine"].clone()).unwrap();
    let host = here["machine"]["name"].as_str().unwrap().chars().take(60);
    let stem: String =
        host.map(|c| if c.is_alphanumeric() || c == '-' { c } else { '_' }).collect();
    let path = scratch.path(&format!(".cache/contend/profile-{stem}.json"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, profile.to_json()).unwrap();
    (path, profile)
}

#[test]
fn the_kept_profile_is_named_when_used_and_never_taken_from_other_hardware() {
    let scratch = Scratch::new();
    scratch.refuses(&["predict", "load"], &["no profile yet", "contend calibrate", "--profile"]);
    let (path, profile) = keep_a_profile(&scratch);
    scratch.write("job.toml", "seconds = 2\nbandwidth_gbs = 6\n");
    for args in [&["predict", "load:2"][..], &["plan", "load"], &["report", "job.toml"]] {
        assert!(said(&scratch, args).1.contains(path.to_str().unwrap()), "{args:?}");
    }

    let changed = |change: fn(&mut contend_formats::machine::MachineDescription)| {
        let mut other = profile.clone();
        change(other.conditions.machine.as_mut().unwrap());
        std::fs::write(&path, other.to_json()).unwrap();
    };
    changed(|machine| machine.os_kernel.push('x'));
    assert!(said(&scratch, &["predict", "load"]).1.contains("calibrate` again"));
    changed(|machine| machine.cpu_model.push('x'));
    scratch.refuses(&["predict", "load"], &["other hardware", "processor"]);
    changed(|machine| machine.memory_bytes.0 /= 2);
    scratch.refuses(&["plan", "load"], &["other hardware", "memory"]);
    std::fs::write(&path, "{").unwrap();
    scratch.refuses(&["predict", "load"], &["cannot be read", "contend calibrate"]);
}

#[test]
fn a_whole_calibration_is_kept_and_one_of_chosen_cpus_is_not() {
    let scratch = Scratch::new();
    let cpu = scratch.json(&["doctor"])["allowed_cpus"][0].to_string();
    scratch.run(&["calibrate", "--budget", "2s", "--cpus", &cpu]);
    assert!(!scratch.path(".cache").exists());

    let output = scratch.run(&["calibrate", "--budget", "3s"]);
    let notes = String::from_utf8_lossy(&output.stderr);
    // Other tests may keep a core so busy that it is left out, or disturb every sample.
    let is_whole = output.status.success() && !notes.contains("was left out");
    assert_eq!(notes.contains("Kept as this machine's profile"), is_whole, "{notes}");
    assert_eq!(scratch.run(&["predict", "chase"]).status.success(), is_whole);
}

#[test]
fn commands_are_profiled_once_and_the_answer_is_that_of_predict() {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "desktop-8", "--budget", "10s", "--out", "."]);
    scratch.write("typed.toml", "name = '<db>'\nseconds = 2\nbandwidth_gbs = 6\n");
    scratch.write("count.sh", "echo >> runs");
    let args =
        ["advise", "--budget", "4s", "--profile", "profile.json", "sh count.sh", "typed.toml"];
    let (advice, notes) = said(&scratch, &args);
    assert!(notes.starts_with("This takes up to about 4 s: profile 1 program"), "{notes}");
    assert!(advice["warnings"].to_string().contains("another machine"));
    let task = "contend-advice/tasks/count_sh.json";
    let predicted = scratch.json(&["predict", "--profile", "profile.json", task, "typed.toml"]);
    assert_eq!(advice["tasks"], predicted["tasks"]);
    assert!(scratch.read("contend-advice/report.html").contains("&lt;db&gt;"));

    let runs = scratch.read("runs");
    assert!(said(&scratch, &args).1.contains("Reusing") && scratch.read("runs") == runs);
    scratch.write("count.sh", "echo >> runs # changed");
    assert!(said(&scratch, &args).1.contains("Profiling count.sh"));
}

#[test]
fn the_most_important_prediction_is_run_or_said_to_be_unchecked() {
    let scratch = Scratch::new();
    keep_a_profile(&scratch);
    let task =
        |command| format!("seconds = 0.1\nbandwidth_gbs = 6\nbusy_cores = 1\ncommand = {command}");
    scratch.write("a.toml", task("['sleep', '0.1']"));
    scratch.write("b.toml", task("['sleep', '0.11']"));
    scratch.write("fails.toml", task("['false']"));
    let (advice, notes) = said(&scratch, &["advise", "--budget", "3s", "a.toml", "b.toml"]);
    assert!(notes.contains("Using this machine's profile") && !notes.contains("calibrate this"));
    if crate::prerequisite::met("two cores", scratch.json(&["doctor"])["cores"].as_u64() > Some(1))
    {
        assert!(advice["coruns"][0]["tasks"][0]["measured_slowdown"].is_f64(), "{notes}");
    }
    let (advice, _) = said(&scratch, &["advise", "--budget", "3s", "fails.toml"]);
    assert!(advice["check"] == "unchecked" && advice["warnings"].to_string().contains("No co-run"));
}

#[test]
fn a_slip_in_any_command_is_refused_before_anything_runs() {
    let scratch = Scratch::new();
    scratch.refuses(&["advise", "touch ran", "no-such-program -x"], &["no-such-program", "quotes"]);
    scratch.refuses(&["advise", "touch ran", "sh -c 'true"], &["program 2", "quote"]);
    scratch.refuses(&["advise", "--budget", "1s", "touch ran"], &["budget", "at least"]);
    assert!(!scratch.path("ran").exists() && !scratch.path("contend-advice").exists());
    scratch.refuses(&["advise", "false"], &["cannot profile false", "exit status: 1"]);
}
