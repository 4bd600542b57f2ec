//! Placements over caches and sibling threads, from a table to `predict` and `solve`.

use serde_json::{Value, json};

use crate::support::{Scratch, repository};

/// Eight caches of four cores. One core draws 14 GB/s, a link 36 and the memory 115.
fn bandwidth(cores: u32, caches: u32, caches_per_link: u32) -> f64 {
    let capped = |demand: f64, cap: f64| (demand.powi(-8) + cap.powi(-8)).powf(-0.125);
    let links = f64::from(caches.div_ceil(caches_per_link));
    let demand = 14.0 * f64::from(cores);
    // Of queues in series, the narrower sets the pace.
    capped(demand, 36.0 * links).min(capped(demand, 115.0))
}

fn fitted(caches_per_link: u32, places: &[(u32, u32)]) -> Scratch {
    let mut table = String::from("task,cores,cache_domains,bandwidth_gbs\n");
    for &(cores, caches) in places {
        table +=
            &format!("scan,{cores},{caches},{:.2}\n", bandwidth(cores, caches, caches_per_link));
    }
    let scratch = Scratch::new();
    scratch.write("runs.csv", table);
    scratch.text(&["fit", "runs.csv", "--out", "p.json"]);
    scratch
}

const PLACES: [(u32, u32); 8] = [(1, 1), (2, 1), (4, 1), (4, 2), (8, 2), (8, 4), (8, 8), (32, 8)];

