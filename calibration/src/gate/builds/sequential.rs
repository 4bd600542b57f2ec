//! A test of paired ratios that may be repeated after every round, and keeps its false-alarm rate.
//!
//! Each look at the data spends a part of the rate, and the parts of all looks add up to it
//! (alpha spending). Each look is Student's t-test, which assumes nothing of the noise's size. The
//! builds take turns, so without a change a ratio is as likely as its inverse, and heavy tails
//! then make that test more cautious and not less.

use crate::gate::variance::Variance;
use crate::stats::{mean, trimmed_at_each_end, trimmed_mean};

/// With fewer rounds no t-test could reach the rates that are asked of it.
const FIRST_LOOK: usize = 3;
/// The chance beyond either end of a 90% interval.
const TAIL: f64 = 0.05;
/// Rounds that agree better than this do so by luck.
const MIN_SIGMA: f64 = 0.003;
/// What an expected noise counts for in an interval, as in a baseline gate with few baselines.
const EXPECTED_DOF: f64 = 4.0;
/// And what it counts for where the instrument itself has no noise.
const EXACT_DOF: f64 = 30.0;

/// What is known of the noise of one round's log ratio, apart from the rounds themselves.
#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    /// Its expected standard deviation. That only keeps a few lucky rounds from passing.
    pub(super) sigma: f64,
    /// Whether a simulation gives the figures, so that `sigma` may be trusted for an alarm too.
    pub(super) is_exact: bool,
    /// What like rounds of another aspect have shown, which lends its degrees of freedom.
    pub(super) borrowed: Option<Variance>,
}

/// A change in the logarithm of a figure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Estimate {
    pub(super) change: f64,
    /// Half the width of its 90% interval.
    pub(super) margin: f64,
    /// The change that chance passes as seldom as this look's part of the false alarms allows.
    pub(super) critical: f64,
    /// The standard deviation of one round.
    pub(super) sigma: f64,
}

/// The part of the false alarms for the look after `rounds`: 1/4, 3/20, 1/10, and so on.
fn share_of_look(rounds: usize, first_look: usize) -> f64 {
    let Some(look) = rounds.checked_sub(first_look) else { return 0.0 };
    let place = (look + FIRST_LOOK) as f64;
    FIRST_LOOK as f64 / (place * (place + 1.0))
}

/// What the ratios of new to old show so far. `None` without any.
pub(super) fn estimate(ratios: &[f64], noise: Noise, false_alarm_rate: f64) -> Option<Estimate> {
    let rounds = ratios.len() as f64;
    let logs = ratios.iter().map(|ratio| ratio.ln());
    let floored = |seen: Variance| Variance { value: seen.value.max(MIN_SIGMA.powi(2)), ..seen };
    let (change, seen) = (mean(logs.clone())?, floored(Variance::of(logs)));
    let dof = if noise.is_exact { EXACT_DOF } else { EXPECTED_DOF };
    let expected = Variance { value: noise.sigma.powi(2), dof };

    // Each test is a change, its variance, and the variance that an alarm may rest on.
    let mut tests =
        vec![(change, seen, if noise.is_exact { seen.moderated(expected) } else { seen })];
    tests.extend(noise.borrowed.map(|borrowed| (change, seen, seen.moderated(borrowed))));
    // One stall in one build's slice can hide a change from the mean, and not from Yuen's trimmed one.
    let trimmed = 2 * trimmed_at_each_end(ratios.len());
    if let Some((ratio, error)) = trimmed_mean(ratios).filter(|_| trimmed > 0) {
        let dof = rounds - trimmed as f64 - 1.0;
        let seen = floored(Variance { value: error * error * rounds, dof });
        tests.push((ratio.ln(), seen, seen));
    }

    // The tests share this look's part of the rate, so the sharpest may be chosen.
    let first_look = if noise.is_exact { 1 } else { FIRST_LOOK };
    let alpha = false_alarm_rate * share_of_look(ratios.len(), first_look) / tests.len() as f64;
    let half_width =
        |variance: Variance, tail| variance.t_quantile(tail) * (variance.value / rounds).sqrt();
    let estimate = |(change, seen, tested): (f64, Variance, Variance)| {
        let moderated = seen.moderated(expected);
        Estimate {
            change,
            margin: half_width(moderated, TAIL),
            critical: if alpha > 0.0 { half_width(tested, alpha) } else { f64::INFINITY },
            sigma: moderated.value.sqrt(),
        }
    };
    tests.into_iter().map(estimate).min_by(|a, b| a.critical.total_cmp(&b.critical))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StandardNormal;

    use super::*;

    const TIMED: Noise = Noise { sigma: 0.02, is_exact: false, borrowed: None };

    #[test]
    fn all_looks_together_spend_the_rate_once() {
        for first_look in [1, FIRST_LOOK] {
            let spent: f64 = (0..30_000).map(|rounds| share_of_look(rounds, first_look)).sum();
            assert!((0.999..=1.0).contains(&spent), "{spent}");
        }
    }

    #[test]
    fn looking_after_every_round_keeps_the_rate_whatever_the_noise() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut raises_alarm = || {
            let mut draw = || (0.3 * random.sample::<f64, _>(StandardNormal)).exp();
            let ratios = [0; 20].map(|_| draw());
            let mut looks = (1..=20).filter_map(|rounds| estimate(&ratios[..rounds], TIMED, 0.05));
            looks.any(|look| look.change > look.critical)
        };
        // A test at 5% at every look would raise about 200.
        let alarms = (0..1000).filter(|_| raises_alarm()).count();
        assert!((10..=50).contains(&alarms), "{alarms}");
    }

    #[test]
    fn one_wild_round_does_not_hide_a_change() {
        let ratios = [1.10, 1.11, 1.09, 0.70, 1.10, 1.105, 1.095, 1.10];
        let found = estimate(&ratios, TIMED, 1e-3).unwrap();
        assert!((found.change - 0.094).abs() < 0.003 && found.critical < 0.05, "{found:?}");
    }

    #[test]
    fn one_round_is_significant_only_for_an_exact_instrument() {
        let critical =
            |is_exact| estimate(&[1.3], Noise { is_exact, ..TIMED }, 1e-4).unwrap().critical;
        assert!(critical(false).is_infinite() && (0.08..0.11).contains(&critical(true)));
    }
}
