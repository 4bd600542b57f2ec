//! A page with one line chart, for a sweep of a model's parameter.

use maud::html;

use super::chart::{self, Axis, Error, Plot, SERIES_COLOURS, Series};
use super::page::{Section, page, part_shown};
use super::table::DataTable;
use crate::figures::significant;

const MAX_CHARTS: usize = 16;

/// Lines against a common pair of axes.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LineChart {
    /// The page's heading.
    pub title: String,
    /// What the horizontal axis shows, with its unit.
    pub x_label: String,
    /// What the vertical axis shows, with its unit.
    pub y_label: String,
    /// The lines.
    pub lines: Vec<Line>,
}

/// One line of a [`LineChart`].
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Line {
    /// Its name in the legend.
    pub label: String,
    /// `[x, y]` in drawing order. A value that is not finite leaves a gap.
    pub points: Vec<[f64; 2]>,
}

/// A page with the chart and its numbers. A sweep in equal ratios gets a logarithmic axis.
pub fn line_chart(sweep: &LineChart) -> Result<String, Error> {
    let plot = |lines: &[Line]| {
        let series = lines.iter().enumerate().map(|(style, line)| Series {
            label: line.label.clone(),
            style,
            marks: Vec::new(),
            line: line.points.clone(),
        });
        let title = format!("{} against {}", sweep.y_label, sweep.x_label);
        let y = Axis::linear(&sweep.y_label).covering([0.0]);
        Plot::new(title, x_axis(sweep), y, series.collect()).draw()
    };
    let mut table = DataTable::new(["Line", &sweep.x_label, &sweep.y_label]);
    for line in &sweep.lines {
        for &[x, y] in &line.points {
            table.row([line.label.clone(), significant(x, 5), significant(y, 5)]);
        }
    }
    let charts = html! {
        (chart::grid(sweep.lines.chunks(SERIES_COLOURS).take(MAX_CHARTS).map(plot))?)
        (part_shown(MAX_CHARTS * SERIES_COLOURS, sweep.lines.len(), "lines"))
    };
    Ok(page(&sweep.title, &[], charts, &[Section::new("The numbers", table.open())]))
}

fn x_axis(sweep: &LineChart) -> Axis {
    let xs: Vec<f64> = sweep.lines.iter().take(1).flat_map(|l| &l.points).map(|p| p[0]).collect();
    match xs[..] {
        // In even steps the middle value is about half of the last.
        [first, _, .., last] if first > 0.0 && xs[xs.len() / 2] < last / 4.0 => {
            Axis::log(&sweep.x_label)
        }
        _ if xs.iter().all(|x| x.fract() == 0.0) => Axis::whole(&sweep.x_label),
        _ => Axis::linear(&sweep.x_label),
    }
}
