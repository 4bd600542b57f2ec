//! The simple predictors that the network has to beat. They see the same runs as the fit.

use contend_formats::measurements::Family;

use super::survey::{self, TaskFacts};
use crate::fit::runs::Run;
use crate::stats::{largest, mean};

pub(crate) const NO_SLOWDOWN: &str = "no slowdown";
pub(crate) const HARD_CAP: &str = "hard cap";

/// What the simple predictors know of each task.
pub(super) struct Baselines<'a> {
    tasks: &'a [TaskFacts],
    /// Cores and total traffic, for the runs of several copies.
    scaling: Vec<Vec<(f64, f64)>>,
}

impl<'a> Baselines<'a> {
    pub(super) fn new(tasks: &'a [TaskFacts], fitted: &[&Run]) -> Self {
        let mut scaling = vec![Vec::new(); tasks.len()];
        let copies = fitted.iter().filter(|run| run.family == Family::Cores && !run.is_solo());
        for member in copies.flat_map(|run| &run.members) {
            if let Some(id) = survey::find(tasks, member) {
                scaling[id.0].push((f64::from(member.row.cores), member.row.bandwidth_gbs.0));
            }
        }
        Self { tasks, scaling }
    }

    /// Each predictor's slowdown. They know only like tasks, so a mix counts as as many copies
    /// of its heaviest task as would ask for the same traffic.
    pub(super) fn slowdowns(&self, run: &Run) -> Vec<(&'static str, f64)> {
        let asked = run.members.iter().filter_map(|member| {
            let index = survey::find(self.tasks, member)?.0;
            Some((index, self.tasks[index].lightest_rate * f64::from(member.row.cores)))
        });
        let asked: Vec<(usize, f64)> = asked.collect();
        let mut all = vec![(NO_SLOWDOWN, 1.0)];
        let Some(&(task, _)) = asked.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { return all };
        let solo = self.tasks[task].lightest_rate;
        let copies = (asked.iter().map(|(_, traffic)| traffic).sum::<f64>() / solo).max(1.0);
        // A task with no curve of its own borrows the other tasks' mean peak.
        let peak_of = |task: usize| largest(self.scaling[task].iter().map(|&(_, traffic)| traffic));
        let borrowed = || mean((0..self.tasks.len()).filter_map(peak_of));
        let knee = peak_of(task).or_else(borrowed).map_or(f64::INFINITY, |peak| peak / solo);
        all.push((HARD_CAP, (copies / knee).max(1.0)));
        all.push(("Kerncraft's recurrence", recurrence(knee, copies)));
        all.push((
            "universal scalability law",
            scalability_law(&self.slowdown_points(task), copies),
        ));
        all
    }

    /// Cores and slowdown for a task, or for all tasks if it has no curve.
    fn slowdown_points(&self, task: usize) -> Vec<(f64, f64)> {
        let of = |task: usize| {
            let solo = self.tasks[task].lightest_rate;
            self.scaling[task].iter().map(move |&(cores, traffic)| (cores, cores * solo / traffic))
        };
        if self.scaling[task].is_empty() {
            (0..self.tasks.len()).flat_map(of).collect()
        } else {
            of(task).collect()
        }
    }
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
