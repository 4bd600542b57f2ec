//! A few profiles side by side.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::assessment::Leaders;
use contend_formats::fleet::Fleet;
use contend_formats::machine::Origin;
use contend_formats::profile::{Curve, Headline, Parameter, Profile};
use maud::{Markup, html};

use super::chart::{
    self, Axis, Error, FITTED_AND_WITHHELD, Plot, Row, RowChart, SERIES_COLOURS, Shape, Value,
};
use super::fleet;
use super::page::{Section, list, page, part_shown};
use super::profile::curves::{self, KINDS, Kind, MAX_CHARTS, MAX_MARKS};
use super::profile::{accuracy, conditions, parameters, summary};
use super::table::DataTable;
use super::text;
use super::thin::distinct;
use crate::figures::{count, labelled, number, or_dash, peak, percent};
use crate::fleet::unjudged_slow_links;

/// The most profiles that one page sets side by side: each needs a colour of its own.
pub const MAX_COMPARED: usize = SERIES_COLOURS;
/// The first release's name for [`MAX_COMPARED`].
pub const MOST_COMPARED: usize = MAX_COMPARED;

const MAX_ROWS: usize = 200;

/// A profile with the name that it goes by on the page.
type Named<'a> = (String, &'a Profile);

/// A page that sets named profiles side by side, and ranks those that `fleet` has found alike.
///
/// Profiles past [`MAX_COMPARED`] are left out.
pub fn comparison(profiles: &[(&str, &Profile)], fleet: &Fleet) -> Result<String, Error> {
    let named = profiles.iter().take(MAX_COMPARED);
    let named: Vec<Named> =
        named.map(|&(name, p)| (labelled(&text::name(name), p.conditions.origin), p)).collect();
    let mut sections = if fleet.is_judged() { fleet::findings(fleet)? } else { Vec::new() };
    sections.extend(scores(&named));
    for kind in &KINDS {
        sections.extend(overlaid(&named, kind)?);
    }
    sections.extend([parameter_section(&named), condition_section(&named)]);
    sections.extend(fleet::skipped(fleet));
    let lede = html! {
        p.lede { (leaders(&named)) " " (fleet::outlier_sentence(fleet)) " " (fleet::skipped_sentence(fleet)) }
        (list(&unjudged_slow_links(fleet)))
        (headline_table(&named).open())
        (chart::grid(headline_charts(&named))?)
        (part_shown(named.len(), profiles.len(), "profiles"))
    };
    let origins: Vec<Origin> = named.iter().map(|(_, profile)| profile.conditions.origin).collect();
    Ok(page(&format!("{} side by side", count(named.len(), "profile")), &origins, lede, &sections))
}

fn bandwidth(headline: &Headline) -> Option<f64> {
    headline.peak_bandwidth_gbs.map(|peak| peak.0)
}

fn bandwidth_text(headline: &Headline) -> String {
    peak(headline.peak_bandwidth_gbs, headline.saturated)
}

fn latency(headline: &Headline) -> Option<f64> {
    headline.idle_latency_ns.map(|latency| latency.0)
}

fn leaders(named: &[Named]) -> Markup {
    let headlines: Vec<&Headline> = named.iter().map(|(_, profile)| &profile.headline).collect();
    let leaders = Leaders::among(&headlines);
    html! {
        @if let Some((index, peak)) = leaders.bandwidth {
            b { (named[index].0) } " drew the most bandwidth, " b { (number(peak.0)) " GB/s" } ". "
        }
        @if let Some((index, latency)) = leaders.latency {
            b { (named[index].0) } " had the lowest latency, " b { (number(latency.0)) " ns" } ". "
        }
        @if named.iter().any(|(_, profile)| !profile.headline.saturated) {
            "A bandwidth marked ≥ is a lower bound: that memory never filled."
        }
    }
}

