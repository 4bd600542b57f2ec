//! Each program beside each.

use contend_formats::advice::{Advice, Pair, Slowdown};
use maud::html;

use crate::advice::name;
use crate::html::heat_map::{MAX_TASKS, heat_map};
use crate::html::page::{Section, part_shown};

const TITLE: &str = "Who slows whom";

pub(super) fn section(advice: &Advice) -> Section {
    let programs = &advice.programs;
    let pairs = || programs.iter().flat_map(|program| &program.beside);
    if pairs().all(|pair| pair.closest().is_none()) {
        return Section::missing(
            TITLE,
            html! { "It needs a machine with cores for two programs." },
        );
    }
    let names: Vec<String> = programs.iter().take(MAX_TASKS).map(|own| name(&own.name)).collect();
    let draw = |title: &str, placed: fn(&Pair) -> Option<&Slowdown>| {
        let cell = |row: usize, column: usize| {
            let own = placed(programs.get(row)?.beside.get(column)?)?;
            Some((own.slowdown, Some(own.slowdown_interval)))
        };
        html! { @if pairs().any(|pair| placed(pair).is_some()) { (heat_map(title, &names, cell)) } }
    };
    let has_choice = pairs().any(|pair| pair.spread.is_some());
    let body = html! {
        p {
            "The predicted slowdown of the program in each row, beside one copy of the program in each \
             column, with its 90% interval. A strong row is easily hurt, and a strong column is a bad neighbour."
            @if pairs().any(|pair| pair.packed.is_none()) { " A dash marks two that do not fit there together." }
        }
        (draw(if has_choice { "Under one last-level cache" } else { "Predicted slowdown" }, |pair| pair.packed.as_ref()))
        (draw("Spread over the caches", |pair| pair.spread.as_ref()))
        (part_shown(names.len(), programs.len(), "programs"))
    };
    Section::new(TITLE, body)
}
