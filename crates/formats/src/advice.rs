//! The answer to "who slows whom among my programs, how many copies should run, and where?".

use serde::Serialize;

use crate::plan::{Arrangement, Count};
use crate::prediction::{Prediction, TaskPrediction};
use crate::resource::Cost;
use crate::units::{Bytes, CpuId, Interval};

/// All that is said and drawn about a user's programs on one machine.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// One copy of each program, all together. Its warnings are those of the whole advice, each once.
    #[serde(flatten)]
    pub together: Prediction,
    /// The machine's name. Empty where the profile has none.
    pub machine: String,
    /// Its physical cores.
    pub cores: u32,
    /// Whether it has hardware threads for one copy of each program at once.
    pub fits_at_once: bool,
    /// The slowdown that no advised copy should pass.
    pub max_slowdown: f64,
    /// The programs, in the order asked.
    pub programs: Vec<ProgramAdvice>,
    /// The index of the program that one neighbour slows most. `None` if none is clearly slowed.
    pub most_slowed: Option<usize>,
    /// The best places for one copy of each program. `None` for a single program.
    pub placement: Option<Arrangement>,
    /// The mixes that were really run.
    pub coruns: Vec<Corun>,
    /// What they say of the predictions.
    pub check: Check,
    /// The measurements that would narrow the intervals.
    pub remedies: Vec<Remedy>,
}

/// The answers for one program.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProgramAdvice {
    /// Its name.
    pub name: String,
    /// Its row of the matrix: one copy beside one of each program, itself too, in the order asked.
    pub beside: Vec<Pair>,
    /// The index in `beside` of the neighbour that slows it most. `None` if no pair fits the machine.
    pub worst_neighbour: Option<usize>,
    /// How many copies to run. `None` if not even one fits the machine.
    pub copies: Option<Copies>,
    /// How it runs with less cache. `None` if its task file shows nothing of that.
    pub cache_curve: Option<CacheCurve>,
}

/// A program beside one neighbour. Both slowdowns are `None` if the two do not fit the machine.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pair {
    /// The neighbour's name.
    pub neighbour: String,
    /// With both under one last-level cache, where they fit there.
    pub packed: Option<Slowdown>,
    /// With both spread as `predict` spreads them, on a machine with several last-level caches.
    pub spread: Option<Slowdown>,
}

/// A predicted slowdown and its causes.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slowdown {
    /// A copy's rate alone over its rate in the mix.
    pub slowdown: f64,
    /// Where a new measurement should fall.
    pub slowdown_interval: Interval,
    /// What each kind of resource adds to it, the largest first.
    pub costs: Vec<Cost>,
}

/// Copies of one program, with the machine to themselves and a core for each thread.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Copies {
    /// The copies to run: `most_copies`, or fewer where a co-run was slower than predicted.
    pub advised: Count,
    /// The CPUs of each of them. Empty where the profile names none.
    pub cpus: Vec<Vec<CpuId>>,
    /// The measured slowdown over the predicted one, where `advised` allows for that. The slowdown
    /// and the throughput in `advised` are still the model's.
    pub correction: Option<f64>,
    /// The most copies whose predicted slowdown is within the limit.
    pub most_copies: Count,
    /// The most copies whose whole interval is within the limit. One copy alone always is.
    pub safe_copies: u32,
    /// The fewest copies that get 95% of the best throughput. `None` if throughput still climbs
    /// when the cores run out.
    pub knee: Option<Count>,
    /// From one copy to as many as there are cores for. On a large machine some counts are skipped.
    pub curve: Vec<Throughput>,
}

/// The work that a number of copies get done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Throughput {
    /// How many.
    pub copies: u32,
    /// Their work, where one copy alone gets 1 done.
    pub throughput: f64,
    /// Where a new measurement of it should fall.
    pub throughput_interval: Interval,
}

/// A program alone, with a part of the last-level cache.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CacheCurve {
    /// Whether the data determine it. If not, only the intervals mean anything.
    pub identified: bool,
    /// From a small part of the cache to all that a program can use of it.
    pub points: Vec<CachePoint>,
}

/// A program in a cache of one size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CachePoint {
    /// The size.
    pub cache_bytes: Bytes,
    /// Its time there over its time with the whole cache, on an idle memory.
    pub slowdown: f64,
    /// The 90% interval of that.
    pub slowdown_interval: Interval,
}

/// A mix that was really run.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Corun {
    /// Its tasks, neighbours that were not timed included.
    pub tasks: Vec<CorunTask>,
}

/// One task of a co-run, measured beside predicted.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CorunTask {
    /// The prediction for the CPUs that it ran on, with `measured_slowdown` and `noise` if it was timed.
    #[serde(flatten)]
    pub prediction: TaskPrediction,
    /// What its measurement says of the prediction.
    pub check: Check,
    /// Whether it lies outside its interval by no more than noise could explain.
    pub within_noise: bool,
    /// Whether every repeat was disturbed.
    pub disturbed: bool,
    /// Whether the profile was fitted on this mix, so that agreement proves nothing.
    pub fitted: bool,
}

/// What measurements say of their predictions. Of several, the greatest stands for all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Check {
    /// Nothing was measured.
    #[default]
    Unchecked,
    /// Inside the interval, but disturbed or fitted on.
    Inconclusive,
    /// Inside the interval.
    Inside,
    /// Below the interval.
    Faster,
    /// Above the interval.
    Slower,
}

/// A measurement that would narrow some programs' intervals.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Remedy {
    /// The programs.
    pub names: Vec<String>,
    /// Why their intervals are wide, and what to measure.
    pub advice: String,
}

impl ProgramAdvice {
    /// The pair in which it is slowed most.
    pub fn worst_pair(&self) -> Option<&Pair> {
        self.beside.get(self.worst_neighbour?)
    }
}

impl Pair {
    /// The slowdown with the two as close together as they fit.
    pub fn closest(&self) -> Option<&Slowdown> {
        self.packed.as_ref().or(self.spread.as_ref())
    }
}

impl From<&TaskPrediction> for Slowdown {
    fn from(task: &TaskPrediction) -> Self {
        let TaskPrediction { slowdown, slowdown_interval, .. } = *task;
        Self { slowdown, slowdown_interval, costs: task.costs.clone() }
    }
}
