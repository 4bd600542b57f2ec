//! Runs a mix of programs and kernels, in turns with each of them alone.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use contend_experiment::stats::mean;
use contend_formats::machine::{Conditions, Core, Site};
use contend_formats::measurements::{Measurements, Row};
use contend_formats::units::{CpuId, Gbs, Nanos};

use super::monitor::Monitor;
use super::rounds::{Rounds, Slowdown};
use super::slices;
use super::tenant::{self, Batch, Job, PinnedTenant, Tenant};
use super::trial::{Outcome, PinnedProgram, Trial};
use super::warning::Warning;
use crate::experiment::{
    Disturbance, Experiment, Group, GroupSample, Machine, MachineError, Sample, Workload,
};
use crate::system::Host;

/// What a mix did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Corun {
    /// Each task's slowdown, averaged over its copies, in the order asked.
    pub slowdowns: Vec<Slowdown>,
    /// Every solo run and co-run, as `fit` reads them.
    pub measurements: Measurements,
}

/// Measures a mix, with every copy on the CPUs that it names.
pub fn corun_pinned(
    machine: &mut dyn Machine,
    mix: &[PinnedTenant],
    rounds: u32,
    monitor: Monitor,
) -> Result<Corun, MachineError> {
    let batches = tenant::on_their_cpus(mix, &machine.conditions().machine.unwrap_or_default())?;
    measure(machine, mix.len(), &batches, rounds, None, monitor)
}

/// As [`corun_pinned`], but the mix and the runs alone take turns in time slices, which takes a host's
/// drift out. A further copy of each program is then under way. The shortest takes `run_seconds`.
pub fn corun_in_slices(
    machine: &mut dyn Machine,
    mix: &[PinnedTenant],
    rounds: u32,
    run_seconds: f64,
    monitor: Monitor,
) -> Result<Corun, MachineError> {
    let batches = tenant::on_their_cpus(mix, &machine.conditions().machine.unwrap_or_default())?;
    measure(machine, mix.len(), &batches, rounds, Some(slices::length(run_seconds)), monitor)
}

/// As [`corun_pinned`], but each copy takes the first free cores of its site. That packs copies
/// under one cache, where a prediction spreads them.
pub fn corun(
    machine: &mut dyn Machine,
    mix: &[Tenant],
    rounds: u32,
    monitor: Monitor,
) -> Result<Corun, MachineError> {
    let description = machine.conditions().machine.unwrap_or_default();
    let batches = tenant::on_first_free_cores(mix, &description)?;
    measure(machine, mix.len(), &batches, rounds, None, monitor)
}

fn measure(
    machine: &mut dyn Machine,
    tasks: usize,
    batches: &[Batch],
    rounds: u32,
    slice: Option<Duration>,
    monitor: Monitor,
) -> Result<Corun, MachineError> {
    let started = machine.elapsed();
    // Each distinct solo run, and then the whole mix.
    let mut lineups: Vec<Vec<Batch>> = Vec::new();
    let solo_key = |batch: &Batch| (batch.task, batch.memory_node, cpus(&batch.solo));
    let mut solos = BTreeMap::new();
    for batch in batches {
        solos.entry(solo_key(batch)).or_insert_with(|| {
            lineups.push(vec![batch.solo()]);
            lineups.len() - 1
        });
    }
    let together = lineups.len();
    lineups.push(batches.to_vec());
    let trials: Vec<Trial> = lineups.iter().map(|lineup| trial(lineup)).collect();
    let programs = || trials.iter().flat_map(|trial| &trial.programs);
    let program_cpus = programs().flat_map(|program| program.cpus.clone()).collect();
    let (host, machine) = (Host::this()?, &mut BesidePrograms { machine, program_cpus });
    let rounds = match slice {
        Some(slice) => Rounds::in_slices(&trials, rounds.max(1), slice, machine, monitor)?,
        None => Rounds::run(&trials, rounds.max(1), machine, &host, monitor)?,
    };

    let solo_of = |batch: &Batch| solos[&solo_key(batch)];
    let slowdown = |task: usize| {
        let own = batches.iter().filter(|batch| batch.task == task);
        let from: Vec<usize> = own.map(solo_of).chain([together]).collect();
        rounds.figure(&from, |round| {
            let mut of_copies = Vec::new();
            for (batch, timed) in batches.iter().zip(timings(batches, &round[together])) {
                if batch.task == task {
                    let solo = solo_of(batch);
                    let alone = timings(&lineups[solo], &round[solo])[0].rate;
                    of_copies.extend(batch.copies.iter().map(|_| alone / timed.rate));
                }
            }
            mean(of_copies).unwrap_or(f64::NAN)
        })
    };

    let mut measurements = Measurements { conditions: machine.conditions(), rows: Vec::new() };
    measurements.conditions.seconds = Some((machine.elapsed() - started).as_secs_f64());
    measurements.conditions.warnings.extend(rounds.warnings());
    let isolated = programs().find_map(|program| Warning::of_isolation(&host, &program.cpus));
    measurements.conditions.warnings.extend(isolated.map(|warning| warning.to_string()));
    for (round, outcomes) in (0..).zip(&rounds.0) {
        for (number, (lineup, outcome)) in lineups.iter().zip(outcomes).enumerate() {
            for row in rows(lineup, outcome) {
                let run = Some(format!("corun-{round}-{number}"));
                measurements.rows.push(Row { run, round: Some(round), ..row });
            }
        }
    }
    Ok(Corun { slowdowns: (0..tasks).map(slowdown).collect(), measurements })
}

