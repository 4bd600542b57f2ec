//! The whole pipeline on simulated machines with links and sibling threads. The true capacities are
//! those of docs/simulation.md.

#![allow(clippy::unwrap_used)]

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::predict::{MixEntry, Predictor, Task};
use contend_calibration::{calibrate, fit};
use contend_formats::measurements::{Family, Measurements};
use contend_formats::prediction::TaskPrediction;
use contend_formats::profile::Profile;
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::task::TaskFile;
use contend_formats::units::{CpuId, Gbs};
use contend_simulator::SimulatedMachine;

fn measure(setup: &str) -> Measurements {
    let mut machine = SimulatedMachine::new(setup.parse().unwrap());
    calibrate(&mut machine, Duration::from_secs(60), &AtomicBool::new(false), &mut |_| {}).unwrap()
}

fn calibrated(setup: &str) -> Profile {
    fit(&measure(setup)).unwrap()
}

fn of_kind(profile: &Profile, kind: ResourceKind) -> Vec<&Resource> {
    profile.resources.iter().filter(|resource| resource.kind == kind).collect()
}

#[track_caller]
fn assert_capacities(profile: &Profile, kind: ResourceKind, count: usize, truth: f64) {
    let found = of_kind(profile, kind);
    assert_eq!(found.len(), count, "{kind:?}");
    for resource in found {
        let error = resource.capacity.value.unwrap() / truth - 1.0;
        assert!(resource.capacity.identified && error.abs() < 0.05, "{resource:?}");
    }
}

fn differing(profile: &Profile) -> Vec<&str> {
    let odd = profile.resources.iter().filter(|resource| resource.relative_capacity.is_some());
    odd.map(|resource| resource.name.as_str()).collect()
}

fn predict(profile: &Profile, task: Task, copies: u32, place: &str) -> TaskPrediction {
    let place = if place.is_empty() { Default::default() } else { place.parse().unwrap() };
    let prediction =
        Predictor::new(profile).unwrap().predict_mix(&[MixEntry::new(task, copies, place)]);
    prediction.unwrap().tasks.remove(0)
}

#[test]
fn chiplet_machines_are_predicted_and_their_links_recovered() {
    for (name, links, reads, writes) in [
        ("chiplet-16", 2, 48.0, 26.0),
        ("chiplet-128", 16, 42.0, 24.0),
        ("chiplet-pairs-32", 4, 37.0, 21.0),
    ] {
        let profile = calibrated(name);
        assert!(profile.conditions.seconds.unwrap() < 60.0, "{name}");
        for (family, limit) in [(Family::Cores, 0.03), (Family::Mix, 0.04)] {
            let score = profile.validation.iter().find(|score| score.family == family).unwrap();
            assert!(
                score.mean_error <= limit && score.mean_error < score.baseline_error,
                "{name}: {score:?}"
            );
            assert!(score.coverage >= 0.8, "{name}: {score:?}");
        }
        assert_capacities(&profile, ResourceKind::ChipletLink, links, reads);
        assert_capacities(&profile, ResourceKind::ChipletWriteLink, links, writes);
        assert_eq!(differing(&profile), [""; 0], "{name}");
        assert!(of_kind(&profile, ResourceKind::SharedChannels).is_empty(), "{name}");
        assert!(profile.networks.iter().all(|network| !network.unconverged), "{name}");
    }
}

#[test]
fn a_lone_chiplet_has_its_link_found() {
    let whole = SimulatedMachine::new("chiplet-16".parse().unwrap());
    let mut machine = whole.with_cpus(&Vec::from_iter((0..8).map(CpuId))).unwrap();

    let budget = Duration::from_secs(60);
    let measured = calibrate(&mut machine, budget, &AtomicBool::new(false), &mut |_| {}).unwrap();
    let profile = fit(&measured).unwrap();
    assert_capacities(&profile, ResourceKind::ChipletLink, 1, 48.0);
    assert_capacities(&profile, ResourceKind::ChipletWriteLink, 1, 26.0);
    let memory = &of_kind(&profile, ResourceKind::Memory)[0].capacity;
    assert!(!memory.identified, "{memory:?}");
    let traffic = predict(&profile, Task::Named("load".into()), 8, "").bandwidth_gbs;
    assert!((traffic.0 / 48.0 - 1.0).abs() < 0.03, "{traffic:?}");
}

