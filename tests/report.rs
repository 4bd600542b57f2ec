//! `contend report`.

use contend_formats::machine::{MachineDescription, Origin};
use contend_formats::profile::Profile;
use contend_formats::units::Gbs;

use crate::support::Scratch;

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
