//! Users' tables of placements that show only part of a machine. The figures are made up.

#![allow(clippy::unwrap_used)]

use contend_calibration::fit;
use contend_calibration::predict::{MixEntry, Predictor, Task};
use contend_formats::measurements::{Measurements, Row};
use contend_formats::prediction::Prediction;
use contend_formats::profile::Profile;
use contend_formats::resource::ResourceKind;
use contend_formats::topology::Spread;
use contend_formats::units::Gbs;

/// Copies of a task, the caches that they are spread over, and their traffic in GB/s.
type Placement = (u32, u32, f64);

fn rows(task: &str, write_share: f64, placements: &[Placement]) -> Vec<Row> {
    let row = |&(cores, caches, gbs): &Placement| Row {
        task: task.into(),
        cores,
        spread: Spread::new(Some(caches), None),
        bandwidth_gbs: Gbs(gbs),
        write_share: Some(write_share),
        ..Row::default()
    };
    placements.iter().map(row).collect()
}

fn fitted(rows: Vec<Row>) -> Profile {
    fit(&Measurements { rows, ..Measurements::default() }).unwrap()
}

fn predict(profile: &Profile, copies: u32, caches: u32) -> Prediction {
    let place = format!("cache-domains={caches}").parse().unwrap();
    let entry = MixEntry::new(Task::Named("load".into()), copies, place);
    Predictor::new(profile).unwrap().predict_mix(&[entry]).unwrap()
}

fn caches_by_link(profile: &Profile) -> Vec<usize> {
    let links = profile.resources.iter().filter(|link| link.kind == ResourceKind::ChipletLink);
    links.map(|link| link.caches.len()).collect()
}

#[test]
fn an_odd_number_of_caches_may_still_share_links_in_pairs() {
    for (traffic, expected) in [
        ([40.0, 40.0, 79.0, 80.0, 118.0], [2, 2, 1]),
        ([40.0, 79.0, 80.0, 118.0, 119.0], [1, 2, 2]),
    ] {
        let mut placements = vec![(1, 1, 20.0)];
        placements.extend((1..).zip(traffic).map(|(caches, gbs)| (4 * caches, caches, gbs)));
        assert_eq!(caches_by_link(&fitted(rows("load", 0.0, &placements))), expected);
    }
}

#[test]
fn a_link_that_no_run_filled_widens_the_interval_and_is_warned_of() {
    // Two cores hardly fill a link, and the whole machine fills only the memory.
    let placements =
        [(1, 1, 30.0), (2, 1, 56.0), (4, 4, 119.0), (8, 4, 220.0), (8, 8, 232.0), (64, 8, 330.0)];
    let profile = fitted(rows("load", 0.0, &placements));
    let packed = predict(&profile, 16, 2);
    for link_gbs in [60.0, 120.0] {
        let slowdown = 8.0 * 30.0 / link_gbs;
        assert!(packed.tasks[0].slowdown_interval.contains(slowdown), "{packed:?}");
    }
    assert!(packed.warnings.iter().any(|text| text.contains("none filled one")), "{packed:?}");
    assert_eq!(predict(&profile, 8, 8).warnings, [""; 0]);
}

#[test]
fn a_cache_may_have_a_limit_below_that_of_the_link_that_it_shares() {
    // One cache draws 31 GB/s, and a pair 44.
    let placements = [
        (1, 1, 20.0),
        (2, 1, 30.0),
        (4, 1, 31.0),
        (2, 2, 37.5),
        (8, 2, 44.0),
        (16, 4, 88.0),
        (32, 8, 172.0),
    ];
    let profile = fitted(rows("load", 0.0, &placements));
    assert_eq!(caches_by_link(&profile), [2; 4]);
    for (copies, caches, gbs) in [(3, 1, 31.0), (6, 2, 44.0), (12, 3, 75.0)] {
        let found = predict(&profile, copies, caches).tasks[0].bandwidth_gbs.0;
        assert!((found / gbs - 1.0).abs() < 0.04, "{copies} on {caches}: {found}");
    }
}
