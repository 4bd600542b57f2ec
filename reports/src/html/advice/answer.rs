//! The first screen: the answer, in plain words.

use contend_formats::advice::{Advice, Check};
use maud::{Markup, html};

use crate::advice::{listed, name, sentences};
use crate::figures::count;
use crate::html::page::{Tone, badge, list, prose};

/// The programs that the subtitle names.
const MAX_NAMED: usize = 6;

pub(super) fn title(advice: &Advice) -> String {
    let programs = count(advice.programs.len(), "program");
    match advice.machine.as_str() {
        "" => format!("Advice on {programs}"),
        machine => format!("{programs} on {machine}"),
    }
}

pub(super) fn first_screen(advice: &Advice) -> Markup {
    let names = advice.programs.iter().map(|program| name(&program.name)).collect();
    let mut caveats = advice.together.warnings.clone();
    caveats.extend(advice.remedies.iter().map(sentences::remedy));
    let (tone, outcome) = match advice.check {
        Check::Slower => (Tone::Bad, "prediction too low"),
        Check::Faster => (Tone::Caution, "prediction too high"),
        Check::Inside => (Tone::Good, "checked"),
        _ => (Tone::Caution, "not checked"),
    };
    let check = html! { p { (badge(tone, outcome)) " " (prose(&sentences::check(advice))) } };
    // A miss bears on all the rest, so it is read first.
    let is_miss = matches!(advice.check, Check::Slower | Check::Faster);
    html! {
        p.subtitle { (listed(names, MAX_NAMED)) " · " (count(advice.cores as usize, "core")) }
        @if is_miss { div.miss { (check) } }
        p.lede { (sentences::who_slows_whom(advice)) }
        p.lede { (sentences::how_many(advice)) " " (sentences::all_together(advice)) }
        (list(&sentences::corrections(advice)))
        @if !is_miss { (check) }
        @if !caveats.is_empty() { h3 { "Keep in mind" } (list(&caveats)) }
    }
}
