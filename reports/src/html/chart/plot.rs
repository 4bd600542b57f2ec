//! Marks and lines against two axes.

use contend_formats::units::Interval;
use maud::{Markup, html};
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;

use super::axis::{Axis, ScaledAxis};
use super::canvas::{self, Area, Drawn, Error, GRID, INK, MUTED, WIDTH, text_style};
use super::legend::{Key, legend};
use crate::html::page::part_shown;
use crate::html::text;
use crate::html::thin::thin;

const HEIGHT: u32 = 580;
/// More than this cannot be told apart, and would only make the file large.
const MAX_MARKS: usize = 600;
/// A point of a line costs far fewer bytes than a mark.
const LINE_POINTS_PER_MARK: usize = 4;
/// Above this many, marks are drawn smaller.
const MAX_LARGE_MARKS: usize = 80;

/// The usual meaning of hollow and filled marks.
pub(crate) const FITTED_AND_WITHHELD: [&str; 2] = ["hollow: fitted", "filled: withheld"];

/// One measured value.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Mark {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) hollow: bool,
    /// Drawn as an upright bar.
    pub(crate) interval: Option<Interval>,
}

/// Marks and a line of one colour.
#[derive(Debug, Clone, Default)]
pub(crate) struct Series {
    /// Its name in the legend. Without one it has no entry.
    pub(crate) label: String,
    /// The index of its colour and shape.
    pub(crate) style: usize,
    pub(crate) marks: Vec<Mark>,
    /// A point that has no place on the axes leaves a gap.
    pub(crate) line: Vec<[f64; 2]>,
}

/// A dashed line to read the marks against.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Guide {
    /// Where both values are equal. Both axes then get the same range.
    Diagonal,
    Level(f64),
}

/// A chart with two axes.
#[derive(Debug, Clone)]
pub(crate) struct Plot {
    pub(crate) title: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
    pub(crate) guide: Option<Guide>,
    /// An interval at each x, shaded in the first colour.
    pub(crate) band: Vec<(f64, Interval)>,
    /// What hollow and filled marks stand for, in that order.
    pub(crate) fills: Option<[&'static str; 2]>,
    /// Past this many marks, the longest series are thinned.
    pub(crate) max_marks: usize,
}

impl Plot {
    pub(crate) fn new(title: impl Into<String>, x: Axis, y: Axis, series: Vec<Series>) -> Self {
        let (title, band) = (title.into(), Vec::new());
        Self { title, x, y, series, guide: None, band, fills: None, max_marks: MAX_MARKS }
    }

    pub(crate) fn draw(mut self) -> Result<Markup, Error> {
        let total = self.marks().count();
        for series in &mut self.series {
            series.marks.retain(|mark| self.x.holds(mark.x) && self.y.holds(mark.y));
        }
        let placed = self.marks().count();
        let scaled_axes = self.scaled_axes();
        let share =
            if placed > self.max_marks { self.max_marks / self.series.len() } else { placed };
        let line_share = LINE_POINTS_PER_MARK * self.max_marks / self.series.len().max(1);
        for series in &mut self.series {
            thin_marks(&mut series.marks, share);
            thin(&mut series.line, line_share);
        }
        let svg = canvas::svg((WIDTH, HEIGHT), |area| self.paint(area, scaled_axes))?;
        let below = html! {
            (legend(self.keys())?)
            (part_shown(self.marks().count(), placed, "points"))
            @if placed < total { p.aside { "Points with no place on these axes: " (total - placed) "." } }
        };
        Ok(canvas::figure(&self.title, svg, below))
    }

    /// What the chart adds to a page, counted in marks.
    pub(super) fn weight(&self) -> usize {
        let longest = self.series.iter().map(|series| series.line.len()).max().unwrap_or(0);
        let lines = (longest * self.series.len()).div_ceil(LINE_POINTS_PER_MARK);
        self.marks().count().max(lines).min(self.max_marks)
    }

    fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.series.iter().flat_map(|series| &series.marks)
    }

