//! Advice on typed task files, on simulated machines.

#![allow(clippy::unwrap_used)]

use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_calibration::advise::{advise, most_important_mix};
use contend_calibration::predict::{MixEntry, Place, Predictor, Task};
use contend_calibration::{calibrate, fit};
use contend_formats::advice::{Advice, Check};
use contend_formats::import::{Options, parse_measurements};
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_formats::units::{CpuId, Gbs, Interval};
use contend_simulator::SimulatedMachine;

static CHIPLETS: LazyLock<Profile> = LazyLock::new(|| calibrated("chiplet-16", 32));
static TWO_CORES: LazyLock<Profile> = LazyLock::new(|| calibrated("desktop-8", 2));

fn calibrated(setup: &str, cpus: u32) -> Profile {
    let cpus: Vec<CpuId> = (0..cpus).map(CpuId).collect();
    let mut machine = SimulatedMachine::new(setup.parse().unwrap()).with_cpus(&cpus).unwrap();
    let stop = AtomicBool::new(false);
    fit(&calibrate(&mut machine, Duration::from_secs(20), &stop, &mut |_| {}).unwrap()).unwrap()
}

fn program(name: &str, gbs: f64) -> TaskFile {
    TaskFile {
        name: name.into(),
        command: vec!["./run".into(), "a b".into()],
        seconds: 10.0,
        bandwidth_gbs: Gbs(gbs),
        bandwidth_interval: Interval::between(0.95 * gbs, 1.05 * gbs),
        stall_share: Some((gbs / 12.0).min(0.9)),
        ..TaskFile::default()
    }
}

fn entry(task: &TaskFile, copies: u32) -> MixEntry {
    MixEntry::new(Task::Program(task.clone().into()), copies, Place::default())
}

fn checked(profile: &Profile, tasks: &[TaskFile], table: &str) -> Advice {
    let table = parse_measurements(table, &Options::default()).unwrap().measurements;
    advise(profile, tasks, &[table]).unwrap()
}

fn advised(advice: &Advice) -> u32 {
    advice.programs[0].copies.as_ref().unwrap().advised.copies
}

#[test]
fn the_tasks_are_those_of_predict_however_many_there_are() {
    let tasks = [program("a", 9.0), program("b", 3.0), program("c", 0.1)];
    for count in 1..=3 {
        let advice = advise(&TWO_CORES, &tasks[..count], &[]).unwrap();
        let each: Vec<MixEntry> = tasks[..count].iter().map(|task| entry(task, 1)).collect();
        let predicted = Predictor::new(&TWO_CORES).unwrap().predict_mix(&each).unwrap();
        assert_eq!(advice.together.tasks, predicted.tasks);
        assert!(advice.together.warnings.starts_with(&predicted.warnings));
        assert_eq!((advice.fits_at_once, advice.check), (count <= 2, Check::Unchecked));
        assert_eq!(advice.placement.map(|own| own.rounds), [None, Some(1), Some(2)][count - 1]);
    }
}

#[test]
fn a_hungry_program_has_a_knee_and_suffers_less_when_spread() {
    let advice = advise(&CHIPLETS, &[program("hungry", 12.0), program("calm", 0.01)], &[]).unwrap();
    let [hungry, calm] = [0, 1].map(|index| advice.programs[index].copies.as_ref().unwrap());
    assert!(hungry.knee.as_ref().is_some_and(|knee| knee.copies < 16));
    assert!(hungry.advised.copies < 16 && hungry.advised.slowdown <= 1.2);
    assert_eq!(hungry.cpus.len() as u32, hungry.advised.copies);
    assert_eq!((calm.advised.copies, calm.knee.is_none()), (16, true));

    let itself = advice.programs[0].worst_pair().unwrap();
    let [packed, spread] = [&itself.packed, &itself.spread].map(|own| own.clone().unwrap());
    assert!(itself.neighbour == "hungry" && packed.slowdown > spread.slowdown);
    let explained: f64 = packed.costs.iter().map(|cost| cost.slowdown).sum();
    assert!((1.0 + explained - packed.slowdown).abs() < 1e-3);
}

