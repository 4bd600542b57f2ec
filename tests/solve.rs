//! `contend solve`.

use contend_formats::profile::{Parameter, Profile};
use contend_formats::units::Interval;
use serde_json::{Value, json};

use crate::support::{Scratch, repository};

const EXAMPLES: [&str; 6] = [
    "network.toml",
    "star.toml",
    "task-queue.toml",
    "coherence-bus.toml",
    "hierarchy.toml",
    "hierarchy-16-way.toml",
];

fn with_examples() -> Scratch {
    let scratch = Scratch::new();
    for name in EXAMPLES {
        scratch.write(name, std::fs::read(repository("examples/models").join(name)).unwrap());
    }
    scratch
}

fn words(line: &str) -> Vec<&str> {
    std::iter::once("solve").chain(line.split(' ')).collect()
}

fn warnings(scratch: &Scratch, line: &str) -> String {
    let output = scratch.run(&words(line));
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Asserts that every value in `wanted` is in `found`.
fn assert_holds(found: &Value, wanted: &Value, tolerance: f64, at: &str) {
    match wanted {
        Value::Object(fields) => {
            for (key, field) in fields {
                assert_holds(&found[key], field, tolerance, &format!("{at}.{key}"));
            }
        }
        Value::Array(entries) => {
            assert_eq!(found.as_array().map(Vec::len), Some(entries.len()), "{at}");
            for (index, entry) in entries.iter().enumerate() {
                assert_holds(&found[index], entry, tolerance, &format!("{at}[{index}]"));
            }
        }
        Value::Number(number) => {
            let (found, wanted) = (found.as_f64().expect(at), number.as_f64().unwrap());
            assert!(
                (found - wanted).abs() <= tolerance * wanted.abs(),
                "{at}: {found}, not {wanted}"
            );
        }
        _ => assert_eq!(found, wanted, "{at}"),
    }
}

#[test]
fn every_reference_case_matches() {
    let scratch = Scratch::new();
    for model in ["star", "task-queue", "coherence-bus", "hierarchy"] {
        let cases = std::fs::read(repository(&format!("tests/reference/{model}.json"))).unwrap();
        for case in serde_json::from_slice::<Vec<Value>>(&cases).unwrap() {
            scratch.write("model.json", case["input"].to_string());
            let (found, name) = (scratch.json(&["solve", "model.json"]), case["name"].to_string());
            assert_holds(&found, &case["expect"], case["tolerance"].as_f64().unwrap(), &name);
        }
    }
}

#[test]
fn every_command_in_an_example_runs() {
    let scratch = with_examples();
    for name in EXAMPLES {
        let text = scratch.read(name);
        let commands: Vec<&str> =
            text.lines().filter_map(|line| line.strip_prefix("#   contend solve ")).collect();
        assert!(commands.len() >= 3, "{name}");
        scratch.write(name, text.replace("_000_000\n", "0_000\n"));
        for command in commands {
            assert!(scratch.text(&words(command)).lines().count() > 4, "{command}");
        }
    }
}

#[test]
fn a_sweep_gives_the_solution_at_each_value_in_every_form() {
    let scratch = with_examples();
    let line = "coherence-bus.toml --method exact,published --sweep processors=1,16 --show low.wait_cycles";
    let wanted = json!({"parameter": "processors", "values": [1, 16], "columns": [
        {"field": "low.wait_cycles", "method": "exact", "values": [15.068999, 44.542105]},
        {"field": "low.wait_cycles", "method": "published", "values": [0.06034996, 8.490929]},
    ]});
    assert_holds(&scratch.json(&words(&format!("{line} --out sweep.csv"))), &wanted, 1e-6, "sweep");
    let csv = scratch.text(&words(&format!("{line} --csv --out sweep.html")));
    assert!(
        csv.starts_with(
            "processors,low.wait_cycles (exact),low.wait_cycles (published)\n1,15.0689"
        ),
        "{csv}"
    );
    assert_eq!(scratch.read("sweep.csv"), csv);
    assert!(scratch.read("sweep.html").contains("<svg"));
    assert!(scratch.text(&words(line)).contains("44.54"));
}

#[test]
fn a_range_is_spaced_to_suit_its_field() {
    let scratch = with_examples();
    for (sweep, values) in [
        ("cores.tokens=4..1", json!([4, 3, 2, 1])),
        ("cores[0].tokens=1..4 --log --points 9", json!([1, 2, 3, 4])),
        ("memory.mu=0.1..0.4 --points 4", json!([0.1, 0.2, 0.3, 0.4])),
        ("cores[0].capacity=0.01..100 --log --points 3", json!([0.01, 1, 100])),
    ] {
        let found = scratch.json(&words(&format!("star.toml --sweep {sweep}")));
        assert_holds(&found["values"], &values, 0.0, sweep);
    }
}

#[test]
fn an_unstable_value_leaves_a_gap_in_a_sweep() {
    let scratch = with_examples();
    let line = "task-queue.toml --sweep arrival_rate=8,10";
    assert_holds(
        &scratch.json(&words(line))["columns"][0]["values"],
        &json!([1.412069, null]),
        1e-6,
        line,
    );
    assert!(warnings(&scratch, line).contains("less than 9.88948"));
}

#[test]
fn open_and_closed_agree_on_the_16_way_system() {
    let scratch = with_examples();
    let open = scratch.json(&words("hierarchy-16-way.toml"));
    let closed = json!({"method": "mva", "cpi": open["cpi"], "bottleneck": open["bottleneck"]});
    assert_holds(&open["compared"][0], &closed, 0.08, "closed");
    let fewer =
        scratch.json(&words("hierarchy-16-way.toml --set levels.L2.cross_interrogates=0.1"));
    assert!(fewer["cpi"].as_f64() < open["cpi"].as_f64());
}

#[test]
fn doubtful_results_come_with_a_warning() {
    let scratch = with_examples();
    assert_eq!(warnings(&scratch, "hierarchy.toml --method mva"), "");
    for (line, word) in [
        ("hierarchy.toml --method mva --set customers=21", "L3 array at 92.7%"),
        ("star.toml --set memory_times=constant", "exponential"),
        ("star.toml --set discipline=fifo", "weights"),
        (
            "star.toml --method simulate --set requests=5000 --set cores[0].lambda=1e-9",
            "cores[0] completed only 0",
        ),
    ] {
        let found = warnings(&scratch, line);
        assert!(found.contains(word), "{line}: {found}");
    }
}

#[test]
fn a_profile_sizes_a_pool() {
    let scratch = Scratch::new();
    let share = |task: &str, value: f64, identified| Parameter {
        name: "shared_fraction".into(),
        task: Some(task.into()),
        value: Some(value),
        interval: Interval::between(0.0, 0.1),
        identified,
        ..Parameter::default()
    };
    let parameters = vec![share("copy", 0.05, true), share("load", 0.0, false)];
    scratch.write("profile.json", Profile { parameters, ..Profile::default() }.to_json());
    scratch.write(
        "pool.toml",
        "model = 'task-queue'\narrival_rate = 8\nservice_rate = 1\ntarget_response_time = 1.5",
    );
    let line = |task| format!("pool.toml --profile profile.json --task {task}");
    assert_eq!(scratch.json(&words(&line("copy")))["shared_fraction"], 0.05);
    assert_holds(
        &scratch.json(&words(&line("load"))),
        &json!({"shared_fraction": 0.1, "cores": 14}),
        0.0,
        "bound",
    );
    assert!(warnings(&scratch, &line("load")).contains("only a bound"));
    scratch.refuses(&words(&line("triad")), &["triad", "copy, load"]);
    scratch.refuses(&words("pool.toml"), &["shared_fraction is missing", "--profile"]);
}

#[test]
fn an_impossible_file_gets_the_field_and_what_is_allowed() {
    let scratch = with_examples();
    for (name, from, to, wanted) in [
        ("star.toml", "lambda = 20.0", "lambda = -2", ["cores[1].lambda is -2", "positive"]),
        ("star.toml", "tokens = 8", "tokns = 8", ["tokns", "`tokens`"]),
        ("star.toml", "tokens = 8", "tokens = 1.5", ["cores[2].tokens", "whole number"]),
        ("star.toml", "tokens = 8", "tokens = 100000", ["sum of tokens", "262144"]),
        ("star.toml", "copies = 7", "copies = 4000000000", ["cores[1].copies", "65536"]),
        ("star.toml", "# rates", "rates", ["memory has rates", "only rates"]),
        ("star.toml", "\"star\"", "\"stat\"", ["model", "coherence-bus"]),
        ("star.toml", "model = ", "# ", ["model is missing", "task-queue"]),
        ("task-queue.toml", "= 8.0", "= 10", ["arrival_rate is 10", "less than 9.88948"]),
        ("task-queue.toml", "= 0.1", "= 10", ["shared_fraction is 10", "0 to 1"]),
        ("coherence-bus.toml", "= 16", "= 5000", ["processors is 5000", "4096"]),
        ("coherence-bus.toml", "= 300", "= 0.5", ["think_cycles is 0.5", "at least 1"]),
        ("coherence-bus.toml", "steps = 0", "steps = 999999", ["transient_steps", "100000"]),
        ("hierarchy.toml", "= 0.9", "= -1", ["servers[1].visits is -1", "positive"]),
        ("hierarchy-16-way.toml", "customers = 2", "", ["customers is missing", "closed"]),
        ("hierarchy-16-way.toml", "by = 4", "by = 3", ["servers[6].shared_by", "divisor"]),
        ("hierarchy-16-way.toml", "\"L4 hit", "\"L5 hit", ["L5 hit", "\"L4 hit\""]),
        ("hierarchy-16-way.toml", "= 0.0008", "= 0.8", ["levels[2].miss_rate", "at most 0.002"]),
    ] {
        scratch.write("bad.toml", scratch.read(name).replace(from, to));
        scratch.refuses(&["solve", "bad.toml"], &["bad.toml", wanted[0], wanted[1]]);
    }
}

#[test]
fn an_impossible_option_gets_what_is_allowed() {
    let scratch = with_examples();
    for (line, wanted) in [
        ("star.toml --method mva", ["mva", "`fluid`"]),
        ("star.toml --set memory.nu=1", ["memory.nu", "servers"]),
        ("star.toml --set cores[3].tokens=1", ["cores[3]", "3 entries"]),
        ("star.toml --sweep memory=1..2", ["not a number", "mu"]),
        ("star.toml --sweep memory.mu=a..2", ["\"a\"", "1..16"]),
        ("star.toml --sweep memory.mu=-1..2", ["memory.mu is -1", "positive"]),
        ("star.toml --sweep cores.tokens=1,2.5", ["cores.tokens is 2.5", "whole number"]),
        ("star.toml --sweep memory.mu=0..2 --log", ["--log", "above 0"]),
        ("star.toml --show cores.speed", ["speed", "slowdown"]),
        ("star.toml --out chart.png", ["chart.png", ".html"]),
        ("star.toml --profile p.json --task load", ["--profile", "task queue"]),
        ("task-queue.toml --sweep arrival_rate=20..30", ["no value", "unstable"]),
        ("hierarchy-16-way.toml --set levels.L9.miss_rate=0", ["L9", "L2, L3, L4"]),
    ] {
        scratch.refuses(&words(line), &wanted);
    }
}
