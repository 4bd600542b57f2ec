//! Cache levels: finds their sizes and latencies in a sweep of working sets, and predicts withheld
//! mixes of levels with the hierarchy model.

mod staircase;
#[cfg(test)]
mod tests;

use contend_formats::measurements::{Family, WorkingSet};
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Parameter, Point, Quantity};
use contend_formats::units::{Bytes, Interval};

use self::staircase::{Staircase, Step};
use crate::fit::estimate::{Estimate, Problem, Scale, Uncertain};
use crate::fit::findings::{Findings, Term, at_least, point};
use crate::fit::runs::{Member, Run};

const SIZE: &str = "the working set at which half of one core's loads miss this level";
const LATENCY: &str = "the time of a load that hits this level";
const TERMS: [[Term; 2]; 4] = [
    [Term("L1_size", "KiB", SIZE), Term("L1_latency", "ns", LATENCY)],
    [Term("L2_size", "KiB", SIZE), Term("L2_latency", "ns", LATENCY)],
    [Term("L3_size", "KiB", SIZE), Term("L3_latency", "ns", LATENCY)],
    [Term("L4_size", "KiB", SIZE), Term("L4_latency", "ns", LATENCY)],
];

const MODEL_ERROR: f64 = 0.04;
const FEWEST_SIZES: usize = 10;
/// Without the system's count, a further level must cut the model error by this factor.
const GAIN_FOR_A_LEVEL: f64 = 1.25;
/// An interval with more spread than this owes too much to the prior to be shown.
const WIDEST_SPREAD: f64 = 0.4;

/// A run of one chain, and its time for a load in nanoseconds.
#[derive(Clone, Copy)]
struct Sample<'a> {
    member: &'a Member,
    time: f64,
}

/// `reported` are the sizes that the system gives, which may be none.
pub(crate) fn fit(runs: &[Run], reported: &[Bytes]) -> Findings {
    let solo = runs.iter().filter(|run| run.is_solo()).flat_map(|run| &run.members);
    let mut all: Vec<Sample> =
        solo.filter_map(|member| Some(Sample { member, time: member.row.latency_ns?.0 })).collect();
    let Some(site) = all.iter().find(|s| s.has_sets()).map(|sample| sample.member.row.site) else {
        return Findings::default();
    };
    all.retain(|sample| sample.member.row.site == site);
    let fitted = || all.iter().filter(|sample| !sample.member.row.withheld);
    let sweep: Vec<Step> = fitted().filter_map(Sample::step).collect();
    // A bare chase through memory is the end of a sweep too long to make.
    let bare = fitted().find(|s| (s.member.row.chains, s.member.row.work) == (Some(1), Some(0)));
    let end = bare.map(|sample| sample.at(f64::INFINITY));
    let Some(estimate) = best(&sweep, end, reported) else { return Findings::default() };

    let of_levels = || all.iter().filter(|sample| sample.has_sets());
    let findings = Findings {
        parameters: parameters(&estimate, &sweep),
        points: of_levels()
            .filter(|s| s.member.row.withheld)
            .map(|s| s.point(&estimate, &sweep))
            .collect(),
        curves: vec![Curve { site, ..curve(&estimate, &sweep) }],
        notes: Vec::from_iter(shortfall(&estimate, reported)),
    };
    findings.at(site)
}

impl Sample<'_> {
    fn sets(&self) -> &[WorkingSet] {
        &self.member.row.working_sets
    }

    fn has_sets(&self) -> bool {
        let sound = |set: &WorkingSet| set.bytes.0 > 0 && set.share > 0.0 && set.share <= 1.0;
        self.member.row.family == Some(Family::Levels)
            && !self.sets().is_empty()
            && self.sets().iter().all(sound)
    }

    fn step(&self) -> Option<Step> {
        match self.sets() {
            [only] if self.has_sets() => Some(self.at(only.bytes.0 as f64)),
            _ => None,
        }
    }

    fn at(&self, bytes: f64) -> Step {
        Step { bytes, time: self.time, noise: self.member.noise.unwrap_or(0.0) }
    }

    fn point(&self, estimate: &Estimate, sweep: &[Step]) -> Point {
        let measured_at = |bytes: f64| {
            let distance = |step: &Step| (step.bytes / bytes).ln().abs();
            sweep
                .iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map_or(0.0, |step| step.time)
        };
        let total = |of: &dyn Fn(&WorkingSet) -> f64| self.sets().iter().map(of).sum::<f64>();
        let own_times =
            total(&|set| set.share * measured_at(set.bytes.0 as f64)) / total(&|set| set.share);
        let baselines = [
            ("each set as if alone", own_times),
            ("one set of the total size", measured_at(total(&|set| set.bytes.0 as f64))),
        ];
        let scatter = estimate.model_error.hypot(self.member.noise.unwrap_or(0.0));
        let predicted = estimate.derive(|at| Staircase::at(at).mixed(self.sets())).widened(scatter);
        point(self.member, Quantity::TimeNs, self.time, predicted, &baselines)
    }
}

