//! Core Shared, and the approaches between it and Infinite Mix, by event simulation.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;
use serde::Serialize;

use super::queue::{Contention, TaskQueue};
use super::solution::Solution;
use crate::error::{Error, count, whole};
use crate::simulation::{
    BATCHES, MAX_LENGTH, Order, Percentiles, Random, Ratio, Station, Thinning, WARM_UP_DIVISOR,
};

/// The settings of a simulation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simulation {
    /// A task does this many equal slices, each private and then shared. One is Core Shared, and
    /// many come close to Infinite Mix.
    pub slices: u32,
    /// Tasks to count.
    pub tasks: u64,
    /// The same seed gives the same result.
    pub seed: u64,
}

impl Default for Simulation {
    fn default() -> Self {
        Self { slices: 1, tasks: 1_000_000, seed: 0 }
    }
}

/// The estimates from a simulation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SimulatedSolution {
    /// The means. The stretch and the highest stable rate are exact: a pool that is always full
    /// is insensitive to the order of its tasks' work.
    #[serde(flatten)]
    pub means: Solution,
    /// The 90% interval of the mean response time.
    pub mean_response_time_interval: [f64; 2],
    /// The distribution of the response time.
    pub response_time_percentiles: Option<Percentiles>,
}

impl TaskQueue {
    /// Simulates the queue event by event.
    pub fn simulate(&self, cores: u32, settings: &Simulation) -> Result<SimulatedSolution, Error> {
        let exact = self.solve(cores)?;
        let Contention::SharedFraction(shared_fraction) = self.contention else {
            return Err(Error::new("stretch", "given", "shared_fraction in a simulation"));
        };
        count("slices", settings.slices.into(), 65_536)?;
        whole("tasks", settings.tasks, 100, MAX_LENGTH / u64::from(settings.slices))?;

        let mut pool = Pool::new(self, shared_fraction, cores, settings);
        (0..settings.tasks / WARM_UP_DIVISOR).for_each(|_| _ = pool.complete_one());
        let thinning = Thinning::new(settings.tasks);
        let (mut responses, mut counts) = ([0.0; BATCHES], [0.0; BATCHES]);
        let (mut waiting, mut running, mut waited, mut kept) = (0.0, 0.0, 0.0, Vec::new());
        for number in 0..settings.tasks {
            let task = pool.complete_one();
            let batch = (number * BATCHES as u64 / settings.tasks) as usize;
            responses[batch] += task.waiting + task.running;
            counts[batch] += 1.0;
            waiting += task.waiting;
            running += task.running;
            waited += f64::from(task.waiting > 0.0);
            if thinning.keeps(&mut pool.random) {
                kept.push(task.waiting + task.running);
            }
        }
        let (response, tasks) = (Ratio::of(&responses, &counts), settings.tasks as f64);
        let means = Solution {
            mean_response_time: response.value,
            mean_waiting_time: waiting / tasks,
            waiting_probability: waited / tasks,
            utilisation: running / tasks * self.arrival_rate / f64::from(cores),
            ..exact
        };
        Ok(SimulatedSolution {
            means,
            mean_response_time_interval: response.interval(),
            response_time_percentiles: Percentiles::of(&mut kept),
        })
    }
}

struct Task {
    /// The work in each slice.
    slice: f64,
    slices_left: u32,
    /// The time that it waited for a core, and that it has run so far.
    waiting: f64,
    running: f64,
}

struct Pool<'a> {
    queue: &'a TaskQueue,
    shared_fraction: f64,
    cores: usize,
    slices: u32,
    /// Tasks in their private part, each at full speed.
    private: Station<Task, fn(f64) -> f64>,
    /// Tasks in their shared part, which split a speed of 1.
    shared: Station<Task, fn(f64) -> f64>,
    /// When each waiting task arrived.
    line: VecDeque<f64>,
    /// The time since the line was last empty.
    clock: f64,
    until_arrival: f64,
    random: Random,
}

impl<'a> Pool<'a> {
    fn new(queue: &'a TaskQueue, shared_fraction: f64, cores: u32, settings: &Simulation) -> Self {
        Self {
            queue,
            shared_fraction,
            cores: cores as usize,
            slices: settings.slices,
            private: Station::new(|held| held, usize::MAX, Order::Arrival),
            shared: Station::new(|_| 1.0, usize::MAX, Order::Arrival),
            line: VecDeque::new(),
            clock: 0.0,
            until_arrival: 0.0,
            random: Random::seed_from_u64(settings.seed),
        }
    }

    /// Runs until a task ends.
    fn complete_one(&mut self) -> Task {
        loop {
            self.fill_cores();
            let (private, shared) = (self.private.until_next(), self.shared.until_next());
            let step = self.until_arrival.min(private).min(shared);
            self.private.advance(step);
            self.shared.advance(step);
            self.until_arrival -= step;
            self.clock = if self.line.is_empty() { 0.0 } else { self.clock + step };
            if step == shared {
                let Some((mut task, time)) = self.shared.depart(&mut self.random) else { continue };
                task.running += time;
                task.slices_left -= 1;
                if task.slices_left == 0 {
                    return task;
                }
                self.start_slice(task);
            } else if step == private {
                let Some((mut task, time)) = self.private.depart(&mut self.random) else {
                    continue;
                };
                task.running += time;
                let work = task.slice * self.shared_fraction;
                self.shared.arrive(task, work);
            } else {
                self.line.push_back(self.clock);
                self.until_arrival = self.random.sample::<f64, _>(Exp1) / self.queue.arrival_rate;
            }
        }
    }

    fn fill_cores(&mut self) {
        while self.private.held() + self.shared.held() < self.cores
            && let Some(arrived) = self.line.pop_front()
        {
            let work = self.random.sample::<f64, _>(Exp1) / self.queue.service_rate;
            let (slice, waiting) = (work / f64::from(self.slices), self.clock - arrived);
            self.start_slice(Task { slice, slices_left: self.slices, waiting, running: 0.0 });
        }
    }

    fn start_slice(&mut self, task: Task) {
        let work = task.slice * (1.0 - self.shared_fraction);
        self.private.arrive(task, work);
    }
}
