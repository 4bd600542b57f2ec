//! What one would predict for a shared line without a model.

use super::turns::Sample;

/// Three predictors, each with the constant that suits the fitted runs best.
pub(super) struct Baselines {
    /// The line through the shortest and the longest run alone.
    add: f64,
    slope: f64,
    /// What each rival adds to an operation, and to its slowdown.
    cost: f64,
    factor: f64,
}

impl Baselines {
    pub(super) fn new(fitted: &[Sample]) -> Option<Self> {
        let alone = || fitted.iter().filter(|sample| sample.cores == 1);
        let by_think = |a: &&Sample, b: &&Sample| a.think.total_cmp(&b.think);
        let (first, last) = (alone().min_by(by_think)?, alone().max_by(by_think)?);
        let slope = if last.think > first.think {
            (last.time - first.time) / (last.think - first.think)
        } else {
            1.0
        };
        let line = Self { add: first.time - slope * first.think, slope, cost: 0.0, factor: 0.0 };
        let cost = line.best_constant(fitted, other_cores)?;
        let factor =
            line.best_constant(fitted, |sample| other_cores(sample) * line.alone(sample))?;
        Some(Self { cost, factor, ..line })
    }

    pub(super) fn predict(&self, sample: &Sample) -> [(&'static str, f64); 3] {
        let alone = self.alone(sample);
        [
            ("no slowdown", alone),
            ("fixed cost", alone + self.cost * other_cores(sample)),
            ("fixed slowdown", alone * (1.0 + self.factor * other_cores(sample))),
        ]
    }

    fn alone(&self, sample: &Sample) -> f64 {
        self.add + self.slope * sample.think
    }

    /// The c for which `alone + c·unit` has the least mean error. It meets one run exactly.
    fn best_constant(&self, fitted: &[Sample], unit: impl Fn(&Sample) -> f64) -> Option<f64> {
        let shared = || fitted.iter().filter(|sample| sample.cores > 1);
        let error = |c: f64| {
            shared().map(|s| ((self.alone(s) + c * unit(s)) / s.time - 1.0).abs()).sum::<f64>()
        };
        let candidates = shared().map(|sample| (sample.time - self.alone(sample)) / unit(sample));
        candidates.map(|c| (error(c), c)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, c)| c)
    }
}

fn other_cores(sample: &Sample) -> f64 {
    f64::from(sample.cores - 1)
}
