//! Which probes the next comparison should hold.

use super::ladder::Rung;
use crate::stats::{largest, log_scatter, mean, median};

/// The probes in one comparison. All of them share one run alone, and its error.
const FIRST_PROBES: usize = 5;
const LATER_PROBES: usize = 3;
/// A slowdown is sure once its relative standard error is this, or this part of its logarithm.
/// Both are below the model's own error.
const SURE_NOISE: f64 = 0.01;
const SURE_SHARE: f64 = 0.03;
/// Scatter beyond this many repeats is the program's own, and more runs would not end it soon.
const MAX_REPEATS: usize = 12;
/// The heaviest probe bounds every slowdown, so its error counts this many times.
const HEAVIEST_WEIGHT: f64 = 2.0;

/// The places of up to `affordable` probes. None once all are sure.
pub(super) fn next_probes(rungs: &[Rung], affordable: usize) -> Vec<usize> {
    let repeats = |index: usize| rungs[index].probe.slowdowns.len();
    let untried: Vec<usize> = (0..rungs.len()).filter(|&index| repeats(index) == 0).collect();
    if untried.len() == rungs.len() {
        return untried.into_iter().take(affordable.min(FIRST_PROBES)).collect();
    }
    let variance = |ratios: &[f64]| Some(log_scatter(ratios)?.powi(2));
    let pooled = mean(rungs.iter().filter_map(|rung| variance(&rung.probe.slowdowns)));
    let doubt = |index: usize| {
        let slowdowns = &rungs[index].probe.slowdowns;
        let (Some(pooled), Some(slowdown)) = (pooled, median(slowdowns.iter().copied())) else {
            return f64::INFINITY;
        };
        // Few repeats say little of a probe's own scatter, so it is averaged with that of all.
        let scatter = variance(slowdowns).unwrap_or(pooled).midpoint(pooled).sqrt();
        let weight = if index == 0 { HEAVIEST_WEIGHT } else { 1.0 };
        let sure = largest([SURE_NOISE, SURE_SHARE * slowdown.ln()]).unwrap_or(SURE_NOISE);
        weight * scatter / (slowdowns.len() as f64).sqrt() / sure
    };
    let open = (0..rungs.len()).filter(|&index| repeats(index) < MAX_REPEATS && doubt(index) > 1.0);
    let mut open: Vec<usize> = open.collect();
    open.sort_by(|&a, &b| doubt(b).total_cmp(&doubt(a)).then(repeats(a).cmp(&repeats(b))));
    open.truncate(affordable.min(LATER_PROBES));
    open
}

#[cfg(test)]
mod tests {
    use contend_experiment::{Group, Workload};
    use contend_formats::cache::CacheProbe;

    use super::*;

    fn rungs(slowdowns: &[&[f64]]) -> Vec<Rung> {
        let rung = |slowdowns: &&[f64]| {
            let mut probe = CacheProbe::default();
            probe.slowdowns = slowdowns.to_vec();
            Rung { group: Group::local(Workload::Levels(Vec::new()), Vec::new()), probe }
        };
        slowdowns.iter().map(rung).collect()
    }

    #[test]
    fn runs_go_to_untried_probes_then_to_the_least_sure_and_end_once_all_are_sure() {
        assert_eq!(next_probes(&rungs(&[&[], &[], &[]]), 2), [0, 1]);
        assert_eq!(next_probes(&rungs(&[&[2.0], &[1.1], &[]]), 1), [2]);
        assert_eq!(next_probes(&rungs(&[&[2.0, 2.01], &[1.0, 1.3], &[1.0, 1.01]]), 1), [1]);
        assert!(next_probes(&rungs(&[&[2.0, 2.01], &[1.3, 1.3], &[1.0]]), 9).is_empty());
    }
}
