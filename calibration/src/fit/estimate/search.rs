//! The search for the least cost.

use argmin::core::{
    Error as SolverError, Executor, IterState, KV, Problem as Counted, Solver, State,
    TerminationReason,
};

use super::Problem;

/// A gain in cost, which is −2 ln(posterior), too small to change any result.
const NEGLIGIBLE_GAIN: f64 = 0.005;

impl Problem<'_> {
    /// The nearest minimum. `None` if the cost is not finite at `start`.
    pub(super) fn descend(&self, start: Vec<f64>, model_error: f64) -> Option<Vec<f64>> {
        let cost = Some(self.cost(&start, model_error)).filter(|cost| cost.is_finite())?;
        Executor::new(self, LevenbergMarquardt { damping: 1.0, model_error })
            .configure(|state| state.param(start).cost(cost).max_iters(60))
            .run()
            .ok()?
            .state
            .take_param()
    }
}

/// argmin's Gauss-Newton has no damping, which parameters that the data barely touch need.
struct LevenbergMarquardt {
    damping: f64,
    model_error: f64,
}

type SearchState = IterState<Vec<f64>, (), (), (), (), f64>;

impl<'p, 'a> Solver<&'p Problem<'a>, SearchState> for LevenbergMarquardt {
    fn name(&self) -> &str {
        "Levenberg-Marquardt"
    }

    fn next_iter(
        &mut self,
        counted: &mut Counted<&'p Problem<'a>>,
        state: SearchState,
    ) -> Result<(SearchState, Option<KV>), SolverError> {
        let (Some(problem), Some(at)) = (counted.problem, state.param.clone()) else {
            return Err(SolverError::msg("the search has no starting point"));
        };
        let (curvature, gradient) =
            problem.normal_equations(&at, &problem.linearise(&at), self.model_error);
        for _ in 0..12 {
            let mut damped = curvature.clone();
            for (i, prior) in problem.priors.iter().enumerate() {
                damped[(i, i)] += self.damping * prior.spread.powi(-2);
            }
            let Some(step) = damped.cholesky().map(|factor| factor.solve(&gradient)) else { break };
            let moved: Vec<f64> = at.iter().zip(&step).map(|(x, step)| x - step).collect();
            let cost = problem.cost(&moved, self.model_error);
            let gain = state.cost - cost;
            if gain > 0.0 {
                self.damping /= 4.0;
                let state = state.param(moved).cost(cost);
                let converged = TerminationReason::SolverConverged;
                let done = gain < NEGLIGIBLE_GAIN;
                return Ok((if done { state.terminate_with(converged) } else { state }, None));
            }
            self.damping = self.damping * 6.0 + 0.1;
        }
        Ok((state.terminate_with(TerminationReason::SolverConverged), None))
    }
}
