//! How many of the thinking processors ask while the bus is in one state.

/// Terms this far below the largest are left out.
const NEGLIGIBLE: f64 = 1e-25;

/// The probability that one processor asks, kept with its complement so that both are precise.
#[derive(Clone, Copy)]
pub(super) struct RequestProbability {
    asks: f64,
    log_silent: f64,
}

impl RequestProbability {
    pub(super) fn new(probability: f64) -> Self {
        let asks = probability.min(1.0);
        Self { asks, log_silent: (-asks).ln_1p() }
    }

    /// The chance of asking in any of `cycles` cycles.
    pub(super) fn during(self, cycles: u32) -> Self {
        let log_silent = self.log_silent * f64::from(cycles);
        Self { asks: -log_silent.exp_m1(), log_silent }
    }

    /// The probability that none of `thinking` processors asks.
    pub(super) fn none_of(self, thinking: usize) -> f64 {
        if thinking == 0 { 1.0 } else { (self.log_silent * thinking as f64).exp() }
    }

    /// The probability that some of `thinking` processors ask.
    pub(super) fn some_of(self, thinking: usize) -> f64 {
        if thinking == 0 { 0.0 } else { -(self.log_silent * thinking as f64).exp_m1() }
    }

    /// The distribution of the number that ask.
    pub(super) fn among(self, thinking: usize) -> Binomial {
        let odds = self.asks / self.log_silent.exp();
        let mode = (((thinking + 1) as f64 * self.asks) as usize).min(thinking);
        let growth = |k: usize| odds * (thinking - k) as f64 / (k + 1) as f64;
        let mut shares = side((0..mode).rev().map(|k| growth(k).recip()));
        let first = mode - shares.len();
        shares.reverse();
        shares.push(1.0);
        shares.extend(side((mode..thinking).map(growth)));
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        Binomial { first, shares }
    }
}

/// The running products of `ratios`, up to and including the first negligible one.
fn side(ratios: impl Iterator<Item = f64>) -> Vec<f64> {
    let terms = ratios.scan(1.0, |term, ratio| {
        (*term >= NEGLIGIBLE).then(|| {
            *term *= ratio;
            *term
        })
    });
    terms.collect()
}

/// The part of a binomial distribution that counts.
pub(super) struct Binomial {
    first: usize,
    shares: Vec<f64>,
}

impl Binomial {
    /// Adds `mass` times the probability of each k to `counts[k]`.
    pub(super) fn spread(&self, mass: f64, counts: &mut [f64]) {
        for (count, share) in counts[self.first..].iter_mut().zip(&self.shares) {
            *count += mass * share;
        }
    }
}
