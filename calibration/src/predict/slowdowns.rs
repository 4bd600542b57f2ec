//! Each job's slowdown and its interval, from the network's part and the cache's.

use contend_formats::units::Interval;

use super::cache::{Competition, allowance};
use super::costs::Breakdown;
use super::resolve::Resolved;
use super::uncertainty::Uncertainty;
use crate::fit::network::model::{Mix, Model};

/// Said of a task file with nothing on the cache, where that widens its interval by more than this.
const NOTABLE_ALLOWANCE: f64 = 1.05;
const PROFILE_AGAIN: &str = "Its task file says nothing of the cache, so the interval allows for losing it. \
     `contend profile` on two cores under one cache would narrow the interval.";
/// Probes on a shared host may have met a time when the CPUs shared less than they will later. This
/// part of the allowance then stays, on a log scale. It is a judgement, made on the runs in docs/accuracy.md.
const DRIFTED_SHARE: f64 = 0.5;
const PROFILE_ELSEWHERE: &str = "The probes met a host that drifts, so the interval allows for more \
     loss of cache than they showed. Profiling on a physical machine would narrow the interval.";

/// One job's slowdown, which is the product of its two parts.
pub(super) struct Slowdown {
    pub(super) of_cache: f64,
    pub(super) of_queues: f64,
    pub(super) interval: Interval,
    /// The measurement that would narrow the interval most.
    pub(super) advice: Option<String>,
}

/// `is_measured` says whether the network was fitted. A usual one has no errors of its own to add.
pub(super) fn of(
    model: &Model,
    mix: &Mix,
    resolved: &[&Resolved],
    breakdown: &Breakdown,
    competition: Option<&Competition>,
    is_measured: bool,
) -> Vec<Slowdown> {
    let uncertainty = Uncertainty::new(model, mix, resolved, breakdown);
    let mut slowdowns = Vec::new();
    for (job, of_queues) in model.slowdowns(mix).into_iter().enumerate() {
        let (mut interval, advice) = uncertainty.interval(job, of_queues);
        let mut advice = advice.map(|advice| advice.to_string());
        if resolved[job].lacks_cache {
            let allowed = allowance(model, mix, &breakdown.traffic, job);
            let width = interval.1.zip(interval.0).map_or(f64::INFINITY, |(high, low)| high / low);
            if allowed > NOTABLE_ALLOWANCE && (advice.is_none() || allowed > width) {
                advice = Some(PROFILE_AGAIN.into());
            }
            interval.1 = interval.1.map(|high| high * allowed);
        }
        slowdowns.push(Slowdown { of_cache: 1.0, of_queues: of_queues.value, interval, advice });
    }
    let Some(competition) = competition else { return slowdowns };

    let values =
        slowdowns.iter().zip(&competition.factors).map(|(own, factor)| own.of_queues * factor);
    let values: Vec<f64> = values.collect();
    for (job, (of_programs, gap)) in
        competition.intervals(model.values(), &values).into_iter().enumerate()
    {
        let own = &mut slowdowns[job];
        own.of_cache = competition.factors[job];
        own.interval = if !is_measured && competition.is_from_table(job) {
            of_programs
        } else {
            joined(values[job], of_programs, own.of_queues, own.interval)
        };
        if resolved[job].occupant.as_ref().is_some_and(|program| program.has_drifted) {
            let allowed = allowance(model, mix, &breakdown.traffic, job).powf(DRIFTED_SHARE);
            own.interval.1 = own.interval.1.map(|high| high * allowed);
            if allowed > NOTABLE_ALLOWANCE {
                own.advice = Some(PROFILE_ELSEWHERE.into());
            }
        }
        own.advice = gap.map(|gap| gap.to_string()).or(own.advice.take());
    }
    slowdowns
}

/// An interval about `value`, widened by the independent margins of another about `part`.
fn joined(value: f64, own: Interval, part: f64, of_part: Interval) -> Interval {
    let margin = |own: Option<f64>, other: Option<f64>| {
        Some((own? / value).ln().hypot((other? / part).ln()))
    };
    let low = margin(own.0, of_part.0).map(|margin| value * (-margin).exp());
    // Each interval has a floor just under 1, which the two together keep.
    let floor = own.0.zip(of_part.0).map_or(0.0, |(own, other)| own.min(other).min(1.0));
    Interval(
        low.map(|low| low.max(floor)),
        margin(own.1, of_part.1).map(|margin| value * margin.exp()),
    )
}
