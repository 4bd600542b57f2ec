//! Contention for one cache line: fits the time of a transfer, and predicts withheld think times.

mod naive;
#[cfg(test)]
mod tests;
mod turns;

use std::collections::BTreeSet;

use contend_formats::measurements::Family;
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Parameter, Point, Quantity};
use contend_model::star::Method;

use self::naive::Naive;
use self::turns::{Sample, Turns};
use crate::fit::estimate::{Estimate, Problem, Scale};
use crate::fit::findings::{Findings, Term, at_most, point};
use crate::fit::runs::Run;
use crate::stats::{largest, mean};

const TRANSFER: Term =
    Term("line_transfer", "ns", "the wait for a line that another core has written");
const HOLD: Term = Term("line_hold", "ns", "how long a core keeps a line that another wants");
const TURN: Term =
    Term("line_turn", "ns", "the least time between one change of a line's owner and the next");
const ADD: Term = Term("atomic_add", "ns", "an atomic add on a line that the core already owns");

const MODEL_ERROR: f64 = 0.06;
/// Fewer runs with a rival cannot tell the transfer, the hold and the turn apart.
const FEWEST_SHARED: usize = 4;
/// Cores that stay where they are give well under this.
const STEADY_NOISE: f64 = 0.04;

struct LineFit {
    method: Method,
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
    let Some((naive, fit)) = Naive::new(&fitted).zip(LineFit::best(&fitted)) else {
        return Findings::default();
    };
    let shared = || samples.iter().filter(|sample| sample.cores > 1);
    let core_counts: BTreeSet<u32> = samples.iter().map(|sample| sample.cores).collect();
    let findings = Findings {
        parameters: fit.parameters(&fitted),
        points: shared().map(|sample| fit.point(sample, &naive)).collect(),
        curves: core_counts
            .into_iter()
            .map(|cores| Curve { site, ..fit.curve(&samples, cores) })
            .collect(),
        notes: Vec::from_iter(unsteady(&fitted)),
    };
    findings.at(site)
}

/// A note, if the runs with a rival varied too much for one transfer time to describe them.
fn unsteady(fitted: &[Sample]) -> Option<String> {
    let shared = fitted.iter().filter(|sample| sample.cores > 1);
    let noise = mean(shared.filter_map(|sample| sample.member.noise))?;
    (noise > STEADY_NOISE).then(|| {
        format!(
            "Runs on a shared line had a noise of {:.0}%, so its times are rough. A busy host moves \
             a guest's CPUs between near and far cores; calibrate again, or use dedicated cores.",
            100.0 * noise
        )
    })
}

impl LineFit {
    /// The exact or the fluid queue, whichever follows the fitted points more closely.
    fn best(fitted: &[Sample]) -> Option<Self> {
        if fitted.iter().filter(|sample| sample.cores > 1).count() < FEWEST_SHARED {
            return None;
        }
        // The steps in the adds of a turn give the search several hollows, so it starts in each.
        let starts = [Method::Fluid, Method::Exact]
            .into_iter()
            .flat_map(|method| [0.25, 0.5, 1.0].map(|hold| (method, hold)));
        let fits = starts.filter_map(|(method, hold)| Self::new(method, hold, fitted));
        fits.min_by(|a, b| a.estimate.model_error.total_cmp(&b.estimate.model_error))
    }

    fn new(method: Method, hold_over_transfer: f64, fitted: &[Sample]) -> Option<Self> {
        let mut problem = Problem::new(Turns::priors(fitted, hold_over_transfer)?, MODEL_ERROR);
        for sample in fitted {
            let part = sample.modelled_part();
            problem.add(Scale::Noise(sample.member.noise.unwrap_or(0.0) / part), move |at| {
                (Turns::at(at, method).time(sample.cores, sample.think) / sample.time).ln() / part
            });
        }
        Some(Self { method, estimate: problem.solve()? })
    }

    fn parameters(&self, fitted: &[Sample]) -> Vec<Parameter> {
        let of =
            |part: fn(Turns) -> f64| self.estimate.derive(|at| part(Turns::at(at, self.method)));
        let turns = Turns::at(&self.estimate.values, self.method);
        // A line cannot have changed owner more often than it would if it never stood idle.
        let shared = fitted.iter().filter(|sample| sample.cores > 1);
        let rates = shared.map(|s| f64::from(s.cores) / (s.time * turns.adds(s.think)));
        let turn_bound = at_most(largest(rates).map_or(f64::NAN, f64::recip));
        let (transfer, hold, add) = (of(|t| t.transfer), of(|t| t.hold), of(|t| t.add));
        vec![
            TRANSFER.estimated(transfer, transfer.interval()),
            HOLD.estimated(hold, at_most(hold.high())),
            TURN.estimated(of(|t| t.turn), turn_bound),
            ADD.estimated(add, add.interval()),
        ]
    }

    fn point(&self, sample: &Sample, naive: &Naive) -> Point {
        let time = |at: &[f64]| Turns::at(at, self.method).time(sample.cores, sample.think);
        let scatter = (self.estimate.model_error * sample.modelled_part())
            .hypot(sample.member.noise.unwrap_or(0.0));
        let predicted = self.estimate.derive(time).widened(scatter);
        point(sample.member, Quantity::TimeNs, sample.time, predicted, &naive.predict(sample))
    }

    fn curve(&self, samples: &[Sample], cores: u32) -> Curve {
        let turns = Turns::at(&self.estimate.values, self.method);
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
