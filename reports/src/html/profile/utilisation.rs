//! How busy the cores and the memory were, and the figures of every run.

use contend_formats::measurements::Family;
use contend_formats::profile::{CurveKind, Observation, Profile};
use maud::{Markup, html};

use super::curves;
use crate::figures::{self, number, percent};
use crate::html::chart::{
    self, Axis, Error, Mark, Plot, Row, RowChart, SERIES_COLOURS, Series, Shape, Value,
};
use crate::html::page::{Section, part_shown, sampled};
use crate::html::table::DataTable;
use crate::html::thin::{count_distinct, distinct, thin};

const TITLE: &str = "Utilisation";

const MAX_MIXES: usize = 8;

type Share = fn(&Observation) -> Option<f64>;
const SHARES: [(&str, Share); 2] = [
    ("Core utilisation", |run| run.core_utilisation),
    ("Memory utilisation", |run| run.memory_utilisation),
];

fn has_share(run: &Observation) -> bool {
    SHARES.iter().any(|(_, share)| share(run).is_some())
}

pub(super) fn section(profile: &Profile) -> Result<Section, Error> {
    if profile.observations.is_empty() {
        return Ok(Section::missing(
            TITLE,
            html! { code { "contend calibrate" } " records it for every run." },
        ));
    }
    let of = |family| {
        profile.observations.iter().filter(move |run| run.family == family && has_share(run))
    };
    let mut charts: Vec<_> = against_cores(profile, &of(Family::Cores).collect::<Vec<_>>())
        .into_iter()
        .map(Plot::draw)
        .collect();
    charts.extend(of(Family::Mix).next().map(|_| mixes(of(Family::Mix).collect())));
    let body = html! {
        p {
            "Core utilisation is the part of the time that a core works and does not wait for \
             memory. Memory utilisation is a run's traffic over the most that any run drew."
            @if !profile.headline.saturated {
                b { " The true peak is higher, so the memory's true utilisation is lower than shown." }
            }
            @if profile.observations.iter().all(|run| run.core_utilisation.is_none()) {
                " These measurements do not hold core utilisation; " code { "contend calibrate" } " records it."
            }
        }
        (chart::grid(charts)?)
        (part_shown(SERIES_COLOURS, count_distinct(of(Family::Cores).map(|run| &run.task)), "tasks"))
        (table(&profile.observations).folded("Every run: bandwidth, latency, noise and utilisation"))
    };
    Ok(Section::new(TITLE, body))
}

fn axis(label: &str) -> Axis {
    Axis::percent(label).covering([0.0, 1.0])
}

/// For each kind of utilisation, a chart of the first site with one series per task.
fn against_cores(profile: &Profile, runs: &[&Observation]) -> Vec<Plot> {
    let Some(site) = runs.iter().map(|run| run.site).min() else { return Vec::new() };
    let here = || runs.iter().filter(|run| run.site == site);
    let place = if here().count() < runs.len() { format!(": {site}") } else { String::new() };
    // A task has the colour that it has in the scaling chart.
    let scaled = curves::labels(profile, CurveKind::Scaling).into_iter();
    let tasks = distinct(scaled.chain(here().map(|run| run.task.as_str())), SERIES_COLOURS);
    let plot = |(name, share): (&str, Share)| {
        let series = tasks.iter().enumerate().map(|(style, &task)| {
            let mark = |run: &&Observation| {
                Some(Mark { x: run.cores.into(), y: share(run)?, ..Mark::default() })
            };
            let marks = here().filter(|run| run.task == task).filter_map(mark).collect();
            Series { label: task.into(), style, marks, line: Vec::new() }
        });
        let series = series.filter(|series| !series.marks.is_empty()).collect();
        Plot::new(format!("{name} against cores{place}"), Axis::whole("Cores"), axis(name), series)
    };
    SHARES.into_iter().map(plot).filter(|plot| !plot.series.is_empty()).collect()
}

fn mixes(mut runs: Vec<&Observation>) -> Result<Markup, Error> {
    let total = runs.len();
    thin(&mut runs, MAX_MIXES);
    let row = |run: &&Observation| {
        let bar = |(series, (_, share)): (usize, (&str, Share))| {
            share(run).map(|value| Value { series, value, interval: None, text: percent(value) })
        };
        Row {
            label: run.label.clone(),
            values: SHARES.into_iter().enumerate().filter_map(bar).collect(),
        }
    };
    let chart = RowChart {
        title: "Utilisation beside unlike tasks".into(),
        axis: axis("Utilisation"),
        shape: Shape::Bars,
        legend: SHARES.map(|(name, _)| name.to_lowercase()).into(),
        rows: runs.iter().map(row).collect(),
    };
    Ok(sampled(chart.draw()?, runs.len(), total))
}

fn table(runs: &[Observation]) -> DataTable {
    let headings = ["Run", "Family", "Repeats", "Bus traffic (GB/s)", "Latency (ns)", "Noise"];
    let mut table = DataTable::new(headings.into_iter().chain(SHARES.map(|(name, _)| name)));
    for run in runs {
        let cells = [
            run.label.clone(),
            run.family.name().into(),
            run.repeats.to_string(),
            number(run.bandwidth_gbs.0),
            run.latency_ns.map(|latency| number(latency.0)).unwrap_or_default(),
            figures::or_dash(run.noise, percent),
        ];
        table.row(
            cells
                .into_iter()
                .chain(SHARES.map(|(_, share)| share(run).map(percent).unwrap_or_default())),
        );
    }
    table
}
