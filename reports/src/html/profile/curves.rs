//! Measured points with the model's lines: scaling, loaded latency and the sweeps.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::profile::{Curve, CurveKind, Profile};
use contend_formats::units::Bytes;
use maud::html;

use crate::figures::{self, number};
use crate::html::chart::{
    self, Axis, Error, FITTED_AND_WITHHELD, Mark, Plot, SERIES_COLOURS, Series,
};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;
use crate::html::thin::distinct;

/// What one section of curves may draw.
pub(in crate::html) const MAX_CHARTS: usize = 8;
pub(in crate::html) const MAX_MARKS: usize = 1000;

/// How one kind of curve is presented.
pub(in crate::html) struct Kind {
    pub(in crate::html) kind: CurveKind,
    pub(in crate::html) section: &'static str,
    pub(in crate::html) chart: &'static str,
    pub(in crate::html) axes: fn() -> (Axis, Axis),
    write_x: fn(f64) -> String,
    pub(in crate::html) explanation: &'static str,
    /// How to get the data, with commands between backticks.
    remedy: &'static str,
}

pub(in crate::html) const KINDS: [Kind; 5] = [
    Kind {
        kind: CurveKind::Scaling,
        section: "Scaling",
        chart: "Bandwidth against cores",
        axes: || (Axis::whole("Cores"), Axis::linear("Bus traffic (GB/s)").covering([0.0])),
        write_x: |cores| figures::significant(cores, 1),
        explanation: "Copies of one task, one per core. While a line climbs straight, more cores get \
                      more done. Where it flattens, the memory or a link to it is full.",
        remedy: "Run `contend calibrate` on two cores or more, or give `contend fit` one task at several core counts.",
    },
    Kind {
        kind: CurveKind::LoadedLatency,
        section: "Latency under load",
        chart: "Latency against bandwidth",
        axes: || {
            (
                Axis::linear("Bus traffic (GB/s)").covering([0.0]),
                Axis::linear("Latency (ns)").covering([0.0]),
            )
        },
        write_x: number,
        explanation: "The time that one load takes while other cores keep the memory busy. It rises \
                      as requests begin to queue, and steeply near the memory's limit.",
        remedy: "Run `contend calibrate` on two cores or more, or give `contend fit` Intel MLC's loaded latency or Mess curves.",
    },
    Kind {
        kind: CurveKind::Tokens,
        section: "Requests in flight",
        chart: "Rate against tokens",
        axes: || (Axis::doubling("Tokens (independent chains)"), Axis::log("Rate (loads/µs)")),
        write_x: |chains| figures::significant(chains, 1),
        explanation: "One core follows several chains of pointers at once, and each chain is one \
                      token: one request in flight. More tokens hide more latency, until the work \
                      between loads or the core's own limit takes over.",
        remedy: "`contend calibrate` measures this sweep of chains and work.",
    },
    Kind {
        kind: CurveKind::WorkingSet,
        section: "Caches",
        chart: "Latency against working set",
        axes: || (Axis::bytes("Working set"), Axis::log("Time per load (ns)")),
        write_x: |bytes| Bytes(bytes as u64).to_string(),
        explanation: "One core chases pointers through more and more data. Each plateau is a level \
                      of cache, and the last is the memory.",
        remedy: "`contend calibrate` measures this sweep of working sets; a short `--budget` may leave it out.",
    },
    Kind {
        kind: CurveKind::Sharing,
        section: "A shared cache line",
        chart: "Time per operation against think time",
        axes: || {
            (
                Axis::linear("Think time (ns)").covering([0.0]),
                Axis::linear("Time per operation (ns)").covering([0.0]),
            )
        },
        write_x: number,
        explanation: "Cores take turns to update one cache line, and think between updates. Each \
                      change of owner moves the line from one core's cache to another's.",
        remedy: "Run `contend calibrate` on two cores or more.",
    },
];

