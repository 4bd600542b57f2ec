//! `contend report`.

use contend_formats::machine::{MachineDescription, Origin};
use contend_formats::profile::Profile;
use contend_formats::units::Gbs;

use crate::support::{Scratch, repository};

/// A profile that holds only a host name and a peak.
fn profile(host: &str, peak: f64) -> String {
    let mut profile = Profile::default();
    profile.conditions.origin = Origin::Measured;
    profile.conditions.machine = Some(MachineDescription {
        name: host.into(),
        cpu_model: "CPU".into(),
        ..MachineDescription::default()
    });
    profile.headline.peak_bandwidth_gbs = Some(Gbs(peak));
    profile.headline.saturated = true;
    profile.to_json()
}

/// A folder `nodes` as the Slurm script leaves it. Node 1 has lost a channel.
fn nodes(count: u32) -> Scratch {
    let scratch = Scratch::new();
    for index in 0..count {
        let peak = if index == 1 { 175.0 } else { 200.0 + f64::from(index) / 10.0 };
        std::fs::create_dir_all(scratch.path(&format!("nodes/n{index}"))).unwrap();
        scratch
            .write(&format!("nodes/n{index}/profile.json"), profile(&format!("host{index}"), peak));
    }
    scratch
}

#[test]
fn the_number_of_profiles_chooses_the_view() {
    for (count, view, title) in [
        (1, "machine", "Memory contention on host0"),
        (2, "comparison", "2 profiles side by side"),
        (8, "comparison", "8 profiles side by side"),
        (9, "fleet", "A fleet of 9 nodes"),
    ] {
        let scratch = nodes(count);
        let result = scratch.json(&["report", "nodes", "--out", "page.html"]);
        assert_eq!((&result["view"], &result["report"]), (&view.into(), &"page.html".into()));
        assert!(scratch.read("page.html").contains(title));
    }
}

#[test]
fn an_outlier_is_named_among_few_nodes_and_among_many() {
    for count in [4, 20] {
        let scratch = nodes(count);
        let text = scratch.text(&["report", "nodes"]);
        assert!(
            text.contains("1 outlier\nhost1\n") && text.contains("dead memory channel"),
            "{text}"
        );
        assert!(scratch.read("report.html").contains("<b>host1</b> stands out"));
        let result = scratch.json(&["report", "nodes"]);
        let ranking = result["groups"][0]["nodes"].as_array().unwrap();
        assert_eq!(ranking[0]["name"], format!("host{}", count - 1));
        assert_eq!(ranking.last().unwrap()["name"], "host1");
    }
}

#[test]
fn a_node_with_a_slow_link_is_found_and_the_link_named() {
    let scratch = Scratch::new();
    let calibrate = |host: &str, settings: &str| {
        let machine = format!("chiplet-16,host={host},{settings}");
        let out = format!("nodes/{host}");
        scratch.text(&["calibrate", "--simulate", &machine, "--budget", "20s", "--out", &out]);
    };
    for seed in 1..=3 {
        calibrate(&format!("sound{seed}"), &format!("seed={seed}"));
    }
    assert_eq!(scratch.json(&["report", "nodes"])["outliers"], serde_json::json!([]));

    calibrate("faulty", "seed=4,slow-link=20%");
    let text = scratch.text(&["report", "nodes"]);
    assert!(text.contains("1 outlier\nfaulty") && text.contains("Its chiplet link 1 "), "{text}");
    assert!(!text.contains("chiplet link 0"), "{text}");
    assert!(scratch.read("report.html").contains("Its chiplet link 1 "));
    assert!(scratch.read("nodes/faulty/report.html").contains("bar differs"));
    assert!(!scratch.read("nodes/sound1/report.html").contains("bar differs"));
}

#[test]
fn a_damaged_file_and_a_node_without_a_profile_are_named_and_skipped() {
    let scratch = nodes(12);
    scratch.write("nodes/n5/profile.json", &profile("host5", 200.0)[..90]);
    std::fs::remove_file(scratch.path("nodes/n7/profile.json")).unwrap();
    let output = scratch.run(&["--json", "report", "nodes"]);
    assert!(output.status.success());
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["groups"][0]["nodes"].as_array().unwrap().len(), 10);
    for (index, file) in ["nodes/n5/profile.json", "nodes/n7/profile.json"].into_iter().enumerate()
    {
        assert_eq!(result["skipped"][index]["file"], file);
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(&format!("warning: skipped {file}"))
        );
        assert!(scratch.read("report.html").contains(file));
    }
}

#[test]
fn the_one_sound_profile_of_two_is_drawn_with_the_other_named() {
    let scratch = nodes(1);
    scratch.text(&["report", "nodes/n0", "gone.json"]);
    let page = scratch.read("report.html");
    assert!(page.contains("host0") && page.contains("gone.json"));
}

#[test]
fn an_earlier_page_is_kept() {
    let scratch = nodes(1);
    scratch.write("report.html", "earlier");
    scratch.text(&["report", "nodes"]);
    assert_eq!(scratch.read("report.html.~1~"), "earlier");
}

#[test]
fn bad_input_is_refused_and_nothing_is_written() {
    let scratch = nodes(1);
    scratch.write("bad.json", "{");
    std::fs::create_dir(scratch.path("empty")).unwrap();
    scratch.refuses(&["report", "gone.json"], &["gone.json"]);
    scratch.refuses(&["report", "bad.json"], &["bad.json"]);
    scratch.refuses(
        &["report", "bad.json", "gone.json"],
        &["bad.json", "gone.json", "none of the 2 files"],
    );
    scratch.refuses(&["report", "empty"], &["empty", "no profile"]);
    scratch.refuses(&["report", "nodes", "--out", "gone/page.html"], &["gone"]);
    scratch.refuses(&["report", "--out", "nodes/n0/profile.json", "nodes"], &["HTML", "--out"]);
    assert!(!scratch.path("report.html").exists());
}

