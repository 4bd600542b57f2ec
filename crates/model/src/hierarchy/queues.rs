//! The open and closed solutions.

use super::topology::{Demand, Hierarchy};
use crate::numeric::bisect;

/// The requests that circulate in a closed model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Population {
    /// n: the requests of each processor.
    pub customers: u32,
    /// Whether they pass through the CPU, as a delay. Without it, all are always in the memory.
    pub cpu_delay: bool,
}

/// A valid hierarchy, with the demand on each of its servers.
pub(super) struct Queues<'a> {
    pub(super) hierarchy: &'a Hierarchy,
    pub(super) demands: Vec<Demand>,
}

/// What each method finds.
pub(super) struct Flow {
    /// One processor's L1 misses in a cycle.
    pub(super) rate: f64,
    /// T: the cycles that a miss spends at each server.
    pub(super) residences: Vec<f64>,
}

impl Demand {
    pub(super) fn utilisation(&self, rate: f64) -> f64 {
        rate * self.shared_by * self.occupied
    }

    /// T, where a visit finds `ahead` services before its own.
    fn residence(&self, ahead: f64) -> f64 {
        if self.cycles == 0.0 { 0.0 } else { self.cycles * (1.0 + ahead) }
    }
}

/// U / (1 − U), and infinite from 1 on.
fn odds(utilisation: f64) -> f64 {
    utilisation / (1.0 - utilisation).max(0.0)
}

impl Queues<'_> {
    /// `variability` is (1 + the squared coefficient of variation of service) / 2.
    pub(super) fn open(&self, variability: f64) -> Flow {
        // A processor is a source of rate mr1/CPI, so a round of it and the memory takes 1/rate.
        let think = self.hierarchy.cpi_infinite / self.hierarchy.miss_rate;
        let ahead = |demand: &Demand, rate| variability * odds(demand.utilisation(rate));
        self.balance(1.0, |memory| think + memory, ahead)
    }

    pub(super) fn schweitzer(&self, population: Population) -> Flow {
        let customers = f64::from(population.customers);
        let ahead = |demand: &Demand, rate| {
            odds(demand.utilisation(rate) * (1.0 - (customers * demand.shared_by).recip()))
        };
        self.balance(customers, |memory| self.round(memory, population), ahead)
    }

    /// Adds the requests of all processors one at a time.
    ///
    /// A visit sees its server's queue as it was with one request less among the processors that
    /// share it. That was as many steps ago as there are such servers.
    pub(super) fn mva(&self, population: Population) -> Flow {
        let processors = self.hierarchy.processors;
        let servers = |demand: &Demand| (f64::from(processors) / demand.shared_by) as usize;
        let mut queues: Vec<Vec<f64>> =
            self.demands.iter().map(|d| vec![0.0; servers(d)]).collect();
        let mut flow = Flow { rate: 0.0, residences: vec![0.0; self.demands.len()] };
        for step in 1..=population.customers as usize * processors as usize {
            for (index, demand) in self.demands.iter().enumerate() {
                flow.residences[index] =
                    demand.residence(queues[index][step % queues[index].len()]);
            }
            let round = self.round(flow.residences.iter().sum(), population);
            flow.rate = step as f64 / f64::from(processors) / round;
            for (demand, past) in self.demands.iter().zip(&mut queues) {
                let slot = step % past.len();
                past[slot] = demand.utilisation(flow.rate) * (1.0 + past[slot]);
            }
        }
        flow
    }

    /// The time of a closed model's round. The CPU is a delay of CPI/mr1, and CPI holds the FCP.
    fn round(&self, memory: f64, population: Population) -> f64 {
        let cpu = self.hierarchy.cpi_infinite / self.hierarchy.miss_rate + memory;
        if population.cpu_delay { memory + cpu } else { memory }
    }

    /// The highest rate at which `customers` requests can go round, given the time of a round
    /// from the time in memory, and the queue that a visit finds at a rate.
    fn balance(
        &self,
        customers: f64,
        round: impl Fn(f64) -> f64,
        ahead: impl Fn(&Demand, f64) -> f64,
    ) -> Flow {
        let ahead = &ahead;
        let residences = |rate| self.demands.iter().map(move |d| d.residence(ahead(d, rate)));
        let too_fast = |rate: f64| rate * round(residences(rate).sum()) > customers;
        let rate = bisect(f64::MIN_POSITIVE, f64::MAX, too_fast).next_down();
        Flow { rate, residences: residences(rate).collect() }
    }
}
