//! How a solver's results are written.

use contend_model::Percentiles;

use crate::figures::significant;

pub(super) const PERCENTILE_NAMES: [&str; 4] = ["p50", "p90", "p99", "p99.9"];

/// A solver's result, which deserves more digits than a measurement.
pub(super) fn figure(value: f64) -> String {
    significant(value, 4)
}

/// A whole result, such as a number of cores, gets no decimals.
pub(super) fn count_or_figure(value: f64) -> String {
    if value.fract() == 0.0 && value < 1e6 { value.to_string() } else { figure(value) }
}

/// Every digit, as in JSON, except that a count gets no decimals.
pub(super) fn exact(value: f64) -> String {
    let count = value as u64;
    if value == count as f64 {
        count.to_string()
    } else {
        serde_json::Value::from(value).to_string()
    }
}

pub(super) fn interval([low, high]: [f64; 2]) -> String {
    format!("{} to {}", figure(low), figure(high))
}

/// One cell for each of [`PERCENTILE_NAMES`].
pub(super) fn percentiles(found: Option<Percentiles>) -> [String; 4] {
    found.map_or([f64::NAN; 4], |found| [found.p50, found.p90, found.p99, found.p999]).map(figure)
}
