//! `contend doctor`.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Scratch, repository};

/// Two sockets, each with a cache, a node and one core of two threads. CPU 0 is offline.
fn two_sockets() -> Scratch {
    let scratch = Scratch::new();
    let set = |path: &str, content: &str| {
        let path = format!("copy/sys/devices/system/{path}");
        std::fs::create_dir_all(scratch.path(&path).parent().unwrap()).unwrap();
        scratch.write(&path, content);
    };
    set("cpu/online", "1-3");
    for (cpu, socket, siblings) in [(1, 0, "1"), (2, 1, "2-3"), (3, 1, "2-3")] {
        set(&format!("node/node{socket}/cpulist"), siblings);
        set(&format!("cpu/cpu{cpu}/topology/thread_siblings_list"), siblings);
        set(&format!("cpu/cpu{cpu}/cpufreq/scaling_governor"), "powersave");
        for (file, content) in [("level", "3"), ("size", "8192K"), ("shared_cpu_list", siblings)] {
            set(&format!("cpu/cpu{cpu}/cache/index0/{file}"), content);
        }
    }
    scratch
}

#[test]
fn counts_the_parts_of_a_copied_machine() {
    let found = two_sockets().json(&["doctor", "--sysroot", "copy"]);
    let counts = ["cpus", "cores", "core_classes", "memory_nodes", "last_level_cache_bytes"];
    assert_eq!(json!(counts.map(|name| &found[name])), json!([3, 2, 1, 2, 16 << 20]));
}

#[test]
fn shows_each_cache_with_its_cores_and_siblings() {
    let scratch = two_sockets();
    let found = scratch.json(&["doctor", "--sysroot", "copy"]);
    let core = &found["machine"]["topology"]["cores"][1];
    assert_eq!(json!([core["threads"], core["node"], core["cache"]]), json!([[2, 3], 1, 1]));
    let text = scratch.text(&["doctor", "--sysroot", "copy"]);
    let has_row = |row: &str| text.lines().any(|line| line.split_whitespace().eq(row.split(' ')));
    assert!(has_row("0 8 MiB 1 1 none") && has_row("1 8 MiB 1 2 3"), "{text}");
}

#[test]
fn a_warning_comes_with_its_remedy() {
    let text = two_sockets().text(&["doctor", "--sysroot", "copy"]);
    for words in ["CPUs 1-3 on 2 cores", "16 MiB in 2 caches", "powersave", "cpupower"] {
        assert!(text.contains(words), "no {words:?} in {text}");
    }
}

#[test]
fn examines_this_machine() {
    let found = Scratch::new().json(&["doctor"]);
    let ours = std::thread::available_parallelism().unwrap().get() as u64;
    assert!(found["cpus"].as_u64().unwrap() >= ours);
    let counters = found["checks"].as_array().unwrap().iter().find(|c| c["name"] == "counters");
    assert_ne!(counters.unwrap()["status"], "unknown");
}

#[test]
fn a_folder_without_cpus_is_refused() {
    Scratch::new()
        .refuses(&["doctor", "--sysroot", "."], &["no usable CPUs", "sys/devices/system/cpu"]);
}

#[test]
fn machines_that_show_too_little_give_the_known_answers() {
    let cases = repository("tests/cases");
    let text = std::fs::read_to_string(cases.join("machines.json")).unwrap();
    for case in serde_json::from_str::<Vec<Value>>(&text).unwrap() {
        let scratch = Scratch::new();
        let mut tar = Command::new("tar");
        tar.arg("xf").arg(cases.join(case["sysroot"].as_str().unwrap()));
        assert!(
            tar.arg("--strip-components=1")
                .current_dir(scratch.path(""))
                .status()
                .unwrap()
                .success()
        );
        let copied = scratch.json(&["doctor", "--sysroot", ".", "--bundle", "bundle.json"]);
        for (field, expected) in case["expect"].as_object().unwrap() {
            assert_eq!(copied.get(field), Some(expected), "{}", case["name"]);
        }
        assert_eq!(scratch.json(&["doctor", "--sysroot", "bundle.json"]), copied);
    }
}

#[test]
fn a_bundle_replays_this_machine_and_holds_no_name_or_command_line() {
    let scratch = Scratch::new();
    let live = scratch.json(&["doctor", "--bundle", "private-words.json"]);
    let text = scratch.read("private-words.json");
    let bundle: Value = serde_json::from_str(&text).unwrap();
    assert_eq!(bundle["diagnosis"]["checks"], live["checks"]);
    assert_eq!(bundle["diagnosis"]["machine"]["name"], "");
    for words in ["private-words", "--bundle", "hostname", "Uid", "/home", "mountinfo"] {
        assert!(!text.contains(words), "{words}");
    }
    let replayed = scratch.json(&["doctor", "--sysroot", "private-words.json"]);
    for field in ["/allowed_cpus", "/sites", "/last_level_cache_bytes", "/machine/topology"] {
        assert_eq!(replayed.pointer(field).unwrap(), live.pointer(field).unwrap(), "{field}");
    }
}

#[test]
fn a_file_that_is_no_bundle_is_refused() {
    let scratch = Scratch::new();
    scratch.write("other.json", r#"{"cpus": 2}"#);
    scratch.refuses(&["doctor", "--sysroot", "other.json"], &["other.json", "doctor --bundle"]);
    scratch.write("empty.json", r#"{"files": {}}"#);
    scratch.refuses(&["doctor", "--sysroot", "empty.json"], &["empty.json", "no usable CPUs"]);
    scratch.refuses(&["doctor", "--bundle", "missing/bundle.json"], &["cannot write"]);
}
