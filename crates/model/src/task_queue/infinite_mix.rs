//! The birth-death chain of Infinite Mix, for every number of cores in one pass.

use super::queue::{Contention, TaskQueue};

/// The means for one stable number of cores.
pub(super) struct Pool {
    pub(super) running_time: f64,
    pub(super) waiting_time: f64,
    pub(super) waiting_probability: f64,
}

impl Pool {
    pub(super) fn response_time(&self) -> f64 {
        self.running_time + self.waiting_time
    }
}

impl TaskQueue {
    pub(super) fn stretches(&self) -> Box<dyn Iterator<Item = f64> + '_> {
        match &self.contention {
            Contention::SharedFraction(p) => {
                Box::new(stretches(*p).take(self.max_cores() as usize))
            }
            Contention::Stretch(table) => Box::new(table.iter().copied()),
        }
    }

    /// The pools of 1, 2, ... cores. An unstable one is `None`.
    ///
    /// As in Erlang's recursion, it carries the chain cut off at n tasks, whose figures are
    /// probabilities and cannot overflow, and adds the geometric tail of waiting tasks to it.
    pub(super) fn pools(&self) -> impl Iterator<Item = Option<Pool>> {
        let (mut full, mut running) = (1.0, 0.0);
        (1u32..).zip(self.stretches()).map(move |(cores, stretch)| {
            let cores = f64::from(cores);
            let load = self.arrival_rate / (self.service_rate * cores / stretch);
            let odds = load * full;
            full = odds / (1.0 + odds);
            running = (running + cores * odds) / (1.0 + odds);
            (load < 1.0).then(|| {
                let tail = full * load / (1.0 - load);
                let time = |tasks: f64| tasks / (1.0 + tail) / self.arrival_rate;
                Pool {
                    running_time: time(running + cores * tail),
                    waiting_time: time(tail / (1.0 - load)),
                    waiting_probability: (full + tail) / (1.0 + tail),
                }
            })
        })
    }
}

/// s(1), s(2), and so on without end, for a shared fraction from 0 to 1.
///
/// It is the cycle time of the machine-repairman model with think time 1 − p and demand p.
pub fn stretches(shared_fraction: f64) -> impl Iterator<Item = f64> {
    let mut at_resource = 0.0;
    (1u64..).map(move |active| {
        let stretch = 1.0 + shared_fraction * at_resource;
        at_resource = active as f64 * shared_fraction * (1.0 + at_resource) / stretch;
        stretch
    })
}
