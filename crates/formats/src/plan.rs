//! The answer to "how many fit, and which go together?".

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::{Origin, Site};
use crate::prediction::Placed;
use crate::units::{CacheId, CpuId, Interval};

/// How many copies of each task fit, and where a set of jobs should run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Plan {
    /// The slowdown that no copy should pass.
    pub max_slowdown: f64,
    /// The machines, in the order asked.
    pub machines: Vec<PlannedMachine>,
    /// The jobs, all placed at once.
    pub placement: Arrangement,
    /// The measurements that would narrow the intervals.
    pub advice: Vec<String>,
    /// Where the answers lie outside what was measured.
    pub warnings: Vec<String>,
}

/// One machine, and what it holds of each task.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PlannedMachine {
    /// Its name in this plan.
    pub name: String,
    /// Where its profile's figures came from.
    pub origin: Origin,
    /// The cores that jobs may use.
    pub cores: u32,
    /// Their hardware threads that jobs may use.
    pub threads: u32,
    /// Each task that can run on it, with the machine to itself.
    pub tasks: Vec<Capacity>,
}

/// How many copies of a task to run, when nothing else runs on the machine.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Capacity {
    /// The task.
    pub name: String,
    /// The most copies that there are cores for.
    pub room: u32,
    /// The most copies whose predicted slowdown is within the limit.
    pub most_copies: Count,
    /// The most copies whose whole interval is within the limit. `None` if not even one's is.
    pub safe_copies: Option<Count>,
    /// The copies that get the most work done.
    pub best_throughput: Count,
    /// The fewest copies that get 95% of that work done.
    pub near_best_throughput: Count,
    /// The workers for an arrival rate, where one was given.
    pub workers: Option<Workers>,
    /// What sibling threads add. `None` where they make room for no further copy, or a copy needs them.
    pub siblings: Option<Siblings>,
}

/// A task on every hardware thread, beside the same task on one thread of every core.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Siblings {
    /// The copies that fill the cores.
    pub without: Count,
    /// The copies that fill the hardware threads.
    pub with: Count,
    /// The throughput with siblings over that without.
    pub gain: f64,
    /// Where a new measurement of the gain should fall.
    pub gain_interval: Interval,
    /// Whether they are worth using. `None` if the interval allows both answers.
    pub worthwhile: Option<bool>,
}

/// A number of copies of one task, and how they run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Count {
    /// How many.
    pub copies: u32,
    /// Where they run.
    pub placement: Vec<Placed>,
    /// The slowdown of the copy that is slowed most.
    pub slowdown: f64,
    /// Where a new measurement of it should fall.
    pub slowdown_interval: Interval,
    /// The work that all get done, where one copy alone gets 1 done.
    pub throughput: f64,
}

/// The size of a pool of workers, each of which runs one job at a time.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Workers {
    /// Jobs that arrive per second.
    pub arrival_rate: f64,
    /// The mean time that a job takes alone.
    pub run_seconds: f64,
    /// The mean time from a job's arrival to its end that is asked for.
    pub target_seconds: f64,
    /// The most jobs per second that any number of workers can finish.
    pub max_arrival_rate: f64,
    /// The fewest workers that keep up. `None` if no number does.
    pub fewest_stable: Option<Pool>,
    /// The fewest workers that meet the target. `None` if no number does.
    pub needed: Option<Pool>,
    /// The least mean response time of any number of workers.
    pub best_response_seconds: Option<f64>,
}

/// A number of workers that keeps up with the arrivals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Pool {
    /// How many.
    pub workers: u32,
    /// The mean time from a job's arrival to its end.
    pub response_seconds: f64,
    /// The mean share of the workers that run a job.
    pub utilisation: f64,
}

/// A set of jobs, placed so that the worst slowdown is least.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Arrangement {
    /// How many jobs there are.
    pub jobs: u32,
    /// The rounds that they run in, one after another.
    pub rounds: u32,
    /// The slowdown of the job that is slowed most.
    pub worst_slowdown: f64,
    /// The same when the jobs are dealt to the nodes in turn. `None` if they do not fit that way.
    pub round_robin_slowdown: Option<f64>,
    /// The same when each round's jobs fill one cache of their site after another. `None` where no
    /// site has several.
    pub packed_slowdown: Option<f64>,
    /// Whether it is proved that no placement in as many rounds has a lower worst slowdown.
    pub proved_optimal: bool,
    /// The jobs, by machine, round and site.
    pub groups: Vec<JobGroup>,
}

/// The copies of one task that run at one site in one round.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct JobGroup {
    /// The task.
    pub name: String,
    /// How many copies.
    pub copies: u32,
    /// The name of their machine.
    pub machine: String,
    /// Their round, from 1.
    pub round: u32,
    /// Where they run.
    pub site: Site,
    /// The further sites of copies that are too wide for one.
    pub other_sites: Vec<Site>,
    /// Their CPUs. Empty where the profile names none.
    pub cpus: Vec<CpuId>,
    /// Their last-level caches. Empty where the profile has no topology.
    pub caches: Vec<CacheId>,
    /// Whether any of their threads has a busy sibling.
    pub shares_cores: bool,
    /// A copy's rate alone at this site over its rate here, averaged over the copies.
    pub slowdown: f64,
    /// The same for the copy that is slowed most. It is higher where links are loaded unevenly.
    pub worst_slowdown: f64,
    /// Where a new measurement should fall.
    pub slowdown_interval: Interval,
    /// A copy's run time here, for a program.
    pub seconds: Option<f64>,
    /// The commands that together start the copies.
    pub launches: Vec<Launch>,
    /// The folder to start them in.
    pub directory: Option<String>,
}

/// One process to start: the words of `pinning`, then those of `command`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Launch {
    /// `taskset` or `numactl`, with its arguments.
    pub pinning: Vec<String>,
    /// The program and its arguments. Empty where the task's command is not known.
    pub command: Vec<String>,
}

impl Plan {
    /// Whether the placement slows some job by more than the limit.
    pub fn exceeds_limit(&self) -> bool {
        self.placement.worst_slowdown > self.max_slowdown
    }
}

impl Capacity {
    /// Whether the cores run out before the limit on slowdown is reached.
    pub fn is_limited_by_cores(&self) -> bool {
        self.most_copies.copies == self.room
    }
}
