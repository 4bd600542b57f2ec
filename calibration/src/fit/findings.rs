//! What each part of a fit hands to the profile.

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::profile::{Baseline, Curve, Parameter, Point, Quantity};
use contend_formats::units::Interval;

use crate::fit::estimate::Uncertain;
use crate::fit::runs::Member;

/// A parameter is identified when its 90% interval is within about ±13%. Every prior is far wider.
const IDENTIFIED_SPREAD: f64 = 0.075;

#[derive(Debug, Clone, Default)]
pub(crate) struct Findings {
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) points: Vec<Point>,
    pub(crate) curves: Vec<Curve>,
    pub(crate) notes: Vec<String>,
}

impl Findings {
    pub(crate) fn extend(&mut self, other: Self) {
        self.parameters.extend(other.parameters);
        self.points.extend(other.points);
        self.curves.extend(other.curves);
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
    value.value.is_finite() && value.spread <= IDENTIFIED_SPREAD
}

/// A parameter's name, unit and meaning.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Term(pub(crate) &'static str, pub(crate) &'static str, pub(crate) &'static str);

impl Term {
    /// The estimate if the data pin it down, and otherwise `bound`: what they do show.
    pub(crate) fn estimated(self, value: Uncertain, bound: Interval) -> Parameter {
        if is_identified(value) {
            self.known(value.value, value.interval())
        } else {
            self.bounded(bound)
        }
    }

    /// A parameter that the data determine.
    pub(crate) fn known(self, value: f64, interval: Interval) -> Parameter {
        Parameter { value: Some(value), identified: true, ..self.bounded(interval) }
    }

    /// A parameter that the data only bound. The search's stopping point is never shown.
    pub(crate) fn bounded(self, bound: Interval) -> Parameter {
        let Self(name, unit, meaning) = self;
        let bound = Interval(bound.0.filter(|x| x.is_finite()), bound.1.filter(|x| x.is_finite()));
        Parameter {
            name: name.into(),
            value: bound.0.or(bound.1),
            unit: unit.into(),
            interval: bound,
            meaning: meaning.into(),
            ..Parameter::default()
        }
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