    /// Ranges that hold every mark, line and band. A mark's wide interval is cut off, not let squeeze the marks.
    fn scaled_axes(&self) -> (ScaledAxis, ScaledAxis) {
        let lines = self.series.iter().flat_map(|series| series.line.iter().copied());
        let band = self.band.iter().flat_map(|&(x, Interval(low, high))| {
            [low, high].into_iter().flatten().map(move |y| [x, y])
        });
        let points: Vec<[f64; 2]> =
            self.marks().map(|mark| [mark.x, mark.y]).chain(lines).chain(band).collect();
        let (xs, ys) = (points.iter().map(|point| point[0]), points.iter().map(|point| point[1]));
        match self.guide {
            Some(Guide::Diagonal) => {
                let both = self.x.scaled(xs.chain(ys));
                (both.clone(), both)
            }
            Some(Guide::Level(level)) => (self.x.scaled(xs), self.y.scaled(ys.chain([level]))),
            None => (self.x.scaled(xs), self.y.scaled(ys)),
        }
    }

    fn keys(&self) -> Vec<(Key, &str)> {
        let key = |series: &Series| {
            if series.marks.is_empty() { Key::Line(series.style) } else { Key::Mark(series.style) }
        };
        let mut keys: Vec<_> = self.series.iter().map(|s| (key(s), s.label.as_str())).collect();
        for (hollow, label) in [true, false].into_iter().zip(self.fills.into_iter().flatten()) {
            if self.marks().any(|mark| mark.hollow == hollow) {
                keys.push((Key::Fill { hollow }, label));
            }
        }
        keys
    }

    fn paint(&self, area: &Area, (x, y): (ScaledAxis, ScaledAxis)) -> Drawn {
        let mut chart = ChartBuilder::on(area)
            .margin_top(16)
            .margin_right(36)
            .x_label_area_size(84)
            .y_label_area_size(128)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(GRID.stroke_width(2))
            .axis_style(MUTED.stroke_width(2))
            .label_style(text_style(&MUTED))
            .axis_desc_style(text_style(&INK))
            .x_desc(text::shortened(self.x.label(), 50))
            .y_desc(text::shortened(self.y.label(), 36))
            .draw()?;
        let at = |x: f64, y: f64| chart.backend_coord(&(x, y));
        let edge = |end: usize| {
            let placed = self.band.iter().filter(|(x, _)| self.x.holds(*x));
            placed
                .map(|&(x, Interval(low, high))| at(x, y.ends(low, high)[end]))
                .collect::<Vec<_>>()
        };
        let outline: Vec<_> = edge(0).into_iter().chain(edge(1).into_iter().rev()).collect();
        if !outline.is_empty() {
            area.draw(&Polygon::new(outline, canvas::colour(0).mix(0.18).filled()))?;
        }
        if let Some(guide) = self.guide {
            let ends = [x.range().start, x.range().end];
            let ends = ends.map(|x| at(x, if let Guide::Level(y) = guide { y } else { x }));
            area.draw(&plotters::element::DashedPathElement::new(
                ends,
                16,
                12,
                MUTED.stroke_width(2),
            ))?;
        }
        for series in &self.series {
            let colour = canvas::colour(series.style);
            for stretch in series.line.split(|&[x, y]| !self.x.holds(x) || !self.y.holds(y)) {
                match stretch.iter().map(|&[x, y]| at(x, y)).collect::<Vec<_>>()[..] {
                    [] => {}
                    [only] => area.draw(&Circle::new(only, 4, colour.filled()))?,
                    ref path => area.draw(&PathElement::new(path, colour.stroke_width(4)))?,
                }
            }
            for mark in &series.marks {
                let Some(Interval(low, high)) = mark.interval else { continue };
                let bar = y.ends(low, high).map(|end| at(mark.x, end));
                area.draw(&PathElement::new(bar, colour.mix(0.35).stroke_width(3)))?;
            }
        }
        let radius = if self.marks().count() > MAX_LARGE_MARKS { 6 } else { 8 };
        for series in &self.series {
            for mark in &series.marks {
                canvas::mark(area, at(mark.x, mark.y), series.style, radius, mark.hollow)?;
            }
        }
        Ok(())
    }
}

/// Keeps about `max` marks. The highest and the lowest always stay, so that no worst case is hidden.
fn thin_marks(marks: &mut Vec<Mark>, max: usize) {
    if marks.len() > max.max(2) {
        marks.sort_by(|a, b| a.y.total_cmp(&b.y));
        thin(marks, max.max(2));
    }
}
