//! Sums up the errors on withheld points, beside the noise and the naive predictors.

use std::collections::BTreeMap;

use contend_formats::measurements::Family;
use contend_formats::profile::{Baseline, FamilyScore, Point};

use crate::stats::{largest, mean};

pub(crate) fn families(points: &[Point]) -> Vec<FamilyScore> {
    let mut withheld: BTreeMap<Family, Vec<&Point>> = BTreeMap::new();
    for point in points.iter().filter(|point| point.withheld) {
        withheld.entry(point.family).or_default().push(point);
    }
    withheld.into_iter().filter_map(|(family, points)| score(family, &points)).collect()
}

fn score(family: Family, points: &[&Point]) -> Option<FamilyScore> {
    let errors = || points.iter().map(|point| point.residual.abs());
    let baseline_error_of = |baseline: &Baseline| {
        let error = |point: &&Point| {
            let same = point.baselines.iter().find(|other| other.name == baseline.name)?;
            Some((same.value / point.measured - 1.0).abs())
        };
        // A predictor is scored only if it answered every point.
        let errors: Option<Vec<f64>> = points.iter().map(error).collect();
        Some(Baseline { name: baseline.name.clone(), value: mean(errors?)? })
    };
    let baselines: Vec<Baseline> =
        points.first()?.baselines.iter().filter_map(baseline_error_of).collect();
    let best = baselines.iter().min_by(|a, b| a.value.total_cmp(&b.value))?.clone();
    Some(FamilyScore {
        family,
        points: points.len(),
        mean_error: mean(errors())?,
        worst_error: largest(errors())?,
        baseline: best.name,
        baseline_error: best.value,
        baselines,
        noise: mean(points.iter().filter_map(|point| point.noise)),
        coverage: mean(
            points.iter().map(|point| f64::from(point.interval.contains(point.measured))),
        )?,
    })
}

#[cfg(test)]
mod tests {
    use contend_formats::units::Interval;

    use super::*;

    #[test]
    fn only_withheld_points_count_and_the_best_baseline_is_named() {
        let point = |withheld, measured: f64, predicted: f64| Point {
            withheld,
            measured,
            predicted,
            residual: predicted / measured - 1.0,
            interval: Interval::between(predicted - 0.3, predicted + 0.3),
            baselines: [("none", 1.0), ("two", 2.0)]
                .map(|(name, value)| Baseline { name: name.into(), value })
                .into(),
            ..Point::default()
        };
        let scores =
            families(&[point(true, 2.0, 2.2), point(true, 4.0, 2.8), point(false, 1.0, 9.0)]);
        let [score] = &scores[..] else { panic!("{scores:?}") };
        assert_eq!((score.points, score.baseline.as_str(), score.coverage), (2, "two", 0.5));
        for (found, expected) in
            [(score.mean_error, 0.2), (score.worst_error, 0.3), (score.baseline_error, 0.25)]
        {
            assert!((found - expected).abs() < 1e-12);
        }
    }
}
