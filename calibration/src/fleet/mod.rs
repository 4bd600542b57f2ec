//! Groups machines by hardware, ranks them, and names those that differ from their group.
//!
//! ```
//! use contend_calibration::fleet::{Entry, survey};
//! use contend_formats::{profile::Profile, units::Gbs};
//!
//! let entries = [200.0, 201.0, 174.0, 199.0, 202.0].iter().enumerate().map(|(index, &peak)| {
//!     let mut profile = Profile::default();
//!     profile.headline.peak_bandwidth_gbs = Some(Gbs(peak));
//!     Entry::new(&format!("node{index}.json"), &profile)
//! });
//! let fleet = survey(entries.collect());
//! assert_eq!(fleet.outliers.len(), 1);
//! assert_eq!(fleet.outliers[0].file, "node2.json");
//! ```

mod cause;
mod entry;
mod links;
mod norm;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use contend_experiment::stats::median;
use contend_formats::fleet::{Deviation, Fleet, Group, Metric, Node, Norm, Outlier};

use cause::Typical;
pub use entry::Entry;
use entry::Hardware;
use links::LinkNorms;

/// With fewer nodes than this, nothing says which of them is the odd one.
const MIN_NODES: usize = 3;
/// Profiles that name no hardware are only assumed alike, which takes more of them to believe.
const MIN_UNNAMED_NODES: usize = 5;

/// Surveys the machines. The result has no skipped files: only their reader knows of them.
pub fn survey(mut entries: Vec<Entry>) -> Fleet {
    entry::disambiguate_names(&mut entries);
    let mut alike: BTreeMap<Hardware, Vec<Entry>> = BTreeMap::new();
    for entry in entries {
        alike.entry(entry.hardware.clone()).or_default().push(entry);
    }
    let mut alike: Vec<_> = alike.into_iter().collect();
    alike.sort_by_key(|(_, entries)| Reverse(entries.len()));
    let mut fleet = Fleet::default();
    for (hardware, entries) in alike {
        add_group(&mut fleet, hardware, entries);
    }
    let distance =
        |outlier: &Outlier| outlier.deviations.iter().map(|d| d.change.abs()).fold(0.0, f64::max);
    fleet.outliers.sort_by(|a, b| b.worse.cmp(&a.worse).then(distance(b).total_cmp(&distance(a))));
    fleet
}

fn add_group(fleet: &mut Fleet, hardware: Hardware, mut entries: Vec<Entry>) {
    let bandwidth = |entry: &Entry| entry.node.bandwidth_gbs.map_or(0.0, |peak| peak.0);
    entries.sort_by(|a, b| {
        bandwidth(b).total_cmp(&bandwidth(a)).then_with(|| a.node.file.cmp(&b.node.file))
    });
    let complete: Vec<&Entry> = entries.iter().filter(|entry| !entry.node.interrupted).collect();
    let min_nodes = if hardware.cpu_model.is_empty() { MIN_UNNAMED_NODES } else { MIN_NODES };
    let judged = complete.len() >= min_nodes;
    let nodes: Vec<&Node> = complete.iter().map(|entry| &entry.node).collect();
    let norms = norm::norms(&nodes, typical_noise(&complete), if judged { min_nodes } else { 1 });
    let link_norms = LinkNorms::among(complete.iter().flat_map(|entry| &entry.links), min_nodes);
    let typical = Typical::among(&complete);
    let mut group = Group {
        origin: entries.first().map(|entry| entry.origin).unwrap_or_default(),
        cpu_model: hardware.cpu_model,
        cores: hardware.cores,
        kernel_version: hardware.kernel_version,
        judged: judged && !norms.is_empty(),
        ..Group::default()
    };
    for (index, entry) in entries.iter().enumerate() {
        let mut node = ranked(entry, index + 1, &norms);
        if !node.interrupted {
            node.slow_links = link_norms.slow(&entry.links);
        }
        let mut deviations: Vec<Deviation> = norms
            .iter()
            .filter_map(|norm| norm::deviation(norm, &node, typical.lacks_memory(entry)))
            .collect();
        deviations.extend(node.slow_links.iter().map(links::deviation));
        node.outlier = judged && !node.interrupted && !deviations.is_empty();
        if node.outlier {
            fleet.outliers.push(cause::explain(
                entry,
                &node.slow_links,
                fleet.groups.len(),
                deviations,
                &typical,
            ));
        }
        group.nodes.push(node);
    }
    group.norms = norms;
    group.notes = notes(&group, min_nodes, &fleet.groups);
    fleet.groups.push(group);
}

fn typical_noise(entries: &[&Entry]) -> f64 {
    let noises = entries.iter().filter_map(|entry| entry.noise);
    median(noises.filter(|noise| (0.0..1.0).contains(noise))).unwrap_or(0.0)
}

fn ranked(entry: &Entry, rank: usize, norms: &[Norm]) -> Node {
    let norm = norms.iter().find(|norm| norm.metric == Metric::Bandwidth);
    let change = norm.zip(entry.node.bandwidth_gbs).map(|(norm, peak)| peak.0 / norm.median - 1.0);
    Node { rank, bandwidth_change: change, ..entry.node.clone() }
}

/// The limits of what `group` shows. `larger` are the groups before it.
fn notes(group: &Group, min_nodes: usize, larger: &[Group]) -> Vec<String> {
    let mut notes = Vec::new();
    let relative = larger
        .iter()
        .find(|other| other.origin == group.origin && other.cpu_model == group.cpu_model);
    match relative {
        Some(other) if other.cores != group.cores => notes.push(format!(
            "A larger group has this processor with {} cores in use, not {}. Look for offline cores or a partial allocation.",
            other.cores, group.cores
        )),
        Some(_) => notes.push("A larger group has this hardware, but was measured with another version of the kernels. Calibrate all with one version.".into()),
        None => {}
    }
    if !group.judged {
        notes.push(format!(
            "Outliers were not looked for: that takes {min_nodes} whole calibrations of like hardware."
        ));
        return notes;
    }
    if group.cpu_model.is_empty() {
        notes.push(
            "These profiles do not name their hardware, so they are taken to be alike.".into(),
        );
    }
    if group.nodes.iter().filter(|node| node.saturated).count() * 2 < group.nodes.len() {
        notes.push(
            "Most of these nodes never filled their memory, so a lost channel may not show.".into(),
        );
    }
    match group.nodes.iter().filter(|node| node.interrupted).count() {
        0 => {}
        stopped => notes.push(format!(
            "Calibrations that were stopped early are ranked but not judged: {stopped} here."
        )),
    }
    notes
}
