//! Metrics that one run could not decide, and their further measurements.

use std::collections::{HashMap, HashSet};

use contend_formats::profile::Observation;
use contend_formats::verdict::{Check, Metric, Status};

use super::readings::{Reading, observed};
use super::run::Run;
use crate::stats::mean;

fn is_undecided(metric: &Metric) -> bool {
    metric.blocks() && metric.status == Status::Inconclusive
}

/// The observations of a machine's run that were too noisy for `check` to judge.
pub fn undecided<'a>(check: &Check, run: &'a Run) -> Vec<&'a Observation> {
    let Run::Machine(profile) = run else { return Vec::new() };
    let open = check.metrics.iter().filter(|metric| is_undecided(metric));
    let subjects: HashSet<&str> = open.map(|metric| metric.subject.as_str()).collect();
    let observations = profile.observations.iter();
    observations.filter(|observation| subjects.contains(observation.label.as_str())).collect()
}

/// Gives each reading that was measured `again` the mean of all its values.
pub(super) fn add_repeats(readings: &mut [Reading], again: &[Observation]) {
    let mut values: HashMap<String, Vec<f64>> = HashMap::new();
    let repeats = again.iter().flat_map(|observation| observed(observation, true));
    for repeat in repeats.filter(Reading::is_usable) {
        values.entry(repeat.metric.name()).or_default().push(repeat.value);
    }
    for reading in readings {
        let Some(mut repeats) = values.remove(&reading.metric.name()) else { continue };
        repeats.push(reading.value);
        reading.value = mean(repeats.iter().map(|value| value.ln())).unwrap_or(0.0).exp();
        reading.repeats = repeats;
    }
}

/// What an earlier check decided stands.
pub(super) fn keep_decided(metrics: &mut [Metric], earlier: &[Metric]) {
    let decided = earlier.iter().filter(|metric| !is_undecided(metric));
    let decided: HashMap<String, &Metric> = decided.map(|metric| (metric.name(), metric)).collect();
    for metric in metrics {
        if let Some(&earlier) = decided.get(&metric.name()) {
            *metric = earlier.clone();
        }
    }
}
