//! Contention for one cache line: fits the time of a transfer, and predicts withheld think times.

mod baselines;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::BTreeSet;

use contend_formats::measurements::Family;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Parameter, Quantity};
use contend_model::star::Method;

use self::baselines::Baselines;
use self::turns::{Sample, Turns, Unknowns};
use crate::fit::estimate::{Estimate, Parameters, Problem, Scale};
use crate::fit::findings::{Findings, Predicted, at_most, estimated, points_of};
use crate::fit::notes::Note;
use crate::runs::Run;
use crate::stats::{largest, mean};

/// The scatter expected of the fitted runs: the mean error on a Zen 4 guest.
const MODEL_ERROR: f64 = 0.06;
/// Until withheld runs show otherwise, a new think time adds as much again. The adds of a turn rise
/// in steps, and the fitted times do not show where.
const UNSEEN_ERROR: f64 = MODEL_ERROR;
/// Fewer runs with a rival cannot tell the transfer, the hold and the turn apart.
const MIN_SHARED: usize = 4;
/// Cores that stay where they are give well under this.
const STEADY_NOISE: f64 = 0.04;

struct LineFit {
    unknowns: Unknowns,
    estimate: Estimate,
}

pub(crate) fn fit(runs: &[Run]) -> Findings {
    let members =
        runs.iter().filter(|run| run.family == Family::Sharing).flat_map(|run| &run.members);
    let mut samples: Vec<Sample> = members.filter_map(Sample::of).collect();
    let Some(site) = samples.first().map(|sample| sample.member.row.site) else {
        return Findings::default();
    };
    samples.retain(|sample| sample.member.row.site == site);
    let fitted: Vec<Sample> = samples.iter().copied().filter(|s| !s.member.row.withheld).collect();
    let Some((baselines, fit)) = Baselines::new(&fitted).zip(LineFit::best(&fitted)) else {
        return Findings::default();
    };
    let shared = || samples.iter().filter(|sample| sample.cores > 1);
    let core_counts: BTreeSet<u32> = samples.iter().map(|sample| sample.cores).collect();
    let mut notes = Note::unconverged(&fit.estimate, Family::Sharing);
    notes.extend(unsteady(&fitted));
    let predicted: Vec<_> = shared().map(|sample| fit.predict(sample, &baselines)).collect();
    let findings = Findings {
        parameters: fit.parameters(&fitted),
        points: points_of(&predicted, fit.estimate.model_error.hypot(UNSEEN_ERROR)),
        curves: core_counts
            .into_iter()
            .map(|cores| Curve { site, ..fit.curve(&samples, cores) })
            .collect(),
        notes,
        ..Findings::default()
    };
    findings.at(site)
}

/// A note, if the runs with a rival varied too much for one transfer time to describe them.
fn unsteady(fitted: &[Sample]) -> Option<Note> {
    let shared = fitted.iter().filter(|sample| sample.cores > 1);
    let noise = mean(shared.filter_map(|sample| sample.member.noise))?;
    (noise > STEADY_NOISE).then_some(Note::UnsteadySharing { noise })
}

impl LineFit {
    /// The exact or the fluid queue, whichever follows the fitted points more closely.
    fn best(fitted: &[Sample]) -> Option<Self> {
        if fitted.iter().filter(|sample| sample.cores > 1).count() < MIN_SHARED {
            return None;
        }
        // The steps in the adds of a turn give the search several local minima, so it starts in each.
        let starts = [Method::Fluid, Method::Exact]
            .into_iter()
            .flat_map(|method| [0.25, 0.5, 1.0].map(|hold| (method, hold)));
        let fits = starts.filter_map(|(method, hold)| Self::new(method, hold, fitted));
        fits.min_by(|a, b| a.estimate.model_error.total_cmp(&b.estimate.model_error))
    }

    fn new(method: Method, hold_over_transfer: f64, fitted: &[Sample]) -> Option<Self> {
        let mut parameters = Parameters::default();
        let unknowns = Unknowns::add(&mut parameters, method, fitted, hold_over_transfer)?;
        let mut problem = Problem::new(&parameters, MODEL_ERROR);
        for sample in fitted {
            let part = sample.modelled_part();
            problem.add(Scale::Noise(sample.member.noise.unwrap_or(0.0) / part), move |at| {
                (unknowns.at(at).time(sample.cores, sample.think) / sample.time).ln() / part
            });
        }
        Some(Self { unknowns, estimate: problem.solve()? })
    }

    fn parameters(&self, fitted: &[Sample]) -> Vec<Parameter> {
        let of = |part: fn(Turns) -> f64| self.estimate.derive(|at| part(self.unknowns.at(at)));
        let turns = self.unknowns.at(&self.estimate.values);
        // A line cannot have changed owner more often than it would if it never stood idle.
        let shared = fitted.iter().filter(|sample| sample.cores > 1);
        let rates = shared.map(|s| f64::from(s.cores) / (s.time * turns.adds(s.think)));
        let turn_bound = at_most(largest(rates).map_or(f64::NAN, f64::recip));
        let (transfer, hold, add) = (of(|t| t.transfer), of(|t| t.hold), of(|t| t.add));
        vec![
            estimated(ParameterKey::LineTransfer, transfer, transfer.interval()),
            estimated(ParameterKey::LineHold, hold, at_most(hold.high())),
            estimated(ParameterKey::LineTurn, of(|t| t.turn), turn_bound),
            estimated(ParameterKey::AtomicAdd, add, add.interval()),
        ]
    }

    fn predict<'a>(&self, sample: &Sample<'a>, baselines: &Baselines) -> Predicted<'a> {
        let time = |at: &[f64]| self.unknowns.at(at).time(sample.cores, sample.think);
        Predicted {
            member: sample.member,
            withheld: sample.member.row.withheld,
            quantity: Quantity::TimeNs,
            measured: sample.time,
            predicted: self.estimate.derive(time).widened(sample.member.noise.unwrap_or(0.0)),
            distance: sample.modelled_part(),
            baselines: baselines.predict(sample).into(),
        }
    }

    fn curve(&self, samples: &[Sample], cores: u32) -> Curve {
        let turns = self.unknowns.at(&self.estimate.values);
        let longest = largest(samples.iter().map(|sample| sample.think)).unwrap_or(0.0);
        // The points crowd towards 0, where the time changes fastest.
        let thinks = (0..=60).map(|step| longest * (f64::from(step) / 60.0).powi(3));
        let measured = samples.iter().filter(|sample| sample.cores == cores);
        Curve {
            kind: CurveKind::Sharing,
            label: if cores == 1 { "alone".into() } else { format!("{cores} cores") },
            measured: measured
                .map(|s| CurvePoint { x: s.think, y: s.time, withheld: s.member.row.withheld })
                .collect(),
            model: thinks.map(|think| [think, turns.time(cores, think)]).collect(),
            ..Curve::default()
        }
    }
}
