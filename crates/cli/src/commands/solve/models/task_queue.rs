//! `model = "task-queue"`.

use anyhow::bail;
use contend_model::task_queue::{self, Contention, Simulation};
use contend_reports::solve as view;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answer, Model, one};

/// Tasks that arrive at random and wait for cores that share a resource.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TaskQueue {
    #[schemars(extend("const" = "task-queue"))]
    model: String,
    /// How to solve it.
    #[serde(default)]
    method: Method,
    /// Further methods to set beside it.
    #[serde(default)]
    compare: Vec<Method>,
    /// The cores. Without it, the fewest that meet the target.
    cores: Option<u32>,
    /// p: the share of a task's work that needs the resource.
    shared_fraction: Option<f64>,
    /// In place of it, the slowdown of each task when 1, 2, ... run.
    stretch: Option<Vec<f64>>,
    /// Tasks that arrive in a unit of time.
    arrival_rate: f64,
    /// One over the mean time that a task takes alone.
    service_rate: f64,
    /// The mean response time to find the fewest cores for.
    target_response_time: Option<f64>,
    /// How often a simulated task alternates between private and shared work.
    #[serde(default = "one")]
    slices: u32,
    /// Tasks to simulate.
    tasks: Option<u64>,
    /// The same seed gives the same simulation.
    #[serde(default)]
    seed: u64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(inline)]
enum Method {
    #[default]
    Exact,
    Simulate,
}

impl Model for TaskQueue {
    const COMPARED_FIGURES: &[&str] = &[
        "cores",
        "mean_response_time",
        "mean_response_time_interval",
        "mean_waiting_time",
        "waiting_probability",
        "utilisation",
        "max_arrival_rate",
        "fewest_cores",
    ];

    fn swept_figures(&self) -> Vec<&'static str> {
        vec![if self.cores.is_some() { "mean_response_time" } else { "fewest_cores" }]
    }

    fn answer(&self) -> anyhow::Result<Answer> {
        let Self { arrival_rate, service_rate, .. } = *self;
        let queue =
            task_queue::TaskQueue { arrival_rate, service_rate, contention: self.contention()? };
        let sizing = self.target_response_time.map(|target| (target, queue.fewest_cores(target)));
        let (fewest, verdict) = match sizing {
            None => (None, String::new()),
            Some((target, Ok(cores))) => (Some(cores), view::fewest_cores(target, Ok(cores))),
            Some((target, Err(error))) if error.is_overload() && self.cores.is_some() => {
                (None, view::fewest_cores(target, Err(&error)))
            }
            Some((_, Err(error))) => return Err(error.into()),
        };
        let Some(cores) = self.cores.or(fewest) else {
            bail!("cores is missing; expected it, or a target_response_time to find it from");
        };
        let mut answer = match self.method {
            Method::Exact => {
                let solution = queue.solve(cores)?;
                let text = view::task_queue(&solution, self.shared_fraction);
                Answer::new("task-queue", self.method, solution, &text)?
            }
            Method::Simulate => self.simulate(&queue, cores)?,
        };
        answer.text += &verdict;
        answer.json["fewest_cores"] = fewest.into();
        answer.json["shared_fraction"] = self.shared_fraction.into();
        Ok(answer)
    }
}

impl TaskQueue {
    fn contention(&self) -> anyhow::Result<Contention> {
        Ok(match (self.shared_fraction, &self.stretch) {
            (Some(share), None) => Contention::SharedFraction(share),
            (None, Some(table)) => Contention::Stretch(table.clone()),
            (Some(_), Some(_)) => bail!("shared_fraction and stretch are both given; keep one"),
            (None, None) => bail!(
                "shared_fraction is missing; expected a fraction from 0 to 1, a table named \
                 stretch, or --profile and --task"
            ),
        })
    }

    fn simulate(&self, queue: &task_queue::TaskQueue, cores: u32) -> anyhow::Result<Answer> {
        // The default run costs the same however finely its tasks are sliced.
        let default_tasks =
            (Simulation::default().tasks * 8 / u64::from(self.slices.max(8))).max(1_000);
        let settings = Simulation {
            slices: self.slices,
            tasks: self.tasks.unwrap_or(default_tasks),
            seed: self.seed,
        };
        let solution = queue.simulate(cores, &settings)?;
        let text = view::simulated_task_queue(&solution, self.shared_fraction, self.slices);
        Answer::new("task-queue", self.method, solution, &text)
    }
}
