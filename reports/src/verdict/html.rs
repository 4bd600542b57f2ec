//! A check as a before-and-after page.

use contend_formats::verdict::{Check, Measure, Metric, Status, Verdict};
use maud::{Markup, html};

use super::words;
use crate::figures::number;
use crate::html::chart::{self, Axis, Error, Row, RowChart, Shape, Value};
use crate::html::page::{Section, Tone, badge, list, page, tile, tiles};
use crate::html::table::DataTable;

const CHARTED_CHANGES: usize = 10;
const CHARTED_PAIRS: usize = 8;

/// A self-contained page: the verdict, what differs, and each figure before and after.
pub fn html(check: &Check) -> Result<String, Error> {
    let tone = match check.verdict {
        Verdict::Pass => Tone::Good,
        Verdict::Regression => Tone::Bad,
        Verdict::Inconclusive => Tone::Caution,
    };
    let differences: Vec<String> = check.differences.iter().map(words::difference).collect();
    let lede = html! {
        p.lede { (badge(tone, words::verdict(check))) " " (words::summary(check)) }
        (list(&differences))
        (counts(check))
    };
    let compared = check.compared();
    let sections = [changes(check, &compared)?, before_and_after(&compared)?, method(check)];
    Ok(page(&format!("Check of {}", words::name(check)), &[check.origin], lede, &sections))
}

fn counts(check: &Check) -> Markup {
    let figure = |counted: fn(&Metric) -> bool| words::tally(check, counted).to_string();
    tiles([
        tile(
            "Regressions",
            &figure(|m| m.status == Status::Regression),
            "significant, and past the tolerance",
        ),
        tile(
            "Undecided",
            &figure(|m| m.blocks() && m.status != Status::Regression),
            "required, but missing or too noisy",
        ),
        tile(
            "Improved",
            &figure(|m| m.status == Status::Improved),
            "significant, and past the tolerance",
        ),
        match check.is_of_two_builds() {
            true => tile("Baselines", "1", "the old command, measured with the new"),
            false => tile("Baselines", &check.baselines.to_string(), "distinct runs"),
        },
    ])
}

fn changes(check: &Check, compared: &[&Metric]) -> Result<Section, Error> {
    let series = |metric: &Metric| match metric.status {
        Status::Regression => 1,
        Status::Improved => 2,
        Status::Inconclusive => 3,
        _ => 0,
    };
    let row = |metric: &&Metric| {
        let (value, interval) = (metric.change.unwrap_or(0.0), Some(metric.change_interval));
        let values = vec![Value { series: series(metric), value, interval, text: String::new() }];
        Row { label: metric.name(), values }
    };
    let chart = RowChart {
        title: "Change from the baselines, with 90% intervals".into(),
        axis: Axis::percent("Change").covering([-0.05, 0.05]),
        shape: Shape::Dots,
        legend: ["No regression", "Regression", "Improved", "Too noisy to tell"]
            .map(Into::into)
            .into(),
        rows: compared.iter().take(CHARTED_CHANGES).map(row).collect(),
    };
    let table = |notable: bool| {
        let mut table = DataTable::new(words::HEADINGS);
        let chosen = check.metrics.iter().filter(|metric| metric.needs_attention() == notable);
        chosen.for_each(|metric| table.row(words::cells(metric)));
        table
    };
    Ok(Section::new(
        "Changes",
        html! {
            p { "The metrics that most need attention. More is better for bandwidth and capacity, and less for times, traffic, footprint, slowdown and error." }
            (chart::grid([chart.draw()])?)
            (table(true).folded("Every metric that needs attention"))
            (table(false).folded("The other metrics"))
        },
    ))
}

fn before_and_after(compared: &[&Metric]) -> Result<Section, Error> {
    let row = |metric: &&Metric| {
        let bar = |(series, value): (usize, Option<f64>)| {
            Some(Value { series, value: value?, interval: None, text: number(value?) })
        };
        let values = [metric.baseline, metric.current].into_iter().enumerate().filter_map(bar);
        Row { label: metric.subject.clone(), values: values.collect() }
    };
    let chart = |(measure, title): (Measure, &str)| {
        let judged = || compared.iter().filter(|m| m.measure == measure && m.was_judged());
        Some(RowChart {
            title: title.into(),
            axis: Axis::linear(&judged().next()?.unit),
            shape: Shape::Bars,
            legend: vec!["Baselines".into(), "Current".into()],
            rows: judged().take(CHARTED_PAIRS).map(row).collect(),
        })
    };
    let charts = [
        (Measure::Bandwidth, "Bandwidth: more is better"),
        (Measure::Capacity, "Capacity of links and memories: more is better"),
        (Measure::Latency, "Latency: less is better"),
        (Measure::RunTime, "Run time: less is better"),
        (Measure::Traffic, "Traffic of one run: less is better"),
        (Measure::Footprint, "Footprint: less is better"),
        (Measure::Slowdown, "Slowdown: less is better"),
    ];
    let charts = chart::grid(charts.into_iter().filter_map(chart).map(RowChart::draw))?;
    Ok(Section::new("Before and after", charts))
}

fn method(check: &Check) -> Section {
    Section::new(
        "How it was judged",
        html! {
            p {
                "A metric fails when it is worse by more than its tolerance and by more than the noise \
                 between runs explains, allowing for the number of metrics."
            }
            (list(&check.notes))
        },
    )
}
