//! One service centre, under any discipline and any distribution of work.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use rand::Rng;

use super::random::Random;

/// Who is taken from the waiting room when a place in service comes free.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Arrival,
    Random,
}

/// Jobs that share a rate evenly, up to a number of places, and a waiting room for the others.
///
/// Its clocks restart whenever it empties. A visit is therefore timed to full precision even if
/// the rest of the network is 10¹² times slower.
pub(crate) struct Station<Job, Rate> {
    /// The work done in a unit of time, given the number of jobs held.
    rate: Rate,
    places: usize,
    order: Order,
    serving: BinaryHeap<Visit<Job>>,
    waiting: VecDeque<Visit<Job>>,
    /// The time since it was last empty.
    clock: f64,
    /// The work that a job in service throughout that time would have received.
    progress: f64,
    /// The rate at which `progress` grows.
    speed: f64,
}

struct Visit<Job> {
    job: Job,
    arrived: f64,
    /// The work that it needs while it waits, and the `progress` that completes it once in service.
    work: f64,
}

impl<Job, Rate: Fn(f64) -> f64> Station<Job, Rate> {
    pub(crate) fn new(rate: Rate, places: usize, order: Order) -> Self {
        let (serving, waiting) = Default::default();
        Self { rate, places, order, serving, waiting, clock: 0.0, progress: 0.0, speed: 0.0 }
    }

    pub(crate) fn held(&self) -> usize {
        self.serving.len() + self.waiting.len()
    }

    /// The time until the next completion, if nothing arrives. Infinite when empty.
    pub(crate) fn until_next(&self) -> f64 {
        let left = |next: &Visit<Job>| (next.work - self.progress).max(0.0) / self.speed;
        self.serving.peek().map_or(f64::INFINITY, left)
    }

    /// Lets time pass, up to the next completion.
    pub(crate) fn advance(&mut self, time: f64) {
        if !self.serving.is_empty() {
            self.clock += time;
            self.progress += time * self.speed;
        }
    }

    pub(crate) fn arrive(&mut self, job: Job, work: f64) {
        let visit = Visit { job, arrived: self.clock, work };
        if self.serving.len() < self.places {
            self.start(visit);
        } else {
            self.waiting.push_back(visit);
        }
        self.share_out();
    }

    /// Takes out the job that completes next, with the time that it spent here.
    pub(crate) fn depart(&mut self, random: &mut Random) -> Option<(Job, f64)> {
        let done = self.serving.pop()?;
        let sojourn = self.clock - done.arrived;
        let next = if self.order == Order::Random && !self.waiting.is_empty() {
            self.waiting.swap_remove_back(random.random_range(0..self.waiting.len()))
        } else {
            self.waiting.pop_front()
        };
        if let Some(visit) = next {
            self.start(visit);
        }
        self.share_out();
        Some((done.job, sojourn))
    }

    fn start(&mut self, visit: Visit<Job>) {
        self.serving.push(Visit { work: self.progress + visit.work, ..visit });
    }

    fn share_out(&mut self) {
        if self.serving.is_empty() {
            (self.clock, self.progress) = (0.0, 0.0);
        } else {
            self.speed = (self.rate)(self.held() as f64) / self.serving.len() as f64;
        }
    }
}

/// Reversed, so that the heap gives the first to complete.
impl<Job> Ord for Visit<Job> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.work.total_cmp(&self.work)
    }
}

impl<Job> PartialOrd for Visit<Job> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<Job> PartialEq for Visit<Job> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<Job> Eq for Visit<Job> {}
