//! The whole pipeline on simulated machines, which have behaviour that the model lacks.

#![allow(clippy::unwrap_used)]

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use contend_calibration::predict::{Placement, Predictor, Request, Task};
use contend_calibration::{calibrate, fit};
use contend_experiment::{Experiment, Group, GroupSample, Machine, Workload};
use contend_formats::machine::Origin;
use contend_formats::measurements::{Family, Measurements};
use contend_formats::profile::Profile;
use contend_formats::task::{Probe, Source, TaskFile};
use contend_formats::units::{CpuId, Gbs, Interval, Nanos};
use contend_simulator::SimulatedMachine;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn machine(setup: &str) -> SimulatedMachine {
    SimulatedMachine::new(setup.parse().unwrap())
}

fn measure(machine: &mut SimulatedMachine, seconds: u64) -> Measurements {
    calibrate(machine, Duration::from_secs(seconds), &AtomicBool::new(false), &mut |_| {}).unwrap()
}

fn error(profile: &Profile, family: Family) -> f64 {
    profile.validation.iter().find(|score| score.family == family).unwrap().mean_error
}

#[test]
fn every_machine_is_calibrated_within_the_budget_and_predicted() {
    for name in ["desktop-8", "server-64", "arm-128", "hybrid-8"] {
        let profile = fit(&measure(&mut machine(name), 60)).unwrap();
        assert_eq!(profile.conditions.origin, Origin::Simulated);
        assert!(profile.conditions.seconds.unwrap() < 60.0, "{name}");
        assert!(profile.headline.saturated, "{name}");
        for (family, limit) in [(Family::Tokens, 0.07), (Family::Cores, 0.025), (Family::Mix, 0.05)]
        {
            assert!(error(&profile, family) < limit, "{name}: {:?}", profile.validation);
        }
    }
}

#[test]
fn a_smaller_budget_takes_fewer_points_and_is_kept() {
    let mut machine = machine("arm-128");
    let points = [5, 15, 60].map(|seconds| {
        machine = machine.reopen("arm-128".parse().unwrap());
        let measurements = measure(&mut machine, seconds);
        assert!(measurements.conditions.seconds.unwrap() <= seconds as f64);
        let profile = fit(&measurements).unwrap();
        assert!(profile.observations.iter().all(|observation| observation.repeats >= 2));
        profile.observations.len()
    });
    assert!(points[0] < points[1] && points[1] < points[2], "{points:?}");
}

#[test]
fn withheld_runs_widen_intervals_and_have_no_other_say() {
    let mut measurements = measure(&mut machine("desktop-8"), 60);
    let mut honest = fit(&measurements).unwrap();
    for row in measurements.rows.iter_mut().filter(|row| row.withheld) {
        row.bandwidth_gbs.0 *= 0.6;
        row.latency_ns = row.latency_ns.map(|latency| Nanos(latency.0 / 0.6));
    }
    let mut spoilt = fit(&measurements).unwrap();
    let [narrow, wide] =
        [&mut honest, &mut spoilt].map(|profile| std::mem::take(&mut profile.networks[0].widths));
    assert!(wide[0].sigma > 5.0 * narrow[0].sigma, "{wide:?} and {narrow:?}");
    assert!(honest.validation.iter().any(|score| score.family == Family::Load));
    assert_eq!((&spoilt.parameters, &spoilt.networks), (&honest.parameters, &honest.networks));
    assert!(
        spoilt.validation.iter().all(|score| score.mean_error > 0.25),
        "{:?}",
        spoilt.validation
    );
}

#[test]
fn stopping_keeps_the_samples_taken() {
    let stop = AtomicBool::new(false);
    let mut watch = |progress: contend_calibration::Progress| {
        stop.store(progress.elapsed > Duration::from_secs(6), Ordering::Relaxed);
    };
    let measurements =
        calibrate(&mut machine("desktop-8"), Duration::from_secs(60), &stop, &mut watch).unwrap();
    assert!(measurements.conditions.interrupted && measurements.conditions.seconds.unwrap() < 6.5);
    assert!(fit(&measurements).unwrap().notes.iter().any(|note| note.contains("interrupted")));
}

