//! Carries what the network misses of the fitted rows over to a question near them.
//!
//! The residuals are taken as a Gaussian process whose correlation falls exponentially with the
//! distance between two situations (simple kriging). On a row it gives that row, as far as its noise
//! allows. Between two it is nearly a straight line, and far from all it leaves the network alone.

use contend_formats::network::{FittedNetwork, FittedRow, Situation};
use nalgebra::{DMatrix, DVector};

/// A log error that noise and the model's usual roughness do not explain. On the real machines
/// the worst error of a withheld scaling point lies just below it.
pub(crate) const LARGE_MISFIT: f64 = 0.2;
/// Nearer rows screen the others off, so more than these change nothing.
const MAX_ROWS: usize = 24;
/// The least share of a residual's variance that is taken for noise. It keeps twin rows solvable.
const MIN_NOISE_SHARE: f64 = 0.01;
/// Rows with less correlation than this say nothing of a question.
const MIN_CORRELATION: f64 = 0.05;
/// The distance to the same placement on another like node or cache: that of a tenth more cores.
const ELSEWHERE: f64 = 0.1;
/// Distances below this are rounding errors.
const SAME: f64 = 1e-6;

/// How residuals correlate. A distance of 1 is e times the cores.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Correlation {
    /// The distance at which it has fallen to 1/e.
    pub(crate) length: f64,
    /// That between two tasks in the same situation. Clocks and places on the die affect all alike.
    pub(crate) between_tasks: f64,
    /// The distance between one thread per core and two, on the same cores.
    pub(crate) sibling_distance: f64,
}

/// What the fitted rows say of a question.
#[derive(Debug, Clone, Copy)]
pub(super) struct Carried {
    /// ln of the factor on the network's slowdown.
    pub(super) residual: f64,
    /// The share of the residuals' sigma that is left: 0 on a row, and 1 far from all.
    pub(super) distance: f64,
}

impl Carried {
    pub(super) const NOTHING: Self = Self { residual: 0.0, distance: 1.0 };
}

/// ln(measured / modelled).
pub(crate) fn residual(row: &FittedRow) -> f64 {
    (row.measured / row.modelled).ln()
}

pub(crate) fn is_outlier(row: &FittedRow) -> bool {
    residual(row).abs() > LARGE_MISFIT
}

/// The shares of the traffic that would have to change hands, added up over the neighbours.
fn between_neighbours(a: &Situation, b: &Situation) -> f64 {
    let share = |of: &Situation, task| {
        of.neighbours.iter().find(|(other, _)| *other == task).map_or(0.0, |&(_, share)| share)
    };
    let common: f64 = a.neighbours.iter().map(|&(task, own)| own.min(share(b, task))).sum();
    let all: f64 = a.neighbours.iter().chain(&b.neighbours).map(|(_, share)| share).sum();
    all - 2.0 * common
}

impl Correlation {
    /// Each lies in a wide optimum on the real machines. `study/` chooses them with one left out.
    pub(crate) const CHOSEN: Self =
        Self { length: 0.7, between_tasks: 0.25, sibling_distance: 0.1 };

    fn distance(self, a: &Situation, b: &Situation) -> f64 {
        if (a.site.class, a.site.is_remote()) != (b.site.class, b.site.is_remote()) {
            return f64::INFINITY;
        }
        let apart = |a: u32, b: u32| (f64::from(a) / f64::from(b)).ln().abs();
        let per_core = |of: &Situation| f64::from(of.threads) / f64::from(of.cores);
        let place = |of: &Situation| (of.site, of.cache, of.threads_elsewhere);
        apart(a.cores, b.cores)
            + apart(a.groups, b.groups)
            + self.sibling_distance * (per_core(a) - per_core(b)).abs()
            + between_neighbours(a, b)
            + if place(a) == place(b) { 0.0 } else { ELSEWHERE }
    }

    fn at(self, distance: f64, is_same_task: bool) -> f64 {
        (-distance / self.length).exp() * if is_same_task { 1.0 } else { self.between_tasks }
    }

    /// What the rows of a network say of one of its tasks in a situation.
    pub(super) fn carry(self, network: &FittedNetwork, task: usize, asked: &Situation) -> Carried {
        let mut near: Vec<(f64, &FittedRow)> = Vec::new();
        for row in &network.rows {
            let (distance, is_own) = (self.distance(asked, &row.situation), row.task == task);
            // An outlier speaks only for its own task. Without repeats it may be a slip, and speaks
            // only for itself.
            let speaks = !is_outlier(row) || is_own && (row.noise.is_some() || distance < SAME);
            let correlation = self.at(distance, is_own);
            if speaks && correlation > MIN_CORRELATION {
                near.push((correlation, row));
            }
        }
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.truncate(MAX_ROWS);

        let mut among = DMatrix::from_fn(near.len(), near.len(), |i, j| {
            let (a, b) = (near[i].1, near[j].1);
            self.at(self.distance(&a.situation, &b.situation), a.task == b.task)
        });
        for (index, (_, row)) in near.iter().enumerate() {
            // A residual far beyond the usual shows that the network errs more there.
            let sigma =
                (std::f64::consts::SQRT_2 * network.model_error).max(residual(row).abs() / 2.0);
            among[(index, index)] +=
                (row.noise.unwrap_or(0.0) / sigma).powi(2).max(MIN_NOISE_SHARE);
        }
        let Some(factor) = among.cholesky() else { return Carried::NOTHING };
        let to_question = DVector::from_iterator(near.len(), near.iter().map(|&(own, _)| own));
        let weights = factor.solve(&to_question);
        Carried {
            residual: weights.iter().zip(&near).map(|(w, (_, row))| w * residual(row)).sum(),
            distance: (1.0 - weights.dot(&to_question)).max(0.0).sqrt(),
        }
    }

    /// A task's rows next to a situation, each with whether it is that very situation. They are the
    /// nearest, and those up to twice as far.
    pub(super) fn adjacent<'a>(
        self,
        network: &'a FittedNetwork,
        task: usize,
        asked: &Situation,
    ) -> Vec<(&'a FittedRow, bool)> {
        let own = network.rows.iter().filter(|row| row.task == task);
        let rows: Vec<_> = own.map(|row| (row, self.distance(asked, &row.situation))).collect();
        let nearest = rows.iter().map(|&(_, distance)| distance).fold(f64::INFINITY, f64::min);
        let is_adjacent = |distance: f64| {
            distance <= 2.0 * nearest + SAME && self.at(distance, true) > MIN_CORRELATION
        };
        let adjacent = rows.into_iter().filter(|&(_, distance)| is_adjacent(distance));
        adjacent.map(|(row, distance)| (row, distance < SAME)).collect()
    }
}
