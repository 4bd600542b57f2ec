//! The gate's decisions on made-up runs, whose noise and changes are known.

use contend_formats::machine::{MachineDescription, Origin, Site};
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{FamilyScore, Observation, Parameter, Profile};
use contend_formats::resource::{Resource, ResourceKind};
use contend_formats::task::{Source, TaskFile};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CacheId, ClassId, CpuId, Gbs, Interval, NodeId};
use contend_formats::verdict::Metric;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

/// A machine with `rows` bandwidths, each measured once.
#[derive(Clone, Copy, Debug)]
struct Runner {
    rows: usize,
    /// The standard deviation of each row, and of an offset on all rows of a run.
    own: f64,
    shared: f64,
}

const QUIET: Runner = Runner { rows: 12, own: 0.003, shared: 0.003 };

impl Runner {
    /// A run whose first `slowed` rows are multiplied by `factor`.
    fn run(self, seed: u64, slowed: usize, factor: f64) -> Profile {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = || random.sample::<f64, _>(StandardNormal);
        let offset = self.shared * draw();
        let observation = |row: usize| Observation {
            label: format!("load:{}", row + 1),
            bandwidth_gbs: Gbs(10.0
                * (offset + self.own * draw()).exp()
                * if row < slowed { factor } else { 1.0 }),
            ..Observation::default()
        };
        Profile { observations: (0..self.rows).map(observation).collect(), ..Profile::default() }
    }

    fn baselines(self, count: u64) -> Vec<Profile> {
        (1..=count).map(|seed| self.run(seed, 0, 1.0)).collect()
    }

    /// How often 200 trials end in a pass, a regression and neither.
    fn trials(self, baselines: u64, slowed: usize, factor: f64) -> [usize; 3] {
        let mut counts = [0; 3];
        for trial in 0..200 {
            let before = (1..=baselines).map(|run| self.run(trial * 100 + run, 0, 1.0)).collect();
            counts[check(before, self.run(trial * 100, slowed, factor)).verdict as usize] += 1;
        }
        counts
    }
}

fn gate(baselines: Vec<impl Into<Run>>, options: Options) -> Result<Gate, Error> {
    Gate::new(baselines.into_iter().map(Into::into).collect(), options)
}

fn check<R: Into<Run>>(baselines: Vec<R>, current: R) -> Check {
    gate(baselines, Options::default()).unwrap().check(&current.into()).unwrap()
}

fn status(check: &Check, name: &str) -> Status {
    check.metrics.iter().find(|metric| metric.name() == name).unwrap().status
}

fn has_note(check: &Check, words: &str) -> bool {
    check.notes.iter().any(|note| note.contains(words))
}

#[test]
fn five_baselines_with_one_percent_of_each_noise_meet_the_rates() {
    for rows in [3, 8, 30] {
        let runner = Runner { rows, own: 0.01, shared: 0.01 };
        let [passes, alarms, _] = runner.trials(5, 0, 1.0);
        assert!(alarms <= 2 && passes >= 180, "{runner:?}: {passes} passes, {alarms} alarms");
        let [_, caught, _] = runner.trials(5, rows, 0.92);
        assert!(caught >= 190, "{runner:?}: {caught} caught");
    }
}

/// The verdicts of one run, and of that with two repeats.
fn with_repeats(seed: u64, factor: f64, is_quick: bool) -> [Verdict; 2] {
    let runner = Runner { rows: 4, own: 0.002, shared: 0.04 };
    let baselines = (1..=5).map(|run| runner.run(seed * 100 + run, 0, 1.0)).collect();
    let gate = gate(baselines, Options::default()).unwrap();
    let first = Run::from(runner.run(seed * 100, 4, factor));
    let check = gate.check(&first).unwrap();
    // Quick noise is drawn anew for a repeat, and slow noise stays as it was in the first run.
    let repeat = |index: u64| {
        let again = runner.run(seed * 100 + if is_quick { 50 + index } else { 0 }, 4, factor);
        let open = undecided(&check, &first);
        let is_open = move |new: &Observation| open.iter().any(|old| old.label == new.label);
        again.observations.into_iter().filter(is_open)
    };
    let again: Vec<_> = repeat(0).chain(repeat(1)).collect();
    [check.verdict, gate.judge(&first, Attempt::Repeated(&check, &again)).unwrap().verdict]
}

