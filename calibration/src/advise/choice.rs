//! Chooses the one mix to check by a real co-run.

use contend_formats::prediction::TaskPrediction;
use contend_formats::task::TaskFile;

use super::machine::{MAX_SLOWDOWN, Machine, entry, width};
use super::pairs;
use crate::Error;
use crate::predict::{MixEntry, Place};
use crate::stats::largest;

/// Each copy takes memory of its own, and nothing says how much. So a check starts few.
const MAX_COPIES: u32 = 8;

/// The advised copies of a lone program. Where those are many, one cache's part of them.
pub(super) fn copies(machine: &Machine, task: &TaskFile) -> Result<Option<Vec<MixEntry>>, Error> {
    if 2 * width(task) > machine.cores || machine.obstacle(task).is_some() {
        return Ok(None);
    }
    let advised = machine.plan(&[task], MAX_SLOWDOWN)?.placement.jobs;
    let room_per_cache = machine.cores_per_cache / width(task);
    let mix = if advised > MAX_COPIES && room_per_cache >= 2 {
        let copies = advised.div_ceil(machine.caches).clamp(2, room_per_cache.min(MAX_COPIES));
        entry(task, copies, machine.packed())
    } else {
        entry(task, advised.clamp(2, MAX_COPIES), Place::default())
    };
    Ok(Some(vec![mix]))
}

/// The pair with the most at stake, as close together as it fits.
pub(super) fn pair(machine: &Machine, tasks: &[TaskFile]) -> Result<Option<Vec<MixEntry>>, Error> {
    let mut best: Option<(f64, Vec<MixEntry>)> = None;
    for (index, first) in tasks.iter().enumerate() {
        for second in &tasks[index..] {
            let threads = width(first) + width(second);
            if threads > machine.cores {
                continue;
            }
            let fits_one_cache = threads <= machine.cores_per_cache;
            let place = if fits_one_cache { machine.packed() } else { Place::default() };
            let mix = pairs::mix(first, second, place);
            let prediction = machine.predictor.predict_mix(&mix)?;
            let stake = largest(prediction.tasks.iter().map(stake)).unwrap_or(1.0);
            if best.as_ref().is_none_or(|(most, _)| stake > *most) {
                best = Some((stake, mix));
            }
        }
    }
    Ok(best.map(|(_, mix)| mix))
}

/// Grows both with the predicted slowdown and with how much worse it may be.
fn stake(task: &TaskPrediction) -> f64 {
    task.slowdown * task.slowdown_interval.1.unwrap_or(f64::INFINITY)
}
