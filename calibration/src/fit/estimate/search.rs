//! The search for the least cost, by Levenberg-Marquardt.

use nalgebra::{DMatrix, DVector};

/// A gain in cost, which is −ln(posterior), too small to change any result.
const NEGLIGIBLE_GAIN: f64 = 0.0025;
const MAX_ITERATIONS: u64 = 60;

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

/// The nearest minimum. `None` if the cost is not finite at `start`.
pub(super) fn minimise(objective: &impl Objective, start: Vec<f64>) -> Option<Minimum> {
    let cost = Some(objective.cost(&start)).filter(|cost| cost.is_finite())?;
    let (mut values, mut cost, mut damping) = (start, cost, 1.0);
    let precisions = objective.sigmas().map(|sigma| sigma.powi(-2));
    for _ in 0..MAX_ITERATIONS {
        let (gradient, hessian) = objective.derivatives(&values);
        let mut gain = 0.0;
        for _ in 0..12 {
            let mut damped = hessian.clone();
            damped.set_diagonal(&(hessian.diagonal() + damping * &precisions));
            let Some(step) = damped.cholesky().map(|factor| factor.solve(&gradient)) else { break };
            let moved: Vec<f64> = values.iter().zip(&step).map(|(x, step)| x - step).collect();
            let moved_cost = objective.cost(&moved);
            if moved_cost < cost {
                gain = cost - moved_cost;
                (values, cost) = (moved, moved_cost);
                damping /= 4.0;
                break;
            }
            damping = damping * 6.0 + 0.1;
        }
        if gain < NEGLIGIBLE_GAIN {
            return Some(Minimum { values, converged: true });
        }
    }
    Some(Minimum { values, converged: false })
}
