//! The bus, cycle by cycle. It shares no mathematics with the chain that it checks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;

use super::bus::{Case, Limit, Performance};
use crate::simulation::{BATCHES, Random, Ratio, WARM_UP_DIVISOR};

pub(super) fn solve(case: Case<'_>, steps: usize, cycles: u64, seed: u64) -> Limit {
    let mut random = Random::seed_from_u64(seed);
    let mut simulator = Simulator::idle(case, &mut random);
    (0..cycles / WARM_UP_DIVISOR).for_each(|_| _ = simulator.tick());
    let mut batches = [Totals::default(); BATCHES];
    for cycle in 0..cycles {
        batches[(cycle * BATCHES as u64 / cycles) as usize].add(simulator.tick());
    }
    // Stalled cycles over working cycles, both summed over the processors.
    let hidden = case.overlap() / f64::from(case.transfer);
    let stalled = |batch: Totals| batch.blocked - batch.transferring * hidden;
    let working = |batch: Totals| batch.cycles * f64::from(case.bus.processors) - stalled(batch);
    let requests = batches.map(|batch| working(batch) / case.bus.think_cycles);
    let wait = Ratio::of(&batches.map(stalled), &requests);
    let busy: f64 = batches.iter().map(|batch| batch.busy).sum();
    Limit {
        steady: case.performance(wait.value, busy / cycles as f64),
        wait_cycles_interval: Some(wait.interval()),
        transient: transient(case, steps, cycles, &mut random),
    }
}

/// The mean of many runs from an idle bus, which together cost about as much as `cycles` cycles.
fn transient(case: Case<'_>, steps: usize, cycles: u64, random: &mut Random) -> Vec<Performance> {
    if steps == 0 {
        return Vec::new();
    }
    let mut totals = vec![Totals::default(); steps];
    for _ in 0..cycles.div_ceil(steps as u64 + u64::from(case.bus.processors)) {
        let mut simulator = Simulator::idle(case, random);
        totals.iter_mut().for_each(|total| total.add(simulator.tick()));
    }
    let mean = |total: &Totals| {
        let runs = total.cycles;
        case.cycle(total.blocked / runs, total.transferring / runs, total.busy / runs)
    };
    totals.iter().map(mean).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    Idle,
    Transfer,
    WriteBack,
}

/// Sums over cycles.
#[derive(Clone, Copy, Default)]
struct Totals {
    cycles: f64,
    blocked: f64,
    transferring: f64,
    busy: f64,
}

impl Totals {
    fn add(&mut self, (blocked, activity): (u32, Activity)) {
        self.cycles += 1.0;
        self.blocked += f64::from(blocked);
        self.transferring += f64::from(activity == Activity::Transfer);
        self.busy += f64::from(activity != Activity::Idle);
    }
}

struct Simulator<'a> {
    case: Case<'a>,
    random: &'a mut Random,
    now: u64,
    /// The first cycle in which each thinking processor is blocked again.
    thinking: BinaryHeap<Reverse<u64>>,
    activity: Activity,
    cycles_left: u32,
}

impl<'a> Simulator<'a> {
    fn idle(case: Case<'a>, random: &'a mut Random) -> Self {
        let (thinking, activity) = (BinaryHeap::new(), Activity::Idle);
        let mut simulator = Self { case, random, now: 0, thinking, activity, cycles_left: 0 };
        (0..case.bus.processors).for_each(|_| simulator.think());
        simulator
    }

    /// Sets a processor thinking, for a geometric number of cycles.
    fn think(&mut self) {
        let rate = -(-self.case.asking()).ln_1p();
        let silent = (self.random.sample::<f64, _>(Exp1) / rate) as u64;
        self.thinking.push(Reverse(silent.saturating_add(self.now + 1)));
    }

    /// Runs one cycle, and returns the processors that were blocked in it and what the bus did.
    fn tick(&mut self) -> (u32, Activity) {
        let bus = self.case.bus;
        while self.thinking.peek().is_some_and(|&Reverse(blocks)| blocks <= self.now) {
            self.thinking.pop();
        }
        if self.cycles_left == 0 {
            let served = self.activity == Activity::Transfer;
            if served {
                self.think();
            }
            (self.activity, self.cycles_left) =
                if served && self.random.random_bool(bus.write_back_probability) {
                    (Activity::WriteBack, bus.memory_cycles)
                } else if self.thinking.len() < bus.processors as usize {
                    (Activity::Transfer, self.case.transfer)
                } else {
                    (Activity::Idle, 1)
                };
        }
        self.cycles_left -= 1;
        self.now += 1;
        (bus.processors - self.thinking.len() as u32, self.activity)
    }
}
