//! Robust least squares with priors, and the uncertainty of what it finds.

mod search;
mod uncertain;

use nalgebra::{DMatrix, DVector};

pub(crate) use self::uncertain::Uncertain;

/// Residuals follow Student's t with this many degrees of freedom, so a wild one loses its pull.
const TAIL: f64 = 4.0;
/// Student's t counts a normal residual's square at about this share of its true size.
const ROBUST_SHRINKAGE: f64 = 0.9;
/// The expected model error counts as this many residuals when the true one is estimated.
const MODEL_ERROR_WEIGHT: f64 = 6.0;
/// The first pass takes the model error this much wider, so that no run starts as an outlier.
const FIRST_PASS_WIDENING: f64 = 4.0;
const DIFFERENCE_STEP: f64 = 1e-5;
const FIXED_SPREAD: f64 = 1e-4;

/// What is believed about a parameter before the data are seen.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prior {
    pub(crate) mean: f64,
    pub(crate) spread: f64,
}

impl Prior {
    /// A prior on a logarithm, given the value itself.
    pub(crate) fn around(value: f64, spread: f64) -> Self {
        Self { mean: value.ln(), spread }
    }

    /// A parameter that is not searched.
    pub(crate) const fn fixed(mean: f64) -> Self {
        Self { mean, spread: FIXED_SPREAD }
    }
}

/// How far from zero a residual is expected to be.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Scale {
    /// A measurement with this relative noise. The model error is added to it.
    Noise(f64),
    /// A belief that ties parameters together.
    Fixed(f64),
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

/// The most probable parameters, with the normal approximation of their uncertainty.
#[derive(Debug, Clone)]
pub(crate) struct Estimate {
    pub(crate) values: Vec<f64>,
    pub(crate) covariance: DMatrix<f64>,
    /// The relative scatter about the model, beyond the measurements' noise.
    pub(crate) model_error: f64,
    /// ln of the data's probability, up to a constant: it weighs priors for the same residuals.
    pub(crate) evidence: f64,
}

/// One residual and its derivatives by its block's inputs.
struct Linearised<'a> {
    inputs: &'a [usize],
    scale: Scale,
    residual: f64,
    slopes: Vec<f64>,
}

impl Scale {
    fn variance(self, model_error: f64) -> f64 {
        match self {
            Self::Noise(noise) => noise * noise + model_error * model_error,
            Self::Fixed(spread) => spread * spread,
        }
    }
}

/// The weight that Student's t gives a residual, where a small one has about 1.
fn robust_weight(residual: f64, variance: f64) -> f64 {
    (TAIL + 1.0) / (TAIL + residual * residual / variance)
}

impl<'a> Problem<'a> {
    /// The search starts at the priors' means.
    pub(crate) fn new(priors: Vec<Prior>, expected_model_error: f64) -> Self {
        Self { priors, blocks: Vec::new(), expected_model_error }
    }

    /// Adds residuals, one for each scale, that depend only on the parameters `inputs`.
    pub(crate) fn add_block(
        &mut self,
        mut inputs: Vec<usize>,
        scales: Vec<Scale>,
        residuals: impl Fn(&[f64]) -> Vec<f64> + 'a,
    ) {
        inputs.retain(|&input| self.priors[input].spread > FIXED_SPREAD);
        inputs.sort_unstable();
        inputs.dedup();
        self.blocks.push(Block { inputs, scales, residuals: Box::new(residuals) });
    }

    /// Adds one residual that may depend on every parameter.
    pub(crate) fn add(&mut self, scale: Scale, residual: impl Fn(&[f64]) -> f64 + 'a) {
        self.add_block((0..self.priors.len()).collect(), vec![scale], move |at| vec![residual(at)]);
    }

