//! How many copies to run, and where.

use contend_formats::advice::{Advice, Copies, Throughput};
use contend_formats::plan::Count;
use maud::html;

use super::{MAX_CHARTS, MAX_MARKS, table};
use crate::advice::{copies, name, sentences, tables};
use crate::html::chart::{self, Axis, Error, GREY, Mark, Plot, Series};
use crate::html::page::{Section, part_shown};

const TITLE: &str = "How many copies";

pub(super) fn section(advice: &Advice) -> Result<Section, Error> {
    let each = advice.programs.iter().filter_map(|own| Some((&own.name, own.copies.as_ref()?)));
    let each: Vec<_> = each.collect();
    if each.is_empty() {
        return Ok(Section::missing(TITLE, html! { "It needs a program that fits the machine." }));
    }
    let plots = each.iter().take(MAX_CHARTS).map(|(program, own)| plot(program, own));
    let body = html! {
        p {
            "Copies of one program, with the machine to themselves and a core for each thread. The table \
             gives the most that are predicted to stay within " (sentences::limit(advice)) ". "
            b { "Safe" } " is the most whose whole interval does. Throughput counts one copy alone as 1. The "
            b { "knee" } " is the fewest copies that get 95% of the best throughput; there is none if \
             throughput still climbs when the cores run out."
        }
        (table(tables::copies(advice)))
        (chart::plots(plots, MAX_MARKS)?)
        (part_shown(each.len().min(MAX_CHARTS), each.len(), "charts"))
    };
    Ok(Section::new(TITLE, body))
}

/// Where one copy of each should run. A single program has no such section.
pub(super) fn placement(advice: &Advice) -> Option<Section> {
    let rounds = advice.placement.as_ref()?.rounds;
    let body = html! {
        p {
            "One copy of each program, placed so that the worst slowdown is least."
            @if rounds > 1 { " Those of one round run together." }
            " " code { "contend plan" } " gives the shell lines that start them there."
        }
        (table(tables::placement(advice)))
    };
    Some(Section::new("Where to run them", body))
}

fn plot(program: &str, own: &Copies) -> Plot {
    let at = |point: &Throughput| [f64::from(point.copies), point.throughput];
    let line: Vec<[f64; 2]> = own.curve.iter().map(at).collect();
    let band = own.curve.iter().map(|point| (f64::from(point.copies), point.throughput_interval));
    let most_work = line.iter().map(|point| point[1]).fold(1.0, f64::max);
    let marked = |label: &str, style: usize, count: &Count, hollow: bool| Series {
        label: format!("{label}: {}", copies(count.copies)),
        style,
        marks: vec![Mark { x: count.copies.into(), y: count.throughput, hollow, interval: None }],
        ..Series::default()
    };
    let mut series = vec![
        Series {
            label: "without contention".into(),
            style: GREY,
            line: vec![[0.0; 2], [most_work; 2]],
            ..Series::default()
        },
        Series { label: "predicted, with its 90% interval".into(), line, ..Series::default() },
        marked("advised", 2, &own.advised, false),
    ];
    series.extend(
        own.knee.iter().map(|knee| marked("knee", 1, knee, knee.copies == own.advised.copies)),
    );
    let (x, y) =
        (Axis::whole("Copies"), Axis::linear("Throughput (one alone = 1)").covering([0.0]));
    Plot { band: band.collect(), ..Plot::new(name(program), x, y, series) }
}
