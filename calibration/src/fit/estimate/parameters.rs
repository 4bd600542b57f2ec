//! The parameters of one search, each with its key and its prior.

use std::collections::BTreeMap;

use contend_formats::network::Key;
use contend_formats::parameter::{ParameterKey, Transform};

use crate::stats::{logistic, logit};

/// The sigma of a parameter that is not searched.
const FIXED_SIGMA: f64 = 1e-4;

/// What is believed about a parameter before the data are seen, on the scale of its search.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prior {
    pub(crate) mean: f64,
    pub(crate) sigma: f64,
}

impl Prior {
    /// The prior in the table of parameters.
    pub(crate) const fn of(parameter: ParameterKey) -> Self {
        match parameter.definition().prior {
            Some(prior) => match prior.mean {
                Some(mean) => Self { mean, sigma: prior.sigma },
                None => Self { mean: 0.0, sigma: prior.sigma },
            },
            None => Self::fixed(0.0),
        }
    }

    /// The table's sigma, about a value that a first look at the runs gave.
    pub(crate) fn near(parameter: ParameterKey, value: f64) -> Self {
        Self { mean: to_search_scale(parameter, value), ..Self::of(parameter) }
    }

    /// A prior on a logarithm, given the value itself.
    pub(crate) fn around(value: f64, sigma: f64) -> Self {
        Self { mean: value.ln(), sigma }
    }

    /// A parameter that is not searched.
    pub(crate) const fn fixed(mean: f64) -> Self {
        Self { mean, sigma: FIXED_SIGMA }
    }

    pub(super) fn is_fixed(self) -> bool {
        self.sigma <= FIXED_SIGMA
    }
}

fn transform(parameter: ParameterKey) -> Transform {
    parameter.definition().prior.map_or(Transform::Linear, |prior| prior.transform)
}

/// A value on the scale that its parameter is searched on.
pub(crate) fn to_search_scale(parameter: ParameterKey, value: f64) -> f64 {
    match transform(parameter) {
        Transform::Log => value.ln(),
        Transform::Logit => logit(value),
        _ => value,
    }
}

/// Reads one parameter from a point of the search. It comes from a key, once, and is then quick.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Param {
    pub(super) index: usize,
    transform: Transform,
}

impl Param {
    /// The value, in its own unit.
    pub(crate) fn value(self, at: &[f64]) -> f64 {
        match self.transform {
            Transform::Log => self.raw(at).exp(),
            Transform::Logit => logistic(self.raw(at)),
            _ => self.raw(at),
        }
    }

    /// The value on the scale of the search.
    pub(crate) fn raw(self, at: &[f64]) -> f64 {
        at[self.index]
    }

    /// Moves it on the scale of the search.
    pub(crate) fn shift(self, at: &mut [f64], by: f64) {
        at[self.index] += by;
    }

    /// The same parameter, once its list follows `offset` others.
    pub(crate) fn after(self, offset: usize) -> Self {
        Self { index: self.index + offset, ..self }
    }
}

impl Ord for Param {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.index.cmp(&other.index)
    }
}

impl PartialOrd for Param {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// The parameters of one search.
#[derive(Debug, Clone, Default)]
pub(crate) struct Parameters {
    by_key: BTreeMap<Key, Param>,
    pub(super) priors: Vec<Prior>,
}

impl Parameters {
    /// Adds a parameter, unless its key is there already.
    pub(crate) fn add(&mut self, key: impl Into<Key>, prior: Prior) -> Param {
        let key: Key = key.into();
        let param = Param { index: self.priors.len(), transform: transform(key.parameter) };
        *self.by_key.entry(key).or_insert_with(|| {
            self.priors.push(prior);
            param
        })
    }

    /// Adds one with the table's prior.
    pub(crate) fn usual(&mut self, key: impl Into<Key>) -> Param {
        let key: Key = key.into();
        let prior = Prior::of(key.parameter);
        self.add(key, prior)
    }

    /// Adds one with the table's sigma, about `value`.
    pub(crate) fn near(&mut self, key: impl Into<Key>, value: f64) -> Param {
        let key: Key = key.into();
        let prior = Prior::near(key.parameter, value);
        self.add(key, prior)
    }

    pub(crate) fn get(&self, key: &Key) -> Option<Param> {
        self.by_key.get(key).copied()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Key, Param)> {
        self.by_key.iter().map(|(key, &param)| (key, param))
    }

    /// The point where every parameter has its prior's mean.
    pub(crate) fn means(&self) -> Vec<f64> {
        self.priors.iter().map(|prior| prior.mean).collect()
    }
}