fn headline_table(named: &[Named]) -> DataTable {
    let mut table = DataTable::new([
        "Profile",
        "Bandwidth (GB/s)",
        "Latency (ns)",
        "Cores that fill it",
        "Prediction error",
        "Naive error",
        "Noise",
    ]);
    for (name, profile) in named {
        let (headline, score) = (&profile.headline, profile.slowdown_score());
        let errors = score.map_or([None; 3], |score| {
            [Some(score.mean_error), Some(score.baseline_error), score.noise]
        });
        let cells = [
            name.clone(),
            bandwidth_text(headline),
            or_dash(latency(headline), number),
            summary::cores_to_fill(headline),
        ];
        table.row(cells.into_iter().chain(errors.map(|error| or_dash(error, percent))));
    }
    table
}

fn headline_charts(named: &[Named]) -> impl Iterator<Item = Result<Markup, Error>> {
    let bars = |title: &str, unit: &str, bar: fn(&Headline) -> Option<(f64, String)>| {
        let row = |(series, (name, profile)): (usize, &Named)| {
            let (value, text) = bar(&profile.headline)?;
            Some(Row {
                label: name.clone(),
                values: vec![Value { series, value, interval: None, text }],
            })
        };
        let rows = named.iter().enumerate().filter_map(row).collect();
        RowChart {
            title: title.into(),
            axis: Axis::linear(unit),
            shape: Shape::Bars,
            legend: Vec::new(),
            rows,
        }
    };
    let charts = [
        bars("Bandwidth: more is better", "Bus traffic (GB/s)", |h| {
            Some((bandwidth(h)?, bandwidth_text(h)))
        }),
        bars("Idle latency: less is better", "Latency (ns)", |h| {
            latency(h).map(|ns| (ns, number(ns)))
        }),
    ];
    charts.into_iter().filter(|chart| !chart.rows.is_empty()).map(RowChart::draw)
}

fn scores(named: &[Named]) -> Option<Section> {
    let all = named
        .iter()
        .flat_map(|(name, p)| p.validation.iter().map(move |score| (name.as_str(), score)));
    let mut scores: Vec<_> = all.collect();
    scores.sort_by_key(|(_, score)| score.family);
    let body = html! {
        p { "Each profile's error on the runs that were withheld from its fit." }
        (accuracy::table(scores.iter().copied()).open())
    };
    (!scores.is_empty()).then(|| Section::new("Accuracy", body))
}

/// A profile's curves of one kind, at the first site that has any.
fn first_curves<'a>(profile: &'a Profile, kind: &Kind) -> Vec<&'a Curve> {
    let of_kind = || profile.curves.iter().filter(|curve| curve.kind == kind.kind);
    let first = of_kind().map(|curve| curve.site).min();
    of_kind().filter(|curve| Some(curve.site) == first).collect()
}

/// One chart for each curve that profiles share, or else one for each profile.
fn overlaid(named: &[Named], kind: &Kind) -> Result<Option<Section>, Error> {
    let all: Vec<(&str, Vec<&Curve>)> =
        named.iter().map(|(name, p)| (name.as_str(), first_curves(p, kind))).collect();
    let labels =
        distinct(all.iter().flat_map(|(_, curves)| curves).map(|curve| &curve.label), MAX_ROWS);
    let overlay = |label: &String| {
        let series = all.iter().enumerate().filter_map(|(style, (name, curves))| {
            curves
                .iter()
                .find(|curve| &curve.label == label)
                .map(|curve| curves::series(curve, name, style))
        });
        let (x, y) = (kind.axes)();
        Plot {
            fills: Some(FITTED_AND_WITHHELD),
            ..Plot::new(format!("{}: {label}", kind.chart), x, y, series.collect())
        }
    };
    let mut plots: Vec<Plot> =
        labels.into_iter().map(overlay).filter(|plot| plot.series.len() > 1).collect();
    let mut unshared = html! {};
    if plots.is_empty() {
        let most = all.iter().map(|(_, curves)| curves.len()).max().unwrap_or(0);
        unshared = part_shown(SERIES_COLOURS, most, "curves per profile");
        let own = all.iter().filter(|(_, curves)| !curves.is_empty());
        plots.extend(own.map(|(name, curves)| {
            curves::plot(kind, name, &curves[..curves.len().min(SERIES_COLOURS)], &[])
        }));
    }
    let total = plots.len();
    let groups: Vec<(String, &[&Curve])> =
        all.iter().map(|(name, curves)| (name.to_string(), &curves[..])).collect();
    let body = html! {
        p { (kind.explanation) " Marks are measurements, and lines are the model, on each profile's first memory node." }
        (chart::plots(plots.into_iter().take(MAX_CHARTS), MAX_MARKS)?)
        (part_shown(MAX_CHARTS, total, "charts"))
        (unshared)
        (curves::table(kind, "Profile", &groups).folded("The numbers"))
    };
    Ok((total > 0).then(|| Section::new(kind.section, body)))
}

