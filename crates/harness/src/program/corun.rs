//! Runs a mix of programs and kernels, in turns with each of them alone.

use contend_experiment::stats::mean;
use contend_formats::machine::{Core, Site};
use contend_formats::measurements::{Measurements, Row};
use contend_formats::prediction::Placed;
use contend_formats::units::{CpuId, Gbs};

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::rounds::{Rounds, Slowdown};
use super::trial::{Outcome, PinnedProgram, Trial};
use crate::experiment::{Group, Machine, MachineError, Workload};
use crate::system::Host;

/// What a copy of a task runs.
#[derive(Debug, Clone)]
pub enum Job {
    /// One of our kernels, on one core.
    Kernel(Workload),
    /// A user's program.
    Program {
        /// The command.
        program: Program,
        /// The cores that a copy is confined to.
        cores: u32,
        /// The bus traffic of one run, in GB. Without it, the runs that it is in give no rows.
        gigabytes: Option<f64>,
        /// The part of that traffic that is writes.
        write_share: Option<f64>,
    },
}

/// One task of a mix.
#[derive(Debug, Clone)]
pub struct Tenant {
    /// Its name in the rows.
    pub name: String,
    /// What it runs.
    pub job: Job,
    /// How many copies run where.
    pub placement: Vec<Placed>,
}

/// What a mix did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Corun {
    /// Each task's slowdown, averaged over its copies, in the order asked.
    pub slowdowns: Vec<Slowdown>,
    /// Every solo run and co-run, as `fit` reads them.
    pub measurements: Measurements,
}

/// One task's copies at one site.
#[derive(Debug, Clone)]
struct Share<'a> {
    /// The task's place in the mix.
    index: usize,
    tenant: &'a Tenant,
    site: Site,
    /// The CPUs of each copy.
    copies: Vec<Vec<CpuId>>,
}

/// Measures a mix, with every copy pinned to cores of its own.
pub fn corun(
    machine: &mut dyn Machine,
    mix: &[Tenant],
    rounds: u32,
    monitor: Monitor,
) -> Result<Corun, MachineError> {
    let (started, conditions) = (machine.elapsed(), machine.conditions());
    let shares = deal(mix, conditions.machine.map(|machine| machine.cores).unwrap_or_default())?;
    // Each share alone, and then all of them.
    let mut lineups: Vec<Vec<Share>> = shares.iter().map(|share| vec![share.one_copy()]).collect();
    lineups.push(shares.clone());
    let trials: Vec<Trial> = lineups.iter().map(|lineup| trial(lineup)).collect();
    let rounds = Rounds::run(&trials, rounds.max(1), machine, &Host::this()?, monitor)?;

    let slowdown = |index| {
        let own = || (0..shares.len()).filter(|&share| shares[share].index == index);
        let from: Vec<usize> = own().chain([shares.len()]).collect();
        rounds.figure(&from, |round| {
            let together = rates(&shares, &round[shares.len()]);
            mean(own().flat_map(|share| {
                let alone = rates(&lineups[share], &round[share])[0];
                std::iter::repeat_n(alone / together[share], shares[share].copies.len())
            }))
            .unwrap_or(f64::NAN)
        })
    };
    let mut measurements = Measurements { conditions: machine.conditions(), rows: Vec::new() };
    measurements.conditions.seconds = Some((machine.elapsed() - started).as_secs_f64());
    measurements.conditions.warnings.extend(rounds.warnings());
    for (round, outcomes) in (0..).zip(&rounds.0) {
        for (number, (lineup, outcome)) in lineups.iter().zip(outcomes).enumerate() {
            let label = |row| Row {
                run: Some(format!("corun-{round}-{number}")),
                round: Some(round),
                ..row
            };
            measurements.rows.extend(rows(lineup, outcome).into_iter().flatten().map(label));
        }
    }
    Ok(Corun { slowdowns: (0..mix.len()).map(slowdown).collect(), measurements })
}

