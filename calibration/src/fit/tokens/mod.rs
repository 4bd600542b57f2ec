//! Fits one core's sweep of chains and work, which shows λ, its capacity and its limit on tokens.

mod bound;
mod response;

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Parameter, Quantity};
use contend_formats::units::Bytes;
use contend_model::star::Method;

use self::bound::Bound;
use self::response::{Response, Unknowns};
use crate::fit::estimate::{Estimate, Parameters, Problem, Scale};
use crate::fit::findings::{Findings, Predicted, at_least, at_most, estimated, points_of};
use crate::fit::notes::Note;
use crate::runs::{Member, Run};
use crate::stats::{largest, mean};

/// The scatter expected of the fitted runs. The runs soon outweigh it.
const MODEL_ERROR: f64 = 0.03;
const MIN_POINTS: usize = 4;
/// No core keeps nearly this many misses in flight, and the exact solution's cost grows with it.
const MAX_CHAINS: u32 = 1024;

#[derive(Debug, Clone, Copy)]
struct Sample<'a> {
    member: &'a Member,
    chains: u32,
    work: u32,
    /// Nanoseconds a load.
    time: f64,
}

struct CoreFit<'a> {
    unknowns: Unknowns,
    estimate: Estimate,
    fitted: Vec<Sample<'a>>,
}

pub(crate) fn fit(runs: &[Run], line: Bytes) -> Findings {
    let mut sites: BTreeMap<Site, Vec<Sample>> = BTreeMap::new();
    let sweep = runs.iter().filter(|run| run.family == Family::Tokens && run.is_solo());
    for member in sweep.flat_map(|run| &run.members) {
        if let Some(chains) = member.row.chains.filter(|chains| (1..=MAX_CHAINS).contains(chains)) {
            let (work, time) = (member.row.work.unwrap_or(0), line.0 as f64 / member.rate());
            sites.entry(member.row.site).or_default().push(Sample { member, chains, work, time });
        }
    }
    let mut findings = Findings::default();
    for (site, samples) in sites {
        if let Some(fit) = CoreFit::best(&samples) {
            findings.extend(fit.findings(&samples, site).at(site));
        }
    }
    findings
}

