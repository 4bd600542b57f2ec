//! The error rates of a comparison of builds, on a simulated host that drifts and stalls.
//!
//! The host's speed wanders threefold over some seconds and flickers from slice to slice. Now and
//! then it stalls, for a time with a Pareto tail. Each run also has a luck of its own, as from
//! where its pages lie, which is Student's t with three degrees of freedom.

use std::time::Duration;

use contend_experiment::{
    Both, Experiment, Group, GroupSample, Machine, MachineError, PairMachine, Sample, Timed,
    Watched, Workload,
};
use contend_formats::machine::{Conditions, Core, MachineDescription, Origin};
use contend_formats::task::Source;
use contend_formats::units::{Bytes, CpuId, Gbs};
use contend_formats::verdict::{Check, Status, Verdict};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Pareto, StandardNormal, StudentT};

use super::compare_builds;
use crate::gate::Tolerances;

const SLICE_SECONDS: f64 = 0.01;
const DRIFT_SIGMA: f64 = 0.25;
const DRIFT_SECONDS: f64 = 3.0;
const FLICKER_SIGMA: f64 = 0.05;
const STALLS_PER_SECOND: f64 = 0.3;
const RUN_LUCK: f64 = 0.004;

#[derive(Debug, Clone, Copy)]
struct Build {
    seconds: f64,
    /// Its slowdown beside a stream, and a probe's beside it.
    suffers: f64,
    hurts: f64,
    megabytes: f64,
    gigabytes: f64,
}

const OLD: Build = Build { seconds: 1.0, suffers: 1.3, hurts: 1.2, megabytes: 8.0, gigabytes: 1.0 };

struct DriftingHost {
    builds: Both<Build>,
    is_sliced: bool,
    /// How much longer a run takes in slices, each of which must refill the cache.
    refill_factor: f64,
    cores: u32,
    random: ChaCha8Rng,
    log_speed: f64,
    seconds: f64,
}

impl DriftingHost {
    fn new(new: Build, seed: u64) -> Self {
        let (builds, random) = (Both { old: OLD, new }, ChaCha8Rng::seed_from_u64(seed));
        Self {
            builds,
            is_sliced: true,
            refill_factor: 1.0,
            cores: 2,
            random,
            log_speed: 0.0,
            seconds: 0.0,
        }
    }

    fn normal(&mut self) -> f64 {
        self.random.sample(StandardNormal)
    }

    fn luck(&mut self, scale: f64) -> f64 {
        (scale * self.random.sample(StudentT::new(3.0).unwrap())).exp()
    }

    /// Runs one slice of the work that is `left`, and gives the time that it took.
    fn slice(&mut self, left: &mut f64) -> f64 {
        let kept = (-SLICE_SECONDS / DRIFT_SECONDS).exp();
        self.log_speed =
            kept * self.log_speed + DRIFT_SIGMA * (1.0 - kept * kept).sqrt() * self.normal();
        let speed = (self.log_speed + FLICKER_SIGMA * self.normal()).exp();
        let mut time = SLICE_SECONDS.min(*left / speed);
        *left -= SLICE_SECONDS * speed;
        if self.random.random_bool(STALLS_PER_SECOND * SLICE_SECONDS) {
            time += self.random.sample(Pareto::new(0.005, 1.5).unwrap());
        }
        self.seconds += time;
        time
    }

    fn race(&mut self, work: Both<f64>, is_sliced: bool) -> Both<f64> {
        let mut left = [work.old, work.new].map(|work| work * self.luck(RUN_LUCK));
        let (mut times, mut turn) = ([0.0; 2], self.random.random_range(0..2));
        while left.iter().any(|&work| work > 0.0) {
            if left[turn] > 0.0 {
                times[turn] += self.slice(&mut left[turn]);
            }
            if is_sliced || left[turn] <= 0.0 {
                turn = 1 - turn;
            }
        }
        Both { old: times[0], new: times[1] }
    }

    fn check(&mut self, tolerances: &str) -> Check {
        let tolerances = Tolerances::parse(tolerances).unwrap();
        compare_builds(self, "job", &tolerances, None, &|_| ()).unwrap().0
    }
}

