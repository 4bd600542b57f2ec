//! How many copies of one program to run, and the throughput of other numbers.

use std::collections::BTreeMap;

use contend_formats::advice::{Copies, Throughput};
use contend_formats::plan::{Capacity, Count};
use contend_formats::prediction::TaskPrediction;
use contend_formats::task::TaskFile;
use contend_formats::units::Interval;

use super::machine::{MAX_SLOWDOWN, Machine, entry};
use super::notes::Notes;
use crate::Error;

/// Each point of a curve costs a prediction, and more would not show in a chart.
const MAX_STEPS: u32 = 16;
/// Throughput has levelled off where further copies add less than this part of a copy's work each.
const LEVEL_GAIN: f64 = 0.5;

/// `correction` is how much slower than predicted a co-run found the program.
pub(super) fn of(
    machine: &Machine,
    task: &TaskFile,
    capacity: &Capacity,
    correction: Option<f64>,
    notes: &mut Notes,
) -> Result<Copies, Error> {
    let mut copies = Copies::default();
    copies.most_copies = capacity.most_copies.clone();
    copies.advised = capacity.most_copies.clone();
    copies.correction = correction;

    let place = machine.own_cores(task);
    let mut predict = |count: u32| {
        let prediction = machine.predictor.predict_mix(&[entry(task, count, place)])?;
        notes.add_from(&prediction);
        Ok::<_, Error>(prediction.tasks.into_iter().next().unwrap_or_default())
    };
    match correction {
        // Even copies that are predicted to cost each other nothing would then pass the limit.
        Some(correction) if correction > MAX_SLOWDOWN => {
            let TaskPrediction { placement, slowdown, slowdown_interval, .. } = predict(1)?;
            copies.advised =
                Count { copies: 1, placement, slowdown, slowdown_interval, throughput: 1.0 };
        }
        Some(correction) => {
            let plan = machine.plan(&[task], MAX_SLOWDOWN / correction)?;
            if let Some(tighter) = plan.machines.into_iter().flat_map(|own| own.tasks).next() {
                copies.advised = tighter.most_copies;
            }
        }
        None => {}
    }
    let safe = capacity.safe_copies.as_ref().map_or(1, |safe| safe.copies);
    copies.safe_copies = safe.min(copies.advised.copies);
    copies.cpus = predict(copies.advised.copies)?.cpus;

    let mut curve = BTreeMap::new();
    for count in even_counts(capacity.room, machine.caches) {
        let own = predict(count)?;
        let throughput = f64::from(count) / own.slowdown;
        curve.insert(count, point(count, throughput, own.slowdown, own.slowdown_interval));
    }
    let knee = &capacity.near_best_throughput;
    for count in [&copies.advised, &capacity.most_copies, knee, &capacity.best_throughput] {
        let Count { copies, throughput, slowdown, slowdown_interval, .. } = *count;
        curve.insert(copies, point(copies, throughput, slowdown, slowdown_interval));
    }
    copies.curve = curve.into_values().collect();
    let levels_off = copies.curve.last().is_some_and(|last| {
        last.throughput - knee.throughput < LEVEL_GAIN * f64::from(last.copies - knee.copies)
    });
    copies.knee = levels_off.then(|| knee.clone());
    Ok(copies)
}

/// Counts up to `room` that load all caches in use alike, so that the mean copy stands for each.
fn even_counts(room: u32, caches: u32) -> Vec<u32> {
    let caches = caches.max(1);
    let doubling = (0..u32::BITS).map(|power| 1 << power);
    let step = caches * room.div_ceil(caches * MAX_STEPS).max(1);
    let mut counts: Vec<u32> = doubling.take_while(|&count| count < step.min(room)).collect();
    counts.extend((step..room).step_by(step as usize));
    counts.push(room);
    counts
}

fn point(copies: u32, throughput: f64, slowdown: f64, Interval(low, high): Interval) -> Throughput {
    let at = |end: f64| throughput * slowdown / end;
    let mut point = Throughput::default();
    (point.copies, point.throughput) = (copies, throughput);
    point.throughput_interval = Interval(high.map(at), low.map(at));
    point
}
