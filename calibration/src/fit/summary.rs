//! The parts of a profile that speak of the whole machine.

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, Row};
use contend_formats::network::FittedNetwork;
use contend_formats::parameter::ParameterKey;
use contend_formats::profile::{
    FamilyScore, Headline, Neighbour, Observation, Pairwise, Point, Profile, Quantity,
};
use contend_formats::topology::Spread;
use contend_formats::units::{Gbs, Nanos};
use contend_model::network::Solver;

use super::findings::is_identified;
use super::network::model::{Circuit, Job, Model, Source, Stop};
use super::network::survey::CLEAR_SLOWDOWN;
use super::notes::Note;
use crate::deal::{Dealer, Hand, Place};
use crate::runs::{self, Member, Run};
use crate::stats::median;

/// A larger heat map cannot be read. The report says how many tasks it lacks.
const MAX_PAIRWISE_TASKS: usize = 24;
/// No memory needs more cores than this to fill it.
const MAX_CORES_TO_FILL: u32 = 4096;

pub(crate) fn headline(profile: &Profile, runs: &[Run], model: &Model) -> Headline {
    let (scores, networks) = (&profile.validation, &profile.networks);
    // Version 1 withheld no point of our own curves, so they stay out of its figure.
    let counts = |score: &&FamilyScore| score.family != Family::Load || scores.len() == 1;
    let over_points = |field: fn(&FamilyScore) -> Option<f64>| {
        let known = scores
            .iter()
            .filter(counts)
            .filter_map(|score| Some((field(score)?, score.points as f64)));
        let (sum, count) = known.fold((0.0, 0.0), |(sum, count), (x, n)| (sum + x * n, count + n));
        (count > 0.0).then(|| sum / count)
    };
    let memories = model.wiring.nodes().filter_map(|node| model.wiring.memory(node));
    let latencies = memories.map(|memory| model.estimate.of(memory.latency));
    let saturated = networks.iter().all(|network| network.saturated);
    let slowdowns = profile.slowdown_score();
    Headline {
        peak_bandwidth_gbs: peak_bound(profile)
            .or_else(|| runs::most_traffic(runs).into_values().reduce(|a, b| Gbs(a.0 + b.0))),
        saturated,
        idle_latency_ns: median(latencies.filter(|&x| is_identified(x)).map(|x| x.value))
            .map(Nanos),
        cores_to_saturate: networks
            .iter()
            .map(|network| cores_to_fill(model, network))
            .sum::<Option<u32>>()
            .filter(|_| saturated),
        most_cores_measured: networks
            .iter()
            .fold(0, |sum, network| sum.saturating_add(network.most_cores)),
        mean_error: over_points(|score| Some(score.mean_error)),
        baseline_error: over_points(|score| Some(score.baseline_error)),
        noise: over_points(|score| score.noise),
        slowdown_error: slowdowns.map(|score| score.mean_error),
        slowdown_baseline_error: slowdowns.map(|score| score.baseline_error),
        slowdown_noise: slowdowns.and_then(|score| score.noise),
        slowdown_coverage: slowdowns.map(|score| score.coverage),
    }
}

/// The sum of the memories' peaks, if the parameters give each only as a bound.
fn peak_bound(profile: &Profile) -> Option<Gbs> {
    let peaks =
        profile.parameters.iter().filter(|own| own.key() == Some(ParameterKey::PeakBandwidth));
    peaks.map(|peak| peak.interval.0.filter(|_| !peak.identified)).sum::<Option<f64>>().map(Gbs)
}

/// The fewest copies of any measured task, spread over one node, that draw 90% of its peak.
fn cores_to_fill(model: &Model, network: &FittedNetwork) -> Option<u32> {
    let (wiring, node) = (&model.wiring, network.memory_node);
    let enough = 0.9 * wiring.memory(node)?.table(model.values()).peak();
    let local = wiring
        .pool(node)?
        .tasks()
        .filter(|(_, task)| task.most_copies > 0 && !task.site.is_remote());
    let mut solver = Solver::default();
    let mut fills = |source: Source, site, copies: u32| {
        let job = wiring.job(source, Place::at(site, Spread::new(None, Some(1))), copies).ok()?;
        let circuit = Circuit::of(wiring, &[job]);
        circuit.solve(model.values(), &mut solver);
        Some(solver.load(circuit.resource(Stop::Memory(node))?).throughput >= enough)
    };
    (1..=network.most_cores.saturating_mul(2).min(MAX_CORES_TO_FILL)).find(|&copies| {
        local.clone().any(|(source, task)| {
            let site = Site { memory_node: node, node, ..task.site };
            fills(source, site, copies) == Some(true)
        })
    })
}

