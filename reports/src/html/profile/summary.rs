//! The first screen: the answers, in plain words.

use contend_formats::machine::Conditions;
use contend_formats::profile::{Headline, Profile};
use maud::{Markup, html};

use super::trust::trust;
use crate::figures::{count, number, percent};
use crate::html::page::{list, tile, tiles};
use crate::html::text;

pub(super) fn title(profile: &Profile) -> String {
    match &profile.conditions.machine {
        Some(machine) if !machine.name.is_empty() => {
            format!("Memory contention on {}", machine.name)
        }
        _ => format!("Memory contention, from {} figures", profile.conditions.origin.label()),
    }
}

pub(super) fn first_screen(profile: &Profile) -> Markup {
    let headline = &profile.headline;
    html! {
        p.subtitle { (subtitle(&profile.conditions)) }
        p.lede { (capacity(headline)) " " (latency(headline)) }
        (tiles([bandwidth_tile(headline), latency_tile(headline), cores_tile(headline), error_tile(profile)]))
        (trust(profile))
        @if !profile.conditions.warnings.is_empty() {
            p { a href="#conditions" { "See " (count(profile.conditions.warnings.len(), "warning")) " from measuring." } }
        }
        // The notes hold every caveat of the fit, so nothing else on the page repeats one.
        @if !profile.notes.is_empty() { h3 { "Keep in mind" } (list(&profile.notes)) }
    }
}

fn subtitle(conditions: &Conditions) -> String {
    let mut parts = Vec::new();
    if let Some(machine) = &conditions.machine {
        parts.extend([text::name(&machine.cpu_model), count(machine.cores.len(), "core")]);
        parts.push(format!("{} of memory", machine.memory_bytes));
    }
    let day = conditions.started.as_deref().and_then(|time| time.get(..10));
    parts.extend(day.map(|day| format!("{} on {}", conditions.origin.label(), text::name(day))));
    parts.retain(|part| !part.is_empty());
    parts.join(" · ")
}

fn cores(cores: u32) -> String {
    count(cores as usize, "core")
}

fn capacity(headline: &Headline) -> Markup {
    let Some(peak) = headline.peak_bandwidth_gbs else {
        return html! { "This profile holds no bandwidth." };
    };
    let peak = format!("{} GB/s", number(peak.0));
    html! {
        @if headline.saturated {
            "This memory delivers up to " b { (peak) } "."
            @if let Some(enough) = headline.cores_to_saturate {
                @if enough > 1 { " As few as " } @else { " Even " }
                b { (cores(enough)) } " can fill it; past that, cores mostly slow each other down."
            }
        } @else {
            "This memory delivers " b { "at least " (peak) } "."
        }
    }
}

fn latency(headline: &Headline) -> Markup {
    html! {
        @if let Some(latency) = headline.idle_latency_ns {
            "When it is idle, one load takes " b { (number(latency.0)) " ns" } "."
        }
    }
}

fn bandwidth_tile(headline: &Headline) -> Markup {
    let (figure, detail) = match headline.peak_bandwidth_gbs {
        Some(peak) if headline.saturated => {
            (format!("{} GB/s", number(peak.0)), "the most bus traffic seen")
        }
        Some(peak) => (format!("≥ {} GB/s", number(peak.0)), "a lower bound"),
        None => ("unknown".into(), "not in these measurements"),
    };
    tile("Bandwidth", &figure, detail)
}

fn latency_tile(headline: &Headline) -> Markup {
    let (figure, detail) = match headline.idle_latency_ns {
        Some(latency) => (format!("{} ns", number(latency.0)), "one load from idle, local memory"),
        None => ("unknown".into(), "not in these measurements"),
    };
    tile("Latency", &figure, detail)
}

pub(in crate::html) fn cores_to_fill(headline: &Headline) -> String {
    match (headline.cores_to_saturate, headline.most_cores_measured) {
        (Some(enough), _) => enough.to_string(),
        (None, measured @ 1..) if !headline.saturated => format!("over {measured}"),
        _ => "unknown".into(),
    }
}

fn cores_tile(headline: &Headline) -> Markup {
    let detail = match (headline.cores_to_saturate, headline.most_cores_measured) {
        (Some(_), _) => "running the hungriest task, to 90% full",
        (None, 1..) if !headline.saturated => "more than were measured",
        _ => "not in these measurements",
    };
    tile("Cores that fill it", &cores_to_fill(headline), detail)
}

fn error_tile(profile: &Profile) -> Markup {
    let Some(score) = profile.slowdown_score() else {
        return tile("Prediction error", "untested", "no slowdowns were withheld");
    };
    let mut detail =
        format!("in slowdown; best naive predictor\u{a0}{}", percent(score.baseline_error));
    if let Some(noise) = score.noise {
        detail += &format!(", noise\u{a0}{}", percent(noise));
    }
    tile("Prediction error", &percent(score.mean_error), &detail)
}
