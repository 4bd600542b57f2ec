//! The current figures in Bencher Metric Format: benchmark, then measure, then value and bounds.

use std::collections::BTreeMap;

use contend_formats::units::Interval;
use contend_formats::verdict::Check;
use serde_json::{Value, json};

use crate::figures::labelled;
use crate::table::printable;

/// Bencher takes names of up to 1,024 characters. Four bytes each of these stay under that too.
const MAX_NAME_CHARS: usize = 240;

/// JSON for `bencher run --adapter json`. Bencher's own `latency` is in nanoseconds, as ours is.
pub fn bencher(check: &Check) -> String {
    let mut benchmarks: BTreeMap<String, BTreeMap<&str, Value>> = BTreeMap::new();
    for metric in &check.metrics {
        let Some(value) = metric.current else { continue };
        let figures = match metric.current_interval {
            Interval(Some(low), Some(high)) => {
                json!({ "value": value, "lower_value": low, "upper_value": high })
            }
            _ => json!({ "value": value }),
        };
        let name: String = printable(&metric.subject).chars().take(MAX_NAME_CHARS).collect();
        let name = if name.trim().is_empty() { "unnamed" } else { name.trim() };
        let measures = benchmarks.entry(labelled(name, check.origin)).or_default();
        measures.insert(metric.measure.name(), figures);
    }
    format!("{:#}\n", json!(benchmarks))
}