#[test]
fn repeats_decide_what_quick_noise_hid_and_not_what_slow_noise_does() {
    let count = |factor, is_quick, verdict| {
        let all: Vec<_> = (0..200).map(|seed| with_repeats(seed, factor, is_quick)).collect();
        [0, 1].map(|look| all.iter().filter(|verdicts| verdicts[look] == verdict).count())
    };
    let [before, after] = count(1.0, true, Verdict::Pass);
    assert!(after >= before + 25, "{before} {after}");
    let [before, after] = count(1.0, false, Verdict::Pass);
    assert_eq!(before, after);
    let [before, after] = count(1.0, true, Verdict::Regression);
    assert!(after <= before, "repeats raised the false alarms from {before} to {after}");
    // These get no second run here, which a live check would take before it failed.
    assert!(before <= 6, "{before} false alarms in the first runs");
    assert!(count(0.88, true, Verdict::Pass)[1] <= 10);
}

#[test]
fn a_regression_in_a_few_metrics_is_caught_too() {
    let runner = Runner { rows: 16, own: 0.01, shared: 0.01 };
    for slowed in [2, 8] {
        let [_, caught, _] = runner.trials(5, slowed, 0.92);
        assert!(caught >= 190, "{slowed} rows: {caught} caught");
    }
}

#[test]
fn a_noisy_runner_is_inconclusive_and_seldom_fails() {
    for (own, shared) in [(0.08, 0.01), (0.01, 0.1), (0.06, 0.06)] {
        let [_, alarms, inconclusive] = Runner { rows: 10, own, shared }.trials(5, 0, 1.0);
        assert!(alarms <= 4 && inconclusive >= 130, "{own} {shared}: {alarms}, {inconclusive}");
    }
}

#[test]
fn any_number_of_baselines_tells_a_clear_change_from_none() {
    for count in 1..=7 {
        let verdict = |factor| check(QUIET.baselines(count), QUIET.run(0, 12, factor)).verdict;
        let expected = [Verdict::Regression, Verdict::Pass, Verdict::Pass, Verdict::Pass];
        assert_eq!([0.92, 0.97, 1.0, 1.2].map(verdict), expected, "{count} baselines");
    }
    assert!(has_note(&check(QUIET.baselines(1), QUIET.run(0, 0, 1.0)), "assumes"));
}

#[test]
fn a_run_passes_against_itself_however_noisy() {
    let mut run = QUIET.run(0, 0, 1.0);
    run.observations.iter_mut().for_each(|seen| seen.noise = Some(0.3));
    let same = check(vec![run.clone(); 5], run);
    assert_eq!((same.verdict, same.baselines), (Verdict::Pass, 1));
}

#[test]
fn baselines_that_agree_by_luck_on_a_jittery_machine_raise_no_alarm() {
    let jittery = |mut run: Profile| {
        run.observations.iter_mut().for_each(|seen| (seen.noise, seen.repeats) = (Some(0.014), 31));
        run
    };
    let verdict = |factor| {
        check(
            QUIET.baselines(5).into_iter().map(jittery).collect(),
            jittery(QUIET.run(0, 3, factor)),
        )
        .verdict
    };
    assert_eq!([0.9, 0.7].map(verdict), [Verdict::Inconclusive, Verdict::Regression]);
}

#[test]
fn a_tasks_parameter_is_judged_only_when_a_tolerance_picks_it() {
    let with_lambda = |mut run: Profile, value| {
        let (name, task) = ("lambda".into(), Some("chase".into()));
        run.parameters = vec![Parameter {
            name,
            task,
            value: Some(value),
            identified: true,
            ..Parameter::default()
        }];
        run
    };
    let judge = |text| {
        let baselines =
            QUIET.baselines(5).into_iter().map(|run| with_lambda(run, 400.0)).collect::<Vec<_>>();
        let options =
            Options { tolerances: Tolerances::parse(text).unwrap(), ..Options::default() };
        let found = gate(baselines, options)
            .unwrap()
            .check(&with_lambda(QUIET.run(0, 0, 1.0), 300.0).into());
        status(&found.unwrap(), "parameter/lambda of chase")
    };
    assert_eq!(judge("[metrics]\nparameter = '10%'"), Status::Changed);
    assert_eq!(judge("[metrics]\n'parameter/lambda of chase' = '10%'"), Status::Regression);
}