/// The fit with as many levels as the system reports, or else with as many as the sweep shows.
fn best(sweep: &[Step], end: Option<Step>, reported: &[Bytes]) -> Option<Estimate> {
    if sweep.len() < FEWEST_SIZES {
        return None;
    }
    let steps: Vec<Step> = sweep.iter().copied().chain(end).collect();
    // Without memory's latency, a level that the sweep never leaves would pass for memory.
    let reach = steps.iter().map(|step| step.bytes).fold(0.0, f64::max);
    let reported: Vec<f64> =
        reported.iter().map(|bytes| bytes.0 as f64).filter(|&bytes| bytes < reach).collect();
    let starts: Vec<Vec<f64>> = if (1..=TERMS.len()).contains(&reported.len()) {
        vec![Staircase::even_sizes(&steps, reported.len()), reported]
    } else {
        (1..=TERMS.len()).map(|levels| Staircase::even_sizes(&steps, levels)).collect()
    };
    let solve = |sizes: &Vec<f64>| {
        let mut problem = Problem::new(Staircase::priors(&steps, sizes), MODEL_ERROR);
        for step in &steps {
            problem.add(Scale::Noise(step.noise), |at| {
                (Staircase::at(at).alone(step.bytes) / step.time).ln()
            });
        }
        let estimate = problem.solve()?;
        Some((estimate.model_error * GAIN_FOR_A_LEVEL.powi(sizes.len() as i32), estimate))
    };
    starts.iter().filter_map(solve).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, estimate)| estimate)
}

fn parameters(estimate: &Estimate, sweep: &[Step]) -> Vec<Parameter> {
    let found = Staircase::at(&estimate.values);
    let largest = sweep.iter().map(|step| step.bytes).fold(0.0, f64::max);
    let shown = |term: Term, value: Uncertain, otherwise: Interval| {
        term.estimated(
            value,
            if value.spread <= WIDEST_SPREAD { value.interval() } else { otherwise },
        )
    };
    let of_level = |(index, &[size_term, latency_term]): (usize, &[Term; 2])| {
        let size = estimate.derive(|at| Staircase::at(at).levels[index].bytes / 1024.0);
        let latency = estimate.derive(|at| Staircase::at(at).latency(index));
        let nearer = index.checked_sub(1);
        let below = Some(found.latency(index + 1));
        [
            match found.levels[index].bytes > largest {
                true => size_term.bounded(at_least(largest / 1024.0)),
                false => shown(
                    size_term,
                    size,
                    Interval(nearer.map(|i| found.levels[i].bytes / 1024.0), None),
                ),
            },
            shown(latency_term, latency, Interval(nearer.map(|i| found.latency(i)), below)),
        ]
    };
    TERMS.iter().enumerate().take(found.levels.len()).flat_map(of_level).collect()
}

fn curve(estimate: &Estimate, sweep: &[Step]) -> Curve {
    let found = Staircase::at(&estimate.values);
    let sizes = || sweep.iter().map(|step| step.bytes);
    let (least, most) = (sizes().fold(f64::MAX, f64::min), sizes().fold(0.0, f64::max));
    let drawn = (0..=120).map(|step| least * (most / least).powf(f64::from(step) / 120.0));
    Curve {
        kind: CurveKind::WorkingSet,
        label: "one chain".into(),
        measured: sweep
            .iter()
            .map(|step| CurvePoint { x: step.bytes, y: step.time, withheld: false })
            .collect(),
        model: drawn.map(|bytes| [bytes, found.alone(bytes)]).collect(),
        ..Curve::default()
    }
}

/// A note, if one core finds far less of the last level than the system reports.
fn shortfall(estimate: &Estimate, reported: &[Bytes]) -> Option<String> {
    let (reported, nearer) = reported.split_last()?;
    Staircase::at(&estimate.values).levels.get(nearer.len())?;
    let found = estimate.derive(|at| Staircase::at(at).levels[nearer.len()].bytes);
    (found.high() < reported.0 as f64 / 2.0).then(|| format!(
        "The system reports a last-level cache of {reported}, but one core could keep only about \
         {} in it. Other cores or other guests of the host use the rest.",
        Bytes(found.value as u64)
    ))
}
