//! A fleet in words.

use contend_formats::fleet::{Deviation, Fleet, Group, Metric, Node, Outlier};

use crate::figures::{count, labelled, number, or_dash, peak, percent, signed_percent};
use crate::table::{Table, printable};

/// A terminal shows this many nodes at each end of a long ranking.
const ENDS: usize = 5;

/// Each group's ranking and then the outliers, for a terminal.
pub fn summary(fleet: &Fleet) -> String {
    if !fleet.is_judged() {
        return format!("{}{}\n", plain_list(fleet), lines(&unjudged_slow_links(fleet)));
    }
    let mut text = String::new();
    for group in &fleet.groups {
        text += &format!("{}: {}\n", printable(&hardware(group)), count(group.nodes.len(), "node"));
        text += &ranking(group).to_string();
        text += &lines(&group.notes);
        text.push('\n');
    }
    text += &lines(&unjudged_slow_links(fleet));
    text += &format!("{}\n", count(fleet.outliers.len(), "outlier"));
    for outlier in &fleet.outliers {
        text += &format!("{}\n", printable(&outlier_name(fleet, outlier)));
        for line in facts(outlier).iter().chain([&outlier.likely_cause]) {
            text += &format!("  {}\n", printable(line));
        }
    }
    text
}

fn lines(sentences: &[String]) -> String {
    sentences.iter().map(|sentence| printable(sentence) + "\n").collect()
}

/// The slow links of nodes that have too few peers to be outliers.
pub(crate) fn unjudged_slow_links(fleet: &Fleet) -> Vec<String> {
    let mut sentences = Vec::new();
    for node in fleet.groups.iter().flat_map(|group| &group.nodes).filter(|node| !node.outlier) {
        sentences.extend(node.slow_links.iter().map(|link| format!("{}: {link}", node.name)));
    }
    sentences
}

/// All nodes in one table, for when too few are alike to rank.
fn plain_list(fleet: &Fleet) -> Table {
    let mut table = Table::new(["profile", "GB/s", "latency ns", "hardware"]);
    for group in &fleet.groups {
        for node in &group.nodes {
            let [bandwidth, latency] = measured(node);
            table.row([node.name.clone(), bandwidth, latency, hardware(group)]);
        }
    }
    table
}

/// A node's bandwidth and latency, without their units.
pub(crate) fn measured(node: &Node) -> [String; 2] {
    [
        peak(node.bandwidth_gbs, node.saturated),
        or_dash(node.latency_ns.map(|latency| latency.0), number),
    ]
}

fn ranking(group: &Group) -> Table {
    let mut table = Table::new(["rank", "node", "GB/s", "from median", "latency ns"]);
    let middle = ENDS..group.nodes.len().saturating_sub(ENDS);
    for (index, node) in group.nodes.iter().enumerate() {
        if middle.len() > 1 && middle.contains(&index) {
            if index == middle.start {
                table.row(["", &format!("({} more)", middle.len())]);
            }
            continue;
        }
        let [bandwidth, latency] = measured(node);
        let change = or_dash(node.bandwidth_change, signed_percent);
        table.row([node.rank.to_string(), node.name.clone(), bandwidth, change, latency]);
    }
    table
}

/// What a group's nodes have in common.
pub(crate) fn hardware(group: &Group) -> String {
    let model = if group.cpu_model.is_empty() { "Unnamed hardware" } else { &group.cpu_model };
    match group.cores {
        0 => labelled(model, group.origin),
        cores => labelled(&format!("{model}, {}", count(cores, "core")), group.origin),
    }
}

pub(crate) fn metric_name(metric: Metric) -> &'static str {
    match metric {
        Metric::Bandwidth => "Bandwidth",
        Metric::WeakestNodeBandwidth => "Bandwidth of the weakest memory node",
        Metric::Latency => "Idle latency",
        Metric::LinkCapacity => "Capacity of a link",
        _ => "Another figure",
    }
}

pub(crate) fn unit(metric: Metric) -> &'static str {
    if metric == Metric::Latency { "ns" } else { "GB/s" }
}

pub(crate) fn outlier_name(fleet: &Fleet, outlier: &Outlier) -> String {
    labelled(
        &outlier.name,
        fleet.groups.get(outlier.group).map(|group| group.origin).unwrap_or_default(),
    )
}

/// All that sets an outlier apart, in sentences.
pub(crate) fn facts(outlier: &Outlier) -> Vec<String> {
    // A link's figures are among the differences, where it has its name.
    let totals = outlier.deviations.iter().filter(|found| found.metric != Metric::LinkCapacity);
    totals.map(deviation).chain(outlier.differences.iter().cloned()).collect()
}

fn deviation(&Deviation { metric, value, median, change }: &Deviation) -> String {
    let (name, unit, side) =
        (metric_name(metric), unit(metric), if change < 0.0 { "below" } else { "above" });
    let (value, change, median) = (number(value), percent(change.abs()), number(median));
    format!("{name} is {value} {unit}, {change} {side} the median of {median}.")
}
