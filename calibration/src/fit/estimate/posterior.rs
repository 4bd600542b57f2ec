//! What a search found, and the uncertainty of anything computed from it.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::DIFFERENCE_STEP;
use super::parameters::Param;
use super::uncertain::Uncertain;

/// The most probable parameters, with the normal approximation of their uncertainty.
#[derive(Debug, Clone)]
pub(crate) struct Estimate {
    pub(crate) values: Vec<f64>,
    pub(super) covariance: DMatrix<f64>,
    /// The relative scatter about the model, beyond the measurements' noise.
    pub(crate) model_error: f64,
    /// ln of the data's probability, up to a constant: it weighs priors for the same residuals.
    pub(crate) evidence: f64,
    pub(crate) converged: bool,
}

/// The derivatives of a logarithm by the parameters that it depends on.
#[derive(Debug, Clone, Default)]
pub(crate) struct Gradient(BTreeMap<usize, f64>);

impl Gradient {
    /// The gradient of the ratio of two values, given theirs.
    pub(crate) fn over(mut self, denominator: &Self) -> Self {
        for (&index, derivative) in &denominator.0 {
            *self.0.entry(index).or_default() -= derivative;
        }
        self
    }
}

pub(super) fn quadratic(matrix: &DMatrix<f64>, inputs: &[usize], vector: &[f64]) -> f64 {
    let entries = || inputs.iter().zip(vector);
    entries().map(|(&i, a)| entries().map(|(&j, b)| a * b * matrix[(j, i)]).sum::<f64>()).sum()
}

impl Estimate {
    /// Values that are taken as certain, until [`Self::set_covariance`] says otherwise.
    pub(crate) fn certain(values: Vec<f64>) -> Self {
        let covariance = DMatrix::zeros(values.len(), values.len());
        Self { values, covariance, model_error: 0.0, evidence: 0.0, converged: true }
    }

    pub(crate) fn covariance(&self, a: Param, b: Param) -> f64 {
        self.covariance[(a.index, b.index)]
    }

    pub(crate) fn set_covariance(&mut self, a: Param, b: Param, covariance: f64) {
        self.covariance[(a.index, b.index)] = covariance;
        self.covariance[(b.index, a.index)] = covariance;
    }

    /// Positive functions that read only `inputs`, each with the gradient of its logarithm.
    pub(crate) fn differentiate(
        &self,
        inputs: &[Param],
        functions: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Vec<(f64, Gradient)> {
        self.differentiate_by(inputs.iter().map(|param| param.index), functions)
    }

    fn differentiate_by(
        &self,
        inputs: impl Iterator<Item = usize>,
        mut functions: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Vec<(f64, Gradient)> {
        let values = functions(&self.values).into_iter();
        let mut found: Vec<_> = values.map(|value| (value, Gradient::default())).collect();
        let mut moved = self.values.clone();
        for input in inputs {
            moved[input] += DIFFERENCE_STEP;
            for ((value, gradient), shifted) in found.iter_mut().zip(functions(&moved)) {
                gradient.0.insert(input, (shifted / *value).ln() / DIFFERENCE_STEP);
            }
            moved[input] = self.values[input];
        }
        found
    }

    /// A value with the uncertainty that its gradient gives it.
    pub(crate) fn uncertain(&self, value: f64, gradient: &Gradient) -> Uncertain {
        let (inputs, derivatives): (Vec<usize>, Vec<f64>) = gradient.0.iter().unzip();
        let variance = quadratic(&self.covariance, &inputs, &derivatives);
        Uncertain { value, sigma: variance.max(0.0).sqrt() }
    }

    /// A positive function of the parameters `inputs`, with its uncertainty.
    pub(crate) fn derive_over(
        &self,
        inputs: &[Param],
        function: impl FnMut(&[f64]) -> f64,
    ) -> Uncertain {
        self.derive_by(inputs.iter().map(|param| param.index), function)
    }

    /// A positive function of any parameters, with its uncertainty.
    pub(crate) fn derive(&self, function: impl FnMut(&[f64]) -> f64) -> Uncertain {
        self.derive_by(0..self.values.len(), function)
    }

    /// One positive parameter, with its uncertainty.
    pub(crate) fn of(&self, param: Param) -> Uncertain {
        self.derive_over(&[param], |at| param.value(at))
    }

    fn derive_by(
        &self,
        inputs: impl Iterator<Item = usize>,
        mut function: impl FnMut(&[f64]) -> f64,
    ) -> Uncertain {
        let (value, gradient) = &self.differentiate_by(inputs, |at| vec![function(at)])[0];
        self.uncertain(*value, gradient)
    }
}
