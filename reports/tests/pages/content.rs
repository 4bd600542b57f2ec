use contend_formats::fleet::Fleet;
use contend_formats::machine::Origin;
use contend_formats::profile::{CurveKind, Profile};
use contend_formats::units::Interval;
use contend_reports::html::{self, Line, LineChart};

use crate::sample;

/// The text between `start` and the next `end`.
fn between<'a>(page: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = page.split_once(start).unwrap_or_else(|| panic!("no {start}"));
    rest.split_once(end).unwrap().0
}

fn section<'a>(page: &'a str, id: &str) -> &'a str {
    between(page, &format!("<section id=\"{id}\""), "</section>")
}

fn first_screen(page: &str) -> &str {
    between(page, "<header>", "</header>")
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in: {text}");
    }
}

fn changed(change: impl FnOnce(&mut Profile)) -> String {
    let mut profile = sample::profile(1, 2, 6);
    change(&mut profile);
    html::profile(&profile).unwrap()
}

#[test]
fn the_first_screen_gives_the_four_answers() {
    let page = changed(|_| {});
    assert_holds(first_screen(&page), &["205 GB/s", "96.4 ns", "14 cores", "2.1%", "6.4%", "0.7%"]);
    assert!(!page.contains("never saturated"));
}

#[test]
fn a_full_profile_has_every_section() {
    let page = changed(|_| {});
    for id in [
        "accuracy",
        "measured-against-predicted",
        "scaling",
        "latency-under-load",
        "requests-in-flight",
        "caches",
        "a-shared-cache-line",
        "latency-percentiles",
        "utilisation",
    ] {
        assert_holds(section(&page, id), &["<svg", "<table"]);
    }
    assert_holds(
        section(&page, "accuracy"),
        &["no slowdown", "hard cap", "Kerncraft", "scalability law", "noise"],
    );
    assert_holds(
        section(&page, "measured-against-predicted"),
        &["hollow: fitted", "filled: withheld", "Residuals"],
    );
    assert_holds(section(&page, "latency-percentiles"), &["mean of up to 64 loads"]);
    assert_holds(section(&page, "who-slows-whom"), &["7 copies", "1.25×"]);
    assert_holds(section(&page, "the-fitted-network"), &["μ = 12.5", "λ = 12.5", "11.0 to 14.0"]);
    assert_holds(
        section(&page, "conditions"),
        &["contend calibrate --out 'my results'", "A warning.", "timing"],
    );
    assert!(!page.contains("left-out"));
}

#[test]
fn the_machine_is_drawn_with_its_shared_links_and_the_slow_one_marked() {
    let page = html::profile(&sample::chiplets(2, 2)).unwrap();
    let machine = section(&page, "the-machine");
    let counts = ["node", "chiplet", "cache", "core"]
        .map(|class| machine.matches(&format!("class=\"{class}\"")).count());
    assert_eq!(counts, [2, 4, 8, 32]);
    let last = machine.rsplit("class=\"chiplet\"").next().unwrap();
    assert_holds(last, &["cache 6, 16 MiB", "cache 7", "<span>31</span><span>63</span>"]);
    assert_eq!(machine.matches("differs").count(), 1);
    assert_holds(
        between(last, "differs", "</div>"),
        &["chiplet link 3", "30.0 GB/s", "25.0% slower"],
    );
    assert_holds(machine, &["≥ 119 GB/s", "<td>chiplet link 0-2</td>"]);
    assert_holds(section(&page, "packed-and-spread"), &["<svg", "\nspread<", "\npacked<"]);
    assert_holds(section(&page, "the-fitted-network"), &["links, if", ">chiplet link<"]);
}

#[test]
fn cpu_numbers_that_were_made_up_for_a_table_are_not_shown() {
    let mut profile = sample::chiplets(1, 2);
    profile.conditions.machine = None;
    let page = html::profile(&profile).unwrap();
    assert_holds(section(&page, "the-machine"), &["that the measurements imply"]);
    assert!(!page.contains("<span>31</span>"));
}

#[test]
fn a_profile_without_a_topology_has_no_empty_sections_for_one() {
    let page = changed(|_| {});
    for absent in ["the-machine", "packed-and-spread", "links, if", "B servers"] {
        assert!(!page.contains(absent), "{absent}");
    }
}

#[test]
fn a_section_without_data_becomes_a_line_on_how_to_get_it() {
    let page =
        changed(|profile| profile.curves.retain(|curve| curve.kind != CurveKind::WorkingSet));
    assert!(!page.contains("id=\"caches\""));
    assert_holds(section(&page, "left-out"), &["Caches.", "contend calibrate"]);
    let empty = html::profile(&Profile::default()).unwrap();
    assert_eq!(section(&empty, "left-out").matches("<li>").count(), 11);
}

