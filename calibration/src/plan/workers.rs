//! Sizes a pool of workers with the task queue, whose stretches are the network's own slowdowns.

use contend_formats::plan::{Pool, Workers};
use contend_model::task_queue::{Contention, TaskQueue};

use super::question::Arrivals;
use crate::Error;
use crate::predict::Task;
use crate::stats::largest;

/// The response time asked for by default, as a multiple of the run time alone.
const DEFAULT_TARGET: f64 = 2.0;

/// `throughputs` is the work that 1, 2, ... busy workers get done, where one alone gets 1 done.
pub(super) fn size(
    arrivals: &Arrivals,
    task: &Task,
    throughputs: &[f64],
) -> Result<Workers, Error> {
    let run_seconds = arrivals.run_seconds_of(task)?;
    let target_seconds = arrivals.target_seconds.unwrap_or(DEFAULT_TARGET * run_seconds);
    let stretch = (1u32..).zip(throughputs).map(|(busy, work)| f64::from(busy) / work);
    let queue = TaskQueue {
        arrival_rate: arrivals.rate,
        service_rate: 1.0 / run_seconds,
        contention: Contention::Stretch(stretch.collect()),
    };
    let pool = |workers: Result<u32, contend_model::Error>| match workers
        .and_then(|workers| queue.solve(workers))
    {
        Ok(solution) => Ok(Some(Pool {
            workers: solution.cores,
            response_seconds: solution.mean_response_time,
            utilisation: solution.utilisation,
        })),
        Err(error) if error.is_overload() => Ok(None),
        Err(error) => {
            Err(Error::Question(format!("cannot count workers for {:?}: {error}", task.name())))
        }
    };
    let needed = pool(queue.fewest_cores(target_seconds))?;
    let keeps_up = |(_, work): &(u32, &f64)| **work > arrivals.rate * run_seconds;
    let stable = (1u32..).zip(throughputs).filter(keeps_up).map(|(workers, _)| pool(Ok(workers)));
    let stable: Vec<Pool> = stable.filter_map(Result::transpose).collect::<Result<_, _>>()?;
    Ok(Workers {
        arrival_rate: arrivals.rate,
        run_seconds,
        target_seconds,
        max_arrival_rate: largest(throughputs.iter().copied()).unwrap_or(0.0) / run_seconds,
        fewest_stable: stable.first().copied(),
        needed,
        best_response_seconds: stable.iter().map(|pool| pool.response_seconds).reduce(f64::min),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sized(rate: f64, target_seconds: f64, throughputs: &[f64]) -> Workers {
        let arrivals =
            Arrivals { rate, run_seconds: Some(2.0), target_seconds: Some(target_seconds) };
        size(&arrivals, &Task::Named("job".into()), throughputs).unwrap()
    }

    #[test]
    fn without_contention_it_is_erlangs_queue() {
        // An offered load of 2 waits with probability 4/9 on 3 servers, and 4/23 on 4.
        let workers = sized(1.0, 2.5, &[1.0, 2.0, 3.0, 4.0, 5.0]);
        let (stable, needed) = (workers.fewest_stable.unwrap(), workers.needed.unwrap());
        assert_eq!((stable.workers, needed.workers), (3, 4));
        assert!((stable.response_seconds - (2.0 + 8.0 / 9.0)).abs() < 1e-9);
        assert!((needed.response_seconds - (2.0 + 4.0 / 23.0)).abs() < 1e-9);
    }

    #[test]
    fn what_is_out_of_reach_is_an_answer() {
        let full_at_three = [1.0, 1.8, 2.2, 2.1, 1.9];
        let slow = sized(1.0, 2.5, &full_at_three);
        assert_eq!((slow.fewest_stable.unwrap().workers, slow.needed), (3, None));
        assert_eq!(slow.best_response_seconds, Some(slow.fewest_stable.unwrap().response_seconds));
        let swamped = sized(1.2, 100.0, &full_at_three);
        assert_eq!((swamped.fewest_stable, swamped.max_arrival_rate), (None, 1.1));
    }
}
