//! Simulated programs through the real probes, against co-runs in a simulated set-associative cache.

#![allow(clippy::unwrap_used)]

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::predict::{MixEntry, Place, Predictor, Task, traffic_bounds};
use contend_calibration::{ProbeBudget, calibrate, fit, probe_cache};
use contend_experiment::Machine;
use contend_experiment::stats::{mean, median};
use contend_formats::profile::Profile;
use contend_formats::task::{Source, TaskFile};
use contend_formats::units::CpuId;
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

#[test]
#[ignore]
fn dump() {
    for (setup, seeds) in [("desktop-8", 0..16), ("chiplet-16", 24..40)] {
        if std::env::var("SETUP").unwrap() != setup {
            continue;
        }
        let profile = calibrated(setup);
        std::fs::write(format!("/tmp/w/sim/{setup}.json"), profile.to_json()).unwrap();
        let predictor = Predictor::new(&profile).unwrap();
        let pool: Vec<_> = seeds
            .map(|seed| {
                let p = SimulatedProgram::random(seed);
                let t = profiled(setup, &format!("p{seed}"), &p);
                std::fs::write(format!("/tmp/w/sim/p{seed}.json"), t.to_json()).unwrap();
                println!("DESC {seed} {p:?}");
                (p, t)
            })
            .collect();
        let (mut random, mut machine) = (ChaCha8Rng::seed_from_u64(1), machine(setup));
        for _ in 0..30 {
            let count = random.random_range(2..=8);
            let mix: Vec<_> = pool.choose_multiple(&mut random, count).collect();
            let entries: Vec<_> = mix.iter().map(|(_, task)| entry(task, 1)).collect();
            let predicted = predictor.predict_mix(&entries).unwrap().tasks;
            let placed: Vec<_> = mix
                .iter()
                .zip(&predicted)
                .map(|((program, _), own)| (program.clone(), own.cpus[0][0]))
                .collect();
            let seconds = machine.corun(&placed).unwrap();
            print!("MIX {setup}");
            for (((_, t), s), (_, cpu)) in mix.iter().zip(seconds).zip(&placed) {
                print!(" {}={}={}", t.name, s / t.seconds, cpu.0);
            }
            println!();
        }
    }
    let _ = mean([1.0]);
}

#[test]
#[ignore]
fn score() {
    for setup in ["desktop-8", "chiplet-16"] {
        let predictor =
            Predictor::new(&Profile::load(format!("/tmp/w/sim/{setup}.json")).unwrap()).unwrap();
        let mut rows = Vec::new();
        for line in std::fs::read_to_string(format!("/tmp/w/sim/{setup}.log"))
            .unwrap()
            .lines()
            .filter(|l| l.contains("MIX "))
        {
            let m: Vec<Vec<&str>> = line
                .split(' ')
                .filter(|w| w.contains('='))
                .map(|w| w.split('=').collect())
                .collect();
            let caches = |cpu: &str| cpu.parse::<u32>().unwrap() / 8;
            let entries: Vec<_> = m
                .iter()
                .map(|x| entry(&TaskFile::load(format!("/tmp/w/sim/{}.json", x[0])).unwrap(), 1))
                .collect();
            let p = predictor.predict_mix(&entries).unwrap().tasks;
            if p.iter().zip(&m).any(|(t, x)| t.cpus[0][0].0 / 8 != caches(x[2])) {
                continue;
            }
            for (t, x) in p.iter().zip(&m) {
                let y: f64 = x[1].parse().unwrap();
                if std::env::var("V").is_ok() {
                    println!("ROW {} {y:.2} {:.2}", x[0], t.slowdown);
                }
                rows.push([
                    (t.slowdown / y - 1.0).abs(),
                    t.slowdown / y - 1.0,
                    (1.0 / y - 1.0).abs(),
                    f64::from(t.slowdown_interval.contains(y)),
                    (t.slowdown_interval.1.unwrap_or(9.0) / t.slowdown_interval.0.unwrap()).ln(),
                ]);
            }
        }
        println!(
            "RES {setup} {} {:.3?}",
            rows.len(),
            [0, 1, 2, 3, 4].map(|k| mean(rows.iter().map(|r| r[k])).unwrap_or(0.0))
        );
    }
}