    /// `None` if the residuals are not finite at the start.
    pub(crate) fn solve(&self) -> Option<Estimate> {
        let start = self.priors.iter().map(|prior| prior.mean).collect();
        let mut model_error = self.expected_model_error;
        let mut values = self.descend(start, model_error * FIRST_PASS_WIDENING)?;
        for _ in 0..2 {
            values = self.descend(values, model_error)?;
            model_error = self.revised_model_error(&values, model_error)?;
        }
        values = self.descend(values, model_error)?;
        let covariance = self.covariance(&values, &self.linearise(&values), model_error)?;
        let scales = self.blocks.iter().flat_map(|block| &block.scales);
        let widths = scales
            .map(|scale| scale.variance(model_error))
            .chain(self.priors.iter().map(|prior| prior.spread.powi(2)));
        // Laplace's approximation, which charges a model for the freedom that it did not need.
        let volume =
            covariance.clone().cholesky()?.ln_determinant() - widths.map(f64::ln).sum::<f64>();
        let evidence = (volume - self.cost(&values, model_error)) / 2.0;
        Some(Estimate { values, covariance, model_error, evidence })
    }

    fn cost(&self, at: &[f64], model_error: f64) -> f64 {
        let priors = self.priors.iter().zip(at);
        let mut cost = priors.map(|(prior, x)| ((x - prior.mean) / prior.spread).powi(2)).sum();
        for block in &self.blocks {
            for (residual, scale) in (block.residuals)(at).into_iter().zip(&block.scales) {
                let squared = residual * residual / scale.variance(model_error);
                cost += (TAIL + 1.0) * (squared / TAIL).ln_1p();
            }
        }
        cost
    }

    fn linearise(&self, at: &[f64]) -> Vec<Linearised<'_>> {
        let mut moved = at.to_vec();
        let mut all = Vec::new();
        for block in &self.blocks {
            let first = all.len();
            all.extend((block.residuals)(at).into_iter().zip(&block.scales).map(
                |(residual, &scale)| Linearised {
                    inputs: &block.inputs,
                    scale,
                    residual,
                    slopes: Vec::new(),
                },
            ));
            for &input in &block.inputs {
                moved[input] += DIFFERENCE_STEP;
                for (row, shifted) in all[first..].iter_mut().zip((block.residuals)(&moved)) {
                    row.slopes.push((shifted - row.residual) / DIFFERENCE_STEP);
                }
                moved[input] = at[input];
            }
        }
        all
    }

    /// Half the cost's Gauss-Newton curvature, and half its gradient.
    fn normal_equations(
        &self,
        at: &[f64],
        rows: &[Linearised],
        model_error: f64,
    ) -> (DMatrix<f64>, DVector<f64>) {
        let mut curvature = DMatrix::zeros(at.len(), at.len());
        let mut gradient = DVector::zeros(at.len());
        for (i, prior) in self.priors.iter().enumerate() {
            curvature[(i, i)] = prior.spread.powi(-2);
            gradient[i] = (at[i] - prior.mean) * prior.spread.powi(-2);
        }
        for row in rows {
            let variance = row.scale.variance(model_error);
            let weight = robust_weight(row.residual, variance) / variance;
            for (&i, slope) in row.inputs.iter().zip(&row.slopes) {
                gradient[i] += weight * row.residual * slope;
                for (&j, other) in row.inputs.iter().zip(&row.slopes) {
                    curvature[(i, j)] += weight * slope * other;
                }
            }
        }
        (curvature, gradient)
    }

    fn covariance(
        &self,
        at: &[f64],
        rows: &[Linearised],
        model_error: f64,
    ) -> Option<DMatrix<f64>> {
        let inverse = self.normal_equations(at, rows, model_error).0.cholesky()?.inverse();
        inverse.iter().all(|entry| entry.is_finite()).then_some(inverse)
    }

    /// Scales the model error until the residuals are as large as their degrees of freedom expect.
    fn revised_model_error(&self, at: &[f64], model_error: f64) -> Option<f64> {
        let rows = self.linearise(at);
        let covariance = self.covariance(at, &rows, model_error)?;
        let mut squares = MODEL_ERROR_WEIGHT * (self.expected_model_error / model_error).powi(2);
        let mut freedom = MODEL_ERROR_WEIGHT;
        for row in rows.iter().filter(|row| matches!(row.scale, Scale::Noise(_))) {
            let variance = row.scale.variance(model_error);
            let weight = robust_weight(row.residual, variance) / variance;
            let leverage = weight * quadratic(&covariance, row.inputs, &row.slopes);
            // A run that is mostly noise says little about the model's own error.
            let say = model_error * model_error / variance;
            squares += say * weight * row.residual * row.residual / ROBUST_SHRINKAGE;
            freedom += say * (1.0 - leverage).max(0.0);
        }
        Some(model_error * (squares / freedom).sqrt())
    }
}

