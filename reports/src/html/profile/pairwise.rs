//! The heat map of predicted slowdowns.

use contend_formats::profile::Profile;
use maud::html;

use crate::html::heat_map::{MAX_TASKS, heat_map};
use crate::html::page::{Section, part_shown};
use crate::html::text;
use crate::html::thin::count_distinct;

const TITLE: &str = "Who slows whom";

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
    let cell = |row: usize, column: usize| Some((*pairwise.slowdown.get(row)?.get(column)?, None));
    // The fit keeps only as many as can be drawn, so the rest are known from its network.
    let fitted = profile.networks.iter().take(1).flat_map(|network| &network.tasks);
    let total = count_distinct(fitted.map(|task| &task.name)).max(pairwise.tasks.len());
    let copies = match pairwise.neighbour_copies {
        1 => "one copy".into(),
        copies => format!("{copies} copies"),
    };
    let body = html! {
        p {
            "The predicted slowdown of one copy of the task in each row, beside " (copies) " of the \
             task in each column. A strong row is easily hurt, and a strong column is a bad neighbour."
        }
        (heat_map("Predicted slowdown", &names, cell))
        (part_shown(names.len(), total, "tasks"))
    };
    Section::new(TITLE, body)
}