#[test]
fn a_regressed_run_among_the_baselines_does_not_hide_itself() {
    let slow = QUIET.run(0, 12, 0.9);
    let found = check([QUIET.baselines(5), vec![slow.clone()]].concat(), slow);
    assert_eq!((found.verdict, found.baselines), (Verdict::Regression, 5));
}

#[test]
fn a_missing_measurement_does_not_pass_unless_it_is_ignored() {
    let fewer = Runner { rows: 11, ..QUIET }.run(0, 0, 1.0);
    let found = check(QUIET.baselines(5), fewer.clone());
    assert_eq!(
        (found.verdict, status(&found, "bandwidth/load:12")),
        (Verdict::Inconclusive, Status::Missing)
    );

    let tolerances = Tolerances::parse("[metrics]\n'bandwidth/load:12' = 'ignore'").unwrap();
    let gate = gate(QUIET.baselines(5), Options { tolerances, ..Options::default() }).unwrap();
    assert_eq!(gate.check(&fewer.into()).unwrap().verdict, Verdict::Pass);
    assert!(
        gate.check(&Profile::default().into())
            .unwrap_err()
            .to_string()
            .contains("no metric in common")
    );
}

#[test]
fn each_metric_has_its_own_tolerance() {
    let text = "default = '10%'\n[metrics]\n'bandwidth/load:2' = '2%'\n'latency/x' = 0.1";
    let options = Options { tolerances: Tolerances::parse(text).unwrap(), ..Options::default() };
    let found =
        gate(QUIET.baselines(5), options).unwrap().check(&QUIET.run(0, 2, 0.96).into()).unwrap();
    assert_eq!(status(&found, "bandwidth/load:1"), Status::Unchanged);
    assert_eq!(status(&found, "bandwidth/load:2"), Status::Regression);
    assert!(has_note(&found, "\"latency/x\" matches no metric"));
}

#[test]
fn only_what_a_second_run_confirms_fails() {
    let gate = gate(QUIET.baselines(5), Options::default()).unwrap();
    let first = gate.check(&QUIET.run(10, 1, 0.8).into()).unwrap();
    assert!(has_suspect(&first));
    let again = |run: Profile| gate.recheck(&first, &run.into()).unwrap().verdict;
    assert_eq!(again(QUIET.run(11, 1, 0.8)), Verdict::Regression);
    assert_eq!(again(QUIET.run(11, 0, 1.0)), Verdict::Pass);
    let mut elsewhere = QUIET.run(11, 0, 1.0);
    elsewhere.observations[5].bandwidth_gbs.0 *= 0.8;
    assert_eq!(again(elsewhere), Verdict::Inconclusive);
}

fn with_model(mut profile: Profile, servers: f64, mean_error: f64) -> Profile {
    let b = Parameter {
        name: "B".into(),
        value: Some(servers),
        identified: true,
        ..Parameter::default()
    };
    profile.parameters =
        vec![Parameter { name: "tokens".into(), identified: false, ..b.clone() }, b];
    profile.validation = vec![FamilyScore { points: 20, mean_error, ..FamilyScore::default() }];
    profile
}

