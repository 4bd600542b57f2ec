//! A program and its probes in pairs on the machine, as residuals of a fit.

use contend_formats::cache::{CacheEvidence, CacheProbe};
use contend_formats::task::TaskFile;
use contend_model::cache::MissCurve;

use crate::Error;
use crate::deal::{Dealer, Hand, MAX_CORES, Place};
use crate::fit::estimate::{Param, Problem, Scale};
use crate::fit::network::model::{Demand, Job, Model, Pool, Source};
use crate::fit::programs::model::{Behaviour, Caches, ErrorScale, Lineup, Setting};
use crate::fit::programs::priors::PROBED_ERROR;
use crate::fit::programs::unknowns::Unknown;
use crate::stats::{log_scatter, mean, median};

/// The stall share of a stream at full speed. It only scales a small correction.
const STREAM_STALL_SHARE: f64 = 0.7;
/// A stream is given the demand that draws its measured traffic, in so many steps of at most this factor.
const MATCHING_STEPS: usize = 4;
const MAX_MATCHING_FACTOR: f64 = 1.5;
/// The scatter of a slowdown where neither repeats nor runs alone show one.
const ASSUMED_SCATTER: f64 = 0.03;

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
pub(super) struct Probing<'a> {
    pub(super) model: &'a Model,
    pub(super) caches: &'a Caches,
    pub(super) place: Place,
    pub(super) program: Unknown,
    pub(super) probe_setting: Setting,
    pub(super) probe_cost: Param,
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
        let cores = probe.cores.min(MAX_CORES);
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
            let scale = ErrorScale::new(scatter / (repeats.len() as f64).sqrt(), PROBED_ERROR);
            Some((side, scale, scale.of(median(repeats.iter().copied())?)))
        });
        let observed: Vec<_> = observed.collect();
        let mut inputs = vec![self.probe_cost, self.program.parameters.recency];
        if matches!(pair.parties[0], Party::Program) {
            inputs.extend(self.program.parameters.inputs());
        }
        let scales = vec![Scale::Fixed(PROBED_ERROR); observed.len()];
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

    pub(super) fn add_probes<'p>(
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
pub(super) fn scatter_of_runs(task: &TaskFile) -> Option<f64> {
    let is_timed = task.run_seconds.iter().all(|&seconds| seconds > 0.0);
    log_scatter(&task.run_seconds)
        .filter(|_| is_timed)
        .map(|scatter| scatter * std::f64::consts::SQRT_2)
}

/// The scatter of the program's slowdown from one repeat to the next.
pub(super) fn scatter(task: &TaskFile, cache: &CacheEvidence) -> f64 {
    let of_repeats = pooled_scatter(cache.probes.iter().map(|probe| &probe.slowdowns));
    of_repeats.or(scatter_of_runs(task)).unwrap_or(ASSUMED_SCATTER)
}