/// One column per profile, and one row for each name that `facts` gives for any of them.
fn columns(
    named: &[Named],
    heading: &str,
    facts: impl Fn(&Profile) -> Vec<[String; 2]>,
) -> DataTable {
    let facts: Vec<_> = named.iter().map(|(_, profile)| facts(profile)).collect();
    let by_name: Vec<BTreeMap<&String, &str>> = (facts.iter())
        .map(|facts| facts.iter().rev().map(|[name, value]| (name, value.as_str())).collect())
        .collect();
    let headings = [heading].into_iter().chain(named.iter().map(|(name, _)| name.as_str()));
    let mut table = DataTable::new(headings).keeping(MAX_ROWS);
    let mut seen = BTreeSet::new();
    for name in facts.iter().flatten().map(|[name, _]| name).filter(|name| seen.insert(*name)) {
        let cells = by_name.iter().map(|facts| facts.get(name).copied().unwrap_or("–"));
        table.row([name.as_str()].into_iter().chain(cells));
    }
    table
}

fn parameter_section(named: &[Named]) -> Section {
    let facts = |profile: &Profile, of_tasks: bool| {
        let fact = |parameter: &Parameter| {
            let site = parameter.site.filter(|&site| site != Default::default());
            let parts = [
                parameter.task.clone().unwrap_or_default(),
                parameters::heading(parameter),
                parameters::place(site),
            ];
            let name: Vec<String> = parts.into_iter().filter(|part| !part.is_empty()).collect();
            [name.join(", "), parameters::with_interval(parameter)]
        };
        profile.parameters.iter().filter(|p| p.task.is_some() == of_tasks).map(fact).collect()
    };
    let capacities = |profile: &Profile| {
        let resources = profile.resources.iter();
        resources.map(|of| [of.name.clone(), parameters::with_interval(&of.capacity)]).collect()
    };
    let body = html! {
        p { (parameters::HOW_TO_READ) }
        (columns(named, "Parameter", |profile| facts(profile, false)).open())
        (columns(named, "Capacity (GB/s)", capacities).folded("The links and memories"))
        (columns(named, "Task and parameter", |profile| facts(profile, true)).folded("The tasks' parameters"))
    };
    Section::new("Parameters", body)
}

fn condition_section(named: &[Named]) -> Section {
    let caveats = |profile: &Profile| [&profile.conditions.warnings[..], &profile.notes].concat();
    let mut common = named.first().map(|(_, profile)| caveats(profile)).unwrap_or_default();
    for (_, profile) in named {
        let own = BTreeSet::from_iter(caveats(profile));
        common.retain(|caveat| own.contains(caveat));
    }
    let said = BTreeSet::from_iter(&common);
    let body = html! {
        (columns(named, "Condition", |profile| conditions::facts(&profile.conditions)).open())
        @if !common.is_empty() { h3 { "Every profile" } (list(&common)) }
        @for (name, profile) in named {
            h3 { (name) }
            (list(&Vec::from_iter(caveats(profile).into_iter().filter(|own| !said.contains(own)))))
            (conditions::command(&profile.conditions))
        }
    };
    Section::new("Conditions", body)
}