#[test]
fn parameters_and_the_models_error_can_fail_but_not_by_noise_or_improvement() {
    let baselines = |step: f64| -> Vec<Profile> {
        let runs = QUIET.baselines(5).into_iter().zip([-2.0, -1.0, 0.0, 1.0, 2.0]);
        runs.map(|(run, steps)| with_model(run, 100.0 + steps * step, 0.01)).collect()
    };
    let now = |factor, servers, error| with_model(QUIET.run(0, 12, factor), servers, error);
    let fewer = check(baselines(0.3), now(1.0, 70.0, 0.01));
    assert_eq!(status(&fewer, "parameter/B"), Status::Regression);
    assert!(fewer.metrics.iter().all(|metric| metric.subject != "tokens"));
    assert_eq!(check(baselines(0.3), now(1.0, 100.0, 0.03)).verdict, Verdict::Pass);
    assert_eq!(
        status(&check(baselines(0.3), now(1.0, 100.0, 0.5)), "model-error/cores"),
        Status::Regression
    );
    assert_eq!(check(baselines(10.0), now(1.0, 70.0, 0.01)).verdict, Verdict::Pass);
    let faster = check(baselines(0.3), now(1.2, 70.0, 0.01));
    assert_eq!((faster.verdict, status(&faster, "parameter/B")), (Verdict::Pass, Status::Changed));
}

#[test]
fn the_table_of_parameters_says_which_are_gated() {
    let with = |mut run: Profile, key: ParameterKey, value| {
        let site = Some(Site { memory_node: NodeId(1), node: NodeId(1), ..Site::default() });
        let name = key.definition().name.into();
        run.parameters = vec![Parameter {
            name,
            site,
            value: Some(value),
            identified: true,
            ..Parameter::default()
        }];
        run
    };
    for (key, now, expected) in [
        (ParameterKey::TokenLimit, 10.0, Status::Regression),
        (ParameterKey::TokenLimit, 24.0, Status::Improved),
        (ParameterKey::PathDelay, 24.0, Status::Regression),
        (ParameterKey::L2Size, 10.0, Status::Changed),
    ] {
        let baselines = QUIET.baselines(5).into_iter().map(|run| with(run, key, 16.0)).collect();
        let found = check(baselines, with(QUIET.run(0, 0, 1.0), key, now));
        // The first release's spelling, which tolerance files hold.
        let name = format!("parameter/{}@node=1,class=0,memory=1", key.definition().name);
        assert_eq!(status(&found, &name), expected, "{name}");
        assert_eq!(found.verdict == Verdict::Regression, expected == Status::Regression);
    }
}

/// `run` with chiplet links of these capacities, each either identified or a lower bound.
fn with_links(mut run: Profile, links: [(f64, bool); 2]) -> Profile {
    for (index, (gbs, identified)) in links.into_iter().enumerate() {
        let mut link = Resource::default();
        link.name = format!("chiplet link {index}");
        link.kind = ResourceKind::ChipletLink;
        let interval = Interval(Some(gbs * 0.99), identified.then_some(gbs * 1.01));
        link.capacity =
            Parameter { value: Some(gbs), interval, identified, ..Parameter::default() };
        run.resources.push(link);
    }
    run
}

#[test]
fn a_slow_link_fails_by_name_even_where_the_measurements_improve() {
    for count in [1, 5] {
        let baselines = QUIET.baselines(count).into_iter();
        let baselines: Vec<_> = baselines.map(|run| with_links(run, [(48.0, true); 2])).collect();
        let judge = |factor, gbs| {
            check(
                baselines.clone(),
                with_links(QUIET.run(0, 12, factor), [(48.0, true), (gbs, true)]),
            )
        };
        for factor in [1.0, 1.2] {
            let found = judge(factor, 36.0);
            let slower: Vec<_> = found.slower_resources().map(Metric::name).collect();
            assert_eq!(slower, ["capacity/chiplet link 1"], "{count} baselines");
            assert_eq!(found.verdict, Verdict::Regression);
        }
        assert_eq!(judge(1.0, 47.5).verdict, Verdict::Pass);
    }
}

#[test]
fn a_small_loss_fails_where_the_link_has_newly_fallen_behind_its_like() {
    let run = |seed, gbs, ratio| {
        let mut run = with_links(QUIET.run(seed, 0, 1.0), [(48.0, true), (gbs, true)]);
        run.resources[1].relative_capacity = ratio;
        run
    };
    let judge = |before, now| {
        status(&check(vec![run(1, 48.0, before)], run(0, 43.0, now)), "capacity/chiplet link 1")
    };
    assert_eq!(judge(None, Some(0.9)), Status::Regression);
    assert_eq!(judge(None, None), Status::Inconclusive);
    assert_eq!(judge(Some(0.9), Some(0.9)), Status::Inconclusive);
}

