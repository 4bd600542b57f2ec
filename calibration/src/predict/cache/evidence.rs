//! The most probable miss curve of a program, given the probes and miss counts in its task file.

use std::sync::Arc;

use contend_formats::cache::{CacheEvidence, CacheProbe};
use contend_formats::machine::Site;
use contend_formats::parameter::ParameterKey;
use contend_formats::task::{Source as Instrument, TaskFile};
use contend_formats::topology::Spread;
use contend_model::cache::MissCurve;

use super::occupant::Occupant;
use super::starts::starts;
use crate::Error;
use crate::deal::{Dealer, Hand, Place};
use crate::fit::estimate::{Estimate, Param, Parameters, Prior, Problem, Scale};
use crate::fit::network::model::{Demand, Job, Model, Pool, Source};
use crate::fit::network::priors::TYPICAL_WRITE_SHARE;
use crate::fit::programs::Programs;
use crate::fit::programs::model::{Behaviour, Caches, ErrorScale, Lineup, Setting};
use crate::fit::programs::priors::{self, t};
use crate::fit::programs::unknowns::{Unknown, believe_programs};
use crate::predict::request::width;
use crate::stats::{log_scatter, mean, median, noise_of_interval};

/// The stall share of a stream at full speed. It only scales a small correction.
const STREAM_STALL_SHARE: f64 = 0.7;
/// A stream is given the demand that draws its measured traffic, in so many steps of at most this factor.
const MATCHING_STEPS: usize = 4;
const MAX_MATCHING_FACTOR: f64 = 1.5;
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
/// The scatter of a slowdown where neither repeats nor runs alone show one.
const ASSUMED_SCATTER: f64 = 0.03;
/// `corun` gives the median of five rounds, which scatters this part as much as one round.
const CORUN_NOISE_SHARE: f64 = 0.55;

/// Whether a task file shows anything of a miss curve.
pub(in crate::predict) fn has_evidence(task: &TaskFile) -> bool {
    let is_timed = |probe: &CacheProbe| !probe.slowdowns.is_empty();
    task.cache
        .as_ref()
        .is_some_and(|cache| cache.misses.len() > 1 || cache.probes.iter().any(is_timed))
}

/// One side of a pair that was timed.
#[derive(Debug, Clone, Copy)]
enum Party {
    Program,
    /// `gbs` is what it reads alone.
    Footprint {
        mb: f64,
        gbs: f64,
    },
    Stream {
        cores: u32,
        demand: Demand,
    },
}

/// Two parties under one cache, and each alone.
struct Pair {
    parties: [Party; 2],
    together: Lineup,
    alone: [Lineup; 2],
}

/// The program and its probes on the machine, as they ran.
struct Probing<'a> {
    model: &'a Model,
    caches: &'a Caches,
    place: Place,
    program: Unknown,
    probe_setting: Setting,
    probe_cost: Param,
}

