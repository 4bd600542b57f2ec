//! Places a set of jobs, and has `predict` say how they will run there.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::plan::{Arrangement, JobGroup};
use contend_formats::units::CpuId;

use super::dealing::Round;
use super::ladder::worst_copy;
use super::launch::{Binding, forbids_binding, launches};
use super::machine::{Machine, PlacedJob, occupants};
use super::schedule;
use super::warnings::{Notes, Warning};
use crate::Error;
use crate::deal::Slot;
use crate::predict::Task;
use crate::stats::largest;

/// `copies` has a count for each of the machines' tasks.
pub(super) fn arrange(
    machines: &[Machine],
    copies: &[u32],
    min_rounds: u32,
    notes: &mut Notes,
) -> Result<Arrangement, Error> {
    let found = schedule::find(machines, copies, min_rounds, notes).ok_or_else(|| {
        Error::Question("the jobs cannot be placed on these machines' cores".into())
    })?;
    let mut groups = Vec::new();
    for rounds in schedule::by_machine(&found.rounds) {
        for (number, round) in (1..).zip(rounds) {
            groups.extend(job_groups(&machines[round.machine], number, &round.jobs, notes)?);
        }
    }
    let rounds = schedule::round_count(&found.rounds);
    if rounds > min_rounds {
        let jobs = found.rounds.iter().flat_map(|round| &round.jobs);
        notes.warn(&Warning::MoreRounds {
            threads: jobs.map(|job| job.slots.len() as u64).sum(),
            rounds,
            has_siblings: machines.iter().any(|machine| machine.usable.has_siblings()),
        });
    }
    let packed_slowdown =
        machines.iter().any(|machine| machine.usable.has_split_site()).then(|| {
            let pack = |round| packed(machines, round);
            schedule::worst(machines, &found.rounds.iter().map(pack).collect::<Vec<_>>())
        });
    Ok(Arrangement {
        jobs: copies.iter().sum(),
        rounds,
        worst_slowdown: largest(groups.iter().map(|group| group.worst_slowdown)).unwrap_or(1.0),
        round_robin_slowdown: found.round_robin.map(|naive| schedule::worst(machines, &naive)),
        packed_slowdown,
        proved_optimal: found.proved_optimal,
        groups,
    })
}

/// The same round with each site's busy cores moved to its first ones, task after task.
fn packed(machines: &[Machine], round: &Round) -> Round {
    let cores = &machines[round.machine].usable.cores;
    let mut free: BTreeMap<Site, Vec<_>> = BTreeMap::new();
    for (id, group) in cores.iter() {
        free.entry(group.site).or_default().extend((0..group.cores.len()).map(|core| (id, core)));
    }
    free.values_mut().for_each(|cores| cores.reverse());
    let mut packed = round.clone();
    packed.jobs.sort_by_key(|job| job.task);
    let mut moved = BTreeMap::new();
    for slot in packed.jobs.iter_mut().flat_map(|job| &mut job.slots) {
        let old = (slot.group, slot.core);
        let next = || free.get_mut(&cores.group(old.0).site).and_then(Vec::pop).unwrap_or(old);
        (slot.group, slot.core) = *moved.entry(old).or_insert_with(next);
    }
    packed
}

/// The jobs of one round, by site and task.
fn job_groups(
    machine: &Machine,
    round: u32,
    jobs: &[PlacedJob],
    notes: &mut Notes,
) -> Result<Vec<JobGroup>, Error> {
    let (prediction, rows) = machine.predict(jobs)?;
    notes.add_from(machine.name, &prediction);
    let (outcomes, occupants) = (machine.expected(jobs), occupants(jobs));
    let mut groups = Vec::new();
    for (predicted, members) in prediction.tasks.iter().zip(rows) {
        let own: Vec<&PlacedJob> = members.iter().map(|&job| &jobs[job]).collect();
        let slots = || own.iter().flat_map(|job| &job.slots);
        let (task, (site, _)) = (own[0].task, machine.site_of(own[0]));
        let mut other_sites: BTreeSet<Site> =
            slots().map(|slot| machine.site(task, slot.group)).collect();
        other_sites.remove(&site);
        let caches: BTreeSet<_> =
            slots().map(|slot| machine.usable.cores.group(slot.group).cache).collect();
        let worst = largest(members.iter().filter_map(|&job| Some(outcomes.get(job)?.slowdown)));
        let has_one_memory = other_sites.iter().all(|other| other.memory_node == site.memory_node);
        let binding = Binding {
            node: site.node,
            memory_node: has_one_memory.then_some(site.memory_node),
            is_remote: other_sites.iter().chain([&site]).any(|site| site.is_remote()),
            cpus: own.iter().map(|job| cpus(machine, &job.slots)).collect(),
            has_siblings: slots().any(|slot| slot.thread > 0),
        };
        if binding.is_remote && forbids_binding(machine.profile) {
            notes.warn_on(machine.name, &Warning::BindingForbidden);
        }
        let task = &machine.entries[task].task;
        groups.push(JobGroup {
            name: predicted.name.clone(),
            copies: predicted.copies,
            machine: machine.name.into(),
            round,
            site,
            other_sites: other_sites.into_iter().collect(),
            cpus: binding.all_cpus(),
            caches: caches.into_iter().filter(|_| machine.has_topology()).collect(),
            shares_cores: slots().any(|slot| occupants[&(slot.group, slot.core)].len() > 1),
            slowdown: predicted.slowdown,
            worst_slowdown: worst_copy(predicted.slowdown, worst.unwrap_or(1.0)),
            slowdown_interval: predicted.slowdown_interval,
            seconds: predicted.seconds,
            launches: launches(machine.profile, task, &binding),
            directory: match task {
                Task::Program(file) => file.directory.clone(),
                Task::Named(_) => None,
            },
        });
    }
    Ok(groups)
}

/// Empty where the profile names no CPUs.
fn cpus(machine: &Machine, slots: &[Slot]) -> Vec<CpuId> {
    let usable = &machine.usable;
    let named = slots.iter().filter(|_| usable.names_cpus);
    let mut cpus: Vec<CpuId> = named.filter_map(|&slot| usable.cores.cpu(slot)).collect();
    cpus.sort_unstable();
    cpus
}