fn predicted(scratch: &Scratch, mix: &str) -> Value {
    let args: Vec<&str> =
        ["predict", "--profile", "p.json"].into_iter().chain(mix.split(' ')).collect();
    scratch.json(&args)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn holds(task: &Value, slowdown: f64) -> bool {
    (number(&task["slowdown_interval"][0])..=number(&task["slowdown_interval"][1]))
        .contains(&slowdown)
}

#[test]
fn a_table_shows_how_many_caches_share_a_link() {
    for caches_per_link in [1, 2] {
        let scratch = fitted(caches_per_link, &PLACES);
        let profile: Value = serde_json::from_str(&scratch.read("p.json")).unwrap();
        let first_link = &profile["resources"][0];
        assert_eq!(first_link["caches"].as_array().unwrap().len(), caches_per_link as usize);
        assert!(
            (number(&first_link["capacity"]["value"]) / 36.0 - 1.0).abs() < 0.05,
            "{first_link}"
        );
        for (cores, caches) in [(3, 1), (6, 2), (16, 4), (24, 6), (16, 8)] {
            let answer = predicted(&scratch, &format!("scan:{cores}@cache-domains={caches}"));
            let speed =
                |cores, caches| bandwidth(cores, caches, caches_per_link) / f64::from(cores);
            let (task, truth) = (&answer["tasks"][0], speed(1, 1) / speed(cores, caches));
            assert!((number(&task["slowdown"]) / truth - 1.0).abs() < 0.05, "{truth}: {task}");
            assert_eq!(task["cpus"], serde_json::json!([]), "a table's CPU numbers are made up");
        }
    }
}

#[test]
fn a_table_that_cannot_show_it_gives_an_interval_that_holds_both() {
    // On one cache and on all eight, four links of 36 GB/s look much like eight before a smaller memory.
    let scratch = fitted(2, &[(1, 1), (2, 1), (4, 1), (32, 8)]);
    let answer = predicted(&scratch, "scan:8@cache-domains=2");
    for caches_per_link in [1, 2] {
        let truth = 8.0 * bandwidth(1, 1, 1) / bandwidth(8, 2, caches_per_link);
        assert!(holds(&answer["tasks"][0], truth), "{truth}: {answer}");
    }
    assert!(answer["warnings"].to_string().contains("how many caches share a link"), "{answer}");
}

#[test]
fn the_default_is_the_best_way_and_the_costs_name_the_resource() {
    let scratch = fitted(2, &PLACES);
    let task = |mix| predicted(&scratch, mix)["tasks"][0].clone();
    let (spread, packed) = (task("scan:4"), task("scan:4@cache-domains=1"));
    for caches in 1..=8 {
        let placed = predicted(&scratch, &format!("scan:4@cache-domains={caches}"));
        assert!(number(&spread["slowdown"]) <= number(&placed["tasks"][0]["slowdown"]) + 1e-9);
    }
    assert_eq!(packed["costs"][0]["resources"][0], "chiplet link 0");
    assert_eq!(packed["limited_by"], "bandwidth");
    let costs: f64 =
        packed["costs"].as_array().unwrap().iter().map(|cost| number(&cost["slowdown"])).sum();
    assert!((1.0 + costs - number(&packed["slowdown"])).abs() < 1e-9, "{packed}");
}

#[test]
fn siblings_share_their_cores_tokens() {
    let scratch = Scratch::new();
    let table = "task,cores,threads_per_core,bandwidth_gbs\n\
                 scan,1,1,10\nscan,2,1,19.9\nscan,4,1,39\nscan,8,1,66\nscan,16,1,79\nscan,2,2,12.5\n";
    scratch.write("runs.csv", table);
    scratch.text(&["fit", "runs.csv", "--out", "p.json"]);
    let gbs = |mix| number(&predicted(&scratch, mix)["tasks"][0]["bandwidth_gbs"]);
    assert!((gbs("scan:4@threads-per-core=2") / 24.8 - 1.0).abs() < 0.02);
    // Past the cores, copies become siblings of their own accord, and a full memory gains nothing.
    assert!((gbs("scan:32") / gbs("scan:32@threads-per-core=2") - 1.0).abs() < 1e-9);
    assert!((gbs("scan:32") / 79.0 - 1.0).abs() < 0.05);
}

#[test]
fn siblings_follow_the_curve_that_was_measured_on_their_cores() {
    // The clock drops past four cores, which no rate table can follow, and siblings add nothing.
    let gbs = |cores: u32| f64::from(cores) * if cores <= 4 { 10.0 } else { 9.2 };
    let mut table = String::from("task,cores,threads_per_core,bandwidth_gbs\nscan,2,2,10\n");
    table.extend((1..=8).map(|cores| format!("scan,{cores},1,{}\n", gbs(cores))));
    let scratch = Scratch::new();
    scratch.write("runs.csv", table);
    scratch.text(&["fit", "runs.csv", "--out", "p.json"]);
    for cores in [4, 5] {
        let mix = format!("scan:{}@threads-per-core=2", 2 * cores);
        let slowdown = number(&predicted(&scratch, &mix)["tasks"][0]["slowdown"]);
        assert!(
            (slowdown * gbs(cores) / f64::from(20 * cores) - 1.0).abs() < 0.015,
            "{mix}: {slowdown}"
        );
        let solved = number(&scratch.json(&["solve", "p.json", &mix])["tasks"][0]["slowdown"]);
        assert!((solved / slowdown - 1.0).abs() < 1e-6, "{mix}: {solved}");
    }
}

#[test]
fn a_memory_that_was_only_reached_from_elsewhere_is_dealt_no_copies() {
    let scratch = Scratch::new();
    let table = "task,cores,bandwidth_gbs,node,memory_node,format_version\n\
                 scan,1,10,0,0,1\nscan,4,36,0,0,1\nscan,8,50,0,0,1\nscan,1,5,0,1,1\nscan,8,20,0,1,1\n";
    scratch.write("runs.csv", table);
    scratch.text(&["fit", "runs.csv", "--out", "p.json"]);
    let gbs = |mix| number(&predicted(&scratch, mix)["tasks"][0]["bandwidth_gbs"]);
    assert!((gbs("scan:8") / 50.0 - 1.0).abs() < 0.03);
    assert!((gbs("scan:8@memory=1") / 20.0 - 1.0).abs() < 0.03);
}

#[test]
fn a_place_that_the_machine_lacks_is_told_what_it_has() {
    let scratch = fitted(1, &PLACES);
    let refuses = |mix, words| scratch.refuses(&["predict", "--profile", "p.json", mix], words);
    refuses("scan:9@cache-domains=9", &["cache-domains=1 to cache-domains=8"]);
    refuses("scan:2@threads-per-core=2", &["only threads-per-core=1"]);
    refuses("scan:2@cache-domains=0", &["N from 1"]);
    for (column, value) in
        [("cache_domains", "0"), ("threads_per_core", "99"), ("cache_domains", "two")]
    {
        scratch.write("bad.csv", format!("task,cores,bandwidth_gbs,{column}\nscan,2,9,{value}\n"));
        scratch.refuses(&["fit", "bad.csv", "--out", "bad.json"], &["bad.csv:2", column]);
    }
}

#[test]
fn a_version_1_profile_of_several_caches_advises_a_new_calibration() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(repository("tests/fixtures/v1/profile.json")).unwrap();
    scratch.write("p.json", &text);
    let one_cache = predicted(&scratch, "load:4");
    assert_eq!(one_cache["warnings"], serde_json::json!([]));
    scratch.refuses(
        &["predict", "--profile", "p.json", "load:4@cache-domains=2"],
        &["contend calibrate"],
    );

    let mut profile: Value = serde_json::from_str(&text).unwrap();
    profile["conditions"]["machine"]["last_level_cache_bytes"] = (64 << 20).into();
    scratch.write("p.json", profile.to_string());
    let two_caches = predicted(&scratch, "load:4");
    assert_eq!(two_caches["tasks"], one_cache["tasks"]);
    assert!(two_caches["warnings"][0].as_str().unwrap().contains("2 last-level caches"));
}

