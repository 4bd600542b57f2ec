//! Learns from runs that a fit never saw how far its predictions can be trusted.

use std::collections::BTreeMap;

use contend_formats::network::{ErrorWidth, Question};
use contend_formats::profile::Point;

use super::points::Comparison;
use crate::stats::logistic;
use crate::validate::widths::{MAX_RUNS_PER_CURVE, Miss, Width};

/// The odds of the senders' rival before any run is seen. It was better on one real machine of the
/// two that are known, and the network also has the queueing theory on its side.
const SENDERS_ODDS: f64 = 0.5;
/// The error of a mix that is predicted well, as in docs/accuracy.md. Less tells no rival from the other.
const RIVALS_FLOOR: f64 = 0.05;

/// The probability that a task beside a new neighbour follows the number of senders, and not the
/// network. Where no run tests that rival, it gets no weight.
pub(super) fn senders_weight(new_mixes: &[Comparison]) -> f64 {
    let mut curves: BTreeMap<String, Vec<(Miss, f64)>> = BTreeMap::new();
    for mix in new_mixes.iter().filter(|mix| mix.forecast.senders_shift != 0.0) {
        let miss = mix.miss(0.0);
        curves.entry(miss.curve.clone()).or_default().push((miss, mix.forecast.senders_shift));
    }
    if curves.is_empty() {
        return 0.0;
    }
    // Each curve has an unknown scatter of its own, so one that both rivals miss decides little.
    let ln_odds = |curve: &Vec<(Miss, f64)>| {
        let squares = |weight: f64| -> f64 {
            let square = |(miss, shift): &(Miss, f64)| {
                (miss.error - weight * shift).powi(2) + RIVALS_FLOOR.powi(2)
            };
            curve.iter().map(square).sum()
        };
        (curve.len() as f64).min(MAX_RUNS_PER_CURVE) / 2.0 * (squares(0.0) / squares(1.0)).ln()
    };
    let evidence: f64 = curves.values().map(ln_odds).filter(|odds| odds.is_finite()).sum();
    logistic(SENDERS_ODDS.ln() + evidence)
}

/// The width of each kind of question.
pub(super) struct Widths<'a> {
    senders_weight: f64,
    prior: &'a dyn Fn(Question) -> f64,
    learned: BTreeMap<Question, Width>,
}

impl<'a> Widths<'a> {
    pub(super) fn learn<'c>(
        unseen: impl Iterator<Item = &'c Comparison<'c>>,
        senders_weight: f64,
        prior: &'a dyn Fn(Question) -> f64,
    ) -> Self {
        let mut misses: BTreeMap<Question, Vec<Miss>> = BTreeMap::new();
        for comparison in unseen {
            let own = misses.entry(comparison.forecast.question).or_default();
            own.push(comparison.miss(senders_weight));
        }
        let learn = |(question, misses): (Question, Vec<Miss>)| {
            (question, Width::learn(prior(question), &misses))
        };
        Self { senders_weight, prior, learned: misses.into_iter().map(learn).collect() }
    }

    /// Those that some run asked.
    pub(super) fn stored(&self) -> Vec<ErrorWidth> {
        let stored = |(&question, width): (&Question, &Width)| {
            ErrorWidth::new(question, width.value(), width.runs())
        };
        self.learned.iter().map(stored).collect()
    }

    /// The point of a withheld run, with the interval that the other runs give it.
    pub(super) fn point(&self, withheld: &Comparison) -> Point {
        let (miss, question) = (withheld.miss(self.senders_weight), withheld.forecast.question);
        let learned = self.learned.get(&question).map(|width| width.sigma_of(&miss));
        let sigma = learned.unwrap_or_else(|| miss.sigma_at((self.prior)(question)));
        withheld.withheld_point(self.senders_weight, sigma)
    }
}