#[test]
fn one_cpu_shows_tokens_and_only_a_bound_on_b() {
    let profile =
        fit(&measure(&mut machine("desktop-8").with_cpus(&[CpuId(3)]).unwrap(), 60)).unwrap();
    let identified =
        |name: &str| profile.parameters.iter().find(|found| found.name == name).unwrap().identified;
    assert!(identified("mu") && identified("token_limit") && !identified("B"));
    assert!(error(&profile, Family::Tokens) < 0.07);
    assert!(
        profile
            .validation
            .iter()
            .all(|score| ![Family::Cores, Family::Mix].contains(&score.family))
    );
}

#[test]
fn each_class_and_node_has_its_own_rates() {
    let traffic = |profile: &Profile, task: &str, place: &str| {
        let request = Request {
            task: Task::Named(task.into()),
            copies: 1,
            placement: place.parse().unwrap(),
        };
        Predictor::new(profile).unwrap().predict(&[request]).unwrap().tasks[0].bandwidth_gbs.0
    };
    let hybrid = fit(&measure(&mut machine("hybrid-8"), 20)).unwrap();
    // The small cores have half the lines in flight. A chase on them differs by less than its noise.
    assert!(traffic(&hybrid, "load", "class=1") < 0.6 * traffic(&hybrid, "load", "class=0"));
    let server = fit(&measure(&mut machine("server-64"), 20)).unwrap();
    // Only one direction is measured, and the other is inferred from it.
    for remote in ["node=0,memory=1", "node=1,memory=0"] {
        assert!(
            traffic(&server, "chase", remote) < 0.7 * traffic(&server, "chase", "node=0"),
            "{remote}"
        );
    }
}

/// The median of a few samples of each group, on consecutive CPUs from `first`.
fn run(machine: &mut SimulatedMachine, first: u32, mix: &[(Workload, u32)]) -> Vec<GroupSample> {
    let mut cpus = (first..).map(CpuId);
    let group = |(workload, copies): &(Workload, u32)| {
        Group::local(workload.clone(), cpus.by_ref().take(*copies as usize).collect())
    };
    let experiment =
        Experiment { groups: mix.iter().map(group).collect(), window: Duration::from_millis(20) };
    let mut samples: Vec<_> = (0..5).map(|_| machine.run(&experiment).unwrap().groups).collect();
    let median = |index: usize| {
        samples.sort_by(|a, b| a[index].bandwidth.0.total_cmp(&b[index].bandwidth.0));
        samples[2][index].clone()
    };
    (0..mix.len()).map(median).collect()
}

/// What `contend profile --probe` records of a program: its traffic, and its slowdown beside paced kernels.
fn profile(machine: &mut SimulatedMachine, program: &Workload) -> TaskFile {
    let chase = Workload::Chase { chains: 1, work: 0 };
    let [alone, idle] =
        [program, &chase].map(|workload| run(machine, 0, &[(workload.clone(), 1)]).remove(0));
    let probes = [0.0, 12.0, 24.0].map(|think| {
        let paced = (Workload::Paced { write_share: 0.25, think: Nanos(think) }, 31);
        let beside = run(machine, 0, &[(program.clone(), 1), paced.clone()]);
        let loaded = run(machine, 0, &[(chase.clone(), 1), paced.clone()]);
        Probe {
            cores: 31,
            think_ns: Nanos(think),
            write_share: 0.25,
            alone_gbs: run(machine, 1, &[paced])[0].bandwidth,
            beside_gbs: beside[1].bandwidth,
            latency_ratio: Some(idle.bandwidth.0 / loaded[0].bandwidth.0),
            slowdown: alone.bandwidth.0 / beside[0].bandwidth.0,
            noise: 0.01,
        }
    });
    TaskFile {
        seconds: 1.0,
        bandwidth_gbs: alone.bandwidth,
        bandwidth_interval: Interval::between(alone.bandwidth.0 * 0.9, alone.bandwidth.0 * 1.1),
        write_share: Some(alone.write_share),
        source: Source::Simulated,
        probes: probes.into(),
        ..TaskFile::default()
    }
}