#[test]
fn solve_agrees_with_predict_and_with_the_parameters_shown() {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "chiplet-128,slow-link=20%", "--out", "."]);
    scratch.write("p.json", scratch.read("profile.json"));
    scratch.write("job.toml", "bandwidth_gbs = 30\nbusy_cores = 6\n");
    for mix in [
        "triad:37",
        "chase load:9@cache-domains=1 store:6@threads-per-core=2",
        "copy:20@node=0,memory=1 job.toml:3 update:150",
    ] {
        let words =
            ["solve", "p.json", "--save-model", "net.json"].into_iter().chain(mix.split(' '));
        let solved = scratch.json(&words.collect::<Vec<_>>());
        assert_eq!(solved, scratch.json(&["solve", "net.json"]));
        let tasks = predicted(&scratch, mix)["tasks"].as_array().unwrap().clone();
        assert_eq!(solved["tasks"].as_array().unwrap().len(), tasks.len());
        for (index, task) in tasks.iter().enumerate() {
            let ratio = number(&solved["tasks"][index]["slowdown"]) / number(&task["slowdown"]);
            assert!((ratio - 1.0).abs() < 1e-6, "{mix}: {task} and {solved}");
        }
    }

    let profile: Value = serde_json::from_str(&scratch.read("p.json")).unwrap();
    let mut compared = 0;
    for parameter in profile["parameters"].as_array().unwrap() {
        let at_node_0 = parameter["site"]["node"] == 0 && parameter["site"]["memory_node"] == 0;
        let (list, field) = match parameter["name"].as_str().unwrap() {
            "mu" => ("resources", "mu"),
            "B" => ("resources", "servers"),
            field @ ("lambda" | "tokens") => ("flows", field),
            _ => continue,
        };
        if at_node_0 && parameter["identified"] == true {
            let solved =
                scratch.json(&["solve", "p.json", parameter["task"].as_str().unwrap_or("load")]);
            let value = number(&solved[list].as_array().unwrap().last().unwrap()[field]);
            assert!(
                (value / number(&parameter["value"]) - 1.0).abs() < 1e-9,
                "{parameter}: {value}"
            );
            compared += 1;
        }
    }
    assert!(compared >= 8, "{compared}");
}

#[test]
fn a_network_file_that_cannot_be_right_names_its_field() {
    let scratch = Scratch::new();
    let example = std::fs::read_to_string(repository("examples/models/network.toml")).unwrap();
    for (from, to, words) in [
        (
            "resource = \"right\"",
            "resource = \"rigth\"",
            ["flows[2].route[0].resource", "left, memory, right"],
        ),
        ("name = \"right\"", "name = \"left\"", ["resources[1].name", "own name"]),
        ("latency = 0.08", "delay = 0.08", ["resources[2].delay", "only for a link"]),
        ("latency = 0.08", "", ["resources[2].latency", "missing"]),
        ("tokens = 30", "tokens = -30", ["flows[0].tokens", "positive"]),
    ] {
        scratch.write("net.toml", example.replace(from, to));
        scratch.refuses(&["solve", "net.toml"], &words);
    }
    let profile = repository("tests/fixtures/v1/profile.json");
    scratch.refuses(&["solve", profile.to_str().unwrap()], &["is a profile", "load:4"]);
}

#[test]
fn programs_do_not_compete_for_a_cores_own_cache_where_no_other_is_listed() {
    let scratch = Scratch::new();
    scratch.text(&["calibrate", "--simulate", "desktop-8", "--budget", "5s", "--out", "."]);
    let misses = [(2_000_000, 3.0), (8_000_000, 0.1)]
        .map(|(bytes, gbs)| json!({"cache_bytes": bytes, "fetched_gbs": gbs}));
    scratch
        .write("job.json", json!({"bandwidth_gbs": 0.1, "cache": {"misses": misses}}).to_string());
    let mut profile: Value = serde_json::from_str(&scratch.read("profile.json")).unwrap();
    profile["topology"]["cache_bytes"] = json!([null]);
    profile["conditions"]["machine"]["last_level_cache_bytes"] = Value::Null;
    let [own_only, none] = [json!([32_768, 1 << 20]), json!([])].map(|listed| {
        profile["conditions"]["machine"]["cache_bytes"] = listed;
        scratch.write("edited.json", profile.to_string());
        scratch.json(&["predict", "--profile", "edited.json", "job.json:8"])["tasks"].clone()
    });
    assert_eq!(own_only, none);
}
