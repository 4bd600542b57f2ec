//! `contend plan`, checked against `predict` and against a real shell.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::sync::OnceLock;

use contend_calibration::predict::{MixEntry, Task, deal};
use contend_experiment::note_binding_forbidden;
use contend_formats::profile::Profile;
use serde_json::{Value, json};

use crate::support::{Scratch, repository};

const SERVER: &str = "--profile=server.json";
const HYBRID: &str = "--profile=hybrid.json";
const CHIPLETS: &str = "--profile=chiplets.json";
const IMPORTED: &str = "--profile=imported.json";

/// A folder with three simulated profiles, an imported one, and two programs.
fn scratch() -> Scratch {
    static PROFILES: OnceLock<[String; 4]> = OnceLock::new();
    let profiles = PROFILES.get_or_init(|| {
        let dir = Scratch::new();
        dir.text(&["calibrate", "--simulate", "server-64", "--budget", "20s", "--out", "a"]);
        dir.text(&["calibrate", "--simulate", "hybrid-8", "--budget", "20s", "--out", "b"]);
        dir.text(&["calibrate", "--simulate", "chiplet-16", "--out", "d"]);
        dir.write("rows.csv", "task,cores,bandwidth_gbs\nload,1,12\nload,4,41\nload,12,58\n");
        dir.text(&["fit", "rows.csv", "--out", "c.json"]);
        ["a/profile.json", "b/profile.json", "c.json", "d/profile.json"].map(|name| dir.read(name))
    });
    let dir = Scratch::new();
    for (name, profile) in
        ["server.json", "hybrid.json", "imported.json", "chiplets.json"].iter().zip(profiles)
    {
        dir.write(name, profile);
    }
    let db = json!({"command": ["db"], "seconds": 2, "bandwidth_gbs": 1.0, "stall_share": 0.8});
    let zip = json!({"command": ["zip"], "seconds": 9, "bandwidth_gbs": 30, "busy_cores": 3.1});
    dir.write("db.json", db.to_string());
    dir.write("zip.json", zip.to_string());
    dir
}

fn plan(dir: &Scratch, args: &[&str]) -> Value {
    dir.json(&[&["plan"], args].concat())
}