#[test]
fn a_memory_that_never_filled_gives_bounds_and_leaves_the_caveat_to_the_notes() {
    let page = changed(|profile| {
        profile.headline.saturated = false;
        profile.headline.cores_to_saturate = None;
        profile.notes = vec!["The runs never filled the memory, so `cores` is easy.".into()];
    });
    let note = "never filled the memory, so <code>cores</code> is easy";
    assert_holds(first_screen(&page), &["at least 205 GB/s", "≥ 205 GB/s", "over 6", note]);
    assert_eq!(page.matches("never filled").count(), 1);
    assert_eq!(page.matches(" easy").count(), 1);
}

#[test]
fn a_comparison_says_once_what_holds_for_every_profile() {
    let (first, mut second) = (sample::profile(1, 2, 6), sample::profile(1, 2, 6));
    second.notes.push("Its own note.".into());
    let page = html::comparison(&[("a", &first), ("b", &second)], &Fleet::default()).unwrap();
    assert_eq!(["A note.", "Its own note."].map(|note| page.matches(note).count()), [1, 1]);
}

#[test]
fn an_unidentified_parameter_is_never_shown_as_an_estimate() {
    let page = changed(|profile| {
        for parameter in &mut profile.parameters {
            parameter.identified = false;
            parameter.value = Some(77777.0);
            parameter.interval = Interval(Some(41.0), None);
        }
    });
    assert_holds(
        section(&page, "the-fitted-network"),
        &["B ≥ 41.0", "tokens ≥ 41.0", "not identified"],
    );
    assert!(!page.contains("77777<") && !page.contains("77777 "));
}

#[test]
fn the_model_beats_the_naive_predictor_only_by_more_than_the_noise() {
    for (error, verdict) in
        [(0.05, "better than naive"), (0.06, "within the noise"), (0.08, "worse than naive")]
    {
        let page = changed(|profile| profile.validation[1].mean_error = error);
        assert_holds(first_screen(&page), &[&format!("{verdict}</span> <b>cores")]);
    }
}

#[test]
fn figures_from_no_hardware_are_labelled_in_the_title_and_every_section() {
    for origin in [Origin::Simulated, Origin::Emulated] {
        let page = changed(|profile| profile.conditions.origin = origin);
        assert_holds(between(&page, "<title>", "</title>"), &[origin.label()]);
        for heading in page.split("<h2>").skip(1) {
            assert_holds(heading.split_once("</h2>").unwrap().0, &[origin.label()]);
        }
    }
    assert!(!between(&changed(|_| {}), "<body", "</body>").contains("simulated"));
}

#[test]
fn a_comparison_labels_only_the_simulated_profile() {
    let (real, mut simulated) = (sample::profile(1, 2, 6), sample::profile(1, 2, 9));
    simulated.conditions.origin = Origin::Simulated;
    simulated.headline.peak_bandwidth_gbs.as_mut().unwrap().0 = 333.0;
    let page =
        html::comparison(&[("left", &real), ("right", &simulated)], &Fleet::default()).unwrap();
    assert_holds(
        first_screen(&page),
        &["partly simulated", "right (simulated)</b> drew the most", "333", "205"],
    );
    assert_holds(
        section(&page, "scaling"),
        &["cores: task-0", "cores: task-1", "</svg>\nleft<", "right (simulated)"],
    );
    assert!(!page.contains("left (simulated)"));
}

#[test]
fn a_fleet_names_its_outliers_and_skipped_files() {
    let page = html::fleet(&sample::fleet(1, 10)).unwrap();
    assert_holds(
        first_screen(&page),
        &["rack-10-node-10", "stands out", "1 file could not be read"],
    );
    assert_holds(
        section(&page, "outliers"),
        &["175 GB/s", "12.5% below", "A difference.", "A cause."],
    );
    assert_holds(section(&page, "skipped-files"), &["cut.json", "it ends early"]);
    assert_eq!(section(&page, "ranking").matches("cluster.example").count(), 10);
}

#[test]
fn a_sweep_leaves_a_gap_where_a_value_is_missing() {
    let points = vec![[1.0, 1.0], [2.0, 2.0], [3.0, f64::NAN], [4.0, 4.0], [5.0, 5.0]];
    let sweep =
        LineChart { lines: vec![Line { label: "core".into(), points }], ..LineChart::default() };
    let page = html::line_chart(&sweep).unwrap();
    assert_eq!(between(&page, "role=\"img\"", "</svg>").matches("stroke=\"#0072B2\"").count(), 2);
    assert_eq!(section(&page, "the-numbers").matches("<td>core</td>").count(), 5);
}
