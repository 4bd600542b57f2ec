//! The frame and the small parts that every page shares.

use contend_formats::machine::Origin;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::text;

const STYLE: &str = include_str!("style.css");
/// Makes the browser itself refuse any script or request.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
/// With the frame around it, this much content stays under 2 MB.
const MAX_BYTES: usize = 1_950_000;
const MAX_LIST_ITEMS: usize = 60;

/// A titled part of a page.
pub(crate) struct Section {
    title: &'static str,
    content: Content,
}

enum Content {
    Shown(Markup),
    /// There are no data. The text says how to get them.
    Missing(Markup),
}

impl Section {
    pub(crate) fn new(title: &'static str, body: Markup) -> Self {
        Self { title, content: Content::Shown(body) }
    }

    /// A section without data, which becomes one line at the end of the page.
    pub(crate) fn missing(title: &'static str, remedy: Markup) -> Self {
        Self { title, content: Content::Missing(remedy) }
    }

    fn anchor(&self) -> String {
        self.title.to_lowercase().replace(' ', "-")
    }

    fn body(&self) -> Option<(&Self, &Markup)> {
        if let Content::Shown(body) = &self.content { Some((self, body)) } else { None }
    }

    fn remedy(&self) -> Option<(&Self, &Markup)> {
        if let Content::Missing(remedy) = &self.content { Some((self, remedy)) } else { None }
    }
}

/// A whole page. `lede` is its first screen. Origins other than hardware are named throughout.
pub(crate) fn page(title: &str, origins: &[Origin], lede: Markup, sections: &[Section]) -> String {
    let title = text::name(title);
    let synthetic =
        [Origin::Simulated, Origin::Emulated].into_iter().filter(|o| origins.contains(o));
    let synthetic: Vec<Origin> = synthetic.collect();
    let partly = if origins.windows(2).all(|pair| pair[0] == pair[1]) { "" } else { "partly-" };
    let classes: Vec<String> = synthetic.iter().map(|o| format!("{partly}{}", o.label())).collect();
    let words: Vec<String> = classes.iter().map(|class| class.replace('-', " ")).collect();
    let labels = html! { @for word in &words { " " (badge(Tone::Caution, word)) } };
    let too_large = html! { p { "This section would make the page too large to forward. The profile holds its figures." } };
    let mut shown: Vec<_> = sections.iter().filter_map(Section::body).collect();
    replace_largest(&mut shown, MAX_BYTES.saturating_sub(lede.0.len()), &too_large);
    let missing: Vec<_> = sections.iter().filter_map(Section::remedy).collect();
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) @for word in &words { " (" (word) ")" } " · contend" }
                style { (PreEscaped(STYLE)) }
            }
            // The style sheet repeats these classes as a label on every chart.
            body class=(classes.join(" ")) {
                header {
                    @for &origin in &synthetic { p.banner { (caveat(origin)) } }
                    p.brand { "contend" }
                    h1 { (title) (labels) }
                    (lede)
                }
                @if shown.len() > 2 {
                    nav aria-label="Sections" {
                        @for (section, _) in &shown { a href={ "#" (section.anchor()) } { (section.title) } }
                    }
                }
                main {
                    @for (section, body) in &shown {
                        section id=(section.anchor()) { h2 { (section.title) (labels) } (body) }
                    }
                    @if !missing.is_empty() { (left_out(&missing)) }
                }
                footer { "Drawn by contend " (env!("CARGO_PKG_VERSION")) "." }
            }
        }
    };
    document.into_string()
}

/// Puts `notice` in place of the largest sections until they all fit in `max_bytes`.
/// Each section limits what it draws, so only a flood of very long names comes to this.
fn replace_largest<'a>(shown: &mut [(&Section, &'a Markup)], max_bytes: usize, notice: &'a Markup) {
    for _ in 0..shown.len() {
        let bytes: usize = shown.iter().map(|(_, body)| body.0.len()).sum();
        if bytes <= max_bytes {
            return;
        }
        if let Some((_, largest)) = shown.iter_mut().max_by_key(|(_, body)| body.0.len()) {
            *largest = notice;
        }
    }
}

fn caveat(origin: Origin) -> &'static str {
    if origin == Origin::Emulated {
        "Figures marked emulated were timed under an emulator. They say nothing about any hardware."
    } else {
        "Figures marked simulated come from a model of a machine, not from hardware."
    }
}

fn left_out(missing: &[(&Section, &Markup)]) -> Markup {
    html! {
        section #left-out {
            h2 { "Left out for lack of data" }
            ul { @for (section, remedy) in missing { li { b { (section.title) "." } " " (remedy) } } }
        }
    }
}

/// One of the large figures of a first screen.
pub(crate) fn tile(label: &str, figure: &str, detail: &str) -> Markup {
    html! { div.tile { dt { (label) } dd.figure { (figure) } dd { (detail) } } }
}

pub(crate) fn tiles(tiles: impl IntoIterator<Item = Markup>) -> Markup {
    html! { dl.tiles { @for tile in tiles { (tile) } } }
}

/// What a badge's colour says. Its text must say the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Good,
    Caution,
    Bad,
}

pub(crate) fn badge(tone: Tone, text: &str) -> Markup {
    let class = match tone {
        Tone::Good => "good",
        Tone::Caution => "caution",
        Tone::Bad => "bad",
    };
    html! { span.badge.(class) { (text) } }
}

/// A sentence, with what it has between backticks set as code.
pub(crate) fn prose(sentence: &str) -> Markup {
    let sentence = text::note(sentence);
    let is_paired = sentence.matches('`').count().is_multiple_of(2);
    html! {
        @for (index, part) in sentence.split(|c| is_paired && c == '`').enumerate() {
            @if index % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

/// Sentences as a list, or nothing where there are none.
pub(crate) fn list(sentences: &[String]) -> Markup {
    html! {
        @if !sentences.is_empty() {
            ul {
                @for sentence in sentences.iter().take(MAX_LIST_ITEMS) { li { (prose(sentence)) } }
                @if sentences.len() > MAX_LIST_ITEMS {
                    li { "And " (sentences.len() - MAX_LIST_ITEMS) " more." }
                }
            }
        }
    }
}

/// Says that only a part is drawn, where that is so. `things` is a plural.
pub(crate) fn part_shown(shown: usize, total: usize, things: &str) -> Markup {
    html! {
        @if shown < total {
            p.aside { (shown) " of " (total) " " (things) " are shown, to keep this page small." }
        }
    }
}

/// A chart of `drawn` runs out of the `total` that its table has.
pub(super) fn sampled(chart: Markup, drawn: usize, total: usize) -> Markup {
    html! {
        div { (chart) @if drawn < total { p.aside { (drawn) " of " (total) " runs. See the table for the rest." } } }
    }
}