/// A simulated machine in `machine`, two probed programs, and their co-run.
fn programs(machine: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    scratch.text(&[&["calibrate", "--budget", "20s", "--out", "machine"], machine].concat());
    for file in ["lookup.json", "stream.json", "corun.csv"] {
        let case = repository(&format!("tests/cases/programs/{file}"));
        std::fs::copy(case, scratch.path(file)).unwrap();
    }
    scratch
}

const TWO_CORES: [&str; 4] = ["--simulate", "desktop-8", "--cpus", "0-1"];

#[test]
fn task_files_and_a_corun_in_any_order_give_a_page_on_the_programs() {
    let scratch = programs(&["--simulate", "chiplet-16"]);
    let result = scratch.json(&["report", "corun.csv", "lookup.json", "machine", "stream.json"]);
    let predict = ["predict", "--profile", "machine/profile.json", "lookup.json", "stream.json"];
    assert_eq!(result["tasks"], scratch.json(&predict)["tasks"]);
    assert_eq!((&result["view"], &result["check"]), (&"programs".into(), &"inside".into()));

    let beside_stream = &result["programs"][0]["beside"][1];
    assert_eq!(beside_stream["packed"]["costs"][0]["kind"], "cache");
    assert!(beside_stream["packed"]["slowdown"].as_f64() > Some(1.5));
    assert!(beside_stream["spread"]["slowdown"].as_f64() < Some(1.1));
    let with_least_cache = |program: usize| {
        result["programs"][program]["cache_curve"]["points"][0]["slowdown"].as_f64().unwrap()
    };
    assert!(with_least_cache(0) > 1.5 && with_least_cache(1) < 1.3);

    let page = scratch.read("report.html");
    let (first_screen, sections) = page.split_once("</header>").unwrap();
    for words in ["as long beside stream", "lost cache", "run at most", "inside its interval"] {
        assert!(first_screen.contains(words), "{words}");
    }
    for id in ["who-slows-whom", "why", "how-many-copies", "with-less-cache", "measured-beside"] {
        assert!(sections.contains(&format!("<section id=\"{id}")), "{id}");
    }
}

#[test]
fn a_corun_that_misses_its_interval_leads_the_answer() {
    let scratch = programs(&TWO_CORES);
    scratch.write("slow.csv", "run,task,cores,seconds\na,stream,1,1\nb,stream,2,4\n");
    let text = scratch.text(&["report", "machine", "stream.json", "slow.csv"]);
    assert!(text.starts_with("A co-run was slower than its interval allows"), "{text}");
    assert!(text.contains("at most 1 copy of stream") && text.lines().count() < 24, "{text}");
}

#[test]
fn many_programs_with_long_and_hostile_names_stay_text() {
    let scratch = programs(&TWO_CORES);
    let mut args = vec!["report".to_string(), "machine".into()];
    for index in 0..26 {
        let name = format!("<script>\u{1b}[2J{}{index}", "long".repeat(100));
        let task = serde_json::json!({ "name": name, "bandwidth_gbs": 1 + index % 9 });
        args.push(format!("{index}.json"));
        scratch.write(&format!("{index}.json"), task.to_string());
    }
    let text = scratch.text(&args.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(
        !text.contains('\u{1b}') && text.lines().all(|line| line.chars().count() < 140),
        "{text}"
    );
    let page = scratch.read("report.html");
    assert!(!page.contains("<script") && page.contains("long23</th>") && page.len() < 2_000_000);
    assert!(page.contains("24 of 26 programs are shown") && page.contains("12 of 26 charts"));
}

#[test]
fn programs_are_refused_without_a_profile_or_with_a_damaged_file() {
    let scratch = programs(&TWO_CORES);
    scratch.write("cut.json", &scratch.read("stream.json")[..200]);
    scratch.write("bad.csv", "run,task,cores,seconds\na,lookup,two,1\n");
    scratch.refuses(&["report", "lookup.json", "corun.csv"], &["no profile yet", "calibrate"]);
    scratch.refuses(&["report", "machine", "cut.json"], &["cut.json"]);
    scratch.refuses(&["report", "machine", "lookup.json", "bad.csv"], &["bad.csv:2", "cores"]);
    scratch.refuses(&["report", "machine", "lookup.json", "gone.csv"], &["gone.csv"]);
    scratch.refuses(&["report", "machine", "lookup.json", "lookup.json"], &["two programs"]);
    assert!(!scratch.path("report.html").exists());
}

#[test]
fn the_heat_map_holds_24_tasks_and_says_how_many_it_lacks() {
    let scratch = Scratch::new();
    let mut table = String::from("task,cores,bandwidth_gbs\n");
    for task in 0..26 {
        let gbs = 4.0 + f64::from(task) / 10.0;
        table += &format!("t{task},1,{gbs}\nt{task},2,{}\n", 1.9 * gbs);
    }
    scratch.write("tasks.csv", table);
    scratch.text(&["fit", "tasks.csv", "--out", "profile.json"]);
    scratch.text(&["report", "profile.json"]);
    let page = scratch.read("report.html");
    assert_eq!(page.matches("<th scope=\"row\">").count(), 24);
    assert!(page.contains("24 of 26 tasks are shown"));
}