impl<'a> CoreFit<'a> {
    /// The exact or the fluid solution, whichever follows the fitted points more closely.
    fn best(samples: &[Sample<'a>]) -> Option<Self> {
        let fitted: Vec<Sample> =
            samples.iter().copied().filter(|s| !s.member.row.withheld).collect();
        if fitted.len() < MIN_POINTS {
            return None;
        }
        let fits = [Method::Exact, Method::Fluid]
            .into_iter()
            .filter_map(|method| Self::new(method, &fitted));
        fits.min_by(|a, b| a.misfit().total_cmp(&b.misfit()))
    }

    fn new(method: Method, fitted: &[Sample<'a>]) -> Option<Self> {
        let lightest = fitted.iter().min_by_key(|sample| (sample.work, sample.chains))?;
        let heaviest = fitted.iter().max_by_key(|sample| (sample.work, sample.chains))?;
        let step = heaviest.time / f64::from(heaviest.work.max(1));
        let round_trip = lightest.time * f64::from(lightest.chains);
        let mut parameters = Parameters::default();
        let unknowns = Unknowns::add(&mut parameters, method, round_trip, step);
        let mut problem = Problem::new(&parameters, MODEL_ERROR);
        for &Sample { member, chains, work, time } in fitted {
            problem.add(Scale::Noise(member.noise.unwrap_or(0.0)), move |at| {
                (unknowns.at(at).time_per_load(chains, work) / time).ln()
            });
        }
        Some(Self { unknowns, estimate: problem.solve()?, fitted: fitted.to_vec() })
    }

    fn time(&self, chains: u32, work: u32) -> f64 {
        self.unknowns.at(&self.estimate.values).time_per_load(chains, work)
    }

    /// The mean error on the fitted points.
    fn misfit(&self) -> f64 {
        let errors = self.fitted.iter().map(|s| (s.time / self.time(s.chains, s.work) - 1.0).abs());
        mean(errors).unwrap_or(f64::INFINITY)
    }

    fn findings(&self, samples: &[Sample], site: Site) -> Findings {
        let bound = Bound::best(self.fitted.iter().map(|s| (s.chains, s.work, s.time)));
        let predicted: Vec<_> =
            samples.iter().filter_map(|sample| self.predict(sample, bound?)).collect();
        Findings {
            parameters: self.parameters(),
            points: points_of(&predicted, self.estimate.model_error),
            curves: self.curves(samples, site),
            notes: Note::unconverged(&self.estimate, Family::Tokens),
            ..Findings::default()
        }
    }

    fn parameters(&self) -> Vec<Parameter> {
        let derive =
            |field: fn(Response) -> f64| self.estimate.derive(|at| field(self.unknowns.at(at)));
        let Response { round_trip, method, .. } = self.unknowns.at(&self.estimate.values);
        let in_flight = largest(self.fitted.iter().map(|sample| round_trip / sample.time));
        let (step, capacity) = (derive(|core| core.step), derive(|core| core.capacity));
        let mut capacity = estimated(ParameterKey::Capacity, capacity, at_least(capacity.low()));
        let solution = if method == Method::Exact { "exact" } else { "fluid" };
        capacity.meaning += &format!("; the {solution} solution fitted best");
        vec![
            capacity,
            estimated(
                ParameterKey::TokenLimit,
                derive(|core| core.limit),
                at_least(in_flight.unwrap_or(1.0)),
            ),
            estimated(ParameterKey::WorkStep, step, at_most(step.high())),
        ]
    }

    fn predict(&self, sample: &Sample<'a>, bound: Bound) -> Option<Predicted<'a>> {
        let &Sample { member, chains, work, time } = sample;
        let rate =
            self.estimate.derive(|at| 1e3 / self.unknowns.at(at).time_per_load(chains, work));
        let apart = |a: u32, b: u32, floor: f64| {
            ((f64::from(a) + floor) / (f64::from(b) + floor)).ln().abs()
        };
        let distance =
            |other: &Sample| apart(other.chains, chains, 0.0) + apart(other.work, work, 10.0);
        let others = self.fitted.iter().filter(|other| other.member.label != member.label);
        let nearest = others.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let baselines = vec![
            ("work or latency bound", 1e3 / bound.time_per_load(chains, work)),
            ("nearest fitted run", 1e3 / nearest.time),
            (
                "rate grows with chains",
                1e3 / nearest.time * f64::from(chains) / f64::from(nearest.chains),
            ),
        ];
        Some(Predicted {
            member,
            withheld: member.row.withheld,
            quantity: Quantity::RatePerUs,
            measured: 1e3 / time,
            predicted: rate.widened(member.noise.unwrap_or(0.0)),
            distance: 1.0,
            baselines,
        })
    }

    /// Rate against chains, for each amount of work that was measured at several.
    fn curves(&self, samples: &[Sample], site: Site) -> Vec<Curve> {
        let most = samples.iter().map(|sample| sample.chains).max().unwrap_or(1);
        let curve = |work: u32| {
            let own = samples.iter().filter(|sample| sample.work == work);
            let at = |s: &Sample| CurvePoint {
                x: f64::from(s.chains),
                y: 1e3 / s.time,
                withheld: s.member.row.withheld,
            };
            let mut measured: Vec<CurvePoint> = own.map(at).collect();
            measured.sort_by(|a, b| a.x.total_cmp(&b.x));
            let counts = (1..=most).step_by(most.div_ceil(64) as usize);
            let model =
                counts.map(|chains| [f64::from(chains), 1e3 / self.time(chains, work)]).collect();
            let label = if work == 0 { "no work".into() } else { format!("{work} steps of work") };
            (measured.len() >= 3).then_some(Curve {
                kind: CurveKind::Tokens,
                label,
                site,
                measured,
                model,
            })
        };
        BTreeSet::from_iter(samples.iter().map(|sample| sample.work))
            .into_iter()
            .filter_map(curve)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::measurements::Row;
    use contend_formats::units::Gbs;

    use super::*;

    #[test]
    fn the_data_choose_the_solution_that_made_them() {
        for (method, word) in [(Method::Exact, "exact"), (Method::Fluid, "fluid")] {
            let unknowns = Unknowns::add(&mut Parameters::default(), method, 1.0, 1.0);
            let truth = unknowns.at(&[110.0, 1.2, 3.0, 1.3, 14.0, 30.0, 30.0].map(f64::ln));
            let grid =
                [1, 2, 4, 8, 16, 32].into_iter().flat_map(|k| [0, 20, 100].map(|work| (k, work)));
            let row = |(chains, work)| Row {
                task: format!("{chains}x{work}"),
                cores: 1,
                bandwidth_gbs: Gbs(64.0 / truth.time_per_load(chains, work)),
                family: Some(Family::Tokens),
                chains: Some(chains),
                work: Some(work),
                ..Row::default()
            };
            let findings = fit(&crate::runs::merge(&grid.map(row).collect::<Vec<_>>()), Bytes(64));
            assert!(findings.parameters[0].meaning.contains(word), "{:?}", findings.parameters);
            for (parameter, expected) in findings.parameters.iter().zip([truth.capacity, 14.0, 1.2])
            {
                assert!((parameter.value.unwrap() / expected - 1.0).abs() < 0.05, "{parameter:?}");
            }
        }
    }
}