/// A machine whose kernels share their cores with the mix's programs on purpose.
struct BesidePrograms<'a> {
    machine: &'a mut dyn Machine,
    program_cpus: BTreeSet<CpuId>,
}

impl Machine for BesidePrograms<'_> {
    fn conditions(&self) -> Conditions {
        self.machine.conditions()
    }

    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        let mut sample = self.machine.run(experiment)?;
        if let Some(Disturbance::BusySibling { sibling, .. }) = sample.disturbance
            && self.program_cpus.contains(&sibling)
        {
            sample.disturbance = None;
        }
        Ok(sample)
    }

    fn elapsed(&self) -> Duration {
        self.machine.elapsed()
    }
}

fn cpus(threads: &[Core]) -> Vec<CpuId> {
    threads.iter().map(|thread| thread.cpu).collect()
}

fn trial<'a>(lineup: &[Batch<'a>]) -> Trial<'a> {
    let mut trial = Trial::default();
    for batch in lineup {
        let is_remote =
            batch.copies.iter().flatten().any(|thread| batch.site_of(thread).is_remote());
        // Binding may be forbidden, so memory that is local anyway is left to the first touch.
        let memory_node = batch.memory_node.filter(|_| is_remote);
        match batch.job {
            Job::Kernel(workload) => {
                let group = Group::local(workload.clone(), cpus(&batch.copies.concat()));
                trial.groups.push(Group { memory_node, ..group });
            }
            Job::Program { program, .. } => {
                for copy in &batch.copies {
                    trial.programs.push(PinnedProgram { program, cpus: cpus(copy), memory_node });
                }
            }
        }
    }
    trial
}

/// What one batch did in a trial.
struct Timing {
    /// One copy's GB/s for a kernel, and its runs per second for a program.
    rate: f64,
    /// The bus traffic of all its copies. `None` for a program whose traffic is not known.
    bandwidth: Option<Gbs>,
    /// A program's run time.
    seconds: Option<f64>,
    write_share: Option<f64>,
    latency: Option<Nanos>,
}

fn timings(lineup: &[Batch], outcome: &Outcome) -> Vec<Timing> {
    let (mut groups, mut seconds) = (outcome.groups.iter(), outcome.seconds.iter().copied());
    let timing = |batch: &Batch| {
        let copies = batch.copies.len();
        match *batch.job {
            Job::Kernel(_) => {
                let GroupSample { bandwidth, write_share, latency, .. } =
                    groups.next().cloned().unwrap_or_default();
                let rate = bandwidth.0 / copies as f64;
                Timing {
                    rate,
                    bandwidth: Some(bandwidth),
                    seconds: None,
                    write_share: Some(write_share),
                    latency,
                }
            }
            Job::Program { gigabytes, write_share, .. } => {
                let rate = mean(seconds.by_ref().take(copies)).map_or(f64::NAN, f64::recip);
                let bandwidth = gigabytes.map(|gigabytes| Gbs(gigabytes * rate * copies as f64));
                Timing { rate, bandwidth, seconds: Some(rate.recip()), write_share, latency: None }
            }
        }
    };
    lineup.iter().map(timing).collect()
}

/// One row for each task at each site. A copy that spans sites has its traffic split by threads.
fn rows(lineup: &[Batch], outcome: &Outcome) -> Vec<Row> {
    let mut rows: BTreeMap<(usize, Site), Row> = BTreeMap::new();
    for (batch, timing) in lineup.iter().zip(timings(lineup, outcome)) {
        let threads = batch.copies.concat();
        let gbs_per_thread = timing.bandwidth.unwrap_or_default().0 / threads.len() as f64;
        for thread in &threads {
            let site = batch.site_of(thread);
            let row = rows.entry((batch.task, site)).or_insert_with(|| Row {
                site,
                write_share: timing.write_share,
                disturbed: outcome.disturbance.map(|disturbance| disturbance.name().into()),
                ..blank_row(batch)
            });
            if let Some(seconds) = timing.seconds {
                // The mean over its threads so far.
                let so_far = row.seconds.unwrap_or(seconds);
                row.seconds = Some(so_far + (seconds - so_far) / f64::from(row.cores + 1));
            }
            add_thread(row, thread.cpu, Gbs(gbs_per_thread), timing.latency);
        }
    }
    rows.into_values().collect()
}

