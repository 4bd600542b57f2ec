//! Each slowdown, split by cause.

use std::collections::BTreeSet;

use contend_formats::advice::Advice;
use contend_formats::resource::{Cost, ResourceKind};
use contend_formats::units::Interval;
use maud::html;

use crate::advice::{MIN_COST, cause, name, sentences};
use crate::figures::{signed_percent, slowdown, slowdown_interval};
use crate::html::chart::{self, Axis, Error, Row, RowChart, Shape, Value};
use crate::html::page::Section;
use crate::html::table::DataTable;

const TITLE: &str = "Why";
/// The axis reaches at least this far, so that a small cost looks small.
const MIN_FULL_SCALE: f64 = 0.1;

/// One slowdown to explain.
struct Case<'a> {
    label: String,
    slowdown: f64,
    interval: Interval,
    costs: &'a [Cost],
}

pub(super) fn section(advice: &Advice) -> Result<Section, Error> {
    let (mut pairs, mut worst) = (Vec::new(), Vec::new());
    for program in &advice.programs {
        for (index, pair) in program.beside.iter().enumerate() {
            let Some(own) = pair.closest() else { continue };
            let case = || Case {
                label: format!(
                    "{} beside {}",
                    name(&program.name),
                    sentences::neighbour(program, pair)
                ),
                slowdown: own.slowdown,
                interval: own.slowdown_interval,
                costs: &own.costs,
            };
            pairs.push(case());
            worst.extend((program.worst_neighbour == Some(index)).then(case));
        }
    }
    if pairs.is_empty() {
        return Ok(Section::missing(TITLE, html! { "It needs two programs that run at once." }));
    }
    worst.sort_by(|a, b| b.slowdown.total_cmp(&a.slowdown));
    pairs.sort_by(|a, b| b.slowdown.total_cmp(&a.slowdown));
    let tasks = &advice.together.tasks;
    let together =
        tasks.iter().filter(|_| advice.fits_at_once && tasks.len() > 1).map(|task| Case {
            label: name(&task.name),
            slowdown: task.slowdown,
            interval: task.slowdown_interval,
            costs: &task.costs,
        });
    let together: Vec<Case> = together.collect();

    let costs = pairs.iter().chain(&together).flat_map(|case| case.costs);
    let kinds: BTreeSet<_> =
        costs.filter(|own| own.slowdown >= MIN_COST).map(|own| own.kind).collect();
    // Lost cache is last among the kinds and the commonest cause, so it gets the first colour.
    let kinds: Vec<ResourceKind> = kinds.into_iter().rev().collect();
    let charts = [
        ("Beside its worst neighbour", &worst),
        ("One copy of each, placed as by predict", &together),
    ];
    let has_cause = |case: &Case| kinds.iter().any(|&kind| cost(case, kind).is_some());
    let charts = charts.into_iter().filter(|(_, cases)| cases.iter().any(has_cause));
    let body = html! {
        p {
            "What each cause adds to a program's run time. Lost cache is the time of the misses that its \
             neighbours cause by evicting its data. Waiting is the time that its requests queue behind theirs."
        }
        @if kinds.is_empty() {
            p { "No cause adds as much as " (signed_percent(MIN_COST)) "." }
        } @else {
            (chart::grid(charts.map(|(title, cases)| chart(title, cases, &kinds)))?)
        }
        (table("Pair", &pairs, &kinds).folded("Every pair, by cause"))
        (table("Program", &together, &kinds).folded("One copy of each, by cause"))
    };
    Ok(Section::new(TITLE, body))
}

fn cost(case: &Case, kind: ResourceKind) -> Option<f64> {
    let found = case.costs.iter().find(|cost| cost.kind == kind);
    found.map(|cost| cost.slowdown).filter(|&cost| cost >= MIN_COST)
}

fn chart(title: &str, cases: &[Case], kinds: &[ResourceKind]) -> Result<maud::Markup, Error> {
    let row = |case: &Case| {
        let bar = |(series, &kind): (usize, &ResourceKind)| {
            let value = cost(case, kind)?;
            Some(Value { series, value, interval: None, text: signed_percent(value) })
        };
        Row {
            label: format!("{} {}", slowdown(case.slowdown), case.label),
            values: kinds.iter().enumerate().filter_map(bar).collect(),
        }
    };
    RowChart {
        title: title.into(),
        axis: Axis::percent("Run time added").covering([MIN_FULL_SCALE]),
        shape: Shape::Bars,
        legend: kinds.iter().map(|&kind| cause(kind)).collect(),
        rows: cases.iter().map(row).collect(),
    }
    .draw()
}

fn table(subject: &str, cases: &[Case], kinds: &[ResourceKind]) -> DataTable {
    let headings = [subject, "Slowdown", "90% interval"].map(String::from);
    let mut table =
        DataTable::new(headings.into_iter().chain(kinds.iter().map(|&kind| cause(kind))));
    for case in cases {
        let figures =
            [case.label.clone(), slowdown(case.slowdown), slowdown_interval(case.interval)];
        let costs =
            kinds.iter().map(|&kind| cost(case, kind).map(signed_percent).unwrap_or_default());
        table.row(figures.into_iter().chain(costs));
    }
    table
}
