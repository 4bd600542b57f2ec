//! Charts, drawn by plotters as inline SVG. Titles and legends are HTML, so that they wrap.

mod axis;
mod canvas;
mod legend;
mod plot;
mod rows;

pub(crate) use axis::Axis;
pub use canvas::Error;
pub(crate) use canvas::{GREY, SERIES_COLOURS};
pub(crate) use plot::{FITTED_AND_WITHHELD, Guide, Mark, Plot, Series};
pub(crate) use rows::{Row, RowChart, Shape, Value};

/// Draws plots side by side. They share `max_marks`, so that many are no heavier than few.
pub(crate) fn plots(
    plots: impl IntoIterator<Item = Plot>,
    max_marks: usize,
) -> Result<maud::Markup, Error> {
    let plots: Vec<Plot> = plots.into_iter().collect();
    let wanted: usize = plots.iter().map(Plot::weight).sum();
    grid(plots.into_iter().map(|mut plot| {
        if wanted > max_marks {
            plot.max_marks = (plot.weight() * max_marks).div_ceil(wanted);
        }
        plot.draw()
    }))
}

/// Sets charts side by side where the page is wide enough.
pub(crate) fn grid(
    charts: impl IntoIterator<Item = Result<maud::Markup, Error>>,
) -> Result<maud::Markup, Error> {
    let charts = charts.into_iter().collect::<Result<Vec<_>, _>>()?;
    Ok(maud::html! { div.charts { @for chart in charts { (chart) } } })
}
