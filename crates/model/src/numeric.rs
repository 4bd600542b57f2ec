//! Numerical tools that several models share.

/// The least number in `low..=high` at which `holds` is true, to the last bit.
///
/// Both ends must be non-negative, and `holds` false below that number and true from it on.
/// Halving the bit patterns, which sort as the numbers do, takes 64 steps at most at any scale.
pub(crate) fn bisect(low: f64, high: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    let (mut low, mut high) = (low.to_bits(), high.to_bits());
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(f64::from_bits(middle)) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    f64::from_bits(high)
}

/// The distribution with `p[n + 1] / p[n] = ratios[n]`, however far the products leave `f64`.
pub(crate) fn distribution(ratios: impl Iterator<Item = f64>) -> Vec<f64> {
    // A power of two, so that rescaling is exact.
    const STEP: f64 = (1u128 << 127) as f64;
    let (mut term, mut steps) = (1.0, 0);
    let mut terms = vec![(term, steps)];
    for ratio in ratios {
        term *= ratio;
        while term >= STEP && term.is_finite() {
            (term, steps) = (term / STEP, steps + 1);
        }
        while term < 1.0 && term > 0.0 {
            (term, steps) = (term * STEP, steps - 1);
        }
        terms.push((term, steps));
    }
    let top = terms.iter().map(|&(_, steps)| steps).max().unwrap_or(0);
    let rescale = |&(term, steps): &(f64, i32)| match top - steps {
        below @ 0..8 => term / STEP.powi(below),
        _ => 0.0,
    };
    let mut shares: Vec<f64> = terms.iter().map(rescale).collect();
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    shares
}

/// The mean of `value(n)` under a distribution over `n = 0, 1, ...`.
pub(crate) fn mean(distribution: &[f64], value: impl Fn(f64) -> f64) -> f64 {
    distribution.iter().enumerate().map(|(n, share)| share * value(n as f64)).sum()
}

/// The default of the fields that count or scale something.
pub(crate) fn one<T: From<u8>>() -> T {
    T::from(1)
}