fn blank_row(batch: &Batch) -> Row {
    let mut row = Row { task: batch.name.into(), ..Row::default() };
    if let Job::Kernel(Workload::Chase { chains, work }) = *batch.job {
        (row.chains, row.work) = (Some(chains), Some(work));
    }
    row
}

fn add_thread(row: &mut Row, cpu: CpuId, bandwidth: Gbs, latency: Option<Nanos>) {
    row.cores += 1;
    row.cpus.insert(row.cpus.partition_point(|&other| other < cpu), cpu);
    row.bandwidth_gbs.0 += bandwidth.0;
    if let Some(latency) = latency {
        // The mean over loads, to which a faster thread adds more.
        let so_far = row.latency_ns.unwrap_or(latency).0;
        let weight = bandwidth.0 / row.bandwidth_gbs.0;
        row.latency_ns = Some(Nanos(so_far + weight * (latency.0 - so_far)));
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::prediction::Placed;
    use contend_formats::topology::{PhysicalCore, Topology};
    use contend_formats::units::{CacheId, ClassId, NodeId, cpu_list};

    use super::*;
    use crate::experiment::{Stores, StreamKernel};
    use crate::program::fake::{FakeMachine, chase, quietly};
    use crate::program::{PinnedCopy, Program};

    fn tenant(name: &str, job: Job, copies: u32) -> Tenant {
        Tenant { name: name.into(), job, placement: vec![Placed { site: Site::default(), copies }] }
    }

    fn loads(copies: u32) -> Tenant {
        let load = Workload::Stream { kernel: StreamKernel::Load, stores: Stores::Cached };
        tenant("load", Job::Kernel(load), copies)
    }

    fn sleeper(gigabytes: Option<f64>) -> Tenant {
        let program = Program::new(vec!["sleep".into(), "0.2".into()]);
        tenant("job", Job::Program { program, cores: 1, gigabytes, write_share: None }, 1)
    }

    #[test]
    fn each_task_is_set_against_its_own_solo_run_in_shuffled_rounds() {
        let (mix, mut machine) =
            ([tenant("chase", Job::Kernel(chase().workload), 1), loads(3)], FakeMachine::default());
        let found = corun(&mut machine, &mix, 4, quietly()).unwrap();
        assert!((found.slowdowns[0].value - 1.24).abs() < 1e-12, "{found:?}");
        assert_eq!(found.slowdowns[1].value, 1.0);
        assert_eq!(found.measurements.rows.len(), 4 * 4);
        let is_mix: Vec<bool> = machine.experiments.iter().map(|e| e.groups.len() == 2).collect();
        let mut orders = is_mix.chunks(is_mix.len() / 4);
        let first = orders.next();
        assert!(orders.any(|order| Some(order) != first));
    }

    #[test]
    fn a_programs_rows_hold_its_traffic_over_its_time() {
        let found =
            corun(&mut FakeMachine::default(), &[sleeper(Some(1.0)), loads(2)], 1, quietly());
        let rows = found.unwrap().measurements.rows;
        let lineup: Vec<_> = rows.iter().map(|row| (row.task.as_str(), row.cores)).collect();
        assert_eq!(lineup, [("job", 1), ("load", 1), ("job", 1), ("load", 2)]);
        assert!(rows[2].run == rows[3].run && rows[0].run != rows[1].run);
        assert!(rows[0].bandwidth_gbs.0 > 0.0 && rows[0].bandwidth_gbs.0 <= 5.0);
    }

    #[test]
    fn a_program_of_unknown_traffic_has_its_time_in_its_rows() {
        let found = corun(&mut FakeMachine::default(), &[sleeper(None), loads(2)], 1, quietly());
        let rows = found.unwrap().measurements.rows;
        let figures: Vec<_> =
            rows.iter().map(|row| (row.has_bandwidth(), row.seconds >= Some(0.2))).collect();
        assert_eq!(figures, [(false, true), (true, false), (false, true), (true, false)]);
    }

    #[test]
    fn a_mix_that_does_not_fit_is_refused_before_anything_runs() {
        let mut machine = FakeMachine::default();
        let error = corun(&mut machine, &[loads(3), loads(2)], 1, quietly()).unwrap_err().0;
        assert!(error.contains("needs 5 cores") && error.contains("only 4"), "{error}");
        assert!(machine.experiments.is_empty());
    }

    /// Two nodes of two cores: CPUs 0 to 3, and their siblings 4 to 7.
    fn two_nodes() -> FakeMachine {
        let core = |n| {
            let node = NodeId(n / 2);
            PhysicalCore::new(vec![CpuId(n), CpuId(n + 4)], ClassId(0), node, CacheId(node.0))
        };
        let topology = Topology::new((0..4).map(core).collect(), vec![None; 2]);
        FakeMachine { topology: Some(topology), ..FakeMachine::default() }
    }

    /// Alone, each copy runs on the first core of its node.
    fn pinned(job: Job, copies: &[&[u32]]) -> PinnedTenant {
        let copy = |cpus: &&[u32]| {
            let solo = cpus.iter().map(|cpu| CpuId(cpu % 4 / 2 * 2)).take(1).collect();
            PinnedCopy::new(cpus.iter().copied().map(CpuId).collect(), solo)
        };
        PinnedTenant::new("task".into(), job, copies.iter().map(copy).collect(), None)
    }

    /// Each row's node, CPUs and bandwidth.
    fn summary(rows: &[Row]) -> Vec<String> {
        let line = |row: &Row| {
            format!("{} {} {}", row.site.node, cpu_list(&row.cpus), row.bandwidth_gbs.0)
        };
        rows.iter().map(line).collect()
    }

    #[test]
    fn copies_run_on_their_own_cpus_and_share_their_solo_runs() {
        let mix = [pinned(loads(1).job, &[&[7], &[5], &[3]])];
        let mut machine = two_nodes();
        let rows = corun_pinned(&mut machine, &mix, 1, quietly()).unwrap().measurements.rows;
        assert_eq!(summary(&rows), ["1 2 8", "0 0 8", "0 5 8", "1 3,7 16"]);
        let together = machine.experiments.iter().find(|e| e.groups.len() > 1).unwrap();
        let cpus: Vec<_> = together.groups.iter().map(|group| group.cpus.clone()).collect();
        assert_eq!(cpus, [[CpuId(7)], [CpuId(5)], [CpuId(3)]]);
    }

    #[test]
    fn a_copy_wider_than_a_node_has_a_row_for_each_node() {
        let job = Job::Program {
            program: Program::default(),
            cores: 5,
            gigabytes: Some(10.0),
            write_share: None,
        };
        let mix = [pinned(job, &[&[3, 7, 6, 5, 1]])];
        let description = two_nodes().conditions().machine.unwrap();
        let batches = tenant::on_their_cpus(&mix, &description).unwrap();
        let outcome = Outcome { seconds: vec![2.0], ..Outcome::default() };
        assert_eq!(summary(&rows(&batches, &outcome)), ["0 1,5 2", "1 3,6-7 3"]);
        assert_eq!(trial(&batches).programs[0].cpus, [3, 7, 6, 5, 1].map(CpuId));
    }

    /// A machine on which CPU 4 is always busy.
    struct BusySibling;

    const MARK: Disturbance = Disturbance::BusySibling { cpu: CpuId(0), sibling: CpuId(4) };

    impl Machine for BusySibling {
        fn conditions(&self) -> Conditions {
            Conditions::default()
        }

        fn run(&mut self, _: &Experiment) -> Result<Sample, MachineError> {
            Ok(Sample { groups: Vec::new(), disturbance: Some(MARK) })
        }

        fn elapsed(&self) -> Duration {
            Duration::ZERO
        }
    }

    #[test]
    fn the_mixs_own_program_on_a_kernels_sibling_is_no_disturbance() {
        let experiment = Experiment { groups: vec![chase()], window: Duration::ZERO };
        for (program_cpu, mark) in [(4, None), (5, Some(MARK))] {
            let program_cpus = [CpuId(program_cpu)].into();
            let mut machine = BesidePrograms { machine: &mut BusySibling, program_cpus };
            assert_eq!(machine.run(&experiment).unwrap().disturbance, mark);
        }
    }

    #[test]
    fn a_rows_latency_is_the_mean_over_its_loads() {
        let mut row = Row::default();
        add_thread(&mut row, CpuId(0), Gbs(3.0), Some(Nanos(100.0)));
        add_thread(&mut row, CpuId(1), Gbs(1.0), Some(Nanos(300.0)));
        assert_eq!(row.latency_ns, Some(Nanos(150.0)));
    }

    #[test]
    fn a_cpu_that_is_taken_or_absent_is_refused_before_anything_runs() {
        let cases: [(&[&[u32]], _); 4] =
            [(&[&[1], &[1]], "CPU 1"), (&[&[8]], "CPU 8"), (&[], "no CPUs"), (&[&[]], "no CPUs")];
        for (copies, cause) in cases {
            let (mix, mut machine) = ([pinned(loads(1).job, copies)], two_nodes());
            let error = corun_pinned(&mut machine, &mix, 1, quietly()).unwrap_err().0;
            assert!(error.contains(cause) && machine.experiments.is_empty(), "{error}");
        }
    }
}
