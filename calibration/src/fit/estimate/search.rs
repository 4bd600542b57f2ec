//! The search for the least cost, by Levenberg-Marquardt.
//!
//! argmin's trust regions, given the same Gauss-Newton Hessian, need a fifth more Jacobians and end
//! no better. docs/accuracy.md has the figures.

use nalgebra::{DMatrix, DVector};

/// A gain in cost, which is −ln(posterior), too small to change any result.
const NEGLIGIBLE_GAIN: f64 = 0.0025;
/// A search takes about 6 steps, and 999 in 1,000 take fewer than this.
const MAX_STEPS: usize = 60;
/// By then the damping has grown a billionfold, and the step is far below any parameter's sigma.
const MAX_TRIES: usize = 12;

/// What is minimised.
pub(super) trait Objective {
    /// Each parameter's prior standard deviation.
    fn sigmas(&self) -> DVector<f64>;
    fn cost(&self, at: &[f64]) -> f64;
    /// The gradient, and the Gauss-Newton Hessian.
    fn derivatives(&self, at: &[f64]) -> (DVector<f64>, DMatrix<f64>);
}

pub(super) struct Minimum {
    pub(super) values: Vec<f64>,
    pub(super) converged: bool,
}

struct Search {
    values: Vec<f64>,
    cost: f64,
    /// In units of the priors' precisions, so that it shortens the steps of parameters that the
    /// data barely touch, and leaves the others' alone.
    damping: f64,
}

/// The nearest minimum. `None` if the cost is not finite at `start`.
pub(super) fn minimise(objective: &impl Objective, start: Vec<f64>) -> Option<Minimum> {
    let cost = Some(objective.cost(&start)).filter(|cost| cost.is_finite())?;
    let mut search = Search { values: start, cost, damping: 1.0 };
    let converged = (0..MAX_STEPS).any(|_| search.step(objective) < NEGLIGIBLE_GAIN);
    Some(Minimum { values: search.values, converged })
}

impl Search {
    /// Takes the longest step that lowers the cost, and returns the gain.
    fn step(&mut self, objective: &impl Objective) -> f64 {
        let (gradient, hessian) = objective.derivatives(&self.values);
        let precisions = objective.sigmas().map(|sigma| sigma.powi(-2));
        for _ in 0..MAX_TRIES {
            let mut damped = hessian.clone();
            damped.set_diagonal(&(hessian.diagonal() + self.damping * &precisions));
            let Some(factor) = damped.cholesky() else { break };
            let step = factor.solve(&gradient);
            let moved: Vec<f64> = self.values.iter().zip(&step).map(|(x, step)| x - step).collect();
            let cost = objective.cost(&moved);
            let gain = self.cost - cost;
            if gain > 0.0 {
                (self.values, self.cost) = (moved, cost);
                self.damping /= 4.0;
                return gain;
            }
            self.damping = self.damping * 6.0 + 0.1;
        }
        0.0
    }
}
