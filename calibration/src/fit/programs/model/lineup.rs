//! Jobs under their caches, and the shares, misses and speeds at which they settle.

use std::collections::BTreeMap;

use contend_model::cache::{MissCurve, Occupant, residence_time, residence_time_near};
use contend_model::network::Solver;

use super::behaviour::Behaviour;
use super::caches::{Cache, Caches};
use crate::deal::{Dealer, Hand, NoSuchPlace};
use crate::fit::network::model::{Circuit, Job, Wiring};

/// The steps in which the caches settle, before each time that the network is solved. The counts are
/// fixed, so that the result is a smooth function of the parameters.
const CACHE_STEPS: [usize; 5] = [0, 2, 3, 3, 3];

/// One cache, and the copies of each job under it.
#[derive(Debug, Clone)]
struct Shared {
    mb: f64,
    copies: Vec<(usize, f64)>,
}

/// Jobs that run together, ready to be solved for any behaviours.
#[derive(Debug, Clone)]
pub(crate) struct Lineup {
    circuit: Circuit,
    caches: Vec<Shared>,
    copies: Vec<f64>,
    /// For each job, the lines that one copy fills for each byte of its traffic, and its first guess of that traffic.
    streams: Vec<(f64, f64)>,
}

/// How one copy of a job runs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// Its misses per unit of work. A job without a miss curve misses throughout, and its unit of
    /// work is a GB of traffic.
    pub(crate) misses: f64,
    /// Its work per unit of time.
    pub(crate) speed: f64,
    pub(crate) traffic: f64,
    /// What queues multiply its stalls by.
    stretch: f64,
}

impl Lineup {
    /// `at` holds the parameters of the machine's network.
    pub(crate) fn of(wiring: &Wiring, at: &[f64], sizes: &Caches, jobs: &[Job]) -> Self {
        let mut under: BTreeMap<Cache, BTreeMap<usize, f64>> = BTreeMap::new();
        for (index, job) in jobs.iter().enumerate() {
            for slot in &job.slots {
                let cache = under.entry(Caches::above(&wiring.cores, slot.group)).or_default();
                *cache.entry(index).or_default() += f64::from(job.width).recip();
            }
        }
        let shared = |(cache, copies): (Cache, BTreeMap<usize, f64>)| Shared {
            mb: sizes.mb(cache),
            copies: copies.into_iter().collect(),
        };
        let stream = |job: &Job| {
            // Only a point of a curve needs the idle latency for its demand.
            let demand = job.source.demand(at, f64::NAN);
            (1.0 - demand.write_share, demand.free * f64::from(job.width))
        };
        Self {
            circuit: Circuit::of(wiring, jobs),
            caches: under.into_iter().map(shared).collect(),
            copies: jobs.iter().map(Job::copies).collect(),
            streams: jobs.iter().map(stream).collect(),
        }
    }

    /// One copy of a job on the empty machine, where its slowdown is taken against.
    pub(crate) fn alone(
        wiring: &Wiring,
        at: &[f64],
        sizes: &Caches,
        job: &Job,
    ) -> Result<Self, NoSuchPlace> {
        let hand = Hand { width: job.width, ..Hand::of(job.placement.into(), 1) };
        let slots = Dealer::new(&wiring.cores).deal(&hand)?;
        Ok(Self::of(wiring, at, sizes, &[Job { slots, ..*job }]))
    }

    /// The same jobs under caches of another size.
    pub(crate) fn with_cache_mb(mut self, mb: f64) -> Self {
        self.caches.iter_mut().for_each(|cache| cache.mb = mb);
        self
    }

    /// Each job's pace. A job without a behaviour keeps the demand that it was given.
    pub(crate) fn solve(&self, at: &[f64], behaviours: &[Option<Behaviour>]) -> Vec<Pace> {
        // A program starts with a cold cache. That decides the matter for one that sweeps its data:
        // slowed by its misses, it may never come round in time to hit.
        let cold = |(behaviour, &(misses, traffic)): (&Option<Behaviour>, _)| {
            let misses = behaviour.map_or(misses, |own| own.curve.misses(0.0));
            Pace {
                misses,
                speed: behaviour.map_or(traffic, |own| own.time(misses).recip()),
                traffic,
                stretch: 1.0,
            }
        };
        let mut paces: Vec<Pace> = behaviours.iter().zip(&self.streams).map(cold).collect();
        let (mut circuit, mut solver) = (self.circuit.clone(), Solver::default());
        let mut times = vec![None; self.caches.len()];
        // Alone, a job's speed does not change its share.
        let steps: &[usize] = if paces.len() == 1 { &[1] } else { &CACHE_STEPS };
        for &cache_steps in steps {
            for _ in 0..cache_steps {
                self.share(behaviours, &mut paces, &mut times);
            }
            for (job, behaviour) in behaviours.iter().enumerate() {
                if let Some(own) = behaviour {
                    circuit.set_demand(job, own.demand(paces[job].misses));
                }
            }
            for (job, traffic) in circuit.solve(at, &mut solver).into_iter().enumerate() {
                paces[job].follow(behaviours[job].as_ref(), traffic / self.copies[job]);
            }
        }
        paces
    }

    /// Shares out each cache at the present speeds, and gives each program the misses and the speed that follow.
    fn share(
        &self,
        behaviours: &[Option<Behaviour>],
        paces: &mut [Pace],
        times: &mut [Option<f64>],
    ) {
        let mut misses = vec![0.0; paces.len()];
        for (cache, time) in self.caches.iter().zip(times) {
            let occupant = |&(job, copies): &(usize, f64)| {
                let Pace { misses, speed, .. } = paces[job];
                let curve = behaviours[job].map_or(MissCurve::stream(misses), |own| own.curve);
                Occupant::new(curve, copies, speed)
            };
            let occupants: Vec<Occupant> = cache.copies.iter().map(occupant).collect();
            let time = *time.insert(match *time {
                Some(last) => residence_time_near(cache.mb, &occupants, last),
                None => residence_time(cache.mb, &occupants),
            });
            for (&(job, copies), own) in cache.copies.iter().zip(&occupants) {
                misses[job] += copies / self.copies[job] * own.curve.misses(time * own.speed);
            }
        }
        for ((pace, behaviour), misses) in paces.iter_mut().zip(behaviours).zip(misses) {
            if let Some(own) = behaviour {
                pace.misses = misses;
                pace.speed = (own.time(misses) + own.stalls(misses) * (pace.stretch - 1.0)).recip();
            }
        }
    }
}

impl Pace {
    /// Its speed, as the traffic that it would draw with the misses that it has alone.
    pub(crate) fn as_traffic(&self, behaviour: Option<&Behaviour>) -> f64 {
        behaviour.map_or(self.traffic, |own| self.traffic * own.solo_misses / self.misses)
    }

    /// Takes the traffic that the network allows.
    fn follow(&mut self, behaviour: Option<&Behaviour>, traffic: f64) {
        (self.traffic, self.speed) = (traffic, traffic);
        if let Some(own) = behaviour {
            self.speed = own.speed(self.misses, traffic);
            let queued = self.speed.recip() - own.time(self.misses);
            self.stretch = (1.0 + queued / own.stalls(self.misses)).max(0.0);
        }
    }
}
