//! Impossible input, and the checks that find it.

use std::fmt::Display;

/// The widest range of rates and times. Products of several such numbers stay well inside `f64`.
const MIN_MAGNITUDE: f64 = 1e-30;
const MAX_MAGNITUDE: f64 = 1e30;

/// A model that cannot be solved: the field at fault, what it holds and what it may hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} is {found}; expected {allowed}")]
pub struct Error {
    field: String,
    found: String,
    allowed: String,
    overload: bool,
}

impl Error {
    pub(crate) fn new(field: impl Display, found: impl Display, allowed: impl Display) -> Self {
        let (field, found, allowed) = (field.to_string(), found.to_string(), allowed.to_string());
        Self { field, found, allowed, overload: false }
    }

    pub(crate) fn overload(self) -> Self {
        Self { overload: true, ..self }
    }

    /// Whether every field is in range, but the load is more than the system can meet: a queue
    /// grows without end, or a target is out of reach.
    pub fn is_overload(&self) -> bool {
        self.overload
    }

    pub(crate) fn number(field: impl Display, found: f64, allowed: impl Display) -> Self {
        Self::new(field, CompactNumber(found), allowed)
    }

    /// The path of the field at fault, such as `cores[2].lambda`.
    pub fn field(&self) -> &str {
        &self.field
    }
}

/// A number that is not written with hundreds of digits.
pub(crate) struct CompactNumber(pub(crate) f64);

impl Display for CompactNumber {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.0 == 0.0 || (1e-6..1e12).contains(&self.0.abs()) {
            write!(f, "{}", self.0)
        } else {
            write!(f, "{:e}", self.0)
        }
    }
}

pub(crate) fn positive(field: impl Display, value: f64) -> Result<(), Error> {
    if (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(&value) {
        return Ok(());
    }
    Err(Error::number(
        field,
        value,
        format_args!("a positive number from {MIN_MAGNITUDE:e} to {MAX_MAGNITUDE:e}"),
    ))
}

pub(crate) fn non_negative(field: impl Display, value: f64) -> Result<(), Error> {
    if value == 0.0 || (MIN_MAGNITUDE..=MAX_MAGNITUDE).contains(&value) {
        return Ok(());
    }
    let allowed =
        format_args!("0, or a positive number from {MIN_MAGNITUDE:e} to {MAX_MAGNITUDE:e}");
    Err(Error::number(field, value, allowed))
}

pub(crate) fn fraction(field: impl Display, value: f64) -> Result<(), Error> {
    if (0.0..=1.0).contains(&value) {
        return Ok(());
    }
    Err(Error::number(field, value, "a fraction from 0 to 1"))
}

pub(crate) fn count(field: impl Display, value: u64, max: u64) -> Result<(), Error> {
    whole(field, value, 1, max)
}

pub(crate) fn whole(field: impl Display, value: u64, min: u64, max: u64) -> Result<(), Error> {
    if (min..=max).contains(&value) {
        return Ok(());
    }
    Err(Error::new(field, value, format_args!("a whole number from {min} to {max}")))
}

/// A derived figure, to six significant digits.
pub(crate) fn rounded(value: f64) -> CompactNumber {
    CompactNumber(format!("{value:.5e}").parse().unwrap_or(value))
}
