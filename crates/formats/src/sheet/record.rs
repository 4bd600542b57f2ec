//! The cells of one row, as text and numbers.

use csv::StringRecord;

use crate::error::quoted;
use crate::number::{Fault, Marks, whole};
use crate::rate::RateUnit;
use crate::{Error, limits};

/// How spreadsheets, R, pandas and people write "no value" among numbers.
const MISSING: [&str; 11] =
    ["-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"];

/// A named column, which the file may lack.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    pub(crate) name: &'static str,
    pub(crate) index: Option<usize>,
}

/// The values that a quantity can take.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Range {
    low: f64,
    high: f64,
    /// What a message asks for.
    form: &'static str,
    /// The unit that may follow the number, and what it divides the number by.
    unit: (&'static str, f64),
    /// What every number is divided by.
    scale: f64,
    /// Whether values in the thousands are usual.
    large: bool,
    /// Whether values under a thousand are so rare that `12,345` has grouped digits.
    grouped: bool,
}

impl Range {
    pub(crate) const BANDWIDTH: Self = Self {
        low: 0.0,
        high: limits::GBS,
        form: "GB/s, from 0 to 1000000",
        unit: ("GB/s", 1.0),
        scale: 1.0,
        large: false,
        grouped: false,
    };
    pub(crate) const TIME: Self = Self {
        high: 1e12,
        form: "nanoseconds, from 0 to 1e12",
        unit: ("ns", 1.0),
        large: true,
        ..Self::BANDWIDTH
    };
    pub(crate) const SECONDS: Self = Self {
        low: 1e-9,
        high: 1e9,
        form: "seconds above 0, or an empty cell for a neighbour that was not timed",
        unit: ("s", 1.0),
        scale: 1.0,
        large: true,
        grouped: false,
    };
    /// A smaller figure is in another unit.
    pub(crate) const BYTES: Self = Self {
        low: 1024.0,
        high: 1e15,
        form: "bytes from 1024 up, or a size such as 32MB",
        unit: ("B", 1.0),
        scale: 1.0,
        large: true,
        grouped: false,
    };
    pub(crate) const SHARE: Self = Self {
        high: 1.0,
        form: "a fraction from 0 to 1, or a percentage with %",
        unit: ("%", 100.0),
        ..Self::BANDWIDTH
    };
    /// A share that is a quotient of measurements, which noise may take past 1.
    pub(crate) const RATIO: Self =
        Self { high: f64::MAX, form: "a number from 0 up", ..Self::SHARE };
    pub(crate) const PERCENT: Self = Self {
        high: 100.0,
        form: "a percentage from 0 to 100",
        unit: ("%", 1.0),
        ..Self::BANDWIDTH
    };
    pub(crate) const COUNT: Self =
        Self { high: u32::MAX as f64, form: "a whole number", unit: ("", 1.0), ..Self::TIME };

    /// Bandwidths that are written in a unit, and read as GB/s.
    pub(crate) fn bandwidth_in(unit: RateUnit) -> Self {
        let large = unit.per_gbs() > 100.0;
        Self {
            form: "a rate in the header's unit, up to 1000000 GB/s",
            unit: (unit.name, 1.0),
            scale: unit.per_gbs(),
            large,
            grouped: large,
            ..Self::BANDWIDTH
        }
    }
}

/// One row of data.
pub(crate) struct Record<'a> {
    pub(super) cells: &'a StringRecord,
    pub(super) marks: Marks,
    /// How many times the header was repeated above it, as it is in joined files.
    pub(crate) part: usize,
}

impl Record<'_> {
    /// A cell's text without padding. `None` if it is empty.
    pub(crate) fn text(&self, column: Column) -> Option<&str> {
        Some(self.cells.get(column.index?)?.trim()).filter(|cell| !cell.is_empty())
    }

    pub(crate) fn number(&self, column: Column, range: Range) -> Result<Option<f64>, Error> {
        let is_missing = |cell: &str| MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell));
        let Some(cell) = self.text(column).filter(|cell| !is_missing(cell)) else {
            return Ok(None);
        };
        // Markdown's bold.
        let cell = cell.strip_prefix("**").and_then(|rest| rest.strip_suffix("**")).unwrap_or(cell);
        let (digits, divisor) = match cell.strip_suffix(range.unit.0) {
            Some(digits) => (digits.trim_end(), range.unit.1),
            None => (cell, 1.0),
        };
        let parse = if range.large { Marks::parse } else { Marks::parse_small };
        let marks = if range.grouped { self.marks.or(Marks::POINT) } else { self.marks };
        match parse(marks, digits).map(|value| value / divisor / range.scale) {
            Ok(value) if (range.low..=range.high).contains(&value) => Ok(Some(value)),
            Err(Fault::Ambiguous) => Err(Error::new(format!(
                "{} is {}, which is ambiguous; use one decimal mark in the whole file, and do not \
                 group digits",
                column.name,
                quoted(cell)
            ))),
            _ => Err(self.unexpected(column, range.form)),
        }
    }

    /// A whole number, which may be written `8.0`.
    pub(crate) fn count(&self, column: Column) -> Result<Option<u32>, Error> {
        let count = |value| whole(value).map(|count| count as u32);
        let fault = || self.unexpected(column, Range::COUNT.form);
        self.number(column, Range::COUNT)?.map(|value| count(value).ok_or_else(fault)).transpose()
    }

    /// A number that the row must have.
    pub(crate) fn required(&self, column: Column, range: Range) -> Result<f64, Error> {
        self.number(column, range)?.ok_or_else(|| self.unexpected(column, range.form))
    }

    /// An error that quotes a cell and says what belongs there.
    pub(crate) fn unexpected(&self, column: Column, form: &str) -> Error {
        let found = self.text(column).map_or_else(|| "empty".to_owned(), quoted);
        Error::new(format!("{} is {found}; expected {form}", column.name))
    }
}
