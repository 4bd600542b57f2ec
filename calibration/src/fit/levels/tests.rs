use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::{Group, Workload};
use contend_formats::measurements::Family;
use contend_formats::units::{Bytes, CpuId, Nanos};
use contend_simulator::SimulatedMachine;

use super::fit;
use crate::measure::levels::measure;
use crate::measure::session::Session;
use crate::measure::trial::Trial;
use crate::runs::Run;
use crate::validate::score;

/// A simulated machine's runs, and the cache sizes that it reports.
fn measured(name: &str) -> (Vec<Run>, Vec<Bytes>) {
    let mut machine = SimulatedMachine::new(name.parse().unwrap());
    let (stop, mut progress) = (AtomicBool::new(false), |_| ());
    let mut session = Session::new(&mut machine, Duration::from_secs(60), &stop, &mut progress);
    let bare = Group::local(Workload::Chase { chains: 1, work: 0 }, vec![CpuId(0)]);
    session.measure("memory", vec![Trial::alone(Family::Tokens, "chase", bare)], 0.01).unwrap();
    measure(&mut session, 0.15).unwrap();
    let reported = session.machine().cache_bytes.clone();
    (crate::runs::merge(&session.finish().rows), reported)
}

#[test]
fn finds_each_level_whether_or_not_the_system_reports_it() {
    for (name, truth) in [
        ("desktop-8", [32.0, 0.9, 1024.0, 3.0, 32_768.0, 11.0]),
        ("server-64", [48.0, 1.7, 2048.0, 5.3, 61_440.0, 30.0]),
        ("arm-128", [64.0, 1.4, 1024.0, 4.0, 65_536.0, 34.0]),
    ] {
        let (runs, reported) = measured(name);
        for reported in [&reported[..], &[]] {
            let findings = fit(&runs, reported);
            let [score] = &score::families(&findings.points)[..] else { panic!("{name}") };
            assert_eq!(findings.parameters.len(), truth.len(), "{name}");
            for (found, truth) in findings.parameters.iter().zip(truth) {
                let close = found.identified && (found.value.unwrap() / truth - 1.0).abs() < 0.15;
                assert!(close || found.interval.contains(truth), "{name}: {found:?}");
            }
            assert!(
                score.points == 8 && score.mean_error < 0.05_f64.min(score.baseline_error),
                "{score:?}"
            );
            assert_eq!(findings.notes, []);
        }
    }
}

#[test]
fn a_cache_that_is_smaller_than_reported_gets_a_note() {
    let (runs, mut reported) = measured("desktop-8");
    reported[2] = Bytes(300 << 20);
    assert!(fit(&runs, &reported).notes[0].to_string().contains("300 MiB"));
}

#[test]
fn a_sweep_that_ends_inside_a_cache_only_bounds_its_size() {
    let (mut runs, reported) = measured("server-64");
    runs.retain(|run| run.members[0].row.working_sets.iter().all(|set| set.bytes.0 <= 16 << 20));
    let size = &fit(&runs, &reported).parameters[4];
    assert!(!size.identified && size.interval.contains(61_440.0), "{size:?}");

    runs.retain(|run| run.family == Family::Levels);
    let without_memory = fit(&runs, &reported);
    assert_eq!((without_memory.parameters.len(), without_memory.notes.len()), (4, 0));
}

#[test]
fn withheld_mixes_do_not_move_the_fit() {
    let (mut runs, reported) = measured("desktop-8");
    let before = fit(&runs, &reported).parameters;
    for run in runs.iter_mut().filter(|run| run.withheld) {
        run.members[0].row.latency_ns = Some(Nanos(1.0));
    }
    assert!(!before.is_empty());
    assert_eq!(fit(&runs, &reported).parameters, before);
}
