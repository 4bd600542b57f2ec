//! Many machines: the outliers, and a ranking within each kind of hardware.

use contend_formats::fleet::{Fleet, Group, Metric, Node, Outlier};
use contend_formats::machine::Origin;
use maud::{Markup, html};

use super::chart::{self, Axis, Error, Guide, Mark, Plot, Series};
use super::page::{Section, Tone, badge, list, page, part_shown, tile, tiles};
use super::table::DataTable;
use super::text;
use crate::figures::{count, number, or_dash, percent, signed_percent};
use crate::fleet::{
    facts, hardware, measured, metric_name, outlier_name, unit, unjudged_slow_links,
};

const MAX_GROUPS: usize = 16;
const MAX_CARDS: usize = 100;
const MAX_NAMED_FIRST: usize = 5;
/// The nodes that all groups together may draw and list.
const MAX_NODES: usize = 4000;
/// A longer ranking is folded away.
const MAX_OPEN_ROWS: usize = 24;

/// The report on a fleet, as a whole page.
pub fn fleet(fleet: &Fleet) -> Result<String, Error> {
    let nodes: usize = fleet.groups.iter().map(|group| group.nodes.len()).sum();
    let lede = html! {
        p.lede { (outlier_sentence(fleet)) " " (skipped_sentence(fleet)) }
        (list(&unjudged_slow_links(fleet)))
        (tiles([
            tile("Nodes", &nodes.to_string(), "one profile each"),
            tile("Kinds of hardware", &fleet.groups.len().to_string(), "a node is compared only with its own kind"),
            tile("Outliers", &fleet.outliers.len().to_string(), "far from the median of their kind"),
            tile("Files skipped", &fleet.skipped.len().to_string(), "damaged, or not a profile"),
        ]))
        (group_table(&fleet.groups).open())
    };
    let mut sections = findings(fleet)?;
    sections.extend(skipped(fleet));
    let origins: Vec<Origin> = fleet.groups.iter().map(|group| group.origin).collect();
    Ok(page(&format!("A fleet of {}", count(nodes, "node")), &origins, lede, &sections))
}

pub(super) fn outlier_sentence(fleet: &Fleet) -> Markup {
    let first =
        fleet.outliers.iter().take(MAX_NAMED_FIRST).map(|outlier| text::name(&outlier.name));
    let names = first.collect::<Vec<_>>().join(", ");
    html! {
        @match fleet.outliers.len() {
            0 if fleet.is_judged() => "No node stands out from others of its kind.",
            0 => {}
            1 => { b { (names) } " stands out from others of its kind." }
            all => {
                b { (all) " nodes stand out" } " from others of their kind: " (names)
                @if all > MAX_NAMED_FIRST { " and " (all - MAX_NAMED_FIRST) " more" } "."
            }
        }
    }
}

pub(super) fn skipped_sentence(fleet: &Fleet) -> Markup {
    html! {
        @if !fleet.skipped.is_empty() {
            a href="#skipped-files" { (count(fleet.skipped.len(), "file")) " could not be read." }
        }
    }
}

pub(super) fn skipped(fleet: &Fleet) -> Option<Section> {
    let mut table = DataTable::new(["File", "Why"]);
    fleet.skipped.iter().for_each(|skipped| table.row([&skipped.file, &skipped.reason]));
    (!fleet.skipped.is_empty()).then(|| Section::new("Skipped files", table.open()))
}

/// The outliers, where there are any, and the rankings.
pub(super) fn findings(fleet: &Fleet) -> Result<Vec<Section>, Error> {
    let mut sections = Vec::new();
    if !fleet.outliers.is_empty() {
        let body = html! {
            p { "The furthest first. Measure a node again, with nothing else on it, before you send for parts." }
            div.cards { @for outlier in fleet.outliers.iter().take(MAX_CARDS) { (card(fleet, outlier)) } }
            (part_shown(MAX_CARDS, fleet.outliers.len(), "outliers"))
        };
        sections.push(Section::new("Outliers", body));
    }
    let groups = &fleet.groups[..fleet.groups.len().min(MAX_GROUPS)];
    let nodes: usize = groups.iter().map(|group| group.nodes.len()).sum();
    let body = html! {
        p {
            "Nodes are ranked by bandwidth within their kind. One is an outlier when it is further \
             from the median than the scatter between nodes can explain, and far enough to matter."
        }
        @for group in groups { (ranking(group, (MAX_NODES * group.nodes.len()).div_ceil(nodes.max(1)))?) }
        (part_shown(groups.len(), fleet.groups.len(), "kinds of hardware"))
    };
    sections.push(Section::new("Ranking", body));
    Ok(sections)
}

