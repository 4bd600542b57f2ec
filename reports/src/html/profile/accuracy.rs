//! The model's error on withheld runs, beside the naive predictors' and the noise.

use contend_formats::profile::{FamilyScore, Profile};
use maud::{Markup, html};

use super::trust::{MAX_FAMILIES, meaning};
use crate::figures::{count, or_dash, percent};
use crate::html::chart::{self, Axis, Error, GREY, Row, RowChart, Shape, Value};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;

/// Orange, which stands apart from the model's blue.
const NAIVE_COLOUR: usize = 4;

pub(super) fn section(profile: &Profile) -> Result<Section, Error> {
    const TITLE: &str = "Accuracy";
    if profile.validation.is_empty() {
        let remedy = html! { "Give " code { "contend fit" } " more core counts, so that some can be withheld." };
        return Ok(Section::missing(TITLE, remedy));
    }
    let charts = profile.validation.iter().take(MAX_FAMILIES).map(score_chart);
    let body = html! {
        p {
            "Each family of runs is scored on points that were withheld from the fit. An error is \
             how far a prediction was from the measurement, as a share of the measurement. The model \
             earns its place where it beats the naive predictors by more than the noise."
        }
        (table(profile.validation.iter().map(|score| ("", score))).open())
        (chart::grid(charts)?)
        (part_shown(MAX_FAMILIES, profile.validation.len(), "charts"))
    };
    Ok(Section::new(TITLE, body))
}

/// Scores, each with the name of its profile where there are several.
pub(in crate::html) fn table<'a>(
    scores: impl Iterator<Item = (&'a str, &'a FamilyScore)>,
) -> DataTable {
    let mut table = DataTable::new([
        "Family",
        "Profile",
        "Points",
        "Mean error",
        "Worst error",
        "Noise",
        "Naive error",
        "Best naive predictor",
        "Inside 90% interval",
    ]);
    for (profile, score) in scores {
        table.row([
            score.family.name().into(),
            profile.into(),
            score.points.to_string(),
            percent(score.mean_error),
            percent(score.worst_error),
            or_dash(score.noise, percent),
            percent(score.baseline_error),
            predictor(&score.baseline).into(),
            percent(score.coverage),
        ]);
    }
    table
}

/// A naive predictor's stored name, worded so that it can stand before an error.
fn predictor(name: &str) -> &str {
    if name == "no slowdown" { "predicting no slowdown" } else { name }
}

fn score_chart(score: &FamilyScore) -> Result<Markup, Error> {
    let row = |label: &str, series, value| Row {
        label: label.into(),
        values: vec![Value { series, value, interval: None, text: percent(value) }],
    };
    let mut rows = vec![row("this model", 0, score.mean_error)];
    let baselines = score.ranked_baselines();
    rows.extend(
        baselines
            .iter()
            .map(|baseline| row(predictor(&baseline.name), NAIVE_COLOUR, baseline.value)),
    );
    if score.baselines.is_empty() {
        rows.push(row(predictor(&score.baseline), NAIVE_COLOUR, score.baseline_error));
    }
    rows.extend(score.noise.map(|noise| row("noise of the measurements", GREY, noise)));
    RowChart {
        title: format!("{}: {}", score.family.name(), meaning(score.family)),
        axis: Axis::percent(&format!("Mean error on {}", count(score.points, "withheld point"))),
        shape: Shape::Bars,
        legend: Vec::new(),
        rows,
    }
    .draw()
}
