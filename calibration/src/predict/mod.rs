//! Predicts how a mix of tasks runs, from a profile.

mod bounds;
mod doubt;
pub(crate) mod placement;
pub(crate) mod program;
pub(crate) mod resolve;
mod warnings;

use contend_formats::machine::{Origin, Site};
use contend_formats::prediction::{Limit, Placed, Prediction, TaskPrediction};
use contend_formats::profile::{Parameter, Profile};
use contend_formats::task::TaskFile;
use contend_formats::units::{Gbs, Interval};

pub use self::bounds::traffic_from_probes;
use self::doubt::Doubts;
use self::placement::Floor;
pub use self::placement::Placement;
use self::program::Program;
use self::resolve::Resolved;
use crate::Error;
use crate::fit::network::fitted::{self, Job, Network};

/// Far above any machine.
const MOST_CORES: u64 = 65_536;

/// Something to run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Task {
    /// A task that the profile holds.
    Named(String),
    /// A user's program.
    Program(Box<TaskFile>),
}

impl Task {
    /// The name shown for it.
    pub fn name(&self) -> &str {
        match self {
            Self::Named(name) => name,
            Self::Program(file) => &file.name,
        }
    }

    /// The cores that one copy keeps busy.
    pub fn cores(&self) -> u32 {
        match self {
            Self::Named(_) => 1,
            Self::Program(file) => program::cores_of(file),
        }
    }
}

/// Copies of one task in a mix.
#[derive(Debug, Clone)]
pub struct Request {
    /// What runs.
    pub task: Task,
    /// How many copies.
    pub copies: u32,
    /// Where they run.
    pub placement: Placement,
}

/// A profile, ready to answer questions.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub(crate) origin: Origin,
    pub(crate) networks: Vec<Network>,
    pub(crate) floor: Floor,
}

/// One request's copies at one site.
struct Share {
    request: usize,
    placed: Placed,
    resolved: Resolved,
}

impl Predictor {
    /// Fails if the profile holds no whole network.
    pub fn new(profile: &Profile) -> Result<Self, Error> {
        let networks: Option<Vec<Network>> = profile.networks.iter().map(Network::open).collect();
        let networks = networks.filter(|networks| !networks.is_empty()).ok_or_else(|| {
            Error::Question(
                "the profile's network is missing or damaged; make it again with `contend fit \
                 measurements.csv` or `contend calibrate`"
                    .into(),
            )
        })?;
        Ok(Self { origin: profile.conditions.origin, networks, floor: Floor::of(profile) })
    }

    /// A program's `lambda` and `tokens` on this machine.
    pub fn describe(&self, task: &TaskFile) -> Vec<Parameter> {
        let network = &self.networks[0];
        let parameters = Program::infer(task, network).map(|program| program.parameters(network));
        let own = |parameter| Parameter { task: Some(task.name.clone()), ..parameter };
        parameters.into_iter().flatten().map(own).collect()
    }

    /// Each task's slowdown when all run together.
    pub fn predict(&self, requests: &[Request]) -> Result<Prediction, Error> {
        self.predict_with(requests, |request, site| {
            resolve::resolve(&self.networks, &requests[request].task, site)
        })
    }

    /// The same, where `resolve` gives the rates of the request with an index at a site.
    pub(crate) fn predict_with(
        &self,
        requests: &[Request],
        resolve: impl Fn(usize, Site) -> Result<Resolved, Error>,
    ) -> Result<Prediction, Error> {
        let mut floor = self.floor.clone();
        let shares = Self::place(requests, &mut floor, resolve)?;
        let blank = |request: &Request| TaskPrediction {
            name: request.task.name().into(),
            copies: request.copies,
            slowdown_interval: Interval::between(0.0, 0.0),
            ..TaskPrediction::default()
        };
        let mut prediction = Prediction {
            origin: self.origin,
            tasks: requests.iter().map(blank).collect(),
            warnings: floor.overfull().collect(),
        };
        for (index, network) in self.networks.iter().enumerate() {
            let here: Vec<&Share> =
                shares.iter().filter(|share| share.resolved.network == index).collect();
            if !here.is_empty() {
                solve(network, &here, &mut prediction);
            }
        }
        for (task, request) in prediction.tasks.iter_mut().zip(requests) {
            // The shares' weights may not add up to exactly 1.
            task.slowdown = (task.slowdown * 1e12).round() / 1e12;
            if let Task::Program(file) = &request.task {
                task.seconds = (file.seconds > 0.0).then_some(file.seconds * task.slowdown);
            }
        }
        let mut said = std::collections::HashSet::new();
        prediction.warnings.retain(|warning| said.insert(warning.clone()));
        Ok(prediction)
    }

