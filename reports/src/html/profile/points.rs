//! Measured against predicted, point by point, and the residuals.

use contend_formats::measurements::Family;
use contend_formats::profile::{Baseline, Point, Profile, Quantity};
use maud::html;

use super::curves::use_of;
use crate::figures::{interval, number, or_dash, percent, signed_percent};
use crate::html::chart::{
    self, Axis, Error, FITTED_AND_WITHHELD, Guide, Mark, Plot, SERIES_COLOURS, Series,
};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;
use crate::html::thin::{count_distinct, distinct};

const MAX_MARKS: usize = 2000;

pub(super) fn section(profile: &Profile) -> Result<Section, Error> {
    const TITLE: &str = "Measured against predicted";
    if profile.points.is_empty() {
        let remedy = html! { "Measure each task both alone and beside others, as " code { "contend calibrate" } " does." };
        return Ok(Section::missing(TITLE, remedy));
    }
    let mut charts = Vec::new();
    for quantity in [Quantity::Slowdown, Quantity::RatePerUs, Quantity::TimeNs] {
        let points: Vec<&Point> =
            profile.points.iter().filter(|p| p.quantity == quantity).collect();
        if !points.is_empty() {
            charts.extend([agreement(quantity, &points), residuals(quantity, &points)]);
        }
        if quantity == Quantity::Slowdown
            && points.iter().any(|p| p.withheld && !p.baselines.is_empty())
        {
            charts.extend(baseline_plots(&points));
        }
    }
    let baselines = profile.points.iter().flat_map(|point| &point.baselines);
    let predictors = count_distinct(baselines.map(|baseline| &baseline.name));
    let body = html! {
        p {
            "A perfect prediction lies on the dashed line. Filled marks were withheld from the fit, \
             and their bars are the 90% intervals that the model gave for them; hollow marks were \
             fitted on. Slowdown is a task's rate alone over its rate beside others. A residual \
             above zero means that the model's value is too high."
        }
        (chart::plots(charts, MAX_MARKS)?)
        (part_shown(SERIES_COLOURS, predictors, "naive predictors"))
        (point_table(&profile.points).folded("The numbers"))
    };
    Ok(Section::new(TITLE, body))
}

/// A quantity's name and unit.
fn words(quantity: Quantity) -> (&'static str, &'static str) {
    match quantity {
        Quantity::Slowdown => ("slowdown", "×"),
        Quantity::RatePerUs => ("rate", "loads/µs"),
        _ => ("time", "ns"),
    }
}

fn axis(quantity: Quantity, source: &str) -> Axis {
    let (name, unit) = words(quantity);
    let axis = Axis::log(&format!("{source} {name} ({unit})"));
    // Without a minimum range, noise around 1 would fill the chart and look like contention.
    if quantity == Quantity::Slowdown { axis.covering([0.95, 1.15]) } else { axis }
}

/// One series per family, which has the same colour in every chart.
fn by_family(points: &[&Point], mark: impl Fn(&Point) -> Mark) -> Vec<Series> {
    use Family::{Cores, Levels, Load, Mix, Sharing, Tokens};
    let series = [Cores, Mix, Tokens, Sharing, Levels, Load].into_iter().enumerate().map(
        |(style, family)| {
            let marks =
                points.iter().filter(|point| point.family == family).map(|point| mark(point));
            Series { label: family.name().into(), style, marks: marks.collect(), line: Vec::new() }
        },
    );
    series.filter(|series| !series.marks.is_empty()).collect()
}

fn agreement(quantity: Quantity, points: &[&Point]) -> Plot {
    let series = by_family(points, |point| Mark {
        x: point.measured,
        y: point.predicted,
        hollow: !point.withheld,
        interval: point.withheld.then_some(point.interval),
    });
    let title = format!("Predicted against measured {}", words(quantity).0);
    let plot = Plot::new(title, axis(quantity, "Measured"), axis(quantity, "Predicted"), series);
    Plot { guide: Some(Guide::Diagonal), fills: Some(FITTED_AND_WITHHELD), ..plot }
}

fn residual_axis() -> Axis {
    Axis::percent("Predicted / measured − 1").covering([-0.05, 0.05])
}

fn residuals(quantity: Quantity, points: &[&Point]) -> Plot {
    let series = by_family(points, |point| Mark {
        x: point.measured,
        y: point.residual,
        hollow: !point.withheld,
        interval: None,
    });
    let title = format!("Residuals of {}", words(quantity).0);
    let plot = Plot::new(title, axis(quantity, "Measured"), residual_axis(), series);
    Plot { guide: Some(Guide::Level(0.0)), fills: Some(FITTED_AND_WITHHELD), ..plot }
}

/// The naive predictors on the withheld slowdowns, in two charts so that the marks stay apart.
fn baseline_plots(points: &[&Point]) -> Vec<Plot> {
    let withheld = || points.iter().filter(|point| point.withheld);
    let series = |style, label: &str, predict: &dyn Fn(&Point) -> Option<f64>| {
        let mark = |point: &&Point| {
            Some(Mark { x: point.measured, y: predict(point)?, ..Mark::default() })
        };
        Series {
            label: label.into(),
            style,
            marks: withheld().filter_map(mark).collect(),
            line: Vec::new(),
        }
    };
    let names = names(withheld().flat_map(|point| &point.baselines));
    let names: Vec<_> = names.into_iter().zip(1..SERIES_COLOURS).collect();
    let mut plots = Vec::new();
    for names in names.chunks(names.len().div_ceil(2).max(1)) {
        let mut all: Vec<Series> = names
            .iter()
            .map(|&(name, style)| series(style, name, &|p| value_of(&p.baselines, name)))
            .collect();
        all.push(series(0, "this model", &|point| Some(point.predicted)));
        let [x, y] = ["Measured", "Predicted"].map(|source| axis(Quantity::Slowdown, source));
        let title = if plots.is_empty() { "Naive predictors" } else { "Further naive predictors" };
        let plot = Plot::new(format!("{title}, on withheld runs"), x, y, all);
        plots.push(Plot { guide: Some(Guide::Diagonal), ..plot });
    }
    plots
}

fn point_table(points: &[Point]) -> DataTable {
    let names = names(points.iter().flat_map(|point| &point.baselines));
    let headings = [
        "Run",
        "Family",
        "Use",
        "Quantity",
        "Measured",
        "Noise",
        "Predicted",
        "90% interval",
        "Residual",
    ];
    let mut table = DataTable::new(headings.iter().chain(&names));
    let (withheld, fitted): (Vec<&Point>, Vec<&Point>) = points.iter().partition(|p| p.withheld);
    for point in withheld.into_iter().chain(fitted) {
        let (name, unit) = words(point.quantity);
        let cells = [
            point.label.clone(),
            point.family.name().into(),
            use_of(point.withheld).into(),
            format!("{name}\u{a0}({unit})"),
            number(point.measured),
            or_dash(point.noise, percent),
            number(point.predicted),
            interval(point.interval, number),
            signed_percent(point.residual),
        ];
        let naive = names.iter().map(|name| or_dash(value_of(&point.baselines, name), number));
        table.row(cells.into_iter().chain(naive));
    }
    table
}

/// The predictors' names, in the order first met.
fn names<'a>(baselines: impl Iterator<Item = &'a Baseline>) -> Vec<&'a str> {
    distinct(baselines.map(|baseline| baseline.name.as_str()), SERIES_COLOURS)
}

fn value_of(baselines: &[Baseline], name: &str) -> Option<f64> {
    baselines.iter().find(|baseline| baseline.name == name).map(|baseline| baseline.value)
}