fn card(fleet: &Fleet, outlier: &Outlier) -> Markup {
    html! {
        div.card {
            h3 {
                (text::name(&outlier_name(fleet, outlier))) " "
                @if outlier.worse { (badge(Tone::Bad, "worse")) } @else { (badge(Tone::Good, "better")) }
            }
            (list(&facts(outlier)))
            p { (text::note(&outlier.likely_cause)) }
            @if outlier.file != outlier.name { p.aside { (text::note(&outlier.file)) } }
        }
    }
}

fn group_table(groups: &[Group]) -> DataTable {
    let mut table = DataTable::new([
        "Hardware",
        "Nodes",
        "Median bandwidth (GB/s)",
        "Median latency (ns)",
        "Outliers",
    ]);
    for group in groups {
        let outliers = group.nodes.iter().filter(|node| node.outlier).count();
        table.row([
            hardware(group),
            group.nodes.len().to_string(),
            or_dash(group.median(Metric::Bandwidth), number),
            or_dash(group.median(Metric::Latency), number),
            if group.judged { outliers.to_string() } else { "–".into() },
        ]);
    }
    table
}

fn ranking(group: &Group, max_nodes: usize) -> Result<Markup, Error> {
    let nodes = node_table(group, max_nodes);
    Ok(html! {
        h3 { (text::note(&hardware(group))) ": " (count(group.nodes.len(), "node")) }
        (list(&group.notes))
        @if group.judged {
            (chart::grid(plots(group, max_nodes).map(Plot::draw))?)
            (norm_table(group).open())
        }
        @if group.nodes.len() > MAX_OPEN_ROWS { (nodes.folded("Every node, by rank")) } @else { (nodes.open()) }
    })
}

fn plots(group: &Group, max_marks: usize) -> impl Iterator<Item = Plot> {
    let series = |place: fn(&Node) -> Option<(f64, f64)>| -> Vec<Series> {
        let kinds = [("like the others", false), ("outlier", true)].into_iter().enumerate();
        let series = kinds.map(|(style, (label, outlier))| {
            let places =
                group.nodes.iter().filter(|node| node.outlier == outlier).filter_map(place);
            let marks = places.map(|(x, y)| Mark { x, y, ..Mark::default() }).collect();
            Series { label: label.into(), style, marks, line: Vec::new() }
        });
        series.filter(|series| !series.marks.is_empty()).collect()
    };
    let axis = |metric, label| {
        // Without a minimum range, the noise between healthy nodes would fill the chart.
        let near =
            group.median(metric).into_iter().flat_map(|median| [0.9 * median, 1.05 * median]);
        Axis::linear(label).covering(near)
    };
    let bandwidth = axis(Metric::Bandwidth, "Bandwidth (GB/s)");
    let ranked = series(|node| Some((node.rank as f64, node.bandwidth_gbs?.0)));
    let ranked = Plot::new(
        "Bandwidth by rank, and the median",
        Axis::whole("Rank"),
        bandwidth.clone(),
        ranked,
    );
    let both = series(|node| Some((node.bandwidth_gbs?.0, node.latency_ns?.0)));
    let both = Plot::new(
        "Latency against bandwidth",
        bandwidth,
        axis(Metric::Latency, "Idle latency (ns)"),
        both,
    );
    let plots = [Plot { guide: group.median(Metric::Bandwidth).map(Guide::Level), ..ranked }, both];
    plots
        .into_iter()
        .filter(|plot| !plot.series.is_empty())
        .map(move |plot| Plot { max_marks, ..plot })
}

fn norm_table(group: &Group) -> DataTable {
    let mut table = DataTable::new(["Figure", "Median", "Scatter", "An outlier lies outside"]);
    for norm in &group.norms {
        table.row([
            format!("{} ({})", metric_name(norm.metric), unit(norm.metric)),
            number(norm.median),
            percent(norm.scatter),
            format!("{} to {}", number(norm.low), number(norm.high)),
        ]);
    }
    table
}

fn node_table(group: &Group, max_nodes: usize) -> DataTable {
    let headings =
        ["Rank", "Node", "Bandwidth (GB/s)", "From median", "Latency (ns)", "Memory", "Remark"];
    let mut table = DataTable::new(headings).keeping(max_nodes);
    for node in &group.nodes {
        let [bandwidth, latency] = measured(node);
        table.row([
            node.rank.to_string(),
            node.name.clone(),
            bandwidth,
            or_dash(node.bandwidth_change, signed_percent),
            latency,
            node.memory_bytes.map(|bytes| bytes.to_string()).unwrap_or_default(),
            remark(node),
        ]);
    }
    table
}

fn remark(node: &Node) -> String {
    let slow: Vec<&str> = node.slow_links.iter().map(|link| link.name.as_str()).collect();
    if !slow.is_empty() {
        format!("slow: {}", slow.join(", "))
    } else if node.outlier {
        "outlier".into()
    } else if node.interrupted {
        "stopped early".into()
    } else {
        String::new()
    }
}
