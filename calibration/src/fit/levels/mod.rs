//! Cache levels: finds their sizes and latencies in a sweep of working sets, and predicts withheld
//! mixes of levels with the hierarchy model.

mod staircase;
#[cfg(test)]
mod tests;

use contend_formats::measurements::{Family, WorkingSet};
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Parameter, Quantity};
use contend_formats::units::{Bytes, Interval};

use self::staircase::{Staircase, Step, Unknowns};
use crate::fit::estimate::{Estimate, Parameters, Problem, Scale, Uncertain};
use crate::fit::findings::{Findings, Predicted, at_least, bounded, estimated, points_of};
use crate::fit::notes::Note;
use crate::runs::{Member, Run};

/// Each level's size and latency.
const KEYS: [[ParameterKey; 2]; 4] = [
    [ParameterKey::L1Size, ParameterKey::L1Latency],
    [ParameterKey::L2Size, ParameterKey::L2Latency],
    [ParameterKey::L3Size, ParameterKey::L3Latency],
    [ParameterKey::L4Size, ParameterKey::L4Latency],
];

/// The scatter expected of the sweep's points about a staircase.
const MODEL_ERROR: f64 = 0.04;
/// The sigma of a level's log size in a mix, until the withheld mixes show it: other sets take ways
/// and TLB entries too. Five calibrations of a Zen guest gave about this.
const MIX_SIZE_ERROR: f64 = 0.25;
const MIN_SIZES: usize = 10;
/// Without the system's count, a further level must cut the model error by this factor.
const GAIN_FOR_A_LEVEL: f64 = 1.25;
/// An interval with more spread than this owes too much to the prior to be shown.
const MAX_SIGMA: f64 = 0.4;

/// A run of one chain, and its time for a load in nanoseconds.
#[derive(Clone, Copy)]
struct Sample<'a> {
    member: &'a Member,
    time: f64,
}

struct LevelsFit {
    unknowns: Unknowns,
    estimate: Estimate,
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
    let Some(fit) = best(&sweep, end, reported) else { return Findings::default() };

    let withheld = all.iter().filter(|sample| sample.has_sets() && sample.member.row.withheld);
    let predicted: Vec<_> = withheld.map(|sample| sample.predict(&fit, &sweep)).collect();
    let mut notes = Note::unconverged(&fit.estimate, Family::Levels);
    notes.extend(shortfall(&fit, reported));
    let findings = Findings {
        parameters: parameters(&fit, &sweep),
        points: points_of(&predicted, MIX_SIZE_ERROR),
        curves: vec![Curve { site, ..curve(&fit, &sweep) }],
        notes,
        ..Findings::default()
    };
    findings.at(site)
}

impl<'a> Sample<'a> {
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

    fn predict(&self, fit: &LevelsFit, sweep: &[Step]) -> Predicted<'a> {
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
        let scatter = fit.estimate.model_error.hypot(self.member.noise.unwrap_or(0.0));
        let time = fit.estimate.derive(|at| fit.unknowns.at(at).mixed(self.sets()));
        Predicted {
            member: self.member,
            withheld: true,
            quantity: Quantity::TimeNs,
            measured: self.time,
            predicted: time.widened(scatter),
            distance: fit.unknowns.at(&fit.estimate.values).steepness(self.sets()),
            baselines: baselines.into(),
        }
    }
}

/// The fit with as many levels as the system reports, or else with as many as the sweep shows.
fn best(sweep: &[Step], end: Option<Step>, reported: &[Bytes]) -> Option<LevelsFit> {
    if sweep.len() < MIN_SIZES {
        return None;
    }
    let steps: Vec<Step> = sweep.iter().copied().chain(end).collect();
    // Without memory's latency, a level that the sweep never leaves would pass for memory.
    let reach = steps.iter().map(|step| step.bytes).fold(0.0, f64::max);
    let reported: Vec<f64> =
        reported.iter().map(|bytes| bytes.0 as f64).filter(|&bytes| bytes < reach).collect();
    let starts: Vec<Vec<f64>> = if (1..=KEYS.len()).contains(&reported.len()) {
        vec![Staircase::even_sizes(&steps, reported.len()), reported]
    } else {
        (1..=KEYS.len()).map(|levels| Staircase::even_sizes(&steps, levels)).collect()
    };
    let solve = |sizes: &Vec<f64>| {
        let mut parameters = Parameters::default();
        let unknowns = Unknowns::add(&mut parameters, &steps, sizes);
        let mut problem = Problem::new(&parameters, MODEL_ERROR);
        for step in &steps {
            problem.add(Scale::Noise(step.noise), |at| {
                (unknowns.at(at).alone(step.bytes) / step.time).ln()
            });
        }
        let estimate = problem.solve()?;
        drop(problem);
        let cost = estimate.model_error * GAIN_FOR_A_LEVEL.powi(sizes.len() as i32);
        Some((cost, LevelsFit { unknowns, estimate }))
    };
    starts.iter().filter_map(solve).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, fit)| fit)
}

fn parameters(fit: &LevelsFit, sweep: &[Step]) -> Vec<Parameter> {
    let found = fit.unknowns.at(&fit.estimate.values);
    let largest = sweep.iter().map(|step| step.bytes).fold(0.0, f64::max);
    let shown = |key: ParameterKey, value: Uncertain, otherwise: Interval| {
        estimated(key, value, if value.sigma <= MAX_SIGMA { value.interval() } else { otherwise })
    };
    let of_level = |(index, &[size_key, latency_key]): (usize, &[ParameterKey; 2])| {
        let size = fit.estimate.derive(|at| fit.unknowns.at(at).levels[index].bytes / 1024.0);
        let latency = fit.estimate.derive(|at| fit.unknowns.at(at).latency(index));
        let nearer = index.checked_sub(1);
        let below = Some(found.latency(index + 1));
        [
            match found.levels[index].bytes > largest {
                true => bounded(size_key, at_least(largest / 1024.0)),
                false => shown(
                    size_key,
                    size,
                    Interval(nearer.map(|i| found.levels[i].bytes / 1024.0), None),
                ),
            },
            shown(latency_key, latency, Interval(nearer.map(|i| found.latency(i)), below)),
        ]
    };
    KEYS.iter().enumerate().take(found.levels.len()).flat_map(of_level).collect()
}

fn curve(fit: &LevelsFit, sweep: &[Step]) -> Curve {
    let found = fit.unknowns.at(&fit.estimate.values);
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
fn shortfall(fit: &LevelsFit, reported: &[Bytes]) -> Option<Note> {
    let (reported, nearer) = reported.split_last()?;
    fit.unknowns.at(&fit.estimate.values).levels.get(nearer.len())?;
    let found = fit.estimate.derive(|at| fit.unknowns.at(at).levels[nearer.len()].bytes);
    let kept = Bytes(found.value as u64);
    (found.high() < reported.0 as f64 / 2.0)
        .then_some(Note::SmallCache { reported: *reported, kept })
}
