//! Says where a question lies outside the runs that the network was fitted on.

use std::collections::BTreeSet;
use std::fmt;

use contend_formats::profile::Profile;
use contend_formats::resource::ResourceKind;
use contend_formats::units::{Gbs, NodeId};
use contend_model::network::Solver;

use super::costs::Breakdown;
use crate::deal::Overfull;
use crate::fit::network::model::{LARGE_MISFIT, Mix, Model, Pool, Source, Stop, is_outlier};

/// Copies that ask for less than this share of the peak hardly depend on their curve's shape.
const LIGHT_LOAD: f64 = 0.25;
/// A mix may ask for this much more than any fitted run did before it counts as beyond them.
const DEMAND_MARGIN: f64 = 1.15;
/// The same for the load that a link carries. Up to here, the model's usual error covers a full link.
const LOAD_MARGIN: f64 = 1.05;

/// What had to be assumed. Those that hold a name are about one task.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Warning {
    NoTopology { caches: u64 },
    Overfull { at: Overfull, names_site: bool },
    Unconverged,
    BeyondMeasured { most_traffic: Gbs },
    LinkNeverFilled(ResourceKind),
    NoMixMeasured,
    NoSiblingsMeasured,
    ProgramsShareCores,
    UnsureLinks,
    NoRemoteMeasured,
    RemoteStandIn(String),
    Borrowed(String),
    BadlyFitted(String),
    RowNotFollowed { name: String, measured: f64, modelled: f64 },
    NeverAlone(String),
    NeverScaled(String),
    OutrunsMemory { name: String, peak: Gbs },
    Evicted(String),
    StallsWithoutTraffic(String),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoTopology { caches } => write!(
                f,
                "This processor has {caches} last-level caches, and the profile is from a release that \
                 did not measure their links, so its predictions may be far off. Run `contend \
                 calibrate` again."
            ),
            Self::Overfull { at: Overfull { site, needed, held }, names_site } => {
                let place = if *names_site { format!(" at {site}") } else { String::new() };
                write!(
                    f,
                    "The mix needs {needed} cores{place}, but the measurements cover only {held}. The \
                     prediction extrapolates, and takes each further copy to have cores of its own."
                )
            }
            Self::Unconverged => f.write_str(
                "The profile's fit did not converge, so this prediction and its interval may be off. \
                 Check it with `contend corun`, or calibrate again.",
            ),
            Self::BeyondMeasured { most_traffic } => write!(
                f,
                "The mix asks for more than the {:.1} GB/s measured, and the memory was never filled, \
                 so its peak is unknown. The slowdown extrapolates; rely on the interval.",
                most_traffic.0
            ),
            Self::LinkNeverFilled(kind) => write!(
                f,
                "The mix loads a {} more than any measured run did, and none filled one, so its \
                 capacity is unknown. The slowdown extrapolates; rely on the interval.",
                kind.label()
            ),
            Self::NoMixMeasured => f.write_str(
                "No mix of unlike tasks was measured, so this one rests on the model alone. `contend \
                 corun` can check it.",
            ),
            Self::NoSiblingsMeasured => f.write_str(
                "No run had two threads on one core, so what siblings cost is that of typical \
                 processors. Calibrate with a larger budget, or check with `contend corun`.",
            ),
            Self::ProgramsShareCores => f.write_str(
                "A program shares a core with a sibling thread. What that costs depends on its \
                 instructions, which were not measured; rely on the interval, or check with `contend \
                 corun`.",
            ),
            Self::UnsureLinks => f.write_str(
                "The profile's runs do not settle how many caches share a link, and this placement \
                 depends on it. Rely on the interval.",
            ),
            Self::NoRemoteMeasured => f.write_str(
                "No remote memory was measured, so it is taken to be as near as local memory.",
            ),
            Self::RemoteStandIn(name) => write!(
                f,
                "{name:?} was not measured on that remote memory, so the one remote pair that was \
                 stands in."
            ),
            Self::Borrowed(name) => write!(
                f,
                "{name:?} was not measured at that placement, so its rates are taken from another."
            ),
            Self::BadlyFitted(name) => write!(
                f,
                "{name:?} was fitted badly, so something that the model lacks sets its pace. Rely on \
                 the interval."
            ),
            Self::RowNotFollowed { name, measured, modelled } => write!(
                f,
                "The model does not follow a fitted row of {name:?} next to this mix: it was slowed \
                 {measured:.2}×, and the model gives {modelled:.2}×. The interval holds both. Check the \
                 row, and give its placement if the table lacks it."
            ),
            Self::NeverAlone(name) => write!(
                f,
                "{name:?} was never measured alone, so its slowdown rests on a guess of its solo rate."
            ),
            Self::NeverScaled(name) => write!(
                f,
                "{name:?} was never fitted on more than one core, so its curve follows the other tasks'."
            ),
            Self::OutrunsMemory { name, peak } => write!(
                f,
                "{name:?} drew more where it was profiled than this memory's {:.1} GB/s, so even alone \
                 it would run slower here. Profile it on this machine.",
                peak.0
            ),
            Self::StallsWithoutTraffic(name) => write!(
                f,
                "{name:?} has too little traffic for its stall share, so its counter saw other waits \
                 too, and the share is left out. Run `contend profile` again."
            ),
            Self::Evicted(name) => write!(
                f,
                "The probes slowed {name:?} more than its traffic explains, probably by taking the cache \
                 that it lives in. The model leaves that out; rely on the interval, or check with \
                 `contend corun`."
            ),
        }
    }
}

