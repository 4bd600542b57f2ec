//! The most probable miss curve of a program, given the probes and miss counts in its task file.

use std::sync::Arc;

use contend_formats::cache::{CacheEvidence, CacheProbe};
use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::task::{Source, TaskFile};
use contend_formats::topology::Spread;

use super::occupant::Occupant;
use super::probing::{Probing, scatter, scatter_of_runs};
use super::starts::starts;
use crate::Error;
use crate::deal::Place;
use crate::fit::estimate::{Estimate, Parameters, Prior, Problem};
use crate::fit::network::model::{Model, Pool};
use crate::fit::network::priors::TYPICAL_WRITE_SHARE;
use crate::fit::programs::Programs;
use crate::fit::programs::model::{Caches, Setting};
use crate::fit::programs::priors::{PROBED, PROBED_ERROR};
use crate::fit::programs::unknowns::{Unknown, believe_programs};
use crate::predict::program::credible_stall_share;
use crate::predict::request::width;
use crate::stats::noise_of_interval;

/// A miss costs the reporter the idle latency less that of a hit. It costs less where the cores share
/// the cache only part of the time, as a guest's do.
const REPORTER_COST_SHARE: f64 = 0.85;
const REPORTER_COST_SIGMA: f64 = 0.7;
/// Simulated misses leave out prefetches and the OS kernel, and follow strict LRU.
const MISS_COUNT_SIGMA: f64 = 0.5;
/// GB/s of misses that no slowdown could show.
const NEGLIGIBLE_GBS: f64 = 0.01;
/// Stall counters also count waits for caches, and miss waits that overlap work.
const STALL_COUNTER_SIGMA: f64 = 0.5;
/// Slowdowns on a machine of its own repeat within a third of this.
const DRIFTING_SCATTER: f64 = 0.06;
/// `corun` gives the median of five rounds, which scatters this part as much as one round.
const CORUN_NOISE_SHARE: f64 = 0.55;

/// Whether a task file shows anything of a miss curve.
pub(in crate::predict) fn has_evidence(task: &TaskFile) -> bool {
    let is_timed = |probe: &CacheProbe| !probe.slowdowns.is_empty();
    task.cache
        .as_ref()
        .is_some_and(|cache| cache.misses.len() > 1 || cache.probes.iter().any(is_timed))
}

/// Adds what instruments counted of the program alone.
fn add_counts(problem: &mut Problem, task: &TaskFile, cache: &CacheEvidence, program: Unknown) {
    let inputs = program.parameters.inputs();
    let off = |modelled: f64, counted: f64| {
        ((modelled + NEGLIGIBLE_GBS) / (counted + NEGLIGIBLE_GBS)).ln()
    };
    for counted in &cache.misses {
        let (mb, gbs) = (counted.cache_bytes.0 as f64 / 1e6, counted.fetched_gbs.0);
        problem.believe(&inputs, MISS_COUNT_SIGMA, move |at| {
            off(program.behaviour(at).misses_in(mb), gbs)
        });
    }
    if cache.misses.is_empty() && task.source != Source::Probes {
        let (gbs, sigma) = (task.bandwidth_gbs.0, noise_of_interval(task.bandwidth_interval));
        problem.believe(&inputs, sigma.unwrap_or(1.0).hypot(MISS_COUNT_SIGMA / 2.0), move |at| {
            off(program.setting.traffic(program.behaviour(at).solo_misses), gbs)
        });
    }
}

fn add_stall_share(problem: &mut Problem, counted: Option<f64>, program: Unknown) {
    if let Some(counted) = counted.filter(|share| *share > 0.0) {
        let stall = program.parameters.stall_share;
        problem.believe(&[stall], STALL_COUNTER_SIGMA, move |at| (stall.value(at) / counted).ln());
    }
}

/// Weighs a task file's evidence, for a program that uses the memory of `site`. `programs` are those
/// of the profile, whose runs of a task with the same name count too. `None` if nothing fits.
pub(in crate::predict) fn infer(
    task: &TaskFile,
    (model, pool, caches): (&Model, &Pool, &Caches),
    programs: Option<&Programs>,
    site: Site,
) -> Result<Option<Occupant>, Error> {
    let Some(cache) = &task.cache else { return Ok(None) };
    let (at, write_share) = (model.values(), task.write_share.unwrap_or(TYPICAL_WRITE_SHARE));
    let cache_mb = caches.mb_on(task.conditions.machine.as_ref(), cache.cache_bytes);
    let setting =
        |width, write_share| Setting::new(pool, at, caches, width, write_share).in_cache(cache_mb);
    // A memory may have no cores of its own.
    let sites = model.wiring.cores.sites();
    let site = if sites.contains(&site) { site } else { sites.first().copied().unwrap_or(site) };
    let cost =
        Prior::around(REPORTER_COST_SHARE * pool.memory.latency.value(at), REPORTER_COST_SIGMA);
    let mut found: Vec<(Unknown, Estimate)> = Vec::new();
    for start in starts(cache, setting(width(task), write_share)) {
        let mut parameters = Parameters::default();
        let program =
            Unknown::program(&mut parameters, &task.name, start, setting(width(task), write_share));
        let probing = Probing {
            model,
            caches,
            place: Place::at(site, Spread::new(Some(1), Some(1))),
            program,
            probe_setting: setting(1, 0.0),
            probe_cost: parameters.add(ParameterKey::MissCost, cost),
        };
        let mut problem = Problem::new(&parameters, PROBED_ERROR);
        let table = programs.filter(|_| width(task) == 1);
        if table
            .and_then(|table| table.believe(&mut problem, &task.name, program.parameters))
            .is_none()
        {
            believe_programs(&mut problem, PROBED, &[program], &[program]);
        }
        add_counts(&mut problem, task, cache, program);
        add_stall_share(&mut problem, credible_stall_share(task, model, pool), program);
        probing.add_probes(&mut problem, task, cache, pool)?;
        found.extend(problem.solve().map(|estimate| (program, estimate)));
    }
    let best = found.into_iter().max_by(|a, b| a.1.evidence.total_cmp(&b.1.evidence));
    let noise = CORUN_NOISE_SHARE * scatter(task, cache).max(scatter_of_runs(task).unwrap_or(0.0));
    Ok(best.map(|(program, estimate)| Occupant {
        unknown: program,
        estimate: Arc::new(estimate),
        noise,
        seconds: Some(task.seconds).filter(|&seconds| seconds > 0.0),
        as_victim: None,
        as_neighbour: None,
        is_from_table: false,
        has_drifted: cache.sliced || scatter(task, cache) > DRIFTING_SCATTER,
    }))
}