    fn place(
        requests: &[Request],
        floor: &mut Floor,
        resolve: impl Fn(usize, Site) -> Result<Resolved, Error>,
    ) -> Result<Vec<Share>, Error> {
        if let Some(empty) = requests.iter().find(|request| request.copies == 0) {
            return Err(Error::Question(format!(
                "{:?} has 0 copies; give at least 1",
                empty.task.name()
            )));
        }
        let cores: u64 =
            requests.iter().map(|r| u64::from(r.copies) * u64::from(r.task.cores())).sum();
        if cores > MOST_CORES {
            return Err(Error::Question(format!(
                "the mix needs {cores} cores, and the limit is {MOST_CORES}; ask for fewer copies"
            )));
        }
        // Tasks that are tied to a place take their cores first.
        let mut order: Vec<(usize, &Request)> = requests.iter().enumerate().collect();
        order.sort_by_key(|(_, request)| {
            (request.placement.node.is_none(), request.placement.class.is_none())
        });
        let mut shares = Vec::new();
        for (request, Request { task, copies, placement }) in order {
            for placed in floor.place(*placement, *copies, task.cores())? {
                shares.push(Share { request, placed, resolved: resolve(request, placed.site)? });
            }
        }
        Ok(shares)
    }
}

/// Adds the shares on one memory to their tasks' averages.
fn solve(network: &Network, shares: &[&Share], prediction: &mut Prediction) {
    let mix: Vec<Job> =
        shares.iter().map(|share| share.resolved.job(share.placed.copies)).collect();
    let members: Vec<&Resolved> = shares.iter().map(|share| &share.resolved).collect();
    let doubts = Doubts::new(network, &mix, &members);
    prediction.warnings.extend(members.iter().filter_map(|member| member.warning.clone()));
    prediction.warnings.extend(warnings::of(network, &mix));
    for (index, (share, job)) in shares.iter().zip(&mix).enumerate() {
        let slowdown = network.slowdown(job, &mix);
        let (Interval(low, high), advice) = doubts.interval(index, slowdown);
        let task = &mut prediction.tasks[share.request];
        let part = f64::from(job.copies) / f64::from(task.copies);
        let add = |sum: Option<f64>, end: Option<f64>| Some(sum? + part * end?);
        task.slowdown += part * slowdown.value;
        task.slowdown_interval =
            Interval(add(task.slowdown_interval.0, low), add(task.slowdown_interval.1, high));
        task.bandwidth_gbs = Gbs(task.bandwidth_gbs.0
            + f64::from(job.copies) * network.solo_traffic(job) / slowdown.value);
        if task.placement.iter().all(|other| other.copies < job.copies) {
            task.limited_by = limit(network, job, &mix, slowdown.value);
            task.advice = advice.map(String::from);
        }
        task.placement.push(share.placed);
    }
}

fn limit(network: &Network, job: &Job, mix: &[Job], slowdown: f64) -> Limit {
    let state = fitted::settle(network.values(), mix);
    let copy = job.copy(network.values());
    let is_full = state.traffic >= 0.85 * network.table().peak() && slowdown >= 1.1;
    let link_is_full = copy.write_share * state.delay.writes >= 0.1;
    if link_is_full || (is_full && network.stored.saturated) {
        Limit::Bandwidth
    } else if copy.sensitivity * (1.0 + state.delay.memory) >= 0.5 * copy.stretch(state.delay) {
        Limit::Latency
    } else {
        Limit::Core
    }
}