/// A program that is not among the calibration's tasks.
fn draw_program(random: &mut ChaCha8Rng) -> Workload {
    if random.random_bool(0.4) {
        let work = random.random_range(0.0f64..5.0).exp() as u32;
        Workload::Chase { chains: random.random_range(0.0f64..2.8).exp() as u32, work }
    } else {
        let think = Nanos(random.random_range(-1.0f64..2.8).exp());
        Workload::Paced { write_share: random.random_range(0.0..0.5), think }
    }
}

#[test]
fn profiled_programs_are_predicted_in_unlike_mixes() {
    let mut machine = machine("server-64");
    let predictor = Predictor::new(&fit(&measure(&mut machine, 60)).unwrap()).unwrap();
    let mut random = ChaCha8Rng::seed_from_u64(6);
    let programs: Vec<Workload> = (0..24).map(|_| draw_program(&mut random)).collect();
    let probed: Vec<TaskFile> =
        programs.iter().map(|program| profile(&mut machine, program)).collect();
    let unprobed: Vec<TaskFile> =
        probed.iter().map(|task| TaskFile { probes: Vec::new(), ..task.clone() }).collect();

    // Sums of: the error with probes and without, "no slowdown"'s error, and each one's coverage.
    let (mut sums, mut count) = ([0.0; 5], 0.0);
    for _ in 0..50 {
        let kinds = random.random_range(2..=4);
        let chosen = rand::seq::index::sample(&mut random, programs.len(), kinds).into_vec();
        let copies: Vec<u32> =
            chosen.iter().map(|_| random.random_range(20 / kinds..=32 / kinds) as u32).collect();
        // Both nodes run the same mix, as an open placement spreads it.
        let mix: Vec<_> =
            chosen.iter().zip(&copies).map(|(&index, &n)| (programs[index].clone(), n)).collect();
        let nodes = [0, 32].map(|first| run(&mut machine, first, &mix));
        let predictions = [&probed, &unprobed].map(|tasks| {
            let request = |(&index, &n): (&usize, &u32)| Request {
                task: Task::Program(Box::new(tasks[index].clone())),
                copies: 2 * n,
                placement: Placement::default(),
            };
            predictor
                .predict(&chosen.iter().zip(&copies).map(request).collect::<Vec<_>>())
                .unwrap()
                .tasks
        });
        for (place, (&index, &n)) in chosen.iter().zip(&copies).enumerate() {
            let together = Gbs(nodes[0][place].bandwidth.0 + nodes[1][place].bandwidth.0);
            let measured = probed[index].bandwidth_gbs.0 * f64::from(2 * n) / together.0;
            let [with, without] = predictions.each_ref().map(|tasks| &tasks[place]);
            let errors =
                [with.slowdown, without.slowdown, 1.0].map(|value| (value / measured - 1.0).abs());
            let covered =
                [with, without].map(|task| f64::from(task.slowdown_interval.contains(measured)));
            sums.iter_mut()
                .zip(errors.into_iter().chain(covered))
                .for_each(|(sum, value)| *sum += value);
            count += 1.0;
        }
    }
    let [with, without, naive, covered_with, covered_without] = sums.map(|sum| sum / count);
    println!(
        "{count} tasks: {with:.3} with probes (covers {covered_with:.2}), {without:.3} without (covers {covered_without:.2}), {naive:.3} for no slowdown"
    );
    assert!(with <= 0.07 && with < naive / 2.0 && with < without);
    assert!(covered_with >= 0.8 && covered_without >= 0.8);
}