fn drawing(gbs: f64) -> GroupSample {
    GroupSample { bandwidth: Gbs(gbs), ..GroupSample::default() }
}

impl Machine for DriftingHost {
    fn conditions(&self) -> Conditions {
        let cores =
            (0..self.cores).map(|cpu| Core { cpu: CpuId(cpu), ..Core::default() }).collect();
        let machine = Some(MachineDescription { cores, ..MachineDescription::default() });
        Conditions { origin: Origin::Simulated, machine, ..Conditions::default() }
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        self.seconds += experiment.window.as_secs_f64();
        Ok(Sample { groups: vec![drawing(1.0); experiment.groups.len()], disturbance: None })
    }

    fn elapsed(&self) -> Duration {
        Duration::from_secs_f64(self.seconds)
    }
}

impl PairMachine for DriftingHost {
    fn watch(&mut self) -> Result<Both<Watched>, MachineError> {
        let seconds = self.race(self.builds.map(|build| build.seconds), false);
        let bytes =
            self.builds.map(|build| Bytes((1e6 * build.megabytes * self.luck(0.05)) as u64));
        let watched = |seconds, bytes| Watched::new(seconds, 1.0, Some(bytes));
        Ok(Both { old: watched(seconds.old, bytes.old), new: watched(seconds.new, bytes.new) })
    }

    fn time(&mut self, _: &[CpuId], beside: Option<&Group>) -> Result<Both<Timed>, MachineError> {
        let is_stream =
            beside.is_some_and(|group| matches!(group.workload, Workload::Paced { .. }));
        let work =
            self.builds.map(|build| build.seconds * if is_stream { build.suffers } else { 1.0 });
        let seconds = self.race(work.map(|work| work * self.refill_factor), self.is_sliced);
        let probe = self.builds.map(|build| drawing(self.luck(0.01) / build.hurts));
        Ok(Both {
            old: Timed::new(seconds.old, probe.old),
            new: Timed::new(seconds.new, probe.new),
        })
    }

    fn count_traffic(
        &mut self,
        time: Duration,
    ) -> Result<Option<(Both<f64>, Source)>, MachineError> {
        let (needed, time) = (6.0, time.as_secs_f64());
        self.seconds += time.min(needed);
        Ok((needed <= time)
            .then_some((self.builds.map(|build| build.gigabytes), Source::Cachegrind)))
    }

    fn is_sliced(&self) -> bool {
        self.is_sliced
    }
}

/// How many of `count` checks pass, fail and give up, and how many outlast the default budget.
fn tally(new: Build, count: u64, is_sliced: bool) -> [u64; 4] {
    let mut tally = [0; 4];
    for seed in 0..count {
        let mut host = DriftingHost { is_sliced, ..DriftingHost::new(new, seed) };
        tally[host.check("").verdict as usize] += 1;
        tally[3] += u64::from(host.seconds > 30.0);
    }
    eprintln!("{new:?}, sliced {is_sliced}: {tally:?}");
    tally
}

fn assert_rates(count: u64) {
    let [passes, alarms, _, late] = tally(OLD, count, true);
    assert!(alarms <= count / 1000 && passes >= count * 95 / 100 && late <= count / 50);
    let [_, alarms, ..] = tally(OLD, count, false);
    assert!(alarms <= count.div_ceil(1000));
    let [_, caught, ..] = tally(Build { seconds: 1.08, ..OLD }, count, true);
    assert!(caught >= count * 95 / 100);
}

#[test]
fn a_few_hundred_checks_meet_the_rates() {
    assert_rates(200);
}

#[test]
#[ignore = "70,000 checks"]
fn rates_on_two_builds() {
    assert_rates(10_000);
    // Rounds in company cost more and come later, so they need a larger change or a longer budget.
    for (new, max_passes) in [
        (Build { suffers: 1.08 * OLD.suffers, ..OLD }, 4000),
        (Build { suffers: 1.3 * OLD.suffers, ..OLD }, 100),
        (Build { hurts: 1.08 * OLD.hurts, ..OLD }, 4000),
        (Build { megabytes: 2.0 * OLD.megabytes, ..OLD }, 100),
    ] {
        let [passes, ..] = tally(new, 10_000, true);
        assert!(passes <= max_passes);
    }
}

