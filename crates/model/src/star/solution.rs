//! What is known about a solved network.

use serde::Serialize;

use super::network::{Core, Network};

/// What each method finds. All else follows from it.
pub(super) struct Equilibrium {
    pub(super) cores: Vec<CoreMeans>,
    pub(super) queue: Option<Vec<f64>>,
}

/// Means for one copy of a core.
pub(super) struct CoreMeans {
    pub(super) throughput: f64,
    pub(super) at_home: f64,
    pub(super) in_memory: f64,
    /// The memory's work for it in a unit of time, which is w·X in the long run.
    pub(super) work: f64,
}

/// A network in its steady state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// One copy of each of the network's cores, in the same order.
    pub cores: Vec<CoreSolution>,
    /// The memory.
    pub memory: MemorySolution,
}

/// Means for one core.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CoreSolution {
    /// How many cores these figures each describe.
    pub copies: u32,
    /// X: requests completed in a unit of time.
    pub throughput: f64,
    /// Its throughput alone over its throughput here.
    pub slowdown: f64,
    /// X / (λ·min(C, m)).
    pub utilisation: f64,
    /// Tokens in the core.
    pub tokens_at_home: f64,
    /// Tokens in the memory that are not being served.
    pub waiting: f64,
    /// Tokens being served, each counted by its share of the unloaded rate.
    pub in_service: f64,
    /// The time that a request spends in the memory.
    pub latency: f64,
}

/// Means for the memory.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MemorySolution {
    /// Requests completed in a unit of time, over all cores.
    pub throughput: f64,
    /// The work done, over the most that it can do.
    pub utilisation: f64,
    /// Tokens that are not being served.
    pub waiting: f64,
    /// Tokens being served.
    pub in_service: f64,
    /// Entry k is the probability that it holds k tokens. The fluid method has none.
    pub queue_length_distribution: Option<Vec<f64>>,
}

impl Solution {
    /// `solo` holds each core's throughput when it has the memory to itself.
    pub(super) fn new(network: &Network, found: Equilibrium, solo: &[f64]) -> Self {
        let unloaded_rate = network.memory.unloaded_rate();
        let cores: Vec<CoreSolution> = (network.cores.iter().zip(&found.cores).zip(solo))
            .map(|((core, means), &solo)| CoreSolution::new(core, means, solo, unloaded_rate))
            .collect();
        let total = |of: fn(&CoreSolution, &CoreMeans) -> f64| -> f64 {
            let each = cores.iter().zip(&found.cores);
            each.map(|(solved, means)| f64::from(solved.copies) * of(solved, means)).sum()
        };
        let memory = MemorySolution {
            throughput: total(|solved, _| solved.throughput),
            utilisation: total(|_, means| means.work) / network.memory.peak_rate(),
            waiting: total(|solved, _| solved.waiting),
            in_service: total(|solved, _| solved.in_service),
            queue_length_distribution: found.queue,
        };
        Self { cores, memory }
    }
}

impl MemorySolution {
    /// The fewest tokens that the memory stays within for `share` of the time, if that is known.
    pub fn queue_length_quantile(&self, share: f64) -> Option<usize> {
        let mut below = 0.0;
        for (tokens, probability) in self.queue_length_distribution.as_ref()?.iter().enumerate() {
            below += probability;
            if below >= share {
                return Some(tokens);
            }
        }
        None
    }
}

impl CoreSolution {
    fn new(core: &Core, means: &CoreMeans, solo: f64, unloaded_rate: f64) -> Self {
        let served = means.work / unloaded_rate;
        // A difference in the last digits is rounding, not a queue.
        let in_service =
            if served < means.in_memory * (1.0 - 1e-11) { served } else { means.in_memory };
        Self {
            copies: core.copies,
            throughput: means.throughput,
            slowdown: solo / means.throughput,
            utilisation: means.throughput / core.peak_rate(),
            tokens_at_home: means.at_home,
            waiting: means.in_memory - in_service,
            in_service,
            latency: means.in_memory / means.throughput,
        }
    }
}