#[test]
fn a_bound_on_a_capacity_shows_only_a_fall_below_it() {
    for (before, now, expected) in [
        ((48.0, false), (30.0, true), Status::Regression),
        ((48.0, false), (70.0, true), Status::Unchanged),
        ((48.0, true), (30.0, false), Status::Unchanged),
        ((48.0, false), (30.0, false), Status::Unchanged),
    ] {
        let baselines = QUIET.baselines(5).into_iter().map(|run| with_links(run, [before; 2]));
        let found = check(baselines.collect(), with_links(QUIET.run(0, 0, 1.0), [now; 2]));
        assert_eq!(status(&found, "capacity/chiplet link 1"), expected, "{before:?} {now:?}");
    }
}

#[test]
fn baselines_without_resources_pass_and_a_slow_link_is_still_named() {
    let mut current = with_links(QUIET.run(0, 0, 1.0), [(48.0, true), (24.0, true)]);
    current.resources[1].relative_capacity = Some(0.5);
    let found = check(QUIET.baselines(5), current);
    assert_eq!(
        (found.verdict, status(&found, "capacity/chiplet link 1")),
        (Verdict::Pass, Status::New)
    );
    assert!(has_note(&found, "chiplet link 1 carries 50%") && has_note(&found, "not judged"));
}

/// A calibration with these runs, each a task, its cores, its node and its bandwidth.
fn calibration(runs: &[(&str, u32, u32, f64)]) -> Profile {
    let mut profile = Profile::default();
    profile.conditions.origin = Origin::Measured;
    for &(task, cores, node, gbs) in runs {
        let site = Site { node: NodeId(node), memory_node: NodeId(node), ..Site::default() };
        profile.observations.push(Observation {
            label: format!("{task}:{cores}@{site}"),
            task: task.into(),
            cores,
            site,
            bandwidth_gbs: Gbs(gbs),
            ..Observation::default()
        });
    }
    profile
}

#[test]
fn a_run_that_a_like_node_stands_in_for_is_not_missed_but_a_whole_node_is() {
    let runs =
        [("load", 8, 0, 80.0), ("copy", 8, 0, 70.0), ("load", 8, 1, 80.0), ("copy", 8, 1, 70.0)];
    let verdict = |kept: &[_]| check(vec![calibration(&runs)], calibration(kept)).verdict;
    assert_eq!(verdict(&runs[..3]), Verdict::Pass);
    assert_eq!(verdict(&runs[..2]), Verdict::Inconclusive);
    assert_eq!(verdict(&[runs[0], runs[2]]), Verdict::Inconclusive);
}

#[test]
fn a_baseline_from_cores_in_numeric_order_is_compared_only_where_order_is_no_matter() {
    let runs =
        |two, four| calibration(&[("load", 1, 0, 20.0), ("load", 2, 0, two), ("load", 4, 0, four)]);
    let verdict = |mut current: Profile, caches: u32| {
        let core =
            |cpu| PhysicalCore::new(vec![CpuId(cpu)], ClassId(0), NodeId(0), CacheId(cpu % caches));
        current.topology = Some(Topology::new((0..4).map(core).collect(), Vec::new()));
        check(vec![runs(38.0, 60.0)], current).verdict
    };
    assert_eq!(verdict(runs(28.0, 60.0), 2), Verdict::Pass);
    assert_eq!(verdict(runs(28.0, 60.0), 1), Verdict::Regression);
    assert_eq!(verdict(runs(38.0, 45.0), 2), Verdict::Regression);
}

fn on_machine(mut profile: Profile, change: impl Fn(&mut MachineDescription)) -> Profile {
    let (cpu_model, os_kernel) = ("Model A".into(), "6.1".into());
    let mut machine = MachineDescription {
        cpu_model,
        os_kernel,
        memory_bytes: Bytes(64 << 30),
        ..Default::default()
    };
    change(&mut machine);
    profile.conditions.machine = Some(machine);
    profile.conditions.kernel_version = Some(1);
    profile
}