impl Probing<'_> {
    fn lineup(&self, parties: &[Party]) -> Result<Lineup, Error> {
        let wiring = &self.model.wiring;
        let (mut dealer, mut jobs) = (Dealer::new(&wiring.cores), Vec::new());
        for party in parties {
            let Setting { width, write_share, .. } = self.program.setting;
            let (copies, width, demand) = match *party {
                Party::Program => (1, width, Demand::new(1.0, 1.0, write_share, 1.0)),
                Party::Footprint { .. } => (1, 1, Demand::new(1.0, 1.0, 0.0, 1.0)),
                Party::Stream { cores, demand } => (cores, 1, demand),
            };
            let slots = dealer.deal(&Hand { width, ..Hand::of(self.place, copies) })?;
            jobs.push(Job {
                source: Source::Given(demand),
                placement: self.place.placement,
                width,
                slots,
            });
        }
        let lineup = Lineup::of(wiring, self.model.values(), self.caches, &jobs);
        Ok(lineup.with_cache_mb(self.program.setting.cache_mb))
    }

    fn pair(&self, parties: [Party; 2]) -> Result<Pair, Error> {
        let alone = [self.lineup(&parties[..1])?, self.lineup(&parties[1..])?];
        Ok(Pair { parties, together: self.lineup(&parties)?, alone })
    }

    fn party(&self, probe: &CacheProbe, pool: &Pool, fastest_stream: f64) -> Result<Party, Error> {
        let cores = probe.cores.min(crate::deal::MAX_CORES);
        let gbs = probe.alone_gbs.0 / f64::from(cores);
        if let Some(bytes) = probe.footprint_bytes {
            return Ok(Party::Footprint { mb: bytes.0 as f64 / 1e6, gbs });
        }
        let at = self.model.values();
        let weight = pool.memory.ln_weight_of_writes(at, probe.write_share).exp();
        let mut demand =
            Demand::new(gbs, STREAM_STALL_SHARE * gbs / fastest_stream, probe.write_share, weight);
        for _ in 0..MATCHING_STEPS {
            let drawn =
                self.lineup(&[Party::Stream { cores, demand }])?.solve(at, &[None])[0].traffic;
            demand.free *= (gbs / drawn).min(MAX_MATCHING_FACTOR);
        }
        Ok(Party::Stream { cores, demand })
    }

    fn behaviour(&self, party: Party, at: &[f64]) -> Option<Behaviour> {
        match party {
            Party::Program => Some(self.program.behaviour(at)),
            Party::Footprint { mb, gbs } => {
                let mut curve = MissCurve::new(mb, gbs, 1.0, 0.0);
                curve.recency = self.program.parameters.recency.value(at);
                Some(Behaviour::of_probe(curve, self.probe_cost.value(at), self.probe_setting))
            }
            Party::Stream { .. } => None,
        }
    }

    /// Adds the slowdowns of a pair's first party, and those of its second, each with the scatter of one repeat.
    fn add<'p>(&'p self, problem: &mut Problem<'p>, pair: Pair, measured: [(&[f64], f64); 2]) {
        let observed = measured.into_iter().enumerate().filter_map(|(side, (repeats, scatter))| {
            let scale = ErrorScale::new(scatter / (repeats.len() as f64).sqrt(), t("TREL", 0.1));
            Some((side, scale, scale.of(median(repeats.iter().copied())?)))
        });
        let observed: Vec<_> = observed.collect();
        let mut inputs = vec![self.probe_cost, self.program.parameters.recency];
        if matches!(pair.parties[0], Party::Program) {
            inputs.extend(self.program.parameters.inputs());
        }
        let scales = vec![Scale::Fixed(t("TREL", 0.1)); observed.len()];
        problem.add_block(&inputs, scales, move |at| {
            let (machine, behaviours) =
                (self.model.values(), pair.parties.map(|party| self.behaviour(party, at)));
            let together = pair.together.solve(machine, &behaviours);
            let misfit = |&(side, scale, measured): &(usize, ErrorScale, f64)| {
                let alone = pair.alone[side].solve(machine, &behaviours[side..=side])[0];
                scale.of(alone.speed / together[side].speed) - measured
            };
            observed.iter().map(misfit).collect()
        });
    }

    fn add_probes<'p>(
        &'p self,
        problem: &mut Problem<'p>,
        task: &TaskFile,
        cache: &CacheEvidence,
        pool: &Pool,
    ) -> Result<(), Error> {
        let streams = cache.probes.iter().filter(|probe| probe.footprint_bytes.is_none());
        let fastest =
            streams.map(|probe| probe.alone_gbs.0 / f64::from(probe.cores)).fold(0.0, f64::max);
        let reporter =
            cache.reporter().map(|probe| self.party(probe, pool, fastest)).transpose()?;
        let of_reporter =
            pooled_scatter(cache.probes.iter().map(|probe| &probe.reporter_slowdowns))
                .unwrap_or(ASSUMED_SCATTER);
        for probe in &cache.probes {
            let party = self.party(probe, pool, fastest)?;
            let is_alike = |other: &&CacheProbe| {
                other.footprint_bytes.is_some() == probe.footprint_bytes.is_some()
            };
            let own = pooled_scatter(
                cache.probes.iter().filter(is_alike).map(|alike| &alike.own_slowdowns),
            );
            let measured = [
                (&probe.slowdowns[..], scatter(task, cache)),
                (&probe.own_slowdowns[..], own.unwrap_or(of_reporter)),
            ];
            self.add(problem, self.pair([Party::Program, party])?, measured);
            if let Some(reporter) = reporter {
                self.add(
                    problem,
                    self.pair([reporter, party])?,
                    [(&probe.reporter_slowdowns, of_reporter), (&[], 0.0)],
                );
            }
        }
        Ok(())
    }
}

fn pooled_scatter<'a>(repeats: impl Iterator<Item = &'a Vec<f64>>) -> Option<f64> {
    mean(repeats.filter_map(|ratios| Some(log_scatter(ratios)?.powi(2)))).map(f64::sqrt)
}

/// The scatter of the ratio of two whole runs.
fn scatter_of_runs(task: &TaskFile) -> Option<f64> {
    let is_timed = task.run_seconds.iter().all(|&seconds| seconds > 0.0);
    log_scatter(&task.run_seconds)
        .filter(|_| is_timed)
        .map(|scatter| scatter * std::f64::consts::SQRT_2)
}

/// The scatter of the program's slowdown from one repeat to the next.
fn scatter(task: &TaskFile, cache: &CacheEvidence) -> f64 {
    let of_repeats = pooled_scatter(cache.probes.iter().map(|probe| &probe.slowdowns));
    of_repeats.or(scatter_of_runs(task)).unwrap_or(ASSUMED_SCATTER)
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
    if cache.misses.is_empty() && task.source != Instrument::Probes {
        let (gbs, sigma) = (task.bandwidth_gbs.0, noise_of_interval(task.bandwidth_interval));
        problem.believe(&inputs, sigma.unwrap_or(1.0).hypot(MISS_COUNT_SIGMA / 2.0), move |at| {
            off(program.setting.traffic(program.behaviour(at).solo_misses), gbs)
        });
    }
    if let Some(counted) = task.stall_share.filter(|share| *share > 0.0) {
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
    let (at, write_share) =
        (model.values(), task.write_share.unwrap_or(t("TW", TYPICAL_WRITE_SHARE)));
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
        let mut problem = Problem::new(&parameters, t("TREL", 0.1));
        let table = programs.filter(|_| width(task) == 1);
        if table
            .and_then(|table| table.believe(&mut problem, &task.name, program.parameters))
            .is_none()
        {
            believe_programs(&mut problem, priors::on_its_own(), &[program], |_| false);
        }
        add_counts(&mut problem, task, cache, program);
        probing.add_probes(&mut problem, task, cache, pool)?;
        found.extend(problem.solve().map(|estimate| (program, estimate)));
    }
    if t("DBG", 0.0) > 0.0 {
        for (p, e) in &found {
            eprintln!(
                "{} {:.1} {:.3?} pc {:.0}",
                task.name,
                e.evidence,
                p.parameters.inputs().map(|x| x.value(&e.values)),
                e.values[7].exp()
            );
        }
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
    }))
}
