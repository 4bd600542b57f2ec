//! How far the predictions can be trusted, in plain words.

use contend_formats::assessment::Standing;
use contend_formats::measurements::Family;
use contend_formats::profile::{FamilyScore, Profile};
use maud::{Markup, html};

use crate::figures::percent;
use crate::html::page::{Tone, badge, part_shown};

pub(super) const MAX_FAMILIES: usize = 8;

/// What a family of experiments varies.
pub(super) fn meaning(family: Family) -> &'static str {
    match family {
        Family::Tokens => "chains and work on one core",
        Family::Cores => "copies of one task",
        Family::Mix => "unlike tasks together",
        Family::Sharing => "one shared cache line",
        Family::Levels => "mixes of cache levels",
        Family::Load => "latency under load",
        _ => "other runs",
    }
}

pub(super) fn trust(profile: &Profile) -> Markup {
    html! {
        @if let Some(score) = profile.slowdown_score() {
            p {
                b { "How far to trust it. " }
                "On runs that it was not fitted on, the predicted slowdown was off by "
                (percent(score.mean_error)) " on average and " (percent(score.worst_error)) " at worst, and "
                (percent(score.coverage)) " fell inside their 90% intervals."
                " The best naive predictors were off by " (percent(score.baseline_error)) " on average."
                @match score.noise {
                    Some(noise) => { " The measurements themselves are uncertain by " (percent(noise)) "." }
                    None => " Without repeated runs, the measurements' own noise is not known.",
                }
            }
        }
        // A mean can hide a family in which the model loses.
        ul.verdicts {
            @for score in profile.validation.iter().take(MAX_FAMILIES) {
                li {
                    (verdict(score)) " " b { (score.family.name()) } " (" (meaning(score.family)) "): "
                    (percent(score.mean_error)) " against " (percent(score.baseline_error))
                    @if let Some(noise) = score.noise { ", with noise of " (percent(noise)) }
                }
            }
        }
        (part_shown(MAX_FAMILIES, profile.validation.len(), "families"))
    }
}

fn verdict(score: &FamilyScore) -> Markup {
    match score.standing() {
        Standing::WithinNoise => badge(Tone::Caution, "within the noise"),
        Standing::Better => badge(Tone::Good, "better than naive"),
        _ => badge(Tone::Bad, "worse than naive"),
    }
}
