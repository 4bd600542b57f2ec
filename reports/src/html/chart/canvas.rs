//! What all charts share: the surface, the colours, the text and the marks.

use maud::{Markup, PreEscaped, html};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::html::text;

/// The library places marks on whole units, so charts are drawn at twice the size they are shown.
pub(super) const WIDTH: u32 = 900;
/// Okabe and Ito's colours for colour-blind readers, with violet in place of their pale yellow.
/// The style sheet gives each a lighter twin in dark mode.
const PALETTE: [RGBColor; SERIES_COLOURS] = [
    RGBColor(0x00, 0x72, 0xB2),
    RGBColor(0xD5, 0x5E, 0x00),
    RGBColor(0x00, 0x9E, 0x73),
    RGBColor(0xCC, 0x79, 0xA7),
    RGBColor(0xE6, 0x9F, 0x00),
    RGBColor(0x56, 0xB4, 0xE9),
    RGBColor(0x33, 0x22, 0x88),
    RGBColor(0x77, 0x77, 0x77),
];
/// How many series one chart can tell apart.
pub(crate) const SERIES_COLOURS: usize = 8;
/// The series without a colour.
pub(crate) const GREY: usize = SERIES_COLOURS - 1;
/// The style sheet replaces these three with the page's own colours.
pub(super) const INK: RGBColor = RGBColor(0x11, 0x11, 0x11);
pub(super) const MUTED: RGBColor = RGBColor(0x55, 0x55, 0x55);
pub(super) const GRID: RGBColor = RGBColor(0xDD, 0xDD, 0xDD);

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The chart library failed.
#[derive(Debug, thiserror::Error)]
#[error("cannot draw a chart: {0}")]
pub struct Error(String);

pub(super) fn colour(series: usize) -> RGBColor {
    PALETTE[series % SERIES_COLOURS]
}

pub(super) fn text_style(colour: &'static RGBColor) -> TextStyle<'static> {
    ("sans-serif", 33).into_font().color(colour)
}

/// Runs `draw` on a new surface, and gives the SVG element.
pub(super) fn svg(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<Markup, Error> {
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        draw(&area).and_then(|()| area.present()).map_err(|error| Error(error.to_string()))?;
    }
    // Defaults are a third of the bytes. Text cannot match them, since its quotes are escaped.
    let defaults = [
        " opacity=\"1\"",
        " stroke=\"none\"",
        " stroke-width=\"1\"",
        " font-family=\"sans-serif\"",
    ];
    Ok(PreEscaped(defaults.iter().fold(svg, |svg, default| svg.replace(default, ""))))
}

/// A series' mark at `at`. Shapes differ as well as colours, for print in grey.
pub(super) fn mark(area: &Area, at: (i32, i32), series: usize, radius: i32, hollow: bool) -> Drawn {
    let outline: &[(i32, i32)] = match series % 5 {
        0 => &[],
        1 => &[(-9, -9), (9, -9), (9, 9), (-9, 9)],
        2 => &[(0, -13), (12, 9), (-12, 9)],
        3 => &[(0, -13), (12, 0), (0, 13), (-12, 0)],
        _ => &[(0, 13), (12, -9), (-12, -9)],
    };
    let style = if hollow { colour(series).stroke_width(3) } else { colour(series).filled() };
    let corners = outline.iter().map(|(x, y)| (at.0 + x * radius / 10, at.1 + y * radius / 10));
    if outline.is_empty() {
        area.draw(&Circle::new(at, radius, style))
    } else if hollow {
        // Two corners again, so that the first is joined like the others.
        let closed: Vec<_> = corners.cycle().take(outline.len() + 2).collect();
        area.draw(&PathElement::new(closed, style))
    } else {
        area.draw(&Polygon::new(corners.collect::<Vec<_>>(), style))
    }
}

/// A chart with its title above, and its legend and remarks below.
pub(super) fn figure(title: &str, svg: Markup, below: Markup) -> Markup {
    let title = text::name(title);
    html! { figure.chart { figcaption { (title) } div role="img" aria-label=(title) { (svg) } (below) } }
}