pub(super) fn section(profile: &Profile, kind: &Kind) -> Result<Section, Error> {
    let mut sites: BTreeMap<Site, Vec<&Curve>> = BTreeMap::new();
    for curve in &profile.curves {
        if curve.kind == kind.kind && !(curve.measured.is_empty() && curve.model.is_empty()) {
            sites.entry(curve.site).or_default().push(curve);
        }
    }
    if sites.is_empty() {
        let parts = kind.remedy.split('`').zip([false, true].into_iter().cycle());
        let remedy = html! { @for (part, is_code) in parts { @if is_code { code { (part) } } @else { (part) } } };
        return Ok(Section::missing(kind.section, remedy));
    }
    let place = |site: Site| if sites.len() > 1 { site.to_string() } else { String::new() };
    let groups: Vec<(String, &[&Curve])> = sites
        .iter()
        .flat_map(|(&site, curves)| even_groups(curves).map(move |group| (place(site), group)))
        .collect();
    let labels = labels(profile, kind.kind);
    let charts =
        groups.iter().take(MAX_CHARTS).map(|(place, curves)| plot(kind, place, curves, &labels));
    let modelled = sites.values().flatten().any(|curve| !curve.model.is_empty());
    let body = html! {
        div.explained {
            p { (kind.explanation) @if modelled { " Marks are measurements, and lines are the model." } }
            (chart::plots(charts, MAX_MARKS)?)
        }
        (part_shown(MAX_CHARTS, groups.len(), "charts"))
        (table(kind, "Site", &groups).folded("The numbers"))
    };
    Ok(Section::new(kind.section, body))
}

/// The labels of a kind's curves in the order of their colours, or none if colours would not suffice.
pub(super) fn labels(profile: &Profile, kind: CurveKind) -> Vec<&str> {
    let of_kind = profile.curves.iter().filter(|curve| curve.kind == kind);
    let labels = distinct(of_kind.map(|curve| curve.label.as_str()), SERIES_COLOURS + 1);
    if labels.len() > SERIES_COLOURS { Vec::new() } else { labels }
}

/// As few groups as the colours allow, of about equal size.
fn even_groups<T>(items: &[T]) -> impl Iterator<Item = &[T]> {
    items.chunks(items.len().div_ceil(items.len().div_ceil(SERIES_COLOURS).max(1)).max(1))
}

/// A curve's marks and line.
pub(in crate::html) fn series(curve: &Curve, label: &str, style: usize) -> Series {
    let marks =
        curve.measured.iter().map(|p| Mark { x: p.x, y: p.y, hollow: !p.withheld, interval: None });
    Series { label: label.into(), style, marks: marks.collect(), line: curve.model.clone() }
}

/// A chart of `curves`. `place` is added to its title, unless empty.
/// A curve among `labels` takes its colour from there, so that it has the same one at every site.
pub(in crate::html) fn plot(kind: &Kind, place: &str, curves: &[&Curve], labels: &[&str]) -> Plot {
    let title =
        if place.is_empty() { kind.chart.into() } else { format!("{}: {place}", kind.chart) };
    let all = curves.iter().enumerate().map(|(index, curve)| {
        series(
            curve,
            &curve.label,
            labels.iter().position(|&label| label == curve.label).unwrap_or(index),
        )
    });
    let (x, y) = (kind.axes)();
    Plot { fills: Some(FITTED_AND_WITHHELD), ..Plot::new(title, x, y, all.collect()) }
}

/// What the fit did with a run.
pub(super) fn use_of(withheld: bool) -> &'static str {
    if withheld { "withheld" } else { "fitted" }
}

/// The measured points. `heading` says what the groups' names are.
pub(in crate::html) fn table(
    kind: &Kind,
    heading: &str,
    groups: &[(String, &[&Curve])],
) -> DataTable {
    let (x, y) = (kind.axes)();
    let mut table = DataTable::new(["Series", heading, x.label(), y.label(), "Use"]);
    for (place, curve) in
        groups.iter().flat_map(|(place, curves)| curves.iter().map(move |c| (place, c)))
    {
        for point in &curve.measured {
            let used = use_of(point.withheld);
            table.row([&curve.label, place, &(kind.write_x)(point.x), &number(point.y), used]);
        }
    }
    table
}
