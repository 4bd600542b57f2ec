//! Sets measured slowdowns beside their predictions, and says how far the advice must give way.

use std::collections::BTreeSet;

use contend_formats::advice::{Check, Corun, CorunTask};
use contend_formats::machine::Site;
use contend_formats::measurements::Measurements;
use contend_formats::prediction::{Prediction, TaskPrediction};
use contend_formats::task::TaskFile;
use contend_formats::units::{CpuId, Interval};

use super::machine::{MAX_SLOWDOWN, Machine, entry};
use super::measured::{Measured, Member, Run, Table};
use super::notes::{Notes, Warning};
use crate::Error;
use crate::deal::Slot;
use crate::predict::{MixEntry, Place, Task};
use crate::stats::largest;

/// A gap of fewer standard errors than this arises by chance about one time in twenty.
const CHANCE_ERRORS: f64 = 2.0;

/// Each mix of a table in which one of the programs ran.
pub(super) fn coruns(
    machine: &Machine,
    programs: &[TaskFile],
    measurements: &Measurements,
    notes: &mut Notes,
) -> Vec<Corun> {
    let processors = [&machine.profile.conditions, &measurements.conditions]
        .map(|conditions| conditions.machine.as_ref().map(|own| own.cpu_model.as_str()));
    match processors {
        [Some(calibrated), Some(measured)] if calibrated != measured => {
            notes.warn(&Warning::OtherMachine { calibrated, measured });
        }
        _ => {}
    }
    let table = Table::new(&measurements.rows, programs);
    if table.mixes.is_empty() {
        notes.warn(&Warning::NoMix);
    }
    table.mixes.iter().filter_map(|repeats| corun(machine, &table, repeats, notes)).collect()
}

/// The factor by which a program was slower than predicted, where the advice must allow for that:
/// it ran above its interval, or its copies passed the limit that they were predicted to keep.
pub(super) fn correction(coruns: &[Corun], name: &str) -> Option<f64> {
    let factor = |corun: &Corun| {
        let own = corun.tasks.iter().find(|task| task.prediction.name == name)?;
        let (measured, predicted) = (own.prediction.measured_slowdown?, own.prediction.slowdown);
        let passed_limit =
            corun.tasks.len() == 1 && predicted <= MAX_SLOWDOWN && MAX_SLOWDOWN < measured;
        (own.check == Check::Slower || passed_limit).then_some(measured / predicted)
    };
    largest(coruns.iter().filter_map(factor))
}

fn corun(machine: &Machine, table: &Table, repeats: &[Run], notes: &mut Notes) -> Option<Corun> {
    let run = repeats.first()?;
    if let Some(unknown) = run.iter().find(|own| own.program.is_none() && !holds(machine, own.name))
    {
        notes.warn(&Warning::UnknownTask(unknown.name));
        return None;
    }
    let prediction = predict(machine, run, notes)
        .inspect_err(|cause| notes.warn(&Warning::Unpredictable(cause)))
        .ok()?;
    notes.add_from(&prediction);

    let mut corun = Corun::default();
    for (index, (member, predicted)) in run.iter().zip(prediction.tasks).enumerate() {
        let own: Vec<&Member> = repeats.iter().map(|repeat| &repeat[index]).collect();
        let measured = table.slowdown(&own);
        let was_timed = own.iter().flat_map(|own| &own.rows).any(|row| !row.is_untimed());
        match &measured {
            Some(found) if found.borrows_solo => {
                notes.warn(&Warning::AloneFromTaskFile(member.name));
            }
            None if was_timed => notes.warn(&Warning::NeverAlone(member.name)),
            _ => {}
        }
        corun.tasks.push(judged(predicted, measured, was_fitted(machine, run, member)));
    }
    Some(corun).filter(|corun| corun.tasks.iter().any(|task| task.check != Check::Unchecked))
}

fn judged(prediction: TaskPrediction, measured: Option<Measured>, fitted: bool) -> CorunTask {
    let Interval(low, high) = prediction.slowdown_interval;
    let mut task = CorunTask::default();
    task.prediction = prediction;
    let Some(Measured { slowdown, noise, disturbed, .. }) = measured else { return task };
    (task.prediction.measured_slowdown, task.prediction.noise) = (Some(slowdown), noise);
    (task.disturbed, task.fitted) = (disturbed, fitted);

    let gap = slowdown - slowdown.max(low.unwrap_or(0.0)).min(high.unwrap_or(f64::MAX));
    task.within_noise =
        gap != 0.0 && noise.is_some_and(|noise| gap.abs() < CHANCE_ERRORS * noise * slowdown);
    task.check = if gap > 0.0 {
        Check::Slower
    } else if gap < 0.0 {
        Check::Faster
    } else if disturbed || fitted {
        Check::Inconclusive
    } else {
        Check::Inside
    };
    task
}

/// Whether the profile has a task of this name.
fn holds(machine: &Machine, name: &str) -> bool {
    let mut kernels = machine.profile.networks.iter().flat_map(|network| &network.tasks);
    let mut programs = machine.profile.programs.iter().flat_map(|table| &table.tasks);
    kernels.any(|task| task.name == name) || programs.any(|task| task.name == name)
}

/// Whether the profile's own table of run times holds this task beside these neighbours.
fn was_fitted(machine: &Machine, run: &Run, member: &Member) -> bool {
    let others = run.iter().filter(|other| other.name != member.name);
    let beside: Vec<(String, u32)> = others.map(|own| (own.name.into(), own.copies())).collect();
    let programs = machine.profile.programs.iter().flat_map(|table| &table.tasks);
    let mut fitted = programs.filter(|task| task.name == member.name).flat_map(|task| &task.runs);
    fitted.any(|fitted| fitted.cores == member.copies() && fitted.beside == beside)
}

/// The prediction for the CPUs that a run names, or else for the places that its rows give.
fn predict(machine: &Machine, run: &Run, notes: &mut Notes) -> Result<Prediction, Error> {
    let predictor = &machine.predictor;
    let entries: Vec<MixEntry> = run.iter().map(mix_entry).collect();
    let cpus: Vec<Vec<CpuId>> = run.iter().map(Member::cpus).collect();
    if !predictor.names_cpus || cpus.iter().any(Vec::is_empty) {
        return predictor.predict_mix(&entries);
    }
    let known = predictor.model.wiring.cores.slots();
    let slots_of = |(entry, cpus): (&MixEntry, &Vec<CpuId>)| {
        let slots: Vec<Slot> =
            cpus.iter().map(|cpu| known.get(cpu).copied()).collect::<Option<_>>()?;
        (slots.len() == entry.copies as usize * entry.task.cores() as usize).then_some(slots)
    };
    let slots: Option<Vec<_>> = entries.iter().zip(&cpus).map(slots_of).collect();
    let distinct: BTreeSet<&CpuId> = cpus.iter().flatten().collect();
    let Some(slots) = slots.filter(|_| distinct.len() == cpus.iter().flatten().count()) else {
        notes.warn(&Warning::OtherCpus);
        return predictor.predict_mix(&entries);
    };
    predictor
        .predict_on(&entries, slots, |index, site| predictor.resolve(&entries[index].task, site))
}

fn mix_entry(member: &Member) -> MixEntry {
    let first = member.rows[0];
    // A table without sites reads as if all ran at the first.
    let is_given = first.site != Site::default() && member.rows.len() == 1;
    let mut place = if is_given { Place::at(first.site, first.spread) } else { Place::default() };
    place.spread = first.spread;
    match member.program {
        Some(file) => entry(file, member.copies(), place),
        None => MixEntry::new(Task::Named(member.name.into()), member.copies(), place),
    }
}
