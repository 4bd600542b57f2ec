//! What each part of a fit hands to the profile.

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Baseline, Curve, DealtCurve, Parameter, Point, Quantity};
use contend_formats::resource::Resource;
use contend_formats::units::Interval;

use crate::fit::estimate::Uncertain;
use crate::fit::notes::Note;
use crate::runs::Member;
use crate::validate::widths::{Miss, Width};

/// A parameter is identified when its 90% interval is within about ±13%. Every prior is far wider.
const IDENTIFIED_SIGMA: f64 = 0.075;

#[derive(Debug, Clone, Default)]
pub(crate) struct Findings {
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) points: Vec<Point>,
    pub(crate) curves: Vec<Curve>,
    pub(crate) dealt_curves: Vec<DealtCurve>,
    pub(crate) resources: Vec<Resource>,
    pub(crate) notes: Vec<Note>,
}

impl Findings {
    pub(crate) fn extend(&mut self, other: Self) {
        self.parameters.extend(other.parameters);
        self.points.extend(other.points);
        self.curves.extend(other.curves);
        self.dealt_curves.extend(other.dealt_curves);
        self.resources.extend(other.resources);
        self.notes.extend(other.notes);
    }

    /// Marks the parameters that have no site yet as belonging to `site`.
    pub(crate) fn at(mut self, site: Site) -> Self {
        for parameter in &mut self.parameters {
            parameter.site.get_or_insert(site);
        }
        self
    }
}

pub(crate) fn is_identified(value: Uncertain) -> bool {
    value.value.is_finite() && value.sigma <= IDENTIFIED_SIGMA
}

/// The estimate if the data pin it down, and otherwise `bound`: what they do show.
pub(crate) fn estimated(key: ParameterKey, value: Uncertain, bound: Interval) -> Parameter {
    if is_identified(value) { known(key, value) } else { bounded(key, bound) }
}

/// A parameter that the data determine.
pub(crate) fn known(key: ParameterKey, value: Uncertain) -> Parameter {
    Parameter { value: Some(value.value), identified: true, ..bounded(key, value.interval()) }
}

/// A parameter that the data only bound. The search's stopping point is never shown.
pub(crate) fn bounded(key: ParameterKey, bound: Interval) -> Parameter {
    let definition = key.definition();
    let bound = Interval(bound.0.filter(|x| x.is_finite()), bound.1.filter(|x| x.is_finite()));
    Parameter {
        name: definition.name.into(),
        value: bound.0.or(bound.1),
        unit: definition.unit.into(),
        interval: bound,
        meaning: definition.meaning.into(),
        ..Parameter::default()
    }
}

pub(crate) fn at_least(low: f64) -> Interval {
    Interval(Some(low), None)
}

pub(crate) fn at_most(high: f64) -> Interval {
    Interval(None, Some(high))
}

/// A measured value beside the model's. `predicted` holds the model error and noise too.
pub(crate) fn point(
    member: &Member,
    quantity: Quantity,
    measured: f64,
    predicted: Uncertain,
    baselines: &[(&str, f64)],
) -> Point {
    Point {
        label: member.label.clone(),
        family: member.row.family.unwrap_or(Family::Cores),
        withheld: member.row.withheld,
        quantity,
        measured,
        noise: member.noise,
        predicted: predicted.value,
        interval: predicted.interval(),
        residual: predicted.value / measured - 1.0,
        baselines: baselines
            .iter()
            .map(|&(name, value)| Baseline { name: name.into(), value })
            .collect(),
    }
}

/// A measured value beside the model's, before withheld runs have widened its interval.
pub(crate) struct Predicted<'a> {
    pub(crate) member: &'a Member,
    /// Whether the fit never saw it.
    pub(crate) withheld: bool,
    pub(crate) quantity: Quantity,
    pub(crate) measured: f64,
    /// With the sigma that the parameters and the noise explain.
    pub(crate) predicted: Uncertain,
    /// The share of the family's width that applies to it.
    pub(crate) distance: f64,
    pub(crate) baselines: Vec<(&'static str, f64)>,
}

impl Predicted<'_> {
    fn miss(&self) -> Miss {
        Miss {
            error: (self.measured / self.predicted.value).ln(),
            sigma: self.predicted.sigma,
            distance: self.distance,
            run: self.member.label.clone(),
            curve: self.member.label.clone(),
        }
    }
}

/// The points of one family. Each interval has the width that the other withheld runs give, starting
/// from `prior_width`.
pub(crate) fn points_of(all: &[Predicted], prior_width: f64) -> Vec<Point> {
    let misses: Vec<Miss> = all.iter().filter(|own| own.withheld).map(Predicted::miss).collect();
    let width = Width::learn(prior_width, &misses);
    let finished = |own: &Predicted| {
        let predicted = Uncertain { sigma: width.sigma_of(&own.miss()), ..own.predicted };
        let point = point(own.member, own.quantity, own.measured, predicted, &own.baselines);
        Point { withheld: own.withheld, ..point }
    };
    all.iter().map(finished).collect()
}
