//! The estimates that come of a simulation.

use serde::Serialize;

use super::method::Method;
use super::network::{Core, MAX_EXACT_TOKENS, Network, total_tokens};
use super::settings::{Simulation, Times};
use super::simulator::{self, Counts};
use super::solution::{CoreMeans, CoreSolution, Equilibrium, MemorySolution, Solution};
use crate::error::{Error, whole};
use crate::simulation::{MAX_LENGTH, Percentiles, Ratio};

/// The estimates from a simulation.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SimulatedSolution {
    /// One copy of each of the network's cores, in the same order.
    pub cores: Vec<SimulatedCore>,
    /// The memory.
    pub memory: MemorySolution,
    /// The requests that were counted.
    pub requests: u64,
}

/// The estimates for one core.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SimulatedCore {
    /// Its means. If it completed no request, its slowdown and latency are not finite.
    #[serde(flatten)]
    pub means: CoreSolution,
    /// The requests that all its copies completed.
    pub requests: u64,
    /// The 90% interval of its throughput.
    pub throughput_interval: [f64; 2],
    /// The 90% interval of its slowdown.
    pub slowdown_interval: [f64; 2],
    /// The distribution of its requests' time in the memory.
    pub latency_percentiles: Option<Percentiles>,
}

/// Fewer rounds than this for each token leave the start-up in the estimates.
const MIN_ROUNDS: u64 = 20;

impl Network {
    /// Simulates the network event by event.
    pub fn simulate(&self, settings: &Simulation) -> Result<SimulatedSolution, Error> {
        self.validate()?;
        self.limit_tokens(MAX_EXACT_TOKENS, "a simulation")?;
        let tokens = total_tokens(&self.cores);
        let requests = settings.requests.unwrap_or((100 * tokens).max(1_000_000));
        whole("requests", requests, MIN_ROUNDS * tokens, MAX_LENGTH)?;

        let mut counts = simulator::run(&self.memory, &self.cores, settings, requests);
        let solo: Vec<Ratio> =
            self.cores.iter().map(|core| self.simulated_alone(core, settings, requests)).collect();
        let solo_values: Vec<f64> = solo.iter().map(|ratio| ratio.value).collect();
        let solution = Solution::new(self, self.averages(&counts), &solo_values);
        let cores = solution.cores.into_iter().enumerate().map(|(kind, means)| {
            let throughput = counts.throughput(kind, means.copies);
            SimulatedCore {
                means,
                requests: counts.kinds[kind].completed.iter().sum::<f64>() as u64,
                throughput_interval: throughput.interval(),
                slowdown_interval: solo[kind].over(throughput).interval(),
                latency_percentiles: Percentiles::of(&mut counts.kinds[kind].latencies),
            }
        });
        Ok(SimulatedSolution { cores: cores.collect(), memory: solution.memory, requests })
    }

    /// A core's throughput alone: exact if times are exponential, and otherwise from a shorter run.
    fn simulated_alone(&self, core: &Core, settings: &Simulation, requests: u64) -> Ratio {
        if [settings.core_times, settings.memory_times] == [Times::Exponential; 2] {
            return Ratio { value: self.alone(core, Method::Exact), half_width: 0.0 };
        }
        let share = (requests / self.cores.len() as u64).max(MIN_ROUNDS * u64::from(core.tokens));
        simulator::run(&self.memory, &[Core { copies: 1, ..*core }], settings, share)
            .throughput(0, 1)
    }

    fn averages(&self, counts: &Counts) -> Equilibrium {
        let time: f64 = counts.durations.iter().sum();
        let means = self.cores.iter().enumerate().map(|(index, core)| {
            let kind = &counts.kinds[index];
            // Scaled to the core's tokens, since visits in progress at the two ends are cut off.
            let total = (kind.time_at_home + kind.time_in_memory).max(f64::MIN_POSITIVE);
            let tokens_for = |part: f64| f64::from(core.tokens) * part / total;
            CoreMeans {
                throughput: counts.throughput(index, core.copies).value,
                at_home: tokens_for(kind.time_at_home),
                in_memory: tokens_for(kind.time_in_memory),
                work: tokens_for(kind.work),
            }
        });
        let queue = counts.time_holding.iter().map(|holding| holding / time).collect();
        Equilibrium { cores: means.collect(), queue: Some(queue) }
    }
}
