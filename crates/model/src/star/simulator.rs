//! The event loop of the star network.

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;

use super::network::{Core, Memory, total_tokens};
use super::settings::{Discipline, Simulation, Times};
use crate::simulation::{
    BATCHES, Calendar, Order, Random, Ratio, Station, Thinning, WARM_UP_DIVISOR,
};

/// What was counted after the warm-up.
pub(super) struct Counts {
    /// The length of each batch.
    pub(super) durations: [f64; BATCHES],
    /// Entry k is the time for which the memory held k tokens.
    pub(super) time_holding: Vec<f64>,
    pub(super) kinds: Vec<KindCounts>,
}

/// Totals over the copies of one kind of core.
#[derive(Clone, Default)]
pub(super) struct KindCounts {
    pub(super) completed: [f64; BATCHES],
    /// Time summed over tokens.
    pub(super) time_at_home: f64,
    pub(super) time_in_memory: f64,
    /// The memory's work for the requests that it completed.
    pub(super) work: f64,
    pub(super) latencies: Vec<f64>,
}

impl Counts {
    fn new(cores: &[Core]) -> Self {
        Self {
            durations: [0.0; BATCHES],
            time_holding: vec![0.0; total_tokens(cores) as usize + 1],
            kinds: vec![KindCounts::default(); cores.len()],
        }
    }

    pub(super) fn throughput(&self, kind: usize, copies: u32) -> Ratio {
        Ratio::of(&self.kinds[kind].completed.map(|all| all / f64::from(copies)), &self.durations)
    }
}

/// Simulates a valid network until it has counted `requests` requests.
pub(super) fn run(memory: &Memory, cores: &[Core], settings: &Simulation, requests: u64) -> Counts {
    let copies = cores.iter().enumerate().flat_map(|each| (0..each.1.copies).map(move |_| each));
    let homes: Vec<_> = copies
        .map(|(kind, core)| {
            let places = core.capacity.map_or(usize::MAX, |capacity| capacity.ceil() as usize);
            let station = Station::new(|home| core.rate(home), places, Order::Arrival);
            CoreStation { kind, core, station, updated: 0.0 }
        })
        .collect();
    let (places, order) = match settings.discipline {
        Discipline::Sharing => (usize::MAX, Order::Arrival),
        Discipline::Fifo => (memory.places(), Order::Arrival),
        Discipline::Random => (memory.places(), Order::Random),
    };
    let mut simulator = Simulator {
        settings,
        calendar: Calendar::new(homes.len()),
        homes,
        memory: Station::new(|held| memory.rate(held), places, order),
        now: 0.0,
        random: Random::seed_from_u64(settings.seed),
        thinning: Thinning::new(requests),
        counts: Counts::new(cores),
    };
    simulator.start();
    (0..requests / WARM_UP_DIVISOR).for_each(|_| simulator.complete_one(0));
    simulator.catch_up();
    simulator.counts = Counts::new(cores);
    for request in 0..requests {
        simulator.complete_one((request * BATCHES as u64 / requests) as usize);
    }
    simulator.catch_up();
    simulator.counts
}

/// One core.
struct CoreStation<'a, Rate> {
    kind: usize,
    core: &'a Core,
    station: Station<(), Rate>,
    /// When its station was last brought up to date.
    updated: f64,
}

struct Simulator<'a, CoreRate, MemoryRate> {
    settings: &'a Simulation,
    homes: Vec<CoreStation<'a, CoreRate>>,
    /// When each core sends next.
    calendar: Calendar,
    /// Its jobs are the index of a core, and the work that its request needs.
    memory: Station<(usize, f64), MemoryRate>,
    now: f64,
    random: Random,
    thinning: Thinning,
    counts: Counts,
}

impl<CoreRate: Fn(f64) -> f64, MemoryRate: Fn(f64) -> f64> Simulator<'_, CoreRate, MemoryRate> {
    /// Puts every token at home, part of the way through, so that constant times are not in step.
    fn start(&mut self) {
        for (index, home) in self.homes.iter_mut().enumerate() {
            (0..home.core.tokens).for_each(|_| home.station.arrive((), self.random.random()));
            self.calendar.set(index, home.station.until_next());
        }
    }

    /// Runs until the memory completes a request.
    fn complete_one(&mut self, batch: usize) {
        loop {
            let (sends_at, sender) = self.calendar.next();
            let (until_send, until_reply) = (sends_at - self.now, self.memory.until_next());
            if until_reply <= until_send {
                self.pass(until_reply, batch);
                self.now = (self.now + until_reply).min(sends_at);
                return self.reply(batch);
            }
            self.pass(until_send, batch);
            self.now = sends_at;
            self.send(sender);
        }
    }

    fn pass(&mut self, time: f64, batch: usize) {
        self.counts.durations[batch] += time;
        self.counts.time_holding[self.memory.held()] += time;
        self.memory.advance(time);
    }

    fn send(&mut self, index: usize) {
        self.update(index, self.homes[index].station.until_next());
        let work = self.draw(self.settings.memory_times) * self.homes[index].core.weight;
        let home = &mut self.homes[index];
        home.station.depart(&mut self.random);
        self.calendar.set(index, self.now + home.station.until_next());
        self.memory.arrive((index, work), work);
    }

    fn reply(&mut self, batch: usize) {
        let Some(((index, served), latency)) = self.memory.depart(&mut self.random) else { return };
        self.update(index, self.now - self.homes[index].updated);
        let work = self.draw(self.settings.core_times);
        let home = &mut self.homes[index];
        home.station.arrive((), work);
        self.calendar.set(index, self.now + home.station.until_next());
        let kind = &mut self.counts.kinds[home.kind];
        kind.completed[batch] += 1.0;
        kind.time_in_memory += latency;
        kind.work += served;
        if self.thinning.keeps(&mut self.random) {
            kind.latencies.push(latency);
        }
    }

    /// Brings a core, whose last event was `elapsed` ago, up to the present.
    fn update(&mut self, index: usize, elapsed: f64) {
        let home = &mut self.homes[index];
        let elapsed = elapsed.min(home.station.until_next());
        self.counts.kinds[home.kind].time_at_home += elapsed * home.station.held() as f64;
        home.station.advance(elapsed);
        home.updated = self.now;
    }

    fn catch_up(&mut self) {
        for index in 0..self.homes.len() {
            self.update(index, self.now - self.homes[index].updated);
        }
    }

    fn draw(&mut self, times: Times) -> f64 {
        match times {
            Times::Exponential => self.random.sample(Exp1),
            Times::Constant => 1.0,
        }
    }
}