#[test]
fn clusters_of_small_cores_have_links_too() {
    let profile = calibrated("hybrid-16");
    assert_capacities(&profile, ResourceKind::ClusterLink, 2, 22.0);
    assert_capacities(&profile, ResourceKind::ClusterWriteLink, 2, 14.0);
}

#[test]
fn a_link_or_a_memory_that_differs_is_named() {
    let slow = calibrated("chiplet-128,slow-link=20%");
    assert_eq!(differing(&slow), ["chiplet link 7", "chiplet write link 7"]);
    let relative = of_kind(&slow, ResourceKind::ChipletLink)[7].relative_capacity.unwrap();
    assert!((relative - 0.8).abs() < 0.03, "{relative}");
    // Seven copies leave the slow link, which is CPUs 56 to 63, out.
    let cpus = predict(&slow, Task::Named("load".into()), 7, "node=0").cpus.concat();
    assert!(cpus.len() == 7 && cpus.iter().all(|cpu| cpu.0 < 56), "{cpus:?}");
}

#[test]
fn a_weak_memory_is_named_and_dealt_fewer_copies() {
    let weak = calibrated("server-64,dead-channels=2");
    assert_eq!(differing(&weak), ["memory 0"]);
    // Six channels of eight.
    let placed = predict(&weak, Task::Named("triad".into()), 28, "").placement;
    assert_eq!(Vec::from_iter(placed.iter().map(|at| at.copies)), [12, 16]);
}

#[test]
fn nodes_that_share_channels_slow_each_other() {
    let [shared, apart] = ["server-64,nodes-per-memory=2", "server-64"].map(calibrated);
    let slowdown = |profile| predict(profile, Task::Named("load".into()), 64, "").slowdown;
    let ratio = slowdown(&shared) / slowdown(&apart);
    assert_eq!(of_kind(&shared, ResourceKind::SharedChannels)[0].nodes.len(), 2);
    assert!((1.85..2.15).contains(&ratio), "{ratio}");
}

#[test]
fn a_memory_that_its_links_cannot_fill_gets_only_a_true_bound() {
    let peak = |setup| of_kind(&calibrated(setup), ResourceKind::Memory)[0].capacity.clone();
    let (hidden, truth) = (peak("chiplet-16,slow-link=40%"), peak("chiplet-16"));
    assert!(!hidden.identified && hidden.interval.contains(truth.value.unwrap()), "{hidden:?}");
}

#[test]
fn withheld_runs_change_no_link() {
    let mut measurements = measure("chiplet-pairs-32");
    let mut before = fit(&measurements).unwrap();
    for row in measurements.rows.iter_mut().filter(|row| row.withheld) {
        row.bandwidth_gbs.0 *= 0.5;
    }
    let mut after = fit(&measurements).unwrap();
    // They do set the widths of intervals.
    before.networks.iter_mut().chain(&mut after.networks).for_each(|own| own.widths.clear());
    assert_eq!((before.networks, before.resources), (after.networks, after.resources));
}

#[test]
fn a_program_may_be_wider_than_a_core_a_chiplet_or_a_node() {
    let profile = calibrated("chiplet-128");
    for (threads, gbs) in [(12_u16, 60.0), (100, 200.0), (256, 300.0)] {
        let file = TaskFile {
            busy_cores: Some(threads.into()),
            bandwidth_gbs: Gbs(gbs),
            ..TaskFile::default()
        };
        let alone = predict(&profile, Task::Program(Box::new(file)), 1, "");
        assert_eq!((alone.slowdown, alone.cpus[0].len()), (1.0, usize::from(threads)));
        assert!((alone.bandwidth_gbs.0 / gbs - 1.0).abs() < 0.01, "{alone:?}");
    }
}

#[test]
fn programs_that_only_compute_still_share_a_core() {
    let file = TaskFile { bandwidth_gbs: Gbs(0.001), ..TaskFile::default() };
    let profile = calibrated("chiplet-16");
    let on = |place| predict(&profile, Task::Program(Box::new(file.clone())), 2, place);
    assert!(on("").slowdown < 1.001);
    let siblings = on("threads-per-core=2");
    assert!((1.2..2.0).contains(&siblings.slowdown), "{siblings:?}");
    assert_eq!(siblings.costs[0].kind, ResourceKind::Core);
}
