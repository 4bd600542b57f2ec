//! A prediction never contradicts a row that it was fitted on, and never sees a row that it is scored on.

#![allow(clippy::unwrap_used)]

use std::path::Path;

use contend_calibration::fit;
use contend_calibration::predict::{MixEntry, Predictor, Task};
use contend_formats::import::{Options, load_measurements};
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Point, Profile, Quantity};
use contend_formats::topology::Spread;
use contend_formats::units::{Gbs, Nanos};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn fitted(rows: Vec<Row>) -> Profile {
    fit(&Measurements { rows, ..Measurements::default() }).unwrap()
}

/// The mix that a point's label names, its own task first.
fn mix(label: &str) -> Vec<MixEntry> {
    let entry = |text: &str| {
        let (task, place) = text.split_once('@').unwrap_or((text, ""));
        let (name, copies) = task.rsplit_once(':').unwrap();
        let place = if place.is_empty() { Default::default() } else { place.parse().unwrap() };
        MixEntry::new(Task::Named(name.into()), copies.parse().unwrap(), place)
    };
    label.replace(" beside ", ", ").split(", ").map(entry).collect()
}

/// Asks for every fitted row, and returns how many there were.
fn assert_rows_are_followed(profile: &Profile, table: &str) -> usize {
    let predictor = Predictor::new(profile).unwrap();
    let is_row = |point: &&Point| !point.withheld && point.quantity == Quantity::Slowdown;
    for row in profile.points.iter().filter(is_row) {
        let prediction = predictor.predict_mix(&mix(&row.label)).unwrap();
        let (task, context) = (&prediction.tasks[0], format!("{table}: {row:?}: {prediction:?}"));
        assert!(task.slowdown_interval.contains(row.measured), "{context}");
        // A speed-up is given only as far as it is sure.
        let off = task.slowdown / task.slowdown.clamp(row.measured, row.measured.max(1.0));
        let misfit = (row.predicted / row.measured).ln().abs();
        assert!(
            off.ln().abs() < 0.02 + 0.15 * misfit + 3.0 * row.noise.unwrap_or(0.0),
            "{context}"
        );
        let is_warned = prediction.warnings.iter().any(|text| text.contains("does not follow"));
        assert!(is_warned || misfit < 0.21, "{context}");
    }
    profile.points.iter().filter(is_row).count()
}

/// A smooth table, spoilt by some of: a step, a collapse, a slip, scatter, and a neighbour's whim.
fn odd_table(random: &mut ChaCha8Rng) -> Vec<Row> {
    let (peak, scatter) = (random.random_range(30.0..200.0), random.random_range(0.001..0.08));
    let (from, step) = (random.random_range(3..30), random.random_range(-1.0f64..1.4).exp());
    let (repeats, has_caches) = (random.random_range(1..4), random.random_bool(0.3));
    let mut rows = Vec::new();
    let mut add = |run: String, task: &str, cores: u32, gbs: f64| {
        for repeat in 0..repeats {
            rows.push(Row {
                run: Some(format!("{run} {repeat}")),
                task: task.into(),
                cores,
                spread: Spread::new(has_caches.then_some(cores.min(4)), None),
                bandwidth_gbs: Gbs(gbs * (1.0 + 0.002 * f64::from(repeat))),
                ..Row::default()
            });
        }
    };
    add("light".into(), "light", 1, 0.6);
    for task in ["a", "b", "c"].into_iter().take(random.random_range(1..4)) {
        let solo: f64 = random.random_range(4.0..25.0);
        for cores in [1, 2, 3, 4, 8, 12, 16, 32] {
            let smooth = (solo * f64::from(cores)).recip().hypot(1.0 / peak).recip();
            let slip = if random.random_bool(0.07) { random.random_range(0.3..3.0) } else { 1.0 };
            let factor = slip * if cores >= from { step } else { 1.0 };
            let gbs = smooth * factor * (1.0 + random.random_range(-scatter..scatter));
            add(format!("{task}{cores}"), task, cores, gbs);
            if random.random_bool(0.25) {
                add(format!("{task}{cores}+"), task, cores, 0.97 * gbs);
                add(format!("{task}{cores}+"), "light", 1, 0.6 / random.random_range(1.0..4.0));
            }
        }
    }
    rows
}

#[test]
fn no_row_of_an_odd_table_is_contradicted() {
    for seed in 0..30 {
        let profile = fitted(odd_table(&mut ChaCha8Rng::seed_from_u64(seed)));
        assert!(assert_rows_are_followed(&profile, &format!("seed {seed}")) >= 7);
    }
}

#[test]
fn no_row_of_a_real_table_is_contradicted() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
    let Ok(folders) = std::fs::read_dir(&data) else {
        return eprintln!("skipped: there is no {}", data.display());
    };
    let folders = folders.filter_map(|folder| std::fs::read_dir(folder.unwrap().path()).ok());
    let mut asked = 0;
    for path in folders.flatten().map(|file| file.unwrap().path()) {
        // Licences and sysfs trees lie there too, and outputs that need a flag to be fitted.
        let loaded = load_measurements(&path, &Options::default()).ok();
        if let Some(profile) = loaded.and_then(|loaded| fit(&loaded.measurements).ok())
            && profile.programs.is_none()
        {
            asked += assert_rows_are_followed(&profile, &path.display().to_string());
        }
    }
    assert!(asked > 1000, "{asked}");
}

#[test]
fn a_withheld_latency_is_no_input_to_its_own_prediction() {
    let predicted = |withheld_ns: f64| {
        let curve = [(2.0, 90.0), (30.0, 96.0), (60.0, withheld_ns), (80.0, 135.0), (95.0, 210.0)];
        let row = |(gbs, ns): (f64, f64)| Row {
            task: "reads".into(),
            family: Some(Family::Load),
            withheld: gbs == 60.0,
            bandwidth_gbs: Gbs(gbs),
            latency_ns: Some(Nanos(ns)),
            ..Row::default()
        };
        let mut points = fitted(curve.map(row).into()).points.into_iter();
        points.find(|point| point.withheld).map(|point| (point.predicted, point.interval)).unwrap()
    };
    assert_eq!(predicted(110.0), predicted(180.0));
    assert!((100.0..120.0).contains(&predicted(180.0).0));
}

#[test]
fn the_headline_and_the_parameters_give_one_bound() {
    let row = |(task, cores, gbs): (&str, u32, f64)| Row {
        task: task.into(),
        cores,
        bandwidth_gbs: Gbs(gbs),
        withheld: gbs > 60.0,
        ..Row::default()
    };
    let profile =
        fitted([("x", 1, 30.0), ("x", 2, 59.5), ("y", 1, 32.0), ("y", 2, 63.3)].map(row).into());
    let mut parameters = profile.parameters.iter();
    let peak = parameters.find(|own| own.key() == Some(ParameterKey::PeakBandwidth)).unwrap();
    assert_eq!((peak.identified, peak.interval.0), (false, Some(59.5)));
    assert_eq!(profile.headline.peak_bandwidth_gbs, Some(Gbs(59.5)));
}
