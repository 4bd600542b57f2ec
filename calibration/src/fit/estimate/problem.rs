//! Residuals and priors, and the most probable parameters that they give.

use nalgebra::{DMatrix, DVector};

use super::DIFFERENCE_STEP;
use super::parameters::{Param, Parameters, Prior};
use super::posterior::{Estimate, quadratic};
use super::search::{Objective, minimise};

/// Residuals follow Student's t with this many degrees of freedom, so a wild one loses its pull.
/// Lange, Little and Taylor (1989) recommend 4 where the data are too few to estimate it.
const TAIL: f64 = 4.0;
/// Student's t counts a normal residual's square at about this share of its true size.
const ROBUST_SHRINKAGE: f64 = 0.9;
/// The expected model error counts as this many residuals when the true one is estimated, as in
/// Smyth's moderated variance.
const MODEL_ERROR_WEIGHT: f64 = 6.0;
/// The first pass takes the model error this much wider, so that no run starts as an outlier.
const FIRST_PASS_WIDENING: f64 = 4.0;
/// The model error settles within two revisions.
const REVISIONS: usize = 2;

/// How far from zero a residual is expected to be.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Scale {
    /// A measurement with this relative noise. The model error is added to it.
    Noise(f64),
    /// A belief that ties parameters together.
    Fixed(f64),
    /// The same without heavy tails, so that it holds however hard the measurements pull.
    Normal(f64),
}

/// Computes residuals, such as ln(predicted / measured), from the parameters.
type Residuals<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

struct Block<'a> {
    inputs: Vec<usize>,
    scales: Vec<Scale>,
    residuals: Residuals<'a>,
}

/// Parameters, and the residuals that they should bring near zero.
pub(crate) struct Problem<'a> {
    priors: Vec<Prior>,
    blocks: Vec<Block<'a>>,
    expected_model_error: f64,
}

/// One residual, and its row of the Jacobian over its block's inputs.
struct Linearised<'a> {
    inputs: &'a [usize],
    scale: Scale,
    residual: f64,
    jacobian: Vec<f64>,
}

/// A problem at one model error. Its cost is −ln(posterior), up to a constant.
struct Posterior<'p, 'a> {
    problem: &'p Problem<'a>,
    model_error: f64,
}

impl Scale {
    fn variance(self, model_error: f64) -> f64 {
        match self {
            Self::Noise(noise) => noise * noise + model_error * model_error,
            Self::Fixed(sigma) | Self::Normal(sigma) => sigma * sigma,
        }
    }
}

impl Linearised<'_> {
    /// Its weight in least squares: one over its variance, and less as Student's t discounts it.
    fn weight(&self, model_error: f64) -> f64 {
        let variance = self.scale.variance(model_error);
        if let Scale::Normal(_) = self.scale {
            return variance.recip();
        }
        (TAIL + 1.0) / (TAIL * variance + self.residual * self.residual)
    }
}

impl<'a> Problem<'a> {
    /// The search starts at the priors' means.
    pub(crate) fn new(parameters: &Parameters, expected_model_error: f64) -> Self {
        Self { priors: parameters.priors.clone(), blocks: Vec::new(), expected_model_error }
    }

    /// Adds residuals, one for each scale, that depend only on the parameters `inputs`.
    pub(crate) fn add_block(
        &mut self,
        inputs: &[Param],
        scales: Vec<Scale>,
        residuals: impl Fn(&[f64]) -> Vec<f64> + 'a,
    ) {
        self.push(inputs.iter().map(|param| param.index).collect(), scales, Box::new(residuals));
    }

    /// Adds the belief that a function of `inputs` is 0, give or take `sigma`.
    pub(crate) fn believe(
        &mut self,
        inputs: &[Param],
        sigma: f64,
        residual: impl Fn(&[f64]) -> f64 + 'a,
    ) {
        self.add_block(inputs, vec![Scale::Fixed(sigma)], move |at| vec![residual(at)]);
    }

    /// Adds one residual that may depend on every parameter.
    pub(crate) fn add(&mut self, scale: Scale, residual: impl Fn(&[f64]) -> f64 + 'a) {
        let all = (0..self.priors.len()).collect();
        self.push(all, vec![scale], Box::new(move |at| vec![residual(at)]));
    }

    fn push(&mut self, mut inputs: Vec<usize>, scales: Vec<Scale>, residuals: Residuals<'a>) {
        inputs.retain(|&input| !self.priors[input].is_fixed());
        inputs.sort_unstable();
        inputs.dedup();
        self.blocks.push(Block { inputs, scales, residuals });
    }

    /// `None` if the residuals are not finite at the start.
    pub(crate) fn solve(&self) -> Option<Estimate> {
        let at = |model_error| Posterior { problem: self, model_error };
        let start: Vec<f64> = self.priors.iter().map(|prior| prior.mean).collect();
        let mut model_error = self.expected_model_error;
        let mut found = minimise(&at(model_error * FIRST_PASS_WIDENING), start)?;
        for _ in 0..REVISIONS {
            found = minimise(&at(model_error), found.values)?;
            model_error = at(model_error).revised_model_error(&found.values)?;
        }
        let posterior = at(model_error);
        found = minimise(&posterior, found.values)?;
        let covariance = posterior.covariance(&found.values, &self.linearise(&found.values))?;
        Some(Estimate {
            evidence: posterior.evidence(&found.values, &covariance)?,
            values: found.values,
            converged: found.converged,
            covariance,
            model_error,
        })
    }