fn quadratic(matrix: &DMatrix<f64>, inputs: &[usize], vector: &[f64]) -> f64 {
    let entries = || inputs.iter().zip(vector);
    entries().map(|(&i, a)| entries().map(|(&j, b)| a * b * matrix[(i, j)]).sum::<f64>()).sum()
}

impl Estimate {
    /// The standard deviation of a function that reads only the parameters `inputs`.
    pub(crate) fn spread_over(&self, inputs: &[usize], function: impl Fn(&[f64]) -> f64) -> f64 {
        let base = function(&self.values);
        let mut moved = self.values.clone();
        let slope = |&input: &usize| {
            moved[input] += DIFFERENCE_STEP;
            let shifted = function(&moved);
            moved[input] = self.values[input];
            (shifted - base) / DIFFERENCE_STEP
        };
        let slopes: Vec<f64> = inputs.iter().map(slope).collect();
        quadratic(&self.covariance, inputs, &slopes).max(0.0).sqrt()
    }

    /// A positive function of the parameters `inputs`, with its uncertainty.
    pub(crate) fn derive_over(
        &self,
        inputs: &[usize],
        function: impl Fn(&[f64]) -> f64,
    ) -> Uncertain {
        let spread = self.spread_over(inputs, |at| function(at).ln());
        Uncertain { value: function(&self.values), spread }
    }

    /// A positive function of any parameters, with its uncertainty.
    pub(crate) fn derive(&self, function: impl Fn(&[f64]) -> f64) -> Uncertain {
        self.derive_over(&Vec::from_iter(0..self.values.len()), function)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fits y = a·x^b to exact points of y = 3·x^0.5, one of them multiplied by `fault`.
    fn power_law(fault: f64) -> Estimate {
        let wide = Prior { mean: 0.0, spread: 3.0 };
        let mut problem = Problem::new(vec![wide, wide, Prior { mean: 7.0, spread: 2.0 }], 0.01);
        for x in (1..=12).map(f64::from) {
            let y = 3.0 * x.sqrt() * if x == 12.0 { fault } else { 1.0 };
            problem.add(Scale::Noise(0.0), move |at| at[0] + at[1] * x.ln() - y.ln());
        }
        problem.solve().unwrap()
    }

    #[test]
    fn finds_the_parameters_despite_an_outlier() {
        for fault in [1.0, 5.0] {
            let estimate = power_law(fault);
            assert!((estimate.values[1] - 0.5).abs() < 0.002, "{estimate:?}");
            assert!(estimate.derive(|at| at[0].exp()).interval().contains(3.0));
        }
    }

    #[test]
    fn a_parameter_without_data_keeps_its_prior() {
        let estimate = power_law(1.0);
        assert_eq!(estimate.values[2], 7.0);
        assert!((estimate.spread_over(&[2], |at| at[2]) - 2.0).abs() < 1e-6);
    }

    #[test]
    fn residuals_that_are_not_finite_give_no_estimate() {
        let mut problem = Problem::new(vec![Prior { mean: 0.0, spread: 1.0 }], 0.01);
        problem.add(Scale::Noise(0.0), |_| f64::NAN);
        assert!(problem.solve().is_none());
    }
}