/// Deals out the cores of each site in order.
fn deal(mix: &[Tenant], cores: Vec<Core>) -> Result<Vec<Share<'_>>, Error> {
    let placed = mix.iter().enumerate().flat_map(|(index, tenant)| {
        tenant.placement.iter().filter(|p| p.copies > 0).map(move |&placed| (index, tenant, placed))
    });
    let local = |site: Site| Site { memory_node: site.node, ..site };
    let (mut free, mut shares) = (cores.clone(), Vec::new());
    for (index, tenant, Placed { site, copies }) in placed.clone() {
        let is_there = |core: &Core| core.local_site() == local(site);
        let wanted = copies as usize * tenant.job.cores();
        let taken = free.extract_if(.., |core| is_there(core)).take(wanted);
        let cpus: Vec<CpuId> = taken.map(|core| core.cpu).collect();
        if cpus.len() < wanted {
            let there = placed.filter(|(.., placed)| local(placed.site) == local(site));
            let needed: usize = there.map(|(_, t, p)| p.copies as usize * t.job.cores()).sum();
            let usable = cores.iter().filter(|core| is_there(core)).count();
            return Err(Error::TooFewCores { site, needed, usable });
        }
        let copies = cpus.chunks(tenant.job.cores()).map(<[_]>::to_vec).collect();
        shares.push(Share { index, tenant, site, copies });
    }
    Ok(shares)
}

impl Job {
    fn cores(&self) -> usize {
        match *self {
            Self::Kernel(_) => 1,
            Self::Program { cores, .. } => cores.max(1) as usize,
        }
    }
}

impl Share<'_> {
    fn one_copy(&self) -> Self {
        Self { copies: self.copies[..1].to_vec(), ..*self }
    }
}

fn trial<'a>(lineup: &[Share<'a>]) -> Trial<'a> {
    let mut trial = Trial::default();
    for share in lineup {
        let memory_node = share.site.is_remote().then_some(share.site.memory_node);
        match &share.tenant.job {
            Job::Kernel(workload) => {
                let group = Group::local(workload.clone(), share.copies.concat());
                trial.groups.push(Group { memory_node, ..group });
            }
            Job::Program { program, .. } => {
                let pinned =
                    |cpus: &Vec<CpuId>| PinnedProgram { program, cpus: cpus.clone(), memory_node };
                trial.programs.extend(share.copies.iter().map(pinned));
            }
        }
    }
    trial
}

/// For each share, one copy's rate: GB/s for a kernel, and runs per second for a program.
fn rates(lineup: &[Share], outcome: &Outcome) -> Vec<f64> {
    let (mut groups, mut seconds) = (outcome.groups.iter(), outcome.seconds.iter().copied());
    let rate = |share: &Share| match share.tenant.job {
        Job::Kernel(_) => {
            groups.next().map_or(f64::NAN, |group| group.bandwidth.0 / share.copies.len() as f64)
        }
        Job::Program { .. } => {
            1.0 / mean(seconds.by_ref().take(share.copies.len())).unwrap_or(f64::NAN)
        }
    };
    lineup.iter().map(rate).collect()
}

/// One row for each share. `None` if the traffic of one is unknown, as the others' rows would then
/// claim that it was not there.
fn rows(lineup: &[Share], outcome: &Outcome) -> Option<Vec<Row>> {
    let mut groups = outcome.groups.iter();
    let row = |(share, rate): (&Share, f64)| {
        let mut row = Row {
            task: share.tenant.name.clone(),
            cores: (share.copies.len() * share.tenant.job.cores()) as u32,
            site: share.site,
            disturbed: outcome.disturbance.map(|disturbance| disturbance.name().into()),
            ..Row::default()
        };
        match &share.tenant.job {
            Job::Kernel(workload) => {
                let group = groups.next()?;
                (row.bandwidth_gbs, row.latency_ns) = (group.bandwidth, group.latency);
                row.write_share = Some(group.write_share);
                if let &Workload::Chase { chains, work } = workload {
                    (row.chains, row.work) = (Some(chains), Some(work));
                }
            }
            &Job::Program { gigabytes, write_share, .. } => {
                row.bandwidth_gbs = Gbs(gigabytes? * rate * share.copies.len() as f64);
                row.write_share = write_share;
            }
        }
        Some(row)
    };
    lineup.iter().zip(rates(lineup, outcome)).map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::{Stores, StreamKernel};
    use crate::program::fake::{FakeMachine, chase, quietly};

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
    fn runs_with_a_program_of_unknown_traffic_give_no_rows() {
        let found = corun(&mut FakeMachine::default(), &[sleeper(None), loads(2)], 1, quietly());
        assert!(matches!(&found.unwrap().measurements.rows[..], [solo] if solo.cores == 1));
    }

    #[test]
    fn a_mix_that_does_not_fit_is_refused_before_anything_runs() {
        let mut machine = FakeMachine::default();
        let error = corun(&mut machine, &[loads(3), loads(2)], 1, quietly()).unwrap_err().0;
        assert!(error.contains("needs 5 cores") && error.contains("only 4"), "{error}");
        assert!(machine.experiments.is_empty());
    }
}