#[test]
fn changes_to_a_runner_are_compared_and_other_machines_are_refused() {
    let baselines: Vec<Profile> =
        QUIET.baselines(5).into_iter().map(|run| on_machine(run, |_| ())).collect();
    let strict = gate(baselines.clone(), Options::default()).unwrap();
    let changed = on_machine(QUIET.run(0, 12, 0.8), |machine| {
        (machine.memory_bytes, machine.os_kernel) = (Bytes(56 << 30), "6.9".into());
    });
    let found = strict.check(&changed.into()).unwrap();
    let causes: Vec<_> =
        found.differences.iter().map(|d| (&*d.what, &*d.current, d.likely_cause)).collect();
    assert_eq!(causes, [("OS kernel", "6.9", true), ("memory", "56 GiB", true)]);

    let rebooted = on_machine(QUIET.run(0, 0, 1.0), |machine| machine.memory_bytes.0 -= 200 << 20);
    assert_eq!(strict.check(&rebooted.clone().into()).unwrap().differences, []);

    let other = on_machine(QUIET.run(0, 0, 1.0), |machine| machine.cpu_model = "Model B".into());
    let (mut newer, mut simulated) = (rebooted.clone(), rebooted);
    newer.conditions.kernel_version = Some(2);
    simulated.conditions.origin = Origin::Simulated;
    let lenient =
        gate(baselines.clone(), Options { allow_different: true, ..Options::default() }).unwrap();
    for (run, words) in [
        (other, "different machine (CPU model \"Model A\" against \"Model B\")"),
        (newer, "different kernel version"),
        (simulated, "against simulated"),
    ] {
        assert!(strict.check(&run.clone().into()).unwrap_err().to_string().contains(words));
        assert!(has_note(&lenient.check(&run.clone().into()).unwrap(), words));
        assert!(gate([baselines.clone(), vec![run]].concat(), Options::default()).is_err());
    }
}

#[test]
fn a_program_is_judged_by_its_time_and_its_bytes() {
    let task = |seconds, gbs| TaskFile {
        name: "job".into(),
        seconds,
        bandwidth_gbs: Gbs(gbs),
        ..TaskFile::default()
    };
    let baselines =
        || [1.98, 1.99, 2.0, 2.01, 2.02].map(|seconds| task(seconds, 10.0 / seconds)).to_vec();
    let statuses = |current| {
        let found = check(baselines(), current);
        [status(&found, "run-time/job"), status(&found, "traffic/job")]
    };
    assert_eq!(statuses(task(2.0, 6.5)), [Status::Unchanged, Status::Regression]);
    assert_eq!(statuses(task(2.5, 4.0)), [Status::Regression, Status::Unchanged]);
    assert_eq!(statuses(task(1.0, 10.0)), [Status::Improved, Status::Unchanged]);
    let probed = check(baselines(), TaskFile { source: Source::Probes, ..task(2.0, 20.0) });
    assert_eq!(
        (probed.verdict, status(&probed, "traffic/job")),
        (Verdict::Inconclusive, Status::Missing)
    );

    let mixed = gate(baselines(), Options::default()).unwrap().check(&QUIET.run(0, 0, 1.0).into());
    assert!(mixed.unwrap_err().to_string().contains("one kind at a time"));
}

#[test]
fn extreme_values_give_finite_figures() {
    for (before, now) in [(1e-300, 1e300), (1e300, 1e-300), (f64::MAX, f64::MAX / 2.0)] {
        let task =
            |seconds| TaskFile { seconds, run_seconds: vec![seconds, 1.0], ..TaskFile::default() };
        for metric in check(vec![task(before), task(1.0)], task(now)).metrics {
            let (Some(low), Some(high)) = (metric.change_interval.0, metric.change_interval.1)
            else {
                panic!()
            };
            assert!(
                [low, high, metric.change.unwrap(), metric.baseline.unwrap()]
                    .iter()
                    .all(|x| x.is_finite())
            );
        }
    }
}