pub(crate) fn observations(runs: &[Run]) -> Vec<Observation> {
    let peaks = runs::most_traffic(runs);
    let observation = |run: &Run, member: &Member| {
        let row = &member.row;
        let others = run.members.iter().filter(|other| other.label != member.label);
        let peak = peaks.get(&row.site.memory_node).filter(|_| runs::reaches_memory(run.family));
        let share = peak.map(|peak| run.traffic_on(row.site.memory_node).0 / peak.0);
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
pub(crate) fn pairwise(model: &Model) -> Option<Pairwise> {
    let pool = model.wiring.pools.first()?;
    let neighbour_copies = pool.stored.most_cores.checked_sub(1).filter(|&copies| copies > 0)?;
    let site = pool.tasks().map(|(_, task)| task.site).filter(|site| !site.is_remote()).min()?;
    let there = pool.tasks().filter(|(_, task)| task.site == site);
    let tasks: Vec<_> = there.take(MAX_PAIRWISE_TASKS).collect();
    let place = Place::at(site, Spread::new(None, Some(1)));
    let slots =
        Dealer::new(&model.wiring.cores).deal(&Hand::of(place, neighbour_copies + 1)).ok()?;
    let cell = |victim: Source, neighbour: Source| {
        let job = |source, slots: &[_]| Job {
            source,
            placement: place.placement,
            width: 1,
            slots: slots.to_vec(),
        };
        let mix =
            model.wiring.mix(vec![job(victim, &slots[..1]), job(neighbour, &slots[1..])]).ok()?;
        Some(model.slowdowns(&mix).first()?.value)
    };
    let row = |&(victim, _): &(Source, _)| {
        tasks.iter().map(|&(neighbour, _)| cell(victim, neighbour)).collect()
    };
    let slowdown = tasks.iter().map(row).collect::<Option<_>>().filter(|_| tasks.len() > 1)?;
    let tasks = tasks.iter().map(|(_, task)| task.name.clone()).collect();
    Some(Pairwise { tasks, neighbour_copies, slowdown })
}

/// What a reader must know of the measurements as a whole.
pub(crate) fn notes(profile: &Profile, rows: &[Row]) -> Vec<Note> {
    let headline = &profile.headline;
    let validated = |family| profile.validation.iter().any(|score| score.family == family);
    let one_core = profile.networks.iter().all(|network| network.most_cores == 1);
    let is_slowed = |point: &Point| {
        point.quantity == Quantity::Slowdown
            && point.family != Family::Sharing
            && point.measured >= CLEAR_SLOWDOWN
    };
    let any_slowed = profile.points.iter().any(is_slowed);
    // A full link tests the whole curve as well as a full memory does.
    let any_filled =
        headline.saturated || profile.resources.iter().any(|own| own.capacity.identified);
    let names: BTreeSet<&str> = rows.iter().map(|row| row.task.as_str()).collect();
    let folded_names: BTreeSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let disturbed = rows.iter().filter(|row| row.disturbed.is_some()).count();
    let is_easy = !any_filled && (validated(Family::Cores) || validated(Family::Mix));
    let notes = [
        (profile.conditions.interrupted, Note::Interrupted),
        (one_core, Note::OneCore),
        (!one_core && !headline.saturated, Note::NeverFilled { is_easy }),
        (headline.most_cores_measured == 2 && any_slowed, Note::TwoCoresContend),
        (headline.idle_latency_ns.is_none(), Note::NoLatency),
        (
            headline.idle_latency_ns.is_some_and(|idle| idle < runs::FASTEST_DRAM),
            Note::FasterThanDram,
        ),
        (folded_names.len() < names.len(), Note::NamesDifferInCase),
        (profile.validation.is_empty(), Note::Untested),
        (validated(Family::Load) && headline.slowdown_error.is_none(), Note::SlowdownsUntested),
        (disturbed > 0, Note::Disturbed { rows: disturbed, of: rows.len() }),
    ];
    notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
}