#[test]
fn a_corun_above_its_interval_lowers_the_advised_copies() {
    let tasks = [program("job", 0.01)];
    let pair = |seconds| format!("run,task,cores,seconds\na,job,1,10\nb,job,2,{seconds}\n");
    let as_predicted = checked(&CHIPLETS, &tasks, &pair(10.0));
    assert_eq!((as_predicted.check, advised(&as_predicted)), (Check::Inside, 16));
    let slower = checked(&CHIPLETS, &tasks, &pair(30.0));
    assert_eq!((slower.check, advised(&slower)), (Check::Slower, 1));
    assert_eq!(slower.together.tasks, as_predicted.together.tasks);
    let faster = checked(&CHIPLETS, &tasks, &pair(5.0));
    assert_eq!((faster.check, advised(&faster)), (Check::Faster, 16));
}

#[test]
fn copies_that_were_measured_past_the_limit_are_not_advised_though_inside_their_interval() {
    let table = "run,task,cores,seconds\na,job,1,10\nb,job,2,12.2\n";
    let advice = checked(&TWO_CORES, &[program("job", 0.5)], table);
    let model_allows = advice.programs[0].copies.as_ref().unwrap().most_copies.copies;
    assert_eq!((advice.check, model_allows, advised(&advice)), (Check::Inside, 2, 1));
}

#[test]
fn slowdown_is_taken_within_rounds_from_seconds_or_bandwidth_under_any_row_name() {
    let mut table = String::from("format_version,run,round,task,cores,seconds,bandwidth_gbs\n");
    for (round, drift, ratio) in [(0, 1.0, 1.09), (1, 2.0, 1.1), (2, 3.0, 1.12)] {
        let (alone, beside) = (10.0 * drift, 10.0 * drift * ratio);
        table += &format!(
            "1,a{round},{round},load (./run 'a b'),1,{alone},\n1,b{round},{round},load,1,,12\n\
             1,c{round},{round},load (./run 'a b'),1,{beside},\n1,c{round},{round},load,1,,10\n"
        );
    }
    let advice = checked(&TWO_CORES, &[program("load", 3.0)], &table);
    let [kernel, own] = [0, 1].map(|index| &advice.coruns[0].tasks[index].prediction);
    assert!((kernel.measured_slowdown.unwrap() - 1.2).abs() < 1e-9);
    assert!((own.measured_slowdown.unwrap() - 1.1).abs() < 1e-9);
    assert!(own.noise.is_some_and(|noise| 0.0 < noise && noise < 0.02));
}

#[test]
fn a_table_that_checks_nothing_is_said_to() {
    let tasks = [program("job", 1.0)];
    for (table, cause) in [
        ("run,task,cores,seconds\na,job,1,10\n", "checks nothing"),
        ("run,task,cores,seconds\na,job,1,11\na,stranger,1,\n", "\"stranger\" are left out"),
    ] {
        let advice = checked(&TWO_CORES, &tasks, table);
        assert_eq!(advice.check, Check::Unchecked);
        assert!(advice.together.warnings.concat().contains(cause), "{cause}");
    }
}

#[test]
fn the_mix_to_check_fits_the_cores_and_shares_a_cache() {
    let tasks = [program("a", 12.0), program("b", 0.5), program("c", 0.01)];
    for (profile, count) in [(&*CHIPLETS, 3), (&*TWO_CORES, 3), (&*TWO_CORES, 1)] {
        let mix = most_important_mix(profile, &tasks[..count]).unwrap().unwrap();
        let predicted = Predictor::new(profile).unwrap().predict_mix(&mix).unwrap();
        let cpus: Vec<CpuId> = predicted.tasks.iter().flat_map(|own| own.cpus.concat()).collect();
        assert!(cpus.len() == 2 && cpus.iter().all(|cpu| cpu.0 < 8), "{cpus:?}");
        assert!(mix.iter().any(|entry| entry.task.name() == "a"));
    }
}

#[test]
fn one_core_or_a_program_wider_than_the_machine_leaves_nothing_to_check() {
    let wide = TaskFile { busy_cores: Some(4.0), ..program("wide", 1.0) };
    for (profile, task) in [(&calibrated("desktop-8", 1), program("a", 1.0)), (&*TWO_CORES, wide)] {
        let tasks = [task];
        assert!(most_important_mix(profile, &tasks).unwrap().is_none());
        assert!(advise(profile, &tasks, &[]).unwrap().programs[0].worst_pair().is_none());
    }
}

#[test]
fn namesakes_are_refused() {
    let tasks = [program("job", 1.0), program("job", 2.0)];
    let error = advise(&Profile::default(), &tasks, &[]).unwrap_err().to_string();
    assert!(error.contains("two programs are named \"job\""), "{error}");
}
