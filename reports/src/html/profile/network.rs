//! A drawing of the fitted network: cores that send tokens to one memory and get them back.

use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::Parameter;
use contend_formats::units::Interval;
use maud::{Markup, html};

use crate::figures;
use crate::html::text::shortened;
use crate::html::thin::distinct;

const MAX_TASKS: usize = 4;
/// The parameters that are written in the drawing, with their symbols.
const OF_A_CORE: [(ParameterKey, &str); 2] =
    [(ParameterKey::Lambda, "λ"), (ParameterKey::Tokens, "tokens")];
const OF_THE_MEMORY: [(ParameterKey, &str); 4] = [
    (ParameterKey::Mu, "μ"),
    (ParameterKey::B, "B"),
    (ParameterKey::PeakBandwidth, "peak"),
    (ParameterKey::PathDelay, "path delay"),
];

const WIDTH: usize = 900;
const LINE: usize = 32;
const CORE_LEFT: usize = 50;
const CORE_WIDTH: usize = 350;
const CORE_HEIGHT: usize = 116;
const CORE_PITCH: usize = CORE_HEIGHT + 16;
const MEMORY_LEFT: usize = 480;
const MEMORY_WIDTH: usize = 390;
const MEMORY_HEIGHT: usize = 360;
/// Where the queue's centre line lies below the top of the memory.
const QUEUE_DEPTH: usize = 130;

/// The network at `site`, or nothing where the parameters there do not describe a memory.
pub(super) fn drawing(parameters: &[Parameter], site: Option<Site>) -> Option<Markup> {
    let here = || parameters.iter().filter(|p| p.site.is_none() || p.site == site);
    let lines = |task: Option<&str>, wanted: &[(ParameterKey, &str)]| -> Vec<String> {
        let find = |key| here().find(|p| p.key() == Some(key) && p.task.as_deref() == task);
        wanted.iter().filter_map(|&(key, symbol)| Some(equation(symbol, find(key)?))).collect()
    };
    let memory = lines(None, &OF_THE_MEMORY);
    let of_a_core = |p: &&Parameter| OF_A_CORE.iter().any(|&(key, _)| p.key() == Some(key));
    let mut tasks =
        distinct(here().filter(of_a_core).filter_map(|p| p.task.as_deref()), MAX_TASKS + 1);
    if memory.is_empty() || tasks.is_empty() {
        return None;
    }
    let more = tasks.len() > MAX_TASKS;
    tasks.truncate(MAX_TASKS);
    let body = (tasks.len() * CORE_PITCH).max(MEMORY_HEIGHT + 16);
    let first_core = (body - tasks.len() * CORE_PITCH) / 2 + 2;
    let middles: Vec<usize> =
        (0..tasks.len()).map(|i| first_core + i * CORE_PITCH + CORE_HEIGHT / 2).collect();
    let memory_top = (body - MEMORY_HEIGHT - 16) / 2 + 2;
    let title = site.map_or("The network".into(), |site| format!("The network at {site}"));
    Some(html! {
        figure.network {
            figcaption { (title) }
            div role="img" aria-label=(title) {
                svg viewBox={ "0 0 " (WIDTH) " " (body + 60) } {
                    @for (task, middle) in tasks.iter().zip(&middles) {
                        (core(task, &lines(Some(task), &OF_A_CORE), middle - CORE_HEIGHT / 2))
                    }
                    (memory_box(&memory, memory_top))
                    path d=(routes(&middles, memory_top + QUEUE_DEPTH, body + 12)) {}
                    text.remark x=(WIDTH / 2) y=(body + 46) text-anchor="middle" {
                        "each answer returns a token to its core"
                    }
                }
            }
            @if more { p.aside { "The table below has the other tasks." } }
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

fn core(task: &str, lines: &[String], top: usize) -> Markup {
    html! {
        rect x=(CORE_LEFT) y=(top) width=(CORE_WIDTH) height=(CORE_HEIGHT) rx="12" {}
        text.name x=(CORE_LEFT + 18) y=(top + 34) { "core: " (shortened(task, 17)) }
        (written(lines, CORE_LEFT + 18, top + 34 + LINE))
    }
}

fn written(lines: &[String], left: usize, top: usize) -> Markup {
    html! { @for (index, line) in lines.iter().enumerate() { text x=(left) y=(top + index * LINE) { (line) } } }
}

/// The memory: a queue before a bank of servers, and its parameters.
fn memory_box(lines: &[String], top: usize) -> Markup {
    let (queue, servers, middle) = (MEMORY_LEFT + 40, MEMORY_LEFT + 290, top + QUEUE_DEPTH);
    let slots = format!("M{queue} {}h140v56h-140m110 0v-56m-30 0v56m-30 0v-56", middle - 28);
    html! {
        rect x=(MEMORY_LEFT) y=(top) width=(MEMORY_WIDTH) height=(MEMORY_HEIGHT) rx="12" {}
        text.name x=(MEMORY_LEFT + 18) y=(top + 34) { "memory" }
        path d=(slots) {}
        text.remark x=(queue + 70) y=(middle + 58) text-anchor="middle" { "queue" }
        text.remark x=(servers) y=(top + 34) text-anchor="middle" { "B servers" }
        @for y in [middle - 56, middle, middle + 56] {
            path d={ "M" (queue + 140) " " (middle) "L" (servers - 24) " " (y) "h48L" (MEMORY_LEFT + MEMORY_WIDTH - 16) " " (middle) } {}
            circle cx=(servers) cy=(y) r="24" {}
            text x=(servers) y=(y + 6) text-anchor="middle" { "μ" }
        }
        (written(lines, MEMORY_LEFT + 18, top + 244))
    }
}

/// The arrows from each core to the queue, and from the servers round the `bottom` to each core.
fn routes(cores: &[usize], queue: usize, bottom: usize) -> String {
    const HEAD: &str = "l-12 -9m12 9l-12 9";
    let (core_right, bus) = (CORE_LEFT + CORE_WIDTH, (CORE_LEFT + CORE_WIDTH + MEMORY_LEFT) / 2);
    let mut path = format!("M{bus} {queue}H{}{HEAD}", MEMORY_LEFT + 56);
    path += &format!("M{} {queue}H{}V{bottom}H12", MEMORY_LEFT + MEMORY_WIDTH - 16, WIDTH - 4);
    for core in cores {
        path += &format!(
            "M{core_right} {core}H{bus}V{queue}M12 {bottom}V{core}H{}{HEAD}",
            CORE_LEFT - 2
        );
    }
    path
}