/// A version 1 profile shows several caches to a node only in their summed size.
pub(super) fn outdated(profile: &Profile) -> Option<Warning> {
    let machine = profile.conditions.machine.as_ref().filter(|_| profile.topology.is_none())?;
    let one = machine.cache_bytes.last()?.0;
    let caches = machine.last_level_cache_bytes?.0.saturating_add(one / 2).checked_div(one)?;
    let nodes: BTreeSet<NodeId> = machine.cores.iter().map(|core| core.node).collect();
    (caches > nodes.len().max(1) as u64).then_some(Warning::NoTopology { caches })
}

/// Whether a mix asks for more traffic than any fitted run did, of a memory that was never filled.
pub(super) fn outruns_measurements(pool: &Pool, asked: f64) -> bool {
    !pool.stored.saturated && asked > DEMAND_MARGIN * pool.stored.most_demand_gbs.0
}

/// The links that no run filled, and that a mix loads more than any run did. Each comes with the
/// most load that it is known to carry.
pub(super) fn outrun_links(model: &Model, mix: &Mix, solver: &Solver) -> Vec<(usize, Gbs)> {
    let outrun = |(index, load): (usize, f64)| {
        let known = model.wiring.links[index].0.unfilled_load_gbs?;
        (load > LOAD_MARGIN * known.0).then_some((index, known))
    };
    mix.together.link_loads(solver).into_iter().filter_map(outrun).collect()
}

/// The other number of caches per link, where the runs allow one and the mix depends on which is
/// true. On one cache or on all, both fit what was measured.
pub(super) fn unsure_links(model: &Model, pool: &Pool, mix: &Mix) -> Option<u32> {
    let cores = &model.wiring.cores;
    let slots = mix.jobs.iter().flat_map(|job| &job.slots);
    let used: BTreeSet<_> = slots.map(|slot| cores.group(slot.group).cache).collect();
    let all: BTreeSet<_> = cores.groups.iter().map(|group| group.cache).collect();
    pool.stored.other_caches_per_link.filter(|_| 1 < used.len() && used.len() < all.len())
}

/// What had to be assumed of a solved mix.
pub(super) fn of(model: &Model, mix: &Mix, solved: &Breakdown) -> Vec<Warning> {
    let (solo, mut warnings) = (&solved.solo, Vec::new());
    for (index, _) in outrun_links(model, mix, &solved.solver) {
        warnings.push(Warning::LinkNeverFilled(model.wiring.kind(Stop::Link(index))));
    }
    for node in model.wiring.nodes().filter(|&node| mix.on(node).next().is_some()) {
        let Some(pool) = model.wiring.pool(node) else { continue };
        let stored = &pool.stored;
        let siblings = || mix.on(node).filter(|&job| mix.shares_cores(job));
        let is_program = |job: usize| matches!(mix.jobs[job].source, Source::Given(_));
        let most_traffic = stored.most_traffic_gbs;
        let of_memory = [
            (stored.unconverged, Warning::Unconverged),
            (
                outruns_measurements(pool, mix.asked(node, solo)),
                Warning::BeyondMeasured { most_traffic },
            ),
            (mix.is_unlike(node) && !stored.mixes_measured, Warning::NoMixMeasured),
            (siblings().next().is_some() && !stored.siblings_measured, Warning::NoSiblingsMeasured),
            (siblings().any(is_program), Warning::ProgramsShareCores),
            (unsure_links(model, pool, mix).is_some(), Warning::UnsureLinks),
        ];
        warnings.extend(
            of_memory.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)),
        );
        warnings.extend(mix.on(node).filter_map(|job| of_task(model, pool, mix, job, solo[job])));
        warnings.extend(mix.on(node).filter_map(|job| row_not_followed(model, pool, mix, job)));
    }
    warnings
}

fn row_not_followed(model: &Model, pool: &Pool, mix: &Mix, job: usize) -> Option<Warning> {
    let name = pool.task(&mix.jobs[job].source)?.name.clone();
    let (row, _) = model.adjacent_rows(mix, job).into_iter().find(|(row, _)| is_outlier(row))?;
    Some(Warning::RowNotFollowed { name, measured: row.measured, modelled: row.modelled })
}

fn of_task(model: &Model, pool: &Pool, mix: &Mix, job: usize, solo: f64) -> Option<Warning> {
    let (task, copies) = (pool.task(&mix.jobs[job].source)?, mix.jobs[job].copies());
    let is_heavy = || copies * solo > LIGHT_LOAD * pool.memory.table(model.values()).peak();
    let needs_curve = || copies > 1.0 && pool.stored.saturated && is_heavy();
    let warning = if task.misfit > LARGE_MISFIT {
        Warning::BadlyFitted
    } else if !task.measured_alone {
        Warning::NeverAlone
    } else if task.most_copies <= 1 && needs_curve() {
        Warning::NeverScaled
    } else {
        return None;
    };
    Some(warning(task.name.clone()))
}
