//! The steady state of a task queue, and the cores that a target needs.

use serde::Serialize;

use super::queue::TaskQueue;
use crate::error::{Error, count, positive, rounded};

/// The queue in its steady state.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// n: the cores.
    pub cores: u32,
    /// s(1) to s(n) under Infinite Mix.
    pub stretch: Vec<f64>,
    /// The queue is stable below this arrival rate.
    pub max_arrival_rate: f64,
    /// The mean time from a task's arrival to its end.
    pub mean_response_time: f64,
    /// The part of that time that it waits for a core.
    pub mean_waiting_time: f64,
    /// The share of tasks that find every core busy.
    pub waiting_probability: f64,
    /// The mean share of the cores that run a task.
    pub utilisation: f64,
}

impl TaskQueue {
    /// Solves the queue under Infinite Mix, in which a task's shared work is spread all through it.
    pub fn solve(&self, cores: u32) -> Result<Solution, Error> {
        self.validate()?;
        count("cores", cores.into(), self.max_cores().into())?;
        let stretch: Vec<f64> = self.stretches().take(cores as usize).collect();
        let max_arrival_rate = self.service_rate * f64::from(cores) / stretch[stretch.len() - 1];
        let Some(pool) = self.pools().nth(stretch.len() - 1).flatten() else {
            return Err(self.unstable(max_arrival_rate));
        };
        Ok(Solution {
            cores,
            stretch,
            max_arrival_rate,
            mean_response_time: pool.response_time(),
            mean_waiting_time: pool.waiting_time,
            waiting_probability: pool.waiting_probability,
            utilisation: pool.running_time * self.arrival_rate / f64::from(cores),
        })
    }

    /// The fewest cores that keep the mean response time within `target`.
    ///
    /// If no number does, the error [is an overload](Error::is_overload), and says what can be reached.
    pub fn fewest_cores(&self, target: f64) -> Result<u32, Error> {
        self.validate()?;
        positive("target_response_time", target)?;
        if let Some((cores, _)) = self.response_times().find(|&(_, time)| time <= target) {
            return Ok(cores);
        }
        let Some(best) = self.response_times().map(|(_, time)| time).reduce(f64::min) else {
            let rates =
                (1..).zip(self.stretches()).map(|(cores, stretch)| f64::from(cores) / stretch);
            return Err(self.unstable(self.service_rate * rates.fold(0.0, f64::max)));
        };
        let allowed = format_args!("more than {}, the best on any number of cores", rounded(best));
        Err(Error::number("target_response_time", target, allowed).overload())
    }

    /// Each stable number of cores, with its mean response time.
    fn response_times(&self) -> impl Iterator<Item = (u32, f64)> {
        (1..).zip(self.pools()).filter_map(|(cores, pool)| Some((cores, pool?.response_time())))
    }

    pub(super) fn unstable(&self, max_arrival_rate: f64) -> Error {
        let remedy = match self.response_times().next() {
            Some((cores, _)) => format!("{cores} cores would keep up"),
            None => "no number of cores would keep up".into(),
        };
        let limit = rounded(max_arrival_rate);
        let allowed = format!("less than {limit}, or the queue is unstable ({remedy})");
        Error::number("arrival_rate", self.arrival_rate, allowed).overload()
    }
}
