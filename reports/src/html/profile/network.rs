//! A drawing of the fitted network: threads whose tokens pass links and one memory, and come back.

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{Parameter, Profile};
use contend_formats::resource::ResourceKind;
use contend_formats::units::Interval;
use maud::{Markup, html};

use crate::figures;
use crate::html::text::shortened;
use crate::html::thin::distinct;

const MAX_TASKS: usize = 4;
/// The parameters that are written in the drawing, with their symbols.
const OF_A_THREAD: [(ParameterKey, &str); 2] =
    [(ParameterKey::Lambda, "λ"), (ParameterKey::Tokens, "tokens")];
const OF_THE_MEMORY: [(ParameterKey, &str); 4] = [
    (ParameterKey::Mu, "μ"),
    (ParameterKey::B, "B"),
    (ParameterKey::PeakBandwidth, "peak"),
    (ParameterKey::PathDelay, "path delay"),
];

const WIDTH: usize = 900;
const LINE: usize = 32;
const THREAD_LEFT: usize = 50;
const THREAD_WIDTH: usize = 350;
const THREAD_HEIGHT: usize = 116;
const THREAD_PITCH: usize = THREAD_HEIGHT + 16;
const RESOURCE_LEFT: usize = 480;
const RESOURCE_WIDTH: usize = 390;
const MEMORY_HEIGHT: usize = 340;
/// The room between the links and the memory, for an arrow.
const GAP: usize = 36;
/// From a box's top to the baseline of its name.
const NAME_DEPTH: usize = 34;
const PADDING: usize = 18;

/// The network at `site`, or nothing where the parameters there do not describe a memory.
pub(super) fn drawing(profile: &Profile, site: Option<Site>) -> Option<Markup> {
    let here = || profile.parameters.iter().filter(|p| p.site.is_none() || p.site == site);
    let lines = |task: Option<&str>, wanted: &[(ParameterKey, &str)]| -> Vec<String> {
        let find = |key| here().find(|p| p.key() == Some(key) && p.task.as_deref() == task);
        wanted.iter().filter_map(|&(key, symbol)| Some(equation(symbol, find(key)?))).collect()
    };
    let memory = lines(None, &OF_THE_MEMORY);
    let of_a_thread = |p: &&Parameter| OF_A_THREAD.iter().any(|&(key, _)| p.key() == Some(key));
    let mut tasks =
        distinct(here().filter(of_a_thread).filter_map(|p| p.task.as_deref()), MAX_TASKS + 1);
    if memory.is_empty() || tasks.is_empty() {
        return None;
    }
    let more = tasks.len() > MAX_TASKS;
    tasks.truncate(MAX_TASKS);
    let links = link_kinds(profile);
    let layout = Layout::new(tasks.len(), links.len());
    let title = site.map_or("The network".into(), |site| format!("The network at {site}"));
    Some(html! {
        figure.network {
            figcaption { (title) }
            div role="img" aria-label=(title) {
                svg viewBox={ "0 0 " (WIDTH) " " (layout.height + 60) } {
                    @for (task, &top) in tasks.iter().zip(&layout.thread_tops) {
                        (thread_box(task, &lines(Some(task), &OF_A_THREAD), top))
                    }
                    @if !links.is_empty() { (link_box(&links, &layout)) }
                    (memory_box(&memory, layout.memory_top))
                    path d=(layout.routes()) {}
                    text.remark x=(WIDTH / 2) y=(layout.height + 46) text-anchor="middle" {
                        "each answer returns a token to its thread"
                    }
                }
            }
            p.aside {
                "The curve is a sketch of a rate table."
                @if more { " The table below has the other tasks." }
            }
        }
    })
}

/// Such as `μ = 8.26 per µs` or `B ≥ 41.0`.
fn equation(symbol: &str, parameter: &Parameter) -> String {
    let value = figures::parameter(parameter);
    let sign = if parameter.identified { " =" } else { "" };
    let unit = match parameter.unit.strip_prefix("1/") {
        _ if !parameter.identified && parameter.interval == Interval(None, None) => String::new(),
        Some(time) => format!("per {time}"),
        None => parameter.unit.clone(),
    };
    shortened(format!("{symbol}{sign} {value} {unit}").trim_end(), 28)
}

/// The kinds of resource that the fit found before a memory, in the order passed.
fn link_kinds(profile: &Profile) -> Vec<String> {
    let mut kinds = BTreeSet::from_iter(profile.resources.iter().map(|resource| resource.kind));
    kinds.retain(|kind| !matches!(kind, ResourceKind::Core | ResourceKind::Memory));
    kinds.into_iter().map(|kind| kind.label().into()).collect()
}

