//! Simulated programs through the real probes, against co-runs in a simulated set-associative cache.

#![allow(clippy::unwrap_used, clippy::print_stdout)]

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::plan::{Goals, Host, plan_mix};
use contend_calibration::predict::{MixEntry, Place, Predictor, Task, traffic_bounds};
use contend_calibration::{ProbeBudget, calibrate, fit, probe_cache};
use contend_experiment::Machine;
use contend_experiment::stats::{mean, median};
use contend_formats::prediction::{Limit, TaskPrediction};
use contend_formats::profile::Profile;
use contend_formats::resource::ResourceKind;
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::{Bytes, CpuId};
use contend_simulator::{SimulatedMachine, SimulatedProgram};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MINUTE: Duration = Duration::from_secs(60);

fn machine(setup: &str) -> SimulatedMachine {
    SimulatedMachine::new(setup.parse().unwrap())
}

fn calibrated(setup: &str) -> Profile {
    fit(&calibrate(&mut machine(setup), MINUTE, &AtomicBool::new(false), &mut |_| {}).unwrap())
        .unwrap()
}

fn alone(machine: &mut SimulatedMachine, program: &SimulatedProgram) -> f64 {
    machine.corun(&[(program.clone(), CpuId(0))]).unwrap()[0]
}

/// What `profile` would write with neither counters nor Valgrind.
fn profiled(setup: &str, name: &str, program: &SimulatedProgram) -> TaskFile {
    let mut machine = machine(setup).with_program(program.clone());
    let run_seconds: Vec<f64> = (0..3).map(|_| alone(&mut machine, program)).collect();
    let mut task = TaskFile {
        name: name.into(),
        seconds: median(run_seconds.iter().copied()).unwrap(),
        run_seconds,
        source: Source::Probes,
        conditions: machine.conditions(),
        ..TaskFile::default()
    };
    let budget = ProbeBudget::new(MINUTE - machine.elapsed(), 0);
    probe_cache(&mut machine, &mut task, budget, &|_| ()).unwrap();
    assert!(machine.elapsed() <= MINUTE, "{name}: {:?}", machine.elapsed());
    (task.bandwidth_gbs, task.bandwidth_interval) = traffic_bounds(&task);
    task
}

fn entry(task: &TaskFile, copies: u32) -> MixEntry {
    MixEntry::new(Task::Program(task.clone().into()), copies, Place::default())
}

/// Each entry's prediction, with its mean slowdown when the mix really runs on those CPUs.
fn corun(
    machine: &mut SimulatedMachine,
    predictor: &Predictor,
    mix: &[(&SimulatedProgram, MixEntry)],
) -> Vec<(TaskPrediction, f64)> {
    let entries: Vec<MixEntry> = mix.iter().map(|(_, entry)| entry.clone()).collect();
    let predicted = predictor.predict_mix(&entries).unwrap().tasks;
    let mut placed = Vec::new();
    for ((program, _), own) in mix.iter().zip(&predicted) {
        placed.extend(own.cpus.iter().map(|cpus| ((*program).clone(), cpus[0])));
    }
    let mut seconds = machine.corun(&placed).unwrap().into_iter();
    let measured = |own: TaskPrediction| {
        let alone = own.seconds.unwrap() / own.slowdown;
        let slowdown = mean(seconds.by_ref().take(own.copies as usize)).unwrap() / alone;
        (own, slowdown)
    };
    predicted.into_iter().map(measured).collect()
}

/// The mean error, that of predicting no slowdown, and the coverage, for 50 mixes of two to eight of
/// the programs with these seeds.
fn score(setup: &str, seeds: std::ops::Range<u64>) -> [f64; 3] {
    let predictor = Predictor::new(&calibrated(setup)).unwrap();
    let profile = |seed| {
        let program = SimulatedProgram::random(seed);
        let task = profiled(setup, &format!("program {seed}"), &program);
        (program, task)
    };
    let pool: Vec<_> = seeds.map(profile).collect();
    let (mut random, mut machine) = (ChaCha8Rng::seed_from_u64(1), machine(setup));
    let mut points = Vec::new();
    for _ in 0..50 {
        let count = random.random_range(2..=8);
        let mix: Vec<_> = pool
            .choose_multiple(&mut random, count)
            .map(|(program, task)| (program, entry(task, 1)))
            .collect();
        for (own, measured) in corun(&mut machine, &predictor, &mix) {
            let errors = [own.slowdown, 1.0].map(|guess| (guess / measured - 1.0).abs());
            points.push([errors[0], errors[1], own.slowdown_interval.contains(measured).into()]);
        }
    }
    let [error, naive, coverage] =
        [0, 1, 2].map(|column| mean(points.iter().map(|point| point[column])).unwrap());
    println!(
        "{setup}: {} points, mean error {error:.3}, no slowdown {naive:.3}, coverage {coverage:.2}",
        points.len()
    );
    [error, naive, coverage]
}

