//! Named rows of bars or dots along one axis.

use contend_formats::units::Interval;
use maud::{Markup, html};
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, ScaledAxis};
use super::canvas::{
    self, Area, Drawn, Error, GRID, INK, MUTED, SERIES_COLOURS, WIDTH, text_style,
};
use super::legend::{Key, legend};
use crate::html::page::part_shown;
use crate::html::text;

const MAX_ROWS: usize = 40;
/// A row's name stands above its values, where a long one has room on a phone too.
const NAME_HEIGHT: i32 = 44;
const LANE_HEIGHT: i32 = 30;
const AXIS_HEIGHT: i32 = 84;

/// How values are drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// From zero, one below another, each with its text.
    Bars,
    /// On one line, with their intervals.
    Dots,
}

/// One bar or dot.
#[derive(Debug, Clone, Default)]
pub(crate) struct Value {
    /// The index of its entry in the legend, which gives its colour.
    pub(crate) series: usize,
    pub(crate) value: f64,
    pub(crate) interval: Option<Interval>,
    /// Written at the end of a bar.
    pub(crate) text: String,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    pub(crate) label: String,
    pub(crate) values: Vec<Value>,
}

/// A chart of named rows.
#[derive(Debug, Clone)]
pub(crate) struct RowChart {
    pub(crate) title: String,
    pub(crate) axis: Axis,
    pub(crate) shape: Shape,
    /// The series' names. One that no value uses is left out.
    pub(crate) legend: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

impl RowChart {
    pub(crate) fn draw(mut self) -> Result<Markup, Error> {
        let total = self.rows.len();
        self.rows.truncate(MAX_ROWS);
        let values = self.values().count();
        for row in &mut self.rows {
            row.values.retain(|value| self.axis.holds(value.value));
            row.values.truncate(SERIES_COLOURS);
        }
        let height = self.rows.iter().map(|row| self.height(row)).sum::<i32>() + AXIS_HEIGHT + 10;
        let svg = canvas::svg((WIDTH, height.unsigned_abs()), |area| self.paint(area))?;
        let key = if self.shape == Shape::Bars { Key::Bar } else { Key::Mark };
        let used =
            |&(series, _): &(usize, &String)| self.values().any(|value| value.series == series);
        let keys = self.legend.iter().enumerate().filter(used);
        let below = html! {
            (legend(keys.map(|(series, label)| (key(series), label.as_str())))?)
            (part_shown(self.rows.len(), total, "rows"))
            @if self.values().count() < values {
                p.aside { "Values with no place in this chart: " (values - self.values().count()) "." }
            }
        };
        Ok(canvas::figure(&self.title, svg, below))
    }

    fn values(&self) -> impl Iterator<Item = &Value> {
        self.rows.iter().flat_map(|row| &row.values)
    }

    fn height(&self, row: &Row) -> i32 {
        let lanes = if self.shape == Shape::Bars { row.values.len() as i32 } else { 1 };
        NAME_HEIGHT + lanes * LANE_HEIGHT
    }

    fn scaled_axis(&self) -> ScaledAxis {
        let ends = self.values().filter_map(|value| value.interval).flat_map(|i| [i.0, i.1]);
        let values = self.values().map(|value| value.value).chain(ends.flatten());
        match self.shape {
            Shape::Bars => self.axis.scaled(values.chain([0.0])).extended(0.14),
            Shape::Dots => self.axis.scaled(values),
        }
    }

    fn paint(&self, area: &Area) -> Drawn {
        let scaled_axis = self.scaled_axis();
        let mut chart = ChartBuilder::on(area)
            .margin_left(30)
            .margin_right(36)
            .x_label_area_size(AXIS_HEIGHT)
            .build_cartesian_2d(scaled_axis.clone(), 0..1)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .bold_line_style(GRID.stroke_width(2))
            .axis_style(MUTED.stroke_width(2))
            .label_style(text_style(&MUTED))
            .axis_desc_style(text_style(&INK))
            .x_desc(text::shortened(self.axis.label(), 56))
            .draw()?;
        let x = |value: f64| chart.backend_coord(&(value, 0)).0;
        let left = |colour| text_style(colour).pos(Pos::new(HPos::Left, VPos::Center));
        let mut top = 0;
        for row in &self.rows {
            let name_at = (x(scaled_axis.range().start) + 6, top + NAME_HEIGHT - 18);
            area.draw_text(&text::shortened(&row.label, 56), &left(&INK), name_at)?;
            let mut y = top + NAME_HEIGHT + LANE_HEIGHT / 2;
            if self.shape == Shape::Dots {
                let dots: Vec<_> = row.values.iter().map(|value| (x(value.value), y)).collect();
                area.draw(&PathElement::new(dots, MUTED.mix(0.4).stroke_width(3)))?;
            }
            for value in &row.values {
                let (end, colour) = (x(value.value), canvas::colour(value.series));
                if let Some(Interval(low, high)) = value.interval {
                    let bar = scaled_axis.ends(low, high).map(|end| (x(end), y));
                    area.draw(&PathElement::new(bar, colour.mix(0.45).stroke_width(6)))?;
                }
                if self.shape == Shape::Dots {
                    // The first is larger, so that it shows behind one of the same value.
                    let radius = if value.series == 0 && row.values.len() > 1 { 13 } else { 9 };
                    canvas::mark(area, (end, y), value.series, radius, false)?;
                    continue;
                }
                let (from, to) = (end.min(x(0.0)), end.max(x(0.0) + 2));
                area.draw(&Rectangle::new([(from, y - 12), (to, y + 12)], colour.filled()))?;
                area.draw_text(&value.text, &left(&MUTED), (to + 10, y))?;
                y += LANE_HEIGHT;
            }
            top += self.height(row);
        }
        Ok(())
    }
}