/// Where the boxes stand: threads on the left, and on the right the links above the memory.
struct Layout {
    height: usize,
    thread_tops: Vec<usize>,
    links_top: usize,
    /// 0 where there are no links.
    links_height: usize,
    memory_top: usize,
}

impl Layout {
    fn new(threads: usize, links: usize) -> Self {
        let links_height = if links == 0 { 0 } else { NAME_DEPTH + links * LINE + PADDING };
        let above_memory = if links == 0 { 0 } else { links_height + GAP };
        let (left, right) = (threads * THREAD_PITCH, above_memory + MEMORY_HEIGHT + 16);
        let height = left.max(right);
        let (first_thread, links_top) = ((height - left) / 2 + 2, (height - right) / 2 + 2);
        Self {
            height,
            thread_tops: (0..threads).map(|index| first_thread + index * THREAD_PITCH).collect(),
            links_top,
            links_height,
            memory_top: links_top + above_memory,
        }
    }

    /// The arrows from each thread through the links to the memory, and round the bottom back.
    fn routes(&self) -> String {
        const HEAD_RIGHT: &str = "l-12 -9m12 9l-12 9";
        const HEAD_DOWN: &str = "l-9 -12m9 12l9 -12";
        let thread_right = THREAD_LEFT + THREAD_WIDTH;
        let (bus, bottom) = ((thread_right + RESOURCE_LEFT) / 2, self.height + 12);
        let centre = RESOURCE_LEFT + RESOURCE_WIDTH / 2;
        let entry = self.links_top + NAME_DEPTH + PADDING;

        let mut path = format!("M{bus} {entry}H{}{HEAD_RIGHT}", RESOURCE_LEFT - 2);
        if self.links_height > 0 {
            let from = self.links_top + self.links_height;
            path += &format!("M{centre} {from}V{}{HEAD_DOWN}", self.memory_top - 2);
        }
        path += &format!("M{centre} {}V{bottom}H12", self.memory_top + MEMORY_HEIGHT);
        for top in &self.thread_tops {
            let middle = top + THREAD_HEIGHT / 2;
            path += &format!("M{thread_right} {middle}H{bus}V{entry}");
            path += &format!("M12 {bottom}V{middle}H{}{HEAD_RIGHT}", THREAD_LEFT - 2);
        }
        path
    }
}

fn named_box(name: &str, [left, top, width, height]: [usize; 4]) -> Markup {
    html! {
        rect x=(left) y=(top) width=(width) height=(height) rx="12" {}
        text.name x=(left + PADDING) y=(top + NAME_DEPTH) { (name) }
    }
}

fn written(lines: &[String], left: usize, top: usize) -> Markup {
    html! { @for (index, line) in lines.iter().enumerate() { text x=(left) y=(top + index * LINE) { (line) } } }
}

fn thread_box(task: &str, lines: &[String], top: usize) -> Markup {
    let name = format!("thread: {}", shortened(task, 15));
    html! {
        (named_box(&name, [THREAD_LEFT, top, THREAD_WIDTH, THREAD_HEIGHT]))
        (written(lines, THREAD_LEFT + PADDING, top + NAME_DEPTH + LINE))
    }
}

fn link_box(links: &[String], layout: &Layout) -> Markup {
    let frame = [RESOURCE_LEFT, layout.links_top, RESOURCE_WIDTH, layout.links_height];
    html! {
        (named_box("links, if on its route", frame))
        (written(links, RESOURCE_LEFT + PADDING, layout.links_top + NAME_DEPTH + LINE))
    }
}

/// The memory: a sketch of its rate table, and its parameters. The dashed lines are the slope μ
/// and the peak, which meet at B; the table passes below that corner.
fn memory_box(lines: &[String], top: usize) -> Markup {
    let (left, base) = (RESOURCE_LEFT + 80, top + 160);
    html! {
        (named_box("memory", [RESOURCE_LEFT, top, RESOURCE_WIDTH, MEMORY_HEIGHT]))
        path.axis d={ "M" (left) " " (base - 110) "v110h280" } {}
        path.guide d={ "M" (left) " " (base) "l70 -100h210m-210 0v100" } {}
        path d={ "M" (left) " " (base) "c49 -70 100 -99 280 -99" } {}
        text.remark x=(left - 12) y=(base - 50) text-anchor="end" { "rate" }
        text.remark x=(left + 70) y=(base + 28) text-anchor="middle" { "B" }
        text.remark x=(left + 280) y=(base + 28) text-anchor="end" { "requests inside" }
        (written(lines, RESOURCE_LEFT + PADDING, top + 226))
    }
}
