//! What a program may lose with its cache, where its task file says nothing of that.

use crate::deal::Slot;
use crate::fit::network::model::{Mix, Model};
use crate::fit::programs::model::Caches;

/// The slowdown of a program that loses the whole cache, at the high end. Of 55 SPEC programs left one
/// way in 11 the worst slows by 1.9 (Garcia-Garcia, Saez and others), and a stream leaves less.
const WORST_SLOWDOWN: f64 = 2.2;
/// The neighbours' fill rate, in GB/s, that takes half of such a program's cache.
const HALF_LOST_GBS: f64 = 0.5;
/// A neighbour that seldom misses alone may still hold a part of the cache, as if it filled this fast.
const MIN_FILL_GBS: f64 = 0.15;
/// A program that itself fills the cache this fast keeps half as much there to lose.
const SELF_EVICTING_GBS: f64 = 1.5;

/// The factor by which a job's slowdown may be higher. `traffic` is each job's in the mix.
pub(in crate::predict) fn allowance(model: &Model, mix: &Mix, traffic: &[f64], job: usize) -> f64 {
    let cache_of = |slot: &Slot| Caches::above(&model.wiring.cores, slot.group);
    let fill_per_thread = |index: usize| {
        let own = &mix.jobs[index];
        let write_share = own.source.demand(model.values(), f64::NAN).write_share;
        traffic[index] * (1.0 - write_share) / own.slots.len() as f64
    };
    let Some(cache) = mix.jobs[job].slots.first().map(cache_of) else { return 1.0 };
    let mut pressure = 0.0;
    for (index, other) in mix.jobs.iter().enumerate() {
        let threads = other.slots.iter().filter(|slot| cache_of(slot) == cache).count();
        let own_threads = if index == job { other.width as usize } else { 0 };
        pressure +=
            threads.saturating_sub(own_threads) as f64 * fill_per_thread(index).max(MIN_FILL_GBS);
    }
    let own = fill_per_thread(job) * f64::from(mix.jobs[job].width);
    let kept_alone = (1.0 + (own / SELF_EVICTING_GBS).powi(2)).recip();
    1.0 + (WORST_SLOWDOWN - 1.0) * kept_alone * pressure / (pressure + HALF_LOST_GBS)
}
