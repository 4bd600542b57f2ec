//! The distribution of latency.

use contend_formats::measurements::{Family, LatencyPercentiles};
use contend_formats::profile::Profile;
use maud::{Markup, html};

use crate::figures::number;
use crate::html::chart::{self, Axis, Error, Row, RowChart, Shape, Value};
use crate::html::page::{Section, sampled};
use crate::html::table::DataTable;
use crate::html::thin::{distinct, thin};

const TITLE: &str = "Latency percentiles";
const NAMES: [&str; 4] = ["median", "90th", "99th", "99.9th"];
const MAX_CHARTS: usize = 4;
const ROWS_PER_CHART: usize = 7;

/// A run's label and percentiles.
type Run<'a> = (&'a str, LatencyPercentiles);

fn values(percentiles: LatencyPercentiles) -> [f64; 4] {
    let LatencyPercentiles { p50_ns, p90_ns, p99_ns, p999_ns, .. } = percentiles;
    [p50_ns.0, p90_ns.0, p99_ns.0, p999_ns.0]
}

pub(super) fn section(profile: &Profile) -> Result<Section, Error> {
    let timed = || {
        let all = profile.observations.iter();
        all.filter_map(|run| Some((run.family, (run.label.as_str(), run.percentiles?))))
    };
    let Some(batch) = timed().map(|(_, (_, percentiles))| percentiles.batch).max() else {
        let remedy =
            html! { code { "contend calibrate" } " records them for every pointer chase." };
        return Ok(Section::missing(TITLE, remedy));
    };
    let topics = distinct(timed().map(|(family, _)| topic(family)), MAX_CHARTS).into_iter();
    let charts = topics.map(|title| {
        draw(title, timed().filter(|run| topic(run.0) == title).map(|(_, run)| run).collect())
    });
    let body = html! {
        p {
            "How much the time of a load varies within a run. "
            @if batch > 1 {
                "A sample is the mean of up to " (batch) " loads, not one load, so the slowest \
                 single loads are slower than shown."
            } @else {
                "A sample is one load."
            }
        }
        (chart::grid(charts)?)
        (table(timed().map(|(_, run)| run)).folded("The numbers"))
    };
    Ok(Section::new(TITLE, body))
}

/// The title of the chart that a family's runs go in.
fn topic(family: Family) -> &'static str {
    match family {
        Family::Load => "Under a paced load",
        Family::Levels => "In the caches",
        Family::Sharing => "On a shared line",
        _ => "Alone, and beside other tasks",
    }
}

fn draw(title: &str, mut runs: Vec<Run>) -> Result<Markup, Error> {
    let total = runs.len();
    runs.sort_by(|a, b| a.1.p50_ns.0.total_cmp(&b.1.p50_ns.0));
    thin(&mut runs, ROWS_PER_CHART);
    let row = |&(label, percentiles): &Run| {
        let dot = |(series, value)| Value { series, value, ..Value::default() };
        Row {
            label: label.into(),
            values: values(percentiles).into_iter().enumerate().map(dot).collect(),
        }
    };
    let chart = RowChart {
        title: title.into(),
        axis: Axis::log("Time per load (ns)"),
        shape: Shape::Dots,
        legend: NAMES.map(String::from).into(),
        rows: runs.iter().map(row).collect(),
    };
    Ok(sampled(chart.draw()?, runs.len(), total))
}

fn table<'a>(runs: impl Iterator<Item = Run<'a>>) -> DataTable {
    let headings = ["Run".into(), "Loads per sample".into()].into_iter();
    let mut table = DataTable::new(headings.chain(NAMES.map(|name| format!("{name} (ns)"))));
    for (label, percentiles) in runs {
        let start = [label.into(), percentiles.batch.to_string()].into_iter();
        table.row(start.chain(values(percentiles).map(number)));
    }
    table
}
