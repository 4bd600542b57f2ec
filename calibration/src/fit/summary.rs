//! The parts of a profile that speak of the whole machine.

use contend_formats::measurements::{Family, Row};
use contend_formats::profile::{
    FamilyScore, Headline, Neighbour, Observation, Pairwise, Point, Profile, Quantity,
};
use contend_formats::units::{Gbs, Nanos};
use std::collections::BTreeSet;

use crate::fit::findings::is_identified;
use crate::fit::network::fitted::{self, Job, Network};
use crate::fit::network::layout::{self, LN_LATENCY};
use crate::fit::network::survey::CLEAR_SLOWDOWN;
use crate::fit::runs::{self, Member, Run};
use crate::stats::median;

/// A larger heat map cannot be read.
const MOST_PAIRWISE_TASKS: usize = 12;

pub(crate) fn headline(runs: &[Run], networks: &[Network], scores: &[FamilyScore]) -> Headline {
    // A curve's points are told the requests in flight, which flatters their error.
    let counts = |score: &&FamilyScore| score.family != Family::Load || scores.len() == 1;
    let over_points = |field: fn(&FamilyScore) -> Option<f64>| {
        let known = scores
            .iter()
            .filter(counts)
            .filter_map(|score| Some((field(score)?, score.points as f64)));
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), (x, n)| (sum + x * n, count + n));
        (count > 0.0).then(|| sum / count)
    };
    let latencies =
        networks.iter().map(|network| network.estimate.derive_over(&[LN_LATENCY], layout::latency));
    let saturated = networks.iter().all(|network| network.stored.saturated);
    Headline {
        peak_bandwidth_gbs: runs::most_traffic(runs).into_values().reduce(|a, b| Gbs(a.0 + b.0)),
        saturated,
        idle_latency_ns: median(latencies.filter(|&x| is_identified(x)).map(|x| x.value))
            .map(Nanos),
        cores_to_saturate: networks
            .iter()
            .map(cores_to_fill)
            .sum::<Option<u32>>()
            .filter(|_| saturated),
        most_cores_measured: networks
            .iter()
            .fold(0, |sum, network| sum.saturating_add(network.stored.most_cores)),
        mean_error: over_points(|score| Some(score.mean_error)),
        baseline_error: over_points(|score| Some(score.baseline_error)),
        noise: over_points(|score| score.noise),
    }
}

/// The fewest copies of any measured task that draw 90% of the peak.
fn cores_to_fill(network: &Network) -> Option<u32> {
    let enough = 0.9 * network.table().peak();
    let local =
        || network.tasks().filter(|(_, task)| task.most_copies > 0 && !task.site.is_remote());
    let fills = |copies: &u32| {
        local().any(|(job, _)| {
            fitted::settle(network.values(), &[Job { copies: *copies, ..job }]).traffic >= enough
        })
    };
    (1..=network.stored.most_cores.saturating_mul(2).min(4096)).find(fills)
}

pub(crate) fn observations(runs: &[Run]) -> Vec<Observation> {
    let peaks = runs::most_traffic(runs);
    let observation = |run: &Run, member: &Member| {
        let row = &member.row;
        let others = run.members.iter().filter(|other| other.label != member.label);
        let peak = peaks.get(&row.site.memory_node).filter(|_| runs::reaches_memory(run.family));
        let share = peak.map(|peak| run.on(row.site.memory_node).traffic().0 / peak.0);
        Observation {
            label: member.label.clone(),
            family: run.family,
            task: row.task.clone(),
            cores: row.cores,
            site: row.site,
            beside: others
                .map(|m| Neighbour { task: m.row.task.clone(), cores: m.row.cores })
                .collect(),
            repeats: member.repeats,
            bandwidth_gbs: row.bandwidth_gbs,
            latency_ns: row.latency_ns,
            noise: member.noise,
            core_utilisation: row.core_utilisation,
            memory_utilisation: share.or(row.memory_utilisation),
            percentiles: row.percentiles,
        }
    };
    runs.iter()
        .flat_map(|run| run.members.iter().map(move |member| observation(run, member)))
        .collect()
}

