//! The simple predictors that the network has to beat. They see the same runs as the fit.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::units::CacheId;

use crate::deal::Cores;
use crate::runs::{Member, Run};
use crate::stats::{largest, mean};

const NO_SLOWDOWN: &str = "no slowdown";
const HARD_CAP: &str = "hard cap";
const CAP_PER_CACHE: &str = "hard cap for each cache and core";

/// A task's name, its site, and whether its memory is further off than that says.
type TaskKey<'a> = (&'a str, Site, bool);

/// What the simple predictors know of one task.
#[derive(Default)]
struct Known {
    /// The cores of the least crowded run that held it, and one copy's traffic there.
    lightest: Option<(u32, f64)>,
    /// Cores and total traffic, for the runs of several copies with a core each.
    scaling: Vec<(f64, f64)>,
    /// The most that its copies drew under one cache, and on one shared core.
    one_cache: Option<f64>,
    one_core: Option<f64>,
}

pub(crate) struct Baselines<'a> {
    cores: &'a Cores,
    tasks: BTreeMap<TaskKey<'a>, Known>,
    /// Whether the machine has caches or siblings to choose among.
    has_places: bool,
}

fn key(member: &Member) -> TaskKey<'_> {
    (&member.row.task, member.task_site, member.is_far())
}

impl Known {
    fn peak(&self) -> Option<f64> {
        largest(self.scaling.iter().map(|&(_, traffic)| traffic))
    }

    /// Cores and slowdown.
    fn slowdowns(&self) -> impl Iterator<Item = (f64, f64)> {
        let solo = self.lightest.map_or(f64::NAN, |(_, rate)| rate);
        self.scaling.iter().map(move |&(cores, traffic)| (cores, cores * solo / traffic))
    }
}

impl<'a> Baselines<'a> {
    pub(crate) fn new(fitted: &[&'a Run], cores: &'a Cores) -> Self {
        let mut tasks: BTreeMap<TaskKey, Known> = BTreeMap::new();
        for run in fitted.iter().filter(|run| run.family != Family::Load) {
            for member in &run.members {
                let (known, traffic) =
                    (tasks.entry(key(member)).or_default(), member.row.bandwidth_gbs.0);
                if known.lightest.is_none_or(|(cores, _)| run.cores() < cores) {
                    known.lightest = Some((run.cores(), member.rate()));
                }
                if run.members.len() > 1 || run.is_solo() {
                    continue;
                }
                if !member.shares_core {
                    known.scaling.push((f64::from(member.row.cores), traffic));
                } else if member.row.cores == 2 {
                    known.one_core = Some(traffic);
                }
                if threads_by_cache(member, cores).len() == 1 && !member.shares_core {
                    known.one_cache = largest(known.one_cache.into_iter().chain([traffic]));
                }
            }
        }
        let has_siblings = tasks.values().any(|known| known.one_core.is_some());
        Self { cores, tasks, has_places: has_siblings || cores.groups.len() > cores.sites().len() }
    }

    /// One copy's traffic if it is not slowed, with what is known of its task.
    fn solo<'s>(&'s self, member: &'s Member) -> Option<(f64, &'s Known)> {
        let known = self.tasks.get(&key(member))?;
        Some((known.lightest?.1, known))
    }

    /// Each predictor's slowdown for a member. They know only like tasks, so the jobs on its memory
    /// count as as many copies of the heaviest as would ask for the same traffic.
    pub(crate) fn slowdowns(&self, run: &Run, member: &Member) -> Vec<(&'static str, f64)> {
        let mut all = vec![(NO_SLOWDOWN, 1.0)];
        let neighbours = run.members_on(member.row.site.memory_node);
        let asked = |other: &Member| {
            self.solo(other).map_or(0.0, |(solo, _)| solo * f64::from(other.row.cores))
        };
        let heaviest = neighbours.clone().max_by(|a, b| asked(a).total_cmp(&asked(b)));
        let Some((solo, known)) = heaviest.and_then(|heaviest| self.solo(heaviest)) else {
            return all;
        };
        let copies = (neighbours.map(asked).sum::<f64>() / solo).max(1.0);
        // A task with no curve of its own borrows the other tasks'.
        let borrowed = || mean(self.tasks.values().filter_map(Known::peak));
        let knee = known.peak().or_else(borrowed).map_or(f64::INFINITY, |peak| peak / solo);
        let points: Vec<_> = match known.scaling.is_empty() {
            true => self.tasks.values().flat_map(Known::slowdowns).collect(),
            false => known.slowdowns().collect(),
        };
        let capped = (copies / knee).max(1.0);
        all.push((HARD_CAP, capped));
        all.push(("Kerncraft's recurrence", recurrence(knee, copies)));
        all.push(("universal scalability law", scalability_law(&points, copies)));
        if self.has_places {
            all.push((CAP_PER_CACHE, capped.max(self.capped_nearby(run, member, known))));
        }
        all
    }