    fn linearise(&self, at: &[f64]) -> Vec<Linearised<'_>> {
        let mut moved = at.to_vec();
        let mut rows = Vec::new();
        for block in &self.blocks {
            let first = rows.len();
            for (residual, &scale) in (block.residuals)(at).into_iter().zip(&block.scales) {
                let jacobian = Vec::with_capacity(block.inputs.len());
                rows.push(Linearised { inputs: &block.inputs, scale, residual, jacobian });
            }
            for &input in &block.inputs {
                moved[input] += DIFFERENCE_STEP;
                for (row, shifted) in rows[first..].iter_mut().zip((block.residuals)(&moved)) {
                    row.jacobian.push((shifted - row.residual) / DIFFERENCE_STEP);
                }
                moved[input] = at[input];
            }
        }
        rows
    }
}

impl Objective for Posterior<'_, '_> {
    fn sigmas(&self) -> DVector<f64> {
        DVector::from_iterator(
            self.problem.priors.len(),
            self.problem.priors.iter().map(|p| p.sigma),
        )
    }

    fn cost(&self, at: &[f64]) -> f64 {
        let priors = self.problem.priors.iter().zip(at);
        let mut twice: f64 =
            priors.map(|(prior, x)| ((x - prior.mean) / prior.sigma).powi(2)).sum();
        for block in &self.problem.blocks {
            for (residual, scale) in (block.residuals)(at).into_iter().zip(&block.scales) {
                let squared = residual * residual / scale.variance(self.model_error);
                twice += match scale {
                    Scale::Normal(_) => squared,
                    _ => (TAIL + 1.0) * (squared / TAIL).ln_1p(),
                };
            }
        }
        twice / 2.0
    }

    fn derivatives(&self, at: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        self.normal_equations(at, &self.problem.linearise(at))
    }
}

impl Posterior<'_, '_> {
    /// The cost's gradient and Gauss-Newton Hessian.
    fn normal_equations(&self, at: &[f64], rows: &[Linearised]) -> (DVector<f64>, DMatrix<f64>) {
        let mut hessian = DMatrix::zeros(at.len(), at.len());
        let mut gradient = DVector::zeros(at.len());
        for (i, prior) in self.problem.priors.iter().enumerate() {
            hessian[(i, i)] = prior.sigma.powi(-2);
            gradient[i] = (at[i] - prior.mean) * prior.sigma.powi(-2);
        }
        for row in rows {
            let weight = row.weight(self.model_error);
            for (&i, derivative) in row.inputs.iter().zip(&row.jacobian) {
                gradient[i] += weight * row.residual * derivative;
                for (&j, other) in row.inputs.iter().zip(&row.jacobian) {
                    hessian[(j, i)] += weight * derivative * other;
                }
            }
        }
        (gradient, hessian)
    }

    fn covariance(&self, at: &[f64], rows: &[Linearised]) -> Option<DMatrix<f64>> {
        let inverse = self.normal_equations(at, rows).1.cholesky()?.inverse();
        inverse.iter().all(|entry| entry.is_finite()).then_some(inverse)
    }

    /// Laplace's approximation, which charges a model for the freedom that it did not need.
    fn evidence(&self, at: &[f64], covariance: &DMatrix<f64>) -> Option<f64> {
        let scales = self.problem.blocks.iter().flat_map(|block| &block.scales);
        let of_residuals: f64 = scales.map(|scale| scale.variance(self.model_error).ln()).sum();
        let of_priors: f64 = self.problem.priors.iter().map(|prior| 2.0 * prior.sigma.ln()).sum();
        let ln_volume = covariance.clone().cholesky()?.ln_determinant() - of_residuals - of_priors;
        Some(ln_volume / 2.0 - self.cost(at))
    }

    /// Scales the model error until the residuals are as large as their degrees of freedom expect.
    fn revised_model_error(&self, at: &[f64]) -> Option<f64> {
        let (rows, model_error) = (self.problem.linearise(at), self.model_error);
        let covariance = self.covariance(at, &rows)?;
        let expected = self.problem.expected_model_error;
        let mut squares = MODEL_ERROR_WEIGHT * (expected / model_error).powi(2);
        let mut degrees_of_freedom = MODEL_ERROR_WEIGHT;
        for row in rows.iter().filter(|row| matches!(row.scale, Scale::Noise(_))) {
            let weight = row.weight(model_error);
            let leverage = weight * quadratic(&covariance, row.inputs, &row.jacobian);
            // A run that is mostly noise says little about the model's own error.
            let relevance = model_error * model_error / row.scale.variance(model_error);
            squares += relevance * weight * row.residual * row.residual / ROBUST_SHRINKAGE;
            degrees_of_freedom += relevance * (1.0 - leverage).max(0.0);
        }
        Some(model_error * (squares / degrees_of_freedom).sqrt())
    }
}
