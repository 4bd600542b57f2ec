//! Which probes the next comparison should hold.

use contend_formats::units::Gbs;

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

/// A further stream goes between two whose slowdowns differ by more than this share, and by more than
/// this many standard errors, unless their traffic is within this ratio.
const WIDE_GAP: f64 = 0.06;
const CLEAR_GAP: f64 = 4.0;
const MIN_RATIO: f64 = 1.45;
/// Below the lightest stream the next has this part of its traffic.
const LIGHTER: f64 = 0.25;
const MAX_PROBES: usize = 14;
/// What a probe that was never tried is taken to do to a run's time.
const USUAL_SLOWDOWN: f64 = 1.5;
/// The seconds that a probe's own runs add to a comparison.
const OVERHEAD_SECONDS: f64 = 0.15;

/// What is left for probing.
#[derive(Debug, Clone, Copy)]
pub(super) struct Allowance {
    pub(super) seconds: f64,
    /// Runs that are allowed however long they take.
    pub(super) runs: u32,
    /// What a run alone takes.
    pub(super) seconds_alone: f64,
}

impl Allowance {
    /// As many of the runs with these slowdowns as it allows, beside one alone.
    fn affords(self, slowdowns: impl Iterator<Item = f64>) -> usize {
        let totals = slowdowns.scan(self.seconds_alone, |total, slowdown| {
            *total += slowdown.max(1.0) * self.seconds_alone + OVERHEAD_SECONDS;
            Some(*total)
        });
        let is_allowed = |&(runs, total): &(u32, f64)| runs <= self.runs || total <= self.seconds;
        (2..).zip(totals).take_while(is_allowed).count()
    }
}

fn slowdown(rung: &Rung) -> Option<f64> {
    median(rung.probe.slowdowns.iter().copied())
}

fn variance(ratios: &[f64]) -> Option<f64> {
    Some(log_scatter(ratios)?.powi(2))
}

fn pooled_variance(rungs: &[Rung]) -> Option<f64> {
    mean(rungs.iter().filter_map(|rung| variance(&rung.probe.slowdowns)))
}

/// The traffic of the streams to add, once every probe has run and the scatter is known.
pub(super) fn further_streams(rungs: &[Rung], allowance: Allowance) -> Vec<Gbs> {
    let is_stream = |rung: &&Rung| rung.demand.is_some();
    let point =
        |rung: &Rung| Some((rung.demand?.0, slowdown(rung)?, rung.probe.slowdowns.len() as f64));
    let streams: Option<Vec<_>> = rungs.iter().filter(is_stream).map(point).collect();
    let (Some(mut streams), Some(pooled)) = (streams, pooled_variance(rungs)) else {
        return Vec::new();
    };
    streams.sort_by(|a, b| a.0.total_cmp(&b.0));
    let lightest = streams.first().map_or(0.0, |&(gbs, ..)| gbs);
    streams.insert(0, (lightest * LIGHTER * LIGHTER, 1.0, f64::INFINITY));
    let mut gaps = Vec::new();
    for pair in streams.windows(2) {
        let [(light, low, low_repeats), (heavy, high, high_repeats)] = [pair[0], pair[1]];
        let noise = (pooled * (low_repeats.recip() + high_repeats.recip())).sqrt();
        let gap = (high / low).ln();
        if gap > WIDE_GAP.max(CLEAR_GAP * noise) && heavy > MIN_RATIO * light {
            gaps.push((gap * (heavy / light).ln(), Gbs((light * heavy).sqrt()), high));
        }
    }
    gaps.sort_by(|a, b| b.0.total_cmp(&a.0));
    let room = MAX_PROBES.saturating_sub(rungs.len()).min(LATER_PROBES);
    let count = allowance.affords(gaps.iter().map(|&(.., high)| high)).min(room);
    gaps.into_iter().take(count).map(|(_, gbs, _)| gbs).collect()
}

/// The places of the probes for the next comparison. None once all are sure, or nothing is left.
pub(super) fn next_probes(rungs: &[Rung], allowance: Allowance) -> Vec<usize> {
    let mut chosen = least_sure(rungs);
    let heaviest = rungs.first().and_then(slowdown).unwrap_or(USUAL_SLOWDOWN);
    // A probe that was never tried is no heavier than the heaviest.
    chosen.truncate(
        allowance.affords(chosen.iter().map(|&index| slowdown(&rungs[index]).unwrap_or(heaviest))),
    );
    chosen
}

fn least_sure(rungs: &[Rung]) -> Vec<usize> {
    let repeats = |index: usize| rungs[index].probe.slowdowns.len();
    let untried: Vec<usize> = (0..rungs.len()).filter(|&index| repeats(index) == 0).collect();
    if untried.len() == rungs.len() {
        return untried.into_iter().take(FIRST_PROBES).collect();
    }
    let pooled = pooled_variance(rungs);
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
    open.truncate(LATER_PROBES);
    open
}

#[cfg(test)]
mod tests {
    use contend_experiment::{Group, Workload};
    use contend_formats::cache::CacheProbe;

    use super::*;

    /// Streams of 64, 8 and 1 GB/s.
    fn rungs(slowdowns: [&[f64]; 3]) -> Vec<Rung> {
        let rung = |(slowdowns, gbs): (&[f64], f64)| {
            let mut probe = CacheProbe::default();
            probe.slowdowns = slowdowns.to_vec();
            Rung {
                group: Group::local(Workload::Levels(Vec::new()), Vec::new()),
                probe,
                demand: Some(Gbs(gbs)),
            }
        };
        slowdowns.into_iter().zip([64.0, 8.0, 1.0]).map(rung).collect()
    }

    fn runs(runs: u32) -> Allowance {
        Allowance { seconds: 0.0, runs, seconds_alone: 1.0 }
    }

    #[test]
    fn runs_go_to_untried_probes_then_to_the_least_sure_and_end_once_all_are_sure() {
        assert_eq!(next_probes(&rungs([&[], &[], &[]]), runs(3)), [0, 1]);
        assert_eq!(next_probes(&rungs([&[2.0], &[1.1], &[]]), runs(2)), [2]);
        assert_eq!(next_probes(&rungs([&[2.0, 2.01], &[1.0, 1.3], &[1.0, 1.01]]), runs(2)), [1]);
        assert!(next_probes(&rungs([&[2.0, 2.01], &[1.3, 1.3], &[1.0]]), runs(9)).is_empty());
    }

    #[test]
    fn a_probe_that_slows_the_program_much_is_charged_for_that() {
        let slow = rungs([&[8.0], &[1.1], &[1.0]]);
        let within = |seconds| next_probes(&slow, Allowance { seconds, ..runs(0) }).len();
        assert_eq!([within(5.0), within(9.5), within(12.0)], [0, 1, 3]);
    }

    #[test]
    fn a_stream_is_added_where_the_slowdown_jumps_by_more_than_noise() {
        let cliff = rungs([&[2.0, 2.01], &[2.0, 2.0], &[1.0]]);
        assert_eq!(further_streams(&cliff, runs(9)), [Gbs(8.0_f64.sqrt())]);
        assert!(further_streams(&cliff, runs(1)).is_empty());
        assert!(further_streams(&rungs([&[1.1, 1.6], &[1.3, 1.0], &[1.0]]), runs(9)).is_empty());
    }
}
