//! A heat map of slowdowns. It is a table, so that its figures can be read and copied.

use contend_formats::units::Interval;
use maud::{Markup, html};

use crate::figures::{or_dash, slowdown, slowdown_interval};

/// A larger heat map cannot be read.
pub(super) const MAX_TASKS: usize = 24;
/// The full colour never stands for less than this, so that a calm machine looks calm.
const MIN_FULL_SCALE: f64 = 2.0;
/// The strongest colour, in percent, on which text is still easy to read.
const FULL_COLOUR: f64 = 75.0;

/// `cell` gives the slowdown of the task in a row beside that in a column, and its interval if known.
pub(super) fn heat_map(
    title: &str,
    names: &[String],
    cell: impl Fn(usize, usize) -> Option<(f64, Option<Interval>)>,
) -> Markup {
    let row = |row| (0..names.len()).map(|column| cell(row, column)).collect();
    let rows: Vec<Vec<_>> = (0..names.len()).map(row).collect();
    let full = rows.iter().flatten().flatten().map(|own| own.0).fold(MIN_FULL_SCALE, f64::max);
    let heat = |value: Option<f64>| (FULL_COLOUR * value.unwrap_or(1.0).max(1.0).log(full)) as u8;
    html! {
        figure.wide {
            figcaption { (title) ", from no colour at " (slowdown(1.0)) " to the strongest at " (slowdown(full)) }
            div.scroll tabindex="0" {
                table.heat {
                    thead { tr { th { "beside →" } @for name in names { th scope="col" { (name) } } } }
                    tbody {
                        @for (name, row) in names.iter().zip(&rows) {
                            tr {
                                th scope="row" { (name) }
                                @for own in row {
                                    @let value = own.map(|own| own.0);
                                    td style={ "--h:" (heat(value)) } {
                                        (or_dash(value, slowdown))
                                        @if let Some((_, Some(interval))) = own { small { (slowdown_interval(*interval)) } }
                                    }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
