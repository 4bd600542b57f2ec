use contend_formats::document;
use contend_formats::profile::Profile;
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::Interval;

use crate::{assert_refused, sample};

#[test]
fn typed_json_and_toml_mean_the_same_and_users_text_is_untouched() {
    let json = TaskFile::from_json(&sample("document-task.json")).unwrap();
    assert_eq!((json.name.as_str(), json.seconds, json.bandwidth_gbs.0), ("Größe // 2", 12.5, 3.0));
    assert_eq!(
        (json.source, json.bandwidth_interval),
        (Source::PerfStat, Interval(Some(2.0), None))
    );
    assert_eq!(json.conditions.instruments["Huge Pages"], "No");
    let toml = TaskFile::from_json(&sample("document-task.toml")).unwrap();
    assert_eq!(TaskFile { bandwidth_interval: json.bandwidth_interval, ..toml }, json);
    assert_eq!(TaskFile::from_json("bandwidth_gbs =\u{a0}3").unwrap().bandwidth_gbs.0, 3.0);
    assert_eq!(TaskFile::from_json(&json.to_json()), Ok(json));
}

#[test]
fn a_profile_reads_the_same_untouched_and_reformatted() {
    let mut profile = Profile::from_json(&sample("document-profile.json")).unwrap();
    assert_eq!(profile.curves[0].model, [[1.0, 10.5], [2.0, 19.0]]);
    profile.parameters[0].value = Some(0.1 + 0.2);
    let json = profile.to_json();
    assert_eq!(Profile::from_json(&json).unwrap(), profile);
    assert_eq!(Profile::from_json(&json.replace('\n', "")).unwrap(), profile);
}

#[test]
fn a_field_that_was_respelt_in_a_saved_profile_is_not_lost() {
    let json = sample("document-profile.json");
    assert_eq!(
        Profile::from_json(&json.replace("\"value\"", "\"Value\"")),
        Profile::from_json(&json)
    );
}

#[test]
fn a_fault_names_its_line_and_field() {
    for (text, words) in [
        (
            "{\"bandwidth_gbs\": 1,\n\"seconds\": \"long\"}",
            "line 2: seconds: found string \"long\", expected a number",
        ),
        ("bandwidth_gbs = 1\n\n[[probes]]\ncores = -1\n", "line 4: probes[0].cores"),
        (
            "{\"bandwidth_gbs\": 1,\n\"bandwidth_gbs\": 2}",
            "line 2: \"bandwidth_gbs\" is given twice",
        ),
        ("{\"bandwidth_gbs\": 1, \"Bandwidth_GBs\": 2}", "two spellings"),
        ("{\"bandwidth_gbs\": \"1,234\"}", "bandwidth_gbs: found string"),
        ("{\n\"bandwidth_gbs\": 1,5}", "line 2: not valid JSON"),
        ("\nbandwidth_gbs = 1,5\n", "line 2: neither JSON nor TOML"),
        ("bandwidth_gbs = 1\nwrite_share = nan\n", "expected a finite number"),
        ("{\"bandwidth_gbs\": 1, \"name\": \"a", "cut off"),
        ("{\"bandwith_gbs\": 1}", "no field `bandwidth_gbs`"),
        ("[{}]", "expected a task file"),
    ] {
        assert_refused(TaskFile::from_json(text), words);
    }
}

#[test]
fn the_wrong_kind_or_a_newer_version_is_refused_by_name() {
    let (profile, task) = (Profile::default().to_json(), TaskFile::default().to_json());
    assert_refused(Profile::from_json(&task), "this is a task file");
    assert_refused(TaskFile::from_json(&profile), "this is a machine profile");
    assert_refused(Profile::from_json(&sample("table-own.csv")), "these are measurements");
    let newer =
        r#"{"networks": "of another shape", "format": "contend-profile", "format_version": 3}"#;
    assert_refused(Profile::from_json(newer), "contend-profile format version 3");
    let newer = task.replace("\"format_version\": 1", "\"format_version\": 12");
    assert_refused(TaskFile::from_json(&newer), "contend-task format version 12");
}

#[test]
fn nesting_and_values_are_limited() {
    let parse = |text: &str| document::parse::<serde_json::Value>(text);
    let nested = |depth: usize| format!("{}1{}", "[".repeat(depth), "]".repeat(depth));
    assert!(parse(&format!("{{\"a\": {}}}", nested(31))).is_ok());
    assert_refused(parse(&format!("{{\"a\": {}}}", nested(100_000))), "more than 32 deep");
    assert_refused(parse(&format!("a = {}", nested(40))), "more than 32 deep");
    assert!(parse(&format!("a = {}", nested(100_000))).is_err());
    assert!(parse(&format!("{}b = 1", "a.".repeat(100_000))).is_err());
    assert_refused(parse(&format!("{{\"a\": [{}1]}}", "1,".repeat(2_000_000))), "2000000 values");
}
