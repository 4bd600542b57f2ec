//! The heat map of predicted slowdowns. It is a table, so that its figures can be read and copied.

use contend_formats::profile::Profile;
use maud::html;

use crate::figures::{or_dash, slowdown};
use crate::html::page::{Section, part_shown};
use crate::html::text;

const TITLE: &str = "Who slows whom";
const MAX_TASKS: usize = 24;
/// The full colour never stands for less than this, so that a calm machine looks calm.
const MIN_FULL_SCALE: f64 = 2.0;
/// The strongest colour, in percent, on which text is still easy to read.
const FULL_COLOUR: f64 = 75.0;

pub(super) fn section(profile: &Profile) -> Section {
    let Some(pairwise) = profile.pairwise.as_ref().filter(|pairwise| !pairwise.tasks.is_empty())
    else {
        return Section::missing(
            TITLE,
            html! { "Measure at least two tasks, on two cores or more." },
        );
    };
    let names: Vec<String> =
        pairwise.tasks.iter().take(MAX_TASKS).map(|task| text::name(task)).collect();
    let cell = |row: usize, column: usize| pairwise.slowdown.get(row)?.get(column).copied();
    let shown = (0..names.len())
        .flat_map(|row| (0..names.len()).filter_map(move |column| cell(row, column)));
    let full = shown.fold(MIN_FULL_SCALE, f64::max);
    let heat = |value: Option<f64>| (FULL_COLOUR * value.unwrap_or(1.0).max(1.0).log(full)) as u8;
    let copies = match pairwise.neighbour_copies {
        1 => "one copy".into(),
        copies => format!("{copies} copies"),
    };
    let body = html! {
        p {
            "The predicted slowdown of one copy of the task in each row, beside " (copies) " of the \
             task in each column. A strong row is easily hurt, and a strong column is a bad neighbour."
        }
        figure.wide {
            figcaption { "Predicted slowdown, from no colour at " (slowdown(1.0)) " to the strongest at " (slowdown(full)) }
            div.scroll tabindex="0" {
                table.heat {
                    thead { tr { th { "beside →" } @for name in &names { th scope="col" { (name) } } } }
                    tbody {
                        @for (row, name) in names.iter().enumerate() {
                            tr {
                                th scope="row" { (name) }
                                @for value in (0..names.len()).map(|column| cell(row, column)) {
                                    td style={ "--h:" (heat(value)) } { (or_dash(value, slowdown)) }
                                }
                            }
                        }
                    }
                }
            }
        }
        (part_shown(names.len(), pairwise.tasks.len(), "tasks"))
    };
    Section::new(TITLE, body)
}