fn predict(dir: &Scratch, profile: &str, tasks: &[String]) -> Value {
    let tasks: Vec<&str> = tasks.iter().map(String::as_str).collect();
    dir.json(&[&["predict", profile], &tasks[..]].concat())
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

fn figure(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The largest of one figure over a prediction's tasks.
fn worst(prediction: &Value, pointer: &str) -> f64 {
    let figures = items(&prediction["tasks"]).iter().map(|task| task.pointer(pointer).unwrap());
    figures.map(figure).fold(0.0, f64::max)
}

/// Placed copies, as `predict` takes them.
fn spelt(name: &str, placed: &Value) -> String {
    let file = if ["db", "zip"].contains(&name) { ".json" } else { "" };
    let [node, class, memory] = ["node", "class", "memory_node"].map(|key| &placed["site"][key]);
    format!("{name}{file}:{}@node={node},class={class},memory={memory}", placed["copies"])
}

#[test]
fn the_most_copies_are_within_the_limit_and_one_more_is_not() {
    let dir = scratch();
    let plan = plan(&dir, &[IMPORTED, "load", "--max-slowdown", "60%"]);
    let task = &plan["machines"][0]["tasks"][0];
    let at = |copies: f64| predict(&dir, IMPORTED, &[format!("load:{copies}")]);
    for (count, pointer) in [("most_copies", "/slowdown"), ("safe_copies", "/slowdown_interval/1")]
    {
        let copies = figure(&task[count]["copies"]);
        assert_eq!(worst(&at(copies), pointer), figure(task[count].pointer(pointer).unwrap()));
        assert!(worst(&at(copies), pointer) <= 1.6 && worst(&at(copies + 1.0), pointer) > 1.6);
    }
    assert_eq!(plan["placement"]["jobs"], task["most_copies"]["copies"]);

    let work = |copies: f64| copies / worst(&at(copies), "/slowdown");
    let best = (1..=12).map(|copies| work(copies.into())).fold(0.0, f64::max);
    assert!((figure(&task["best_throughput"]["throughput"]) / best - 1.0).abs() < 1e-6);
    let near = figure(&task["near_best_throughput"]["copies"]);
    assert!(work(near) >= 0.95 * best && work(near - 1.0) < 0.95 * best);
}

#[test]
fn a_placement_has_predicts_figures_and_warnings_and_shares_no_cpu() {
    let dir = scratch();
    let mix = ["db.json:3", "zip.json:4", "triad:9", "chase:4@node=1,memory=0"];
    let plan = plan(&dir, &[&[SERVER], &mix[..]].concat());
    let groups = items(&plan["placement"]["groups"]);
    let tasks: Vec<_> = groups.iter().map(|at| spelt(at["name"].as_str().unwrap(), at)).collect();
    let prediction = predict(&dir, SERVER, &tasks);
    for (group, predicted) in groups.iter().zip(items(&prediction["tasks"])) {
        for field in ["slowdown", "slowdown_interval", "seconds"] {
            assert_eq!(group[field], predicted[field], "{field}");
        }
    }
    assert!(items(&prediction["warnings"]).iter().all(|w| items(&plan["warnings"]).contains(w)));
    assert!(tasks.contains(&"chase:4@node=1,class=0,memory=0".into()));

    let mut cpus = std::collections::BTreeSet::new();
    for group in groups {
        for cpu in items(&group["cpus"]).iter().map(|cpu| cpu.as_u64().unwrap()) {
            assert!(cpus.insert(cpu) && group["site"]["node"] == cpu / 32);
        }
    }
    assert_eq!(cpus.len(), 3 + 4 * 3 + 9 + 4);
    assert!(plan["scripts"][0].as_str().unwrap().contains("numactl --physcpubind="));
    assert!(dir.text(&["plan", SERVER, "load"]).contains("simulated"));
}

#[test]
fn no_split_that_predict_can_be_asked_is_better() {
    let dir = scratch();
    let placement = plan(&dir, &[SERVER, "chase:2", "triad:9"])["placement"].clone();
    let split = |(chases, triads): (u32, u32)| {
        let parts = [
            ("chase", chases, 0),
            ("chase", 2 - chases, 1),
            ("triad", triads, 0),
            ("triad", 9 - triads, 1),
        ];
        let parts = parts.iter().filter(|part| part.1 > 0);
        let tasks: Vec<_> =
            parts.map(|(task, n, node)| format!("{task}:{n}@node={node}")).collect();
        worst(&predict(&dir, SERVER, &tasks), "/slowdown")
    };
    let splits = (0..=2).flat_map(|chases| (3..=6).map(move |triads| (chases, triads)));
    let least = splits.map(split).fold(f64::MAX, f64::min);
    assert!((figure(&placement["worst_slowdown"]) - least).abs() < 1e-9);
    assert!((figure(&placement["round_robin_slowdown"]) - split((1, 5))).abs() < 1e-9);
    assert_eq!(placement["proved_optimal"], true);
}

#[test]
fn jobs_that_outnumber_the_cores_run_in_rounds_or_on_more_machines() {
    let dir = scratch();
    let one = plan(&dir, &[HYBRID, "load:11"]);
    assert_eq!(one["placement"]["rounds"], 2);
    assert!(one["warnings"].to_string().contains("2 rounds"));
    assert_eq!(one["scripts"][0].as_str().unwrap().matches("wait\n").count(), 2);

    let two = plan(&dir, &[HYBRID, HYBRID, "load:11"]);
    assert_eq!(two["placement"]["rounds"], 1);
    assert_eq!(two["placement"]["worst_slowdown"], one["placement"]["worst_slowdown"]);
    assert_ne!(two["machines"][0]["name"], two["machines"][1]["name"]);

    let gentle = plan(&dir, &[HYBRID, "load:11", "--rounds", "4"])["placement"].clone();
    assert!(figure(&gentle["worst_slowdown"]) < figure(&one["placement"]["worst_slowdown"]));
    assert!(items(&gentle["groups"]).iter().all(|group| group["site"]["class"] == 0));
}

#[test]
fn a_task_that_one_machine_lacks_goes_to_the_other() {
    let plan = plan(&scratch(), &[IMPORTED, HYBRID, "triad:2", "load:2"]);
    let mut triads = items(&plan["placement"]["groups"]).iter().filter(|at| at["name"] == "triad");
    assert_eq!(triads.next().unwrap()["machine"], plan["machines"][1]["name"]);
    assert!(plan["warnings"].to_string().contains("left to the others"));
}

#[test]
fn an_imported_profile_has_no_cpus_or_commands_of_its_own() {
    let dir = scratch();
    let script = |args: &[&str]| plan(&dir, args)["scripts"][0].as_str().unwrap().to_owned();
    let unnamed = script(&[IMPORTED, "db.json", "load"]);
    assert!(unnamed.contains("\nnumactl --cpunodebind=0 --membind=0 -- db &\n"), "{unnamed}");
    assert!(!unnamed.contains("contend bench") && unnamed.contains("COMMAND-OF load"));
    let named = script(&[IMPORTED, "zip.json:2", "--cpus", "2-3,8-11"]);
    assert!(named.contains("taskset -c 2-3,8 zip &\ntaskset -c 9-11 zip &\n"), "{named}");
}

#[test]
fn workers_slow_each_other_as_predicted() {
    let dir = scratch();
    let workers = |rate: &str| {
        let args = [IMPORTED, "load", "--run-time", "500ms", "--arrival-rate", rate];
        plan(&dir, &args)["machines"][0]["tasks"][0]["workers"].clone()
    };
    // The load is 3.8 jobs at once. Four workers would do without contention, but get 41/12 done.
    assert_eq!(workers("456/min")["fewest_stable"]["workers"], 5);
    let light = workers("4");
    assert!(figure(&light["needed"]["response_seconds"]) <= 1.0);
    assert!((figure(&light["max_arrival_rate"]) / (2.0 * 58.0 / 12.0) - 1.0).abs() < 0.05);
    assert_eq!(workers("20")["fewest_stable"], Value::Null);
    let program = dir.text(&["plan", SERVER, "db.json", "--arrival-rate", "3"]);
    assert!(program.contains("2.00 s each") && program.contains("to keep up: 7 workers"));
}

/// The CPUs of all a plan's groups of one task.
fn cpus(plan: &Value, task: &str) -> Vec<u64> {
    let groups = items(&plan["placement"]["groups"]).iter().filter(|group| group["name"] == task);
    sorted(groups.map(|group| &group["cpus"]))
}

fn sorted<'a>(lists: impl Iterator<Item = &'a Value>) -> Vec<u64> {
    let mut cpus: Vec<u64> = lists.flat_map(items).map(|cpu| cpu.as_u64().unwrap()).collect();
    cpus.sort_unstable();
    cpus
}

#[test]
fn four_hungry_jobs_go_two_to_a_chiplet() {
    let dir = scratch();
    let found = plan(&dir, &[CHIPLETS, "load:4"]);
    let placement = &found["placement"];
    assert_eq!(cpus(&found, "load"), [0, 1, 8, 9]);
    assert_eq!(placement["groups"][0]["caches"], json!([0, 1]));
    assert_eq!(placement["proved_optimal"], true);
    let packed = worst(&predict(&dir, CHIPLETS, &["load:4@cache-domains=1".into()]), "/slowdown");
    assert!((figure(&placement["packed_slowdown"]) - packed).abs() < 1e-6);
    assert!(packed > 1.2 * figure(&placement["worst_slowdown"]));

    let unlike = plan(&dir, &[CHIPLETS, "load", "triad", "copy", "update"]);
    let groups = items(&unlike["placement"]["groups"]);
    assert_eq!(sorted(groups.iter().map(|group| &group["caches"])), [0, 0, 1, 1]);
}

#[test]
fn a_job_bound_by_latency_gets_a_chiplet_of_its_own() {
    let found = plan(&scratch(), &[CHIPLETS, "chase", "triad:3"]);
    let chiplet = cpus(&found, "chase")[0] / 8;
    assert!(cpus(&found, "triad").iter().all(|cpu| cpu / 8 != chiplet));
    let placement = &found["placement"];
    assert!(figure(&placement["worst_slowdown"]) < figure(&placement["round_robin_slowdown"]));
}

#[test]
fn a_slow_link_gets_fewer_jobs() {
    let dir = Scratch::new();
    dir.text(&["calibrate", "--simulate", "chiplet-16,slow-link=50%", "--out", "."]);
    for tasks in [&["load:6"][..], &["load:3", "triad:3"]] {
        let found = plan(&dir, &[&["--profile=profile.json"], tasks].concat());
        let all = [cpus(&found, "load"), cpus(&found, "triad")].concat();
        assert_ne!(all.iter().filter(|&&cpu| cpu < 8).count(), 3, "{tasks:?}");
        let placement = &found["placement"];
        assert!(figure(&placement["worst_slowdown"]) < figure(&placement["round_robin_slowdown"]));
    }
}

#[test]
fn copies_of_one_task_get_the_cores_and_the_slowdown_of_predict_and_corun() {
    let dir = scratch();
    let places = ["load:6@cache-domains=1", "load:5@cache-domains=2", "load:6@threads-per-core=2"];
    for task in ["load:5", "triad:16", "chase:24", "zip.json:3"].iter().chain(&places) {
        let group = plan(&dir, &[CHIPLETS, task])["placement"]["groups"][0].clone();
        let row = dir.json(&["predict", CHIPLETS, task])["tasks"][0].clone();
        assert_eq!(json!(sorted(items(&row["cpus"]).iter())), group["cpus"], "{task}");
        assert_eq!(row["slowdown"], group["slowdown"], "{task}");
        assert_eq!(row["slowdown_interval"], group["slowdown_interval"], "{task}");
    }
    // `corun` needs the machine itself. It runs on `predict`'s CPUs, or else on those of `deal`.
    let topology = Profile::load(dir.path("chiplets.json")).unwrap().topology.unwrap();
    for (copies, place) in [(5, "node=0"), (6, "cache-domains=1"), (6, "threads-per-core=2")] {
        let entry = MixEntry::new(Task::Named("load".into()), copies, place.parse().unwrap());
        let dealt = json!(deal(&topology, &[entry]).unwrap()[0]);
        let found = plan(&dir, &[CHIPLETS, &format!("load:{copies}@{place}")]);
        assert_eq!(cpus(&found, "load"), sorted(items(&dealt).iter()), "{place}");
    }
    // Three copies on one link are slowed more than the two on the other.
    let uneven = plan(&dir, &[CHIPLETS, "load:5"])["placement"].clone();
    assert!(figure(&uneven["worst_slowdown"]) > 1.01 * figure(&uneven["groups"][0]["slowdown"]));
}

#[test]
fn siblings_are_used_where_they_beat_a_further_round() {
    let dir = scratch();
    let (chase, load) = (plan(&dir, &[CHIPLETS, "chase:24"]), plan(&dir, &[CHIPLETS, "load:24"]));
    let verdict = |plan: &Value| plan["machines"][0]["tasks"][0]["siblings"]["worthwhile"].clone();
    assert_eq!((verdict(&chase), verdict(&load)), (json!(true), json!(false)));
    assert_eq!(chase["placement"]["rounds"], 1);
    assert_eq!(load["placement"]["rounds"], 2);
    assert!(chase["scripts"][0].as_str().unwrap().contains("--threads 24 --cpus 0-19,24-27"));
    assert_eq!(plan(&dir, &[CHIPLETS, "chase:24@threads-per-core=1"])["placement"]["rounds"], 2);

    let named = plan(&dir, &[CHIPLETS, "chase:4", "--cpus", "0,16-17,25"]);
    assert_eq!(cpus(&named, "chase"), [0, 16, 17, 25]);
    assert_eq!(named["machines"][0]["cores"], 3);
}

#[test]
fn a_mix_keeps_each_tasks_place_and_shares_no_cpu() {
    let mix = ["load:4@threads-per-core=2", "triad:2@cache-domains=2", "db.json:3", "zip.json"];
    let found = plan(&scratch(), &[&[CHIPLETS], &mix[..]].concat());
    let load = cpus(&found, "load");
    assert_eq!([load[0] + 16, load[1] + 16], load[2..]);
    assert_eq!(cpus(&found, "triad").iter().map(|cpu| cpu / 8).collect::<Vec<_>>(), [0, 1]);
    let mut all = ["load", "triad", "db", "zip"].map(|task| cpus(&found, task)).concat();
    all.sort_unstable();
    all.dedup();
    assert_eq!(all.len(), 4 + 2 + 3 + 3);
}

#[test]
fn a_program_may_be_wider_than_a_chiplet_a_class_or_a_node() {
    let dir = scratch();
    let with_width = |profile: &str, width: u32, others: &[&str]| {
        let xz = json!({"command": ["xz"], "bandwidth_gbs": 20, "busy_cores": width});
        dir.write("xz.json", xz.to_string());
        plan(&dir, &[&[profile, "xz.json:1"], others].concat())
    };
    for (profile, width, line) in [
        (CHIPLETS, 12, "taskset -c 0-5,8-13 xz &"),
        (CHIPLETS, 32, "taskset -c 0-31 xz &"),
        (HYBRID, 6, "taskset -c 0-5 xz &"),
        (SERVER, 64, "numactl --physcpubind=0-63 --localalloc -- xz &"),
    ] {
        let script = with_width(profile, width, &[])["scripts"][0].clone();
        assert!(script.as_str().unwrap().contains(line), "{script}");
    }
    let beside = with_width(CHIPLETS, 32, &["db.json:2@node=0"])["placement"].clone();
    assert_eq!(beside["rounds"], 2);
}

#[test]
fn a_kernel_on_remote_memory_is_told_its_node() {
    let dir = scratch();
    let script = |task| plan(&dir, &[SERVER, task])["scripts"][0].to_string();
    assert!(script("load:2@node=0,memory=1").contains("--threads 2 --memory-node 1"));
    assert!(!script("load:2@node=1").contains("--memory-node"));
}

#[test]
fn where_binding_was_forbidden_local_jobs_are_only_pinned_and_remote_ones_warned_of() {
    let dir = scratch();
    let mut profile = Profile::load(dir.path("server.json")).unwrap();
    note_binding_forbidden(profile.conditions.machine.as_mut().unwrap());
    dir.write("server.json", profile.to_json());
    let local = plan(&dir, &[SERVER, "db.json:2"]).to_string();
    assert!(
        local.contains("taskset -c") && !local.contains("numactl") && !local.contains("SYS_NICE")
    );
    let remote = plan(&dir, &[SERVER, "db.json:2@node=0,memory=1"]);
    assert!(remote["warnings"].to_string().contains("SYS_NICE"), "{remote}");
}

#[test]
fn a_stall_share_that_the_traffic_cannot_account_for_is_left_out() {
    let dir = scratch();
    let beside_streams = |stall_share: Option<f64>| {
        let job = json!({"name": "job", "bandwidth_gbs": 0.03, "stall_share": stall_share});
        dir.write("job.json", job.to_string());
        predict(&dir, SERVER, &["job.json@node=0".into(), "load:31@node=0".into()])
    };
    let (counted, uncounted) = (beside_streams(Some(0.6)), beside_streams(None));
    assert_eq!(counted["tasks"], uncounted["tasks"]);
    assert!(counted["warnings"].to_string().contains("too little traffic for its stall share"));
    assert_ne!(beside_streams(Some(0.04))["tasks"], uncounted["tasks"]);
}

#[test]
fn a_version_1_profile_plans_as_the_first_release_did() {
    let profile = format!("--profile={}", repository("tests/fixtures/v1/two-nodes.json").display());
    let dir = scratch();
    let found = plan(&dir, &[&profile, "chase:2", "triad:9"]);
    let placement = &found["placement"];
    assert!((figure(&placement["worst_slowdown"]) - 1.0668060).abs() < 1e-6);
    assert_eq!(cpus(&found, "chase"), [0, 1]);
    assert_eq!(placement["proved_optimal"], true);
    dir.refuses(&["plan", &profile, "load@threads-per-core=2"], &["contend calibrate"]);
}

#[test]
fn a_shell_gives_the_program_its_words_unchanged() {
    let dir = scratch();
    let words =
        ["a b", "it's $(touch pwned); `x` *", "", "-n", "tab\t\u{1b}[2J", "two\nlines\n", "é~"];
    let folder = dir.path("it's; a folder");
    std::fs::create_dir(&folder).unwrap();
    let name = "x\ntouch pwned; $(touch pwned)";
    let job = json!({"name": name, "command": words, "directory": folder, "bandwidth_gbs": 1});
    dir.write("job.json", job.to_string());
    dir.write("bare.json", json!({"name": name, "bandwidth_gbs": 2}).to_string());
    dir.write("taskset", "#!/bin/sh\nshift 2\nprintf '%s\\0' \"$@\" > words\n");
    std::fs::set_permissions(dir.path("taskset"), PermissionsExt::from_mode(0o755)).unwrap();

    let script = plan(&dir, &[HYBRID, "job.json", "bare.json"])["scripts"][0].clone();
    let script = script.as_str().unwrap();
    assert!(!script.contains(['\t', '\u{1b}']));
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", script]).current_dir(dir.path("")).env("PATH", dir.path(""));
    let ran = shell.output().unwrap();
    assert_eq!(String::from_utf8_lossy(&ran.stderr), "");
    assert_eq!(dir.read("it's; a folder/words"), words.join("\0") + "\0");
}

#[test]
fn bad_questions_name_the_cause_and_the_remedy() {
    let dir = scratch();
    dir.write("wide.json", r#"{"bandwidth_gbs": 9, "busy_cores": 9}"#);
    let cases: [(&[&str], &[&str]); 11] = [
        (&["lode"], &["lode", "triad"]),
        (&["load", "--max-slowdown", "0.2"], &["1.2 or 20%"]),
        (&["load", "--arrival-rate", "2"], &["no run time", "--run-time"]),
        (&["load", "--run-time", "2s"], &["--arrival-rate"]),
        (&["load:4000000000", "load:4000000000"], &["limit is 16384"]),
        (&["load", "--rounds", "0"], &["--rounds"]),
        (&["load", "--cpus", "7-8"], &["no CPU 8", "0-7"]),
        (&["load@node=3"], &["node=0,class=1"]),
        (&["load@cache-domains=2"], &["only cache-domains=1"]),
        (&["load@threads-per-core=2"], &["only threads-per-core=1"]),
        (&["wide.json"], &["9 cores", "only 8", "fewer threads"]),
    ];
    for (args, words) in cases {
        dir.refuses(&[&["plan", HYBRID], args].concat(), words);
    }
}