#[test]
fn rounds_that_cost_four_times_the_first_runs_still_give_an_answer() {
    let count = |seconds, verdict, max_seconds| {
        let is_so = |&seed: &u64| {
            let host = DriftingHost::new(Build { seconds, ..OLD }, seed);
            let mut host = DriftingHost { refill_factor: 4.0, ..host };
            host.check("").verdict == verdict && host.seconds <= max_seconds
        };
        (0..100).filter(is_so).count()
    };
    let (passes, caught) =
        (count(1.0, Verdict::Pass, 30.0), count(1.1, Verdict::Regression, f64::MAX));
    assert!(passes >= 90 && caught >= 95, "{passes} passes, {caught} caught");
}

#[test]
fn two_rounds_pass_an_unchanged_build_and_seldom_a_slower_one() {
    let passes = |seconds| {
        let is_passed = |&seed: &u64| {
            let host = &mut DriftingHost::new(Build { seconds, ..OLD }, seed);
            let budget = Some(Duration::from_secs(8));
            let (check, _) =
                compare_builds(host, "job", &Tolerances::default(), budget, &|_| ()).unwrap();
            check.verdict == Verdict::Pass && check.notes[0].contains("in 2 rounds")
        };
        (0..500).filter(is_passed).count()
    };
    let [unchanged, slower] = [1.0, 1.1].map(passes);
    assert!(unchanged >= 150 && slower <= 5, "{unchanged} and {slower} passes");
}

fn names_with(check: &Check, status: Status) -> Vec<String> {
    let metrics = check.metrics.iter().filter(|metric| metric.status == status);
    metrics.map(|metric| metric.name()).collect()
}

#[test]
fn a_build_that_is_as_fast_alone_fails_on_the_one_aspect_that_got_worse() {
    for (new, name) in [
        (Build { suffers: 1.8, ..OLD }, "slowdown/job beside a stream"),
        (Build { hurts: 1.8, ..OLD }, "slowdown/a probe beside job"),
        (Build { megabytes: 30.0, ..OLD }, "footprint/job"),
        (Build { gigabytes: 1.2, ..OLD }, "traffic/job"),
    ] {
        let check = DriftingHost::new(new, 1).check("");
        assert_eq!(names_with(&check, Status::Regression), [name], "{:?}", check.notes);
        let ignoring = DriftingHost::new(new, 1).check(&format!("[metrics]\n'{name}' = 'ignore'"));
        assert_eq!(ignoring.verdict, Verdict::Pass, "{name}");
    }
}

#[test]
fn a_faster_build_is_not_failed_for_what_follows_from_its_speed() {
    let faster = Build { seconds: 0.7, suffers: 1.3 / 0.75, hurts: 1.5, ..OLD };
    let check = DriftingHost::new(faster, 1).check("");
    assert_eq!(check.verdict, Verdict::Pass);
    assert_eq!(names_with(&check, Status::Improved), ["run-time/job"]);
    assert_eq!(names_with(&check, Status::Changed).len(), 2);
}

#[test]
fn a_short_budget_is_inconclusive_and_one_core_says_what_it_left_out() {
    for seconds in [1, 4] {
        let (host, budget) = (&mut DriftingHost::new(OLD, 1), Some(Duration::from_secs(seconds)));
        let (check, task) =
            compare_builds(host, "job", &Tolerances::default(), budget, &|_| ()).unwrap();
        assert_eq!(check.verdict, Verdict::Inconclusive);
        assert!(check.notes.concat().contains("--budget") && task.check().is_ok());
    }
    let check = DriftingHost { cores: 1, ..DriftingHost::new(OLD, 1) }.check("");
    assert_eq!((check.verdict, check.metrics.len()), (Verdict::Pass, 3));
    assert!(check.notes.concat().contains("no neighbour"));
}
