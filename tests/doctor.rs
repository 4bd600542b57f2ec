//! `contend doctor`.

use serde_json::json;

use crate::support::Scratch;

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
