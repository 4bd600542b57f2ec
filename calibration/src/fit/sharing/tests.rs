use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::Machine;
use contend_formats::measurements::Family;
use contend_formats::units::Nanos;
use contend_simulator::SimulatedMachine;

use super::fit;
use crate::measure::session::Session;
use crate::measure::sharing::measure;
use crate::runs::Run;
use crate::validate::score;

fn measured(machine: &mut dyn Machine, seconds: u64) -> Vec<Run> {
    let (stop, mut progress) = (AtomicBool::new(false), |_| ());
    let mut session = Session::new(machine, Duration::from_secs(seconds), &stop, &mut progress);
    measure(&mut session, 0.13).unwrap();
    crate::runs::merge(&session.finish().rows)
}

fn simulated(name: &str) -> SimulatedMachine {
    SimulatedMachine::new(name.parse().unwrap())
}

#[test]
fn finds_the_transfer_time_of_simulated_machines_and_beats_the_naive_predictors() {
    for (name, transfer) in [("desktop-8", 38.0), ("server-64", 65.0), ("arm-128", 85.0)] {
        let findings = fit(&measured(&mut simulated(name), 60));
        let found = &findings.parameters[0];
        assert!(
            found.identified && (found.value.unwrap() / transfer - 1.0).abs() < 0.1,
            "{found:?}"
        );
        let [score] = &score::families(&findings.points)[..] else { panic!("{name}") };
        assert_eq!((score.family, score.points), (Family::Sharing, 10));
        assert!(score.mean_error < 0.1_f64.min(score.baseline_error / 2.0), "{score:?}");
    }
}

#[test]
fn withheld_runs_move_neither_the_model_nor_its_baselines() {
    let mut runs = measured(&mut simulated("desktop-8"), 60);
    let predictions = |runs: &[Run]| -> Vec<_> {
        fit(runs).points.into_iter().map(|point| (point.predicted, point.baselines)).collect()
    };
    let before = predictions(&runs);
    for run in runs.iter_mut().filter(|run| run.withheld) {
        run.members[0].row.latency_ns = Some(Nanos(1.0));
    }
    assert!(!before.is_empty());
    assert_eq!(predictions(&runs), before);
}

#[test]
fn one_core_or_a_tiny_budget_measures_nothing() {
    let mut one_core = simulated("desktop-8").with_cpus(&[Default::default()]).unwrap();
    assert!(measured(&mut one_core, 60).is_empty());
    assert!(measured(&mut simulated("desktop-8"), 1).is_empty());
}

#[test]
fn unsteady_runs_get_a_note() {
    let mut runs = measured(&mut simulated("desktop-8"), 60);
    assert_eq!(fit(&runs).notes, []);
    runs.iter_mut().for_each(|run| run.members[0].noise = Some(0.1));
    assert!(fit(&runs).notes[0].to_string().contains("noise of 10%"));
}
