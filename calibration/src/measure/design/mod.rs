//! Puts all runs on the memory system in order of need, since a budget affords only the first ones.
//!
//! 1. Each task alone and on all cores, for each class of core. That gives a first model.
//! 2. The runs on links, siblings and nodes, and the nearer half of each class's scaling curve.
//!    They advance together, so a small budget has a little of each.
//! 3. The rest of those curves, and the same design for each node that is unlike the first.

#[cfg(test)]
mod tests;

use super::survey::{SiteSurvey, Survey};
use super::trial::{Trial, distinct, interleave, interleave_evenly};
use super::{links, nodes, siblings};

/// The extra times per round that a run is taken where it is worth repeating.
const EXTRA_REPEATS: usize = 2;

pub(super) fn trials(survey: &Survey) -> Vec<Trial> {
    let first = interleave(survey.first_sites.iter().map(SiteSurvey::end_points).collect());
    let mut second = Vec::new();
    let mut third = Vec::new();
    for site in &survey.first_sites {
        let mut nearer = site.inner_points();
        third.push(nearer.split_off(nearer.len() / 2));
        second.extend([nearer, links::packed(&site.region), siblings::trials(&site.region)]);
    }
    second.extend(across_sites(survey));
    for site in &survey.unlike_sites {
        let packed_and_spread = vec![site.inner_points(), links::packed(&site.region)];
        third.push([site.end_points(), interleave_evenly(packed_and_spread)].concat());
    }

    let mut trials = distinct([first, interleave_evenly(second), interleave(third)].concat());
    let repeated: Vec<Trial> =
        survey.first_sites.iter().flat_map(SiteSurvey::worth_repeating).collect();
    let again: Vec<Trial> = trials
        .iter()
        .filter(|trial| repeated.iter().any(|other| other.is_same_run(trial)))
        .cloned()
        .collect();
    for _ in 0..EXTRA_REPEATS {
        trials.extend_from_slice(&again);
    }
    trials
}

fn across_sites(survey: &Survey) -> Vec<Vec<Trial>> {
    let machine = &survey.machine;
    let sites = machine.sites();
    let mut lists = vec![
        sites.iter().flat_map(nodes::signature).collect(),
        sites.iter().flat_map(links::each_domain).collect(),
        nodes::classes_together(machine),
        nodes::nodes_together(machine),
        nodes::whole_machine(machine),
    ];
    if let Some(remote) = &survey.remote {
        let shared = nodes::local_and_remote(machine, &remote.region);
        lists.push([remote.remote_points(), shared].concat());
    }
    lists
}