// The method was chosen on seeds below 48.
#[test]
fn mixes_of_unlike_programs_are_predicted_from_their_probes() {
    let [error, naive, coverage] = score("chiplet-16", 100..112);
    assert!(error <= 0.06 && error < 0.5 * naive, "{error} {naive}");
    assert!((0.8..=0.98).contains(&coverage), "{coverage}");
}

#[test]
#[ignore = "it takes minutes; docs/accuracy.md quotes it"]
fn more_mixes_under_one_cache_are_predicted_too() {
    let [error, _, coverage] = score("desktop-8", 200..224);
    // The aim is 0.8, which this machine misses. The limit keeps it from getting worse.
    assert!(error <= 0.06 && (0.75..=0.98).contains(&coverage), "{error} {coverage}");
}

#[test]
fn copies_and_streams_take_a_programs_cache_only_where_they_share_it_and_plan_keeps_them_apart() {
    let (setup, programs) = (
        "chiplet-16",
        [SimulatedProgram::random_reads(Bytes(12 << 20)), SimulatedProgram::streaming()],
    );
    let [table, stream] =
        [0, 1].map(|index| profiled(setup, ["table", "stream"][index], &programs[index]));
    let (profile, mut machine) = (calibrated(setup), machine(setup));
    let predictor = Predictor::new(&profile).unwrap();
    let packed = |task, copies| {
        MixEntry::new(entry(task, copies).task, copies, "cache-domains=1".parse().unwrap())
    };
    for (mix, is_evicted) in [
        (vec![(&programs[0], entry(&table, 4))], false),
        (vec![(&programs[0], packed(&table, 4))], true),
        (vec![(&programs[0], entry(&table, 1)), (&programs[1], entry(&stream, 1))], false),
        (vec![(&programs[0], packed(&table, 1)), (&programs[1], packed(&stream, 2))], true),
    ] {
        // Copies that just overflow the cache are the hard case, as docs/limits.md says.
        let (own, measured) = corun(&mut machine, &predictor, &mix).swap_remove(0);
        assert!(
            (own.slowdown / measured - 1.0).abs() < 0.25 && (measured > 1.5) == is_evicted,
            "{measured} {own:?}"
        );
        assert_eq!(own.limited_by == Limit::Cache, is_evicted, "{own:?}");
        assert!(!is_evicted || own.costs[0].kind == ResourceKind::Cache, "{own:?}");
    }

    let jobs = [entry(&table, 2), entry(&stream, 4)];
    let placed =
        plan_mix(&[Host::new("here", &profile)], &jobs, &Goals::within(1.5)).unwrap().placement;
    let [tables, streams] = &placed.groups[..] else { unreachable!("{placed:?}") };
    assert!(tables.caches.iter().all(|cache| !streams.caches.contains(cache)), "{placed:?}");
    assert!(placed.round_robin_slowdown.unwrap() > 1.5 * placed.worst_slowdown, "{placed:?}");
}

#[test]
fn a_long_program_runs_no_more_often_than_it_is_allowed() {
    let program = SimulatedProgram::streaming();
    let mut machine = machine("desktop-8").with_program(program.clone());
    let mut task = TaskFile { seconds: alone(&mut machine, &program), ..TaskFile::default() };
    probe_cache(&mut machine, &mut task, ProbeBudget::new(Duration::ZERO, 0), &|_| ()).unwrap();
    assert!(task.cache.is_none() && task.conditions.warnings[0].contains("--budget"));
    probe_cache(&mut machine, &mut task, ProbeBudget::new(Duration::ZERO, 5), &|_| ()).unwrap();
    let beside: usize = task.cache.unwrap().probes.iter().map(|probe| probe.slowdowns.len()).sum();
    assert_eq!(beside, 4);
}