/// One copy of each task beside each other task on all the remaining cores of the first site.
pub(crate) fn pairwise(network: &Network) -> Option<Pairwise> {
    let neighbour_copies = network.stored.most_cores.checked_sub(1).filter(|&copies| copies > 0)?;
    let site = network.tasks().map(|(_, task)| task.site).filter(|site| !site.is_remote()).min()?;
    let there = network.tasks().filter(|(_, task)| task.site == site);
    let tasks: Vec<_> = there.take(MOST_PAIRWISE_TASKS).collect();
    let row = |&(victim, _): &(Job, _)| {
        let cell = |&(other, _): &_| {
            network.slowdown(&victim, &[victim, Job { copies: neighbour_copies, ..other }]).value
        };
        tasks.iter().map(cell).collect()
    };
    (tasks.len() > 1).then(|| Pairwise {
        tasks: tasks.iter().map(|(_, task)| task.name.clone()).collect(),
        neighbour_copies,
        slowdown: tasks.iter().map(row).collect(),
    })
}

/// What a reader must know to weigh the profile.
pub(crate) fn notes(profile: &Profile, rows: &[Row]) -> Vec<String> {
    let mut notes = Vec::new();
    let mut note = |applies: bool, text: &str| notes.extend(applies.then(|| text.to_owned()));
    let conditions = &profile.conditions;
    let validated = |family| profile.validation.iter().any(|score| score.family == family);
    let one_core = profile.networks.iter().all(|network| network.most_cores == 1);
    note(
        conditions.interrupted,
        "Measuring was interrupted, so this profile rests on fewer samples than planned.",
    );
    note(
        one_core,
        "Only one core ran at a time, so no contention was seen. Slowdowns are guesses until runs \
         on several cores are added.",
    );
    note(
        !one_core && !profile.headline.saturated,
        "The measured runs never filled the memory, so B and the peak bandwidth are only lower bounds.",
    );
    let slowed = |point: &Point| {
        point.quantity == Quantity::Slowdown
            && point.family != Family::Sharing
            && point.measured >= CLEAR_SLOWDOWN
    };
    note(
        profile.headline.most_cores_measured == 2 && profile.points.iter().any(slowed),
        "The two cores did slow each other. That may be the limit of a link that only they share, so \
         it is not taken for the memory's.",
    );
    note(
        !profile.headline.saturated && (validated(Family::Cores) || validated(Family::Mix)),
        "Where memory never saturates, the families cores and mix are easy: they test only the \
         start of the curve, and a small error there says little about a full memory.",
    );
    note(
        profile.headline.idle_latency_ns.is_none(),
        "No run gave a latency, so mu, B, lambda and tokens are only bounds. Slowdowns do not need \
         them. Add a pointer chase with latency_ns to determine them.",
    );
    note(
        profile.headline.idle_latency_ns.is_some_and(|latency| latency < runs::FASTEST_DRAM),
        "The idle latency is below what DRAM can do. Check that latency_ns is in nanoseconds, and \
         that the data did not fit in a cache.",
    );
    let names: BTreeSet<&str> = rows.iter().map(|row| row.task.as_str()).collect();
    note(
        names.iter().map(|name| name.to_lowercase()).collect::<BTreeSet<_>>().len() < names.len(),
        "Some task names differ only in letter case. They were fitted as different tasks.",
    );
    note(
        profile.validation.is_empty(),
        "There were too few runs to test the model on any that it was not fitted on.",
    );
    let disturbed = rows.iter().filter(|row| row.disturbed.is_some()).count();
    note(
        disturbed > 0,
        &format!("{disturbed} of {} rows are marked as disturbed, and were left out.", rows.len()),
    );
    notes
}
