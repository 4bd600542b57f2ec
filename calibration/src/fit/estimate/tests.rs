use contend_formats::parameter::ParameterKey;
use nalgebra::{DMatrix, DVector};

use super::search::{Objective, minimise};
use super::*;

/// Fits y = a·x^b to exact points of y = 3·x^0.5, one of them multiplied by `fault`. The third
/// parameter has no data.
fn power_law(fault: f64) -> (Estimate, [Param; 3]) {
    let mut parameters = Parameters::default();
    let wide = Prior { mean: 0.0, sigma: 3.0 };
    let factor = parameters.add(ParameterKey::Weight, wide);
    let power = parameters.add(ParameterKey::Tilt, wide);
    let idle = parameters.add(ParameterKey::Knee, Prior { mean: 7.0, sigma: 2.0 });
    let mut problem = Problem::new(&parameters, 0.01);
    for x in (1..=12).map(f64::from) {
        let y = 3.0 * x.sqrt() * if x == 12.0 { fault } else { 1.0 };
        problem.add(Scale::Noise(0.0), move |at| {
            (factor.value(at) * x.powf(power.value(at)) / y).ln()
        });
    }
    (problem.solve().unwrap(), [factor, power, idle])
}

#[test]
fn finds_the_parameters_despite_an_outlier() {
    for fault in [1.0, 5.0] {
        let (estimate, [factor, power, _]) = power_law(fault);
        assert!((power.value(&estimate.values) - 0.5).abs() < 0.002, "{estimate:?}");
        assert!(estimate.of(factor).interval().contains(3.0) && estimate.converged);
    }
}

#[test]
fn a_parameter_without_data_keeps_its_prior() {
    let (estimate, [.., idle]) = power_law(1.0);
    assert_eq!(idle.raw(&estimate.values), 7.0);
    assert!((estimate.of(idle).sigma - 2.0).abs() < 1e-6);
}

#[test]
fn residuals_that_are_not_finite_give_no_estimate() {
    let mut parameters = Parameters::default();
    parameters.usual(ParameterKey::Tilt);
    let mut problem = Problem::new(&parameters, 0.01);
    problem.add(Scale::Noise(0.0), |_| f64::NAN);
    assert!(problem.solve().is_none());
}

/// The cost x²/2, with a Hessian that is so many times too large.
struct Overstated(f64);

impl Objective for Overstated {
    fn sigmas(&self) -> DVector<f64> {
        DVector::from_element(1, 100.0)
    }

    fn cost(&self, at: &[f64]) -> f64 {
        at[0] * at[0] / 2.0
    }

    fn derivatives(&self, at: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        (DVector::from_element(1, at[0]), DMatrix::from_element(1, 1, self.0))
    }
}

#[test]
fn a_search_that_runs_out_of_steps_says_so() {
    assert!(minimise(&Overstated(1.0), vec![100.0]).unwrap().converged);
    assert!(!minimise(&Overstated(100.0), vec![100.0]).unwrap().converged);
}
