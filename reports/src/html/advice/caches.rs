//! Each program's slowdown against the cache that it has.

use contend_formats::advice::{Advice, CacheCurve, CachePoint};
use maud::html;

use super::{MAX_CHARTS, MAX_MARKS};
use crate::advice::{listed, name};
use crate::figures::{slowdown, slowdown_interval};
use crate::html::chart::{self, Axis, Error, Plot, Series};
use crate::html::page::{Section, part_shown};
use crate::html::table::DataTable;

const TITLE: &str = "With less cache";
/// The axis reaches at least this far, so that a flat curve looks flat.
const MIN_FULL_SCALE: f64 = 1.5;

pub(super) fn section(advice: &Advice) -> Result<Section, Error> {
    let (mut curves, mut unknown) = (Vec::new(), Vec::new());
    for program in &advice.programs {
        match &program.cache_curve {
            Some(curve) => curves.push((name(&program.name), curve)),
            None => unknown.push(name(&program.name)),
        }
    }
    if curves.is_empty() {
        let remedy = html! { "It needs task files with probes of the cache, from " code { "contend profile" } "." };
        return Ok(Section::missing(TITLE, remedy));
    }
    let mut table = DataTable::new(["Program", "Cache", "Slowdown", "90% interval"]);
    for (program, curve) in &curves {
        for point in &curve.points {
            let estimate = if curve.identified { slowdown(point.slowdown) } else { String::new() };
            let interval = slowdown_interval(point.slowdown_interval);
            table.row([program.clone(), point.cache_bytes.to_string(), estimate, interval]);
        }
    }
    let plots = curves.iter().take(MAX_CHARTS).map(|(program, curve)| plot(program, curve));
    let body = html! {
        p {
            "The predicted slowdown of each program alone, if it had only a part of the last-level cache. \
             A flat curve has little to lose to a neighbour. The curves are inferred from probes, and were \
             not measured at these sizes. The shaded band is the 90% interval."
            @if curves.iter().any(|(_, curve)| !curve.identified) {
                " Where the data do not determine a curve, only its band is drawn; a longer "
                code { "contend profile" } " on a quiet machine may narrow it."
            }
        }
        (chart::plots(plots, MAX_MARKS)?)
        (part_shown(curves.len().min(MAX_CHARTS), curves.len(), "charts"))
        @if !unknown.is_empty() { p.aside { "No curve is known for " (listed(unknown, MAX_CHARTS)) "." } }
        (table.folded("The figures"))
    };
    Ok(Section::new(TITLE, body))
}

fn plot(program: &str, curve: &CacheCurve) -> Plot {
    let size = |point: &CachePoint| point.cache_bytes.0 as f64;
    let line =
        curve.points.iter().filter(|_| curve.identified).map(|own| [size(own), own.slowdown]);
    let series = vec![Series { line: line.collect(), ..Series::default() }];
    let title = if curve.identified { program.into() } else { format!("{program}: bounds only") };
    let (x, y) = (
        Axis::bytes("Cache that it has"),
        Axis::linear("Slowdown").covering([1.0, MIN_FULL_SCALE]),
    );
    let band = curve.points.iter().map(|point| (size(point), point.slowdown_interval)).collect();
    Plot { band, ..Plot::new(title, x, y, series) }
}