    /// The slowdown if each cache and each shared core were capped at the most that one was seen to draw.
    fn capped_nearby(&self, run: &Run, member: &Member, heaviest: &Known) -> f64 {
        let mut asked: BTreeMap<CacheId, f64> = BTreeMap::new();
        for other in &run.members {
            let solo = self.solo(other).map_or(0.0, |(solo, _)| solo);
            for (cache, threads) in threads_by_cache(other, self.cores) {
                *asked.entry(cache).or_default() += solo * threads;
            }
        }
        let cap = heaviest
            .one_cache
            .or_else(|| mean(self.tasks.values().filter_map(|known| known.one_cache)));
        let in_cache = |(cache, threads): (CacheId, f64)| {
            threads / cap.map_or(1.0, |cap| (asked[&cache] / cap).max(1.0))
        };
        let speed: f64 = threads_by_cache(member, self.cores).into_iter().map(in_cache).sum();
        let on_core = self.solo(member).filter(|_| member.shares_core);
        let on_core = on_core.and_then(|(solo, known)| Some(2.0 * solo / known.one_core?));
        (member.slots.len() as f64 / speed).max(on_core.unwrap_or(1.0))
    }
}

fn threads_by_cache(member: &Member, cores: &Cores) -> BTreeMap<CacheId, f64> {
    let mut threads = BTreeMap::new();
    for slot in &member.slots {
        *threads.entry(cores.group(slot.group).cache).or_default() += 1.0;
    }
    threads
}

/// Kerncraft's saturation model. `knee` is the peak over the solo rate.
fn recurrence(knee: f64, copies: f64) -> f64 {
    if !knee.is_finite() {
        return 1.0;
    }
    let mut busy = 0.0;
    // It has long been at its limit by 4,096 cores.
    let steps = (copies.ceil() as u32).min(4096);
    for step in 1..=steps {
        let cores = if step == steps { copies } else { f64::from(step) };
        busy = f64::min(1.0, cores / (knee + (cores - 1.0) * busy / 2.0));
    }
    copies / (knee * busy)
}

/// Gunther's law, 1 + (n − 1)(σ + κn), by least squares with σ and κ kept from going negative.
fn scalability_law(points: &[(f64, f64)], copies: f64) -> f64 {
    let line: Vec<(f64, f64)> =
        points.iter().map(|&(n, slowdown)| (n, (slowdown - 1.0) / (n - 1.0))).collect();
    let average =
        |of: &dyn Fn(f64, f64) -> f64| mean(line.iter().map(|&(x, y)| of(x, y))).unwrap_or(0.0);
    let (mean_x, mean_y) = (average(&|x, _| x), average(&|_, y| y));
    let variance = average(&|x, _| (x - mean_x).powi(2));
    let covariance = average(&|x, y| (x - mean_x) * (y - mean_y));
    let mut kappa = if variance > 0.0 { (covariance / variance).max(0.0) } else { 0.0 };
    let mut sigma = mean_y - kappa * mean_x;
    if sigma < 0.0 {
        (sigma, kappa) = (0.0, average(&|x, y| y / x).max(0.0));
    }
    1.0 + (copies - 1.0) * (sigma + kappa * copies)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recurrence_follows_its_definition() {
        // busy(1) = 1/4, and busy(2) = 2 / (4 + 1/8).
        assert!((recurrence(4.0, 2.0) - 4.125 / 4.0).abs() < 1e-12);
        assert_eq!(recurrence(4.0, 1.0), 1.0);
        assert_eq!(recurrence(4.0, 40.0), 10.0);
    }

    #[test]
    fn the_scalability_law_recovers_its_own_curve() {
        let law = |n: f64| 1.0 + (n - 1.0) * (0.03 + 0.002 * n);
        let points = [4.0, 12.0, 20.0].map(|n| (n, law(n)));
        assert!((scalability_law(&points, 8.0) - law(8.0)).abs() < 1e-12);
        assert_eq!(scalability_law(&[], 8.0), 1.0);
    }
}
