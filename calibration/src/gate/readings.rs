//! The metrics that a profile or a task file holds.

use std::collections::{BTreeMap, HashSet};

use contend_formats::machine::{Origin, Site};
use contend_formats::measurements::Family;
use contend_formats::profile::{FamilyScore, Observation, Parameter, Point, Profile, Quantity};
use contend_formats::resource::Resource;
use contend_formats::task::{Source, TaskFile};
use contend_formats::verdict::{Better, Measure, Metric, Role};

use super::comparable::{is_dealt_differently, is_pooled};
use super::run::Run;
use crate::Error;
use crate::predict::{Placement, Predictor, Request, Task};
use crate::stats::{median, noise_of_interval, noise_of_median};

/// Less traffic counts as this much. Starting a process moves a few MB, and not the same few each time.
pub(super) const MIN_TRAFFIC_GB: f64 = 0.01;

/// Copies of a program on a profiled machine.
#[derive(Debug, Clone)]
pub struct Crowd {
    /// The machine.
    pub predictor: Predictor,
    /// How many copies run.
    pub copies: u32,
}

/// One metric of one run.
#[derive(Debug, Clone)]
pub(super) struct Reading {
    /// Its name, unit, direction and role.
    pub(super) metric: Metric,
    pub(super) value: f64,
    /// The relative standard error within the run, or 0 where it is unknown.
    pub(super) noise: f64,
    /// The relative standard deviation of one sample within the run, or 0.
    pub(super) scatter: f64,
    /// The kind of experiment, where it is a direct measurement of a machine.
    pub(super) family: Option<Family>,
    /// Whether another run may well leave it out, as the planner places points around the knee.
    pub(super) may_lapse: bool,
    /// Whether the true value may be higher, as for a link that was never filled.
    pub(super) is_lower_bound: bool,
    /// Whether its own run found it lower than its like, as one slow link among several.
    pub(super) is_below_its_like: bool,
    /// The values that `value` is the geometric mean of, where it was measured more than once.
    pub(super) repeats: Vec<f64>,
}

impl Reading {
    fn new(measure: Measure, subject: &str, unit: &str, better: Better, value: f64) -> Self {
        let (subject, unit) = (subject.into(), unit.into());
        let metric = Metric {
            measure,
            subject,
            unit,
            better: Some(better),
            role: Role::Supporting,
            ..Metric::default()
        };
        Self {
            metric,
            value,
            noise: 0.0,
            scatter: 0.0,
            family: None,
            may_lapse: false,
            is_lower_bound: false,
            is_below_its_like: false,
            repeats: Vec::new(),
        }
    }

    fn with_role(mut self, role: Role) -> Self {
        self.metric.role = role;
        self
    }

    /// With the noise of a median of `samples`.
    fn with_noise(self, noise: Option<f64>, samples: usize) -> Self {
        let noise = noise.filter(|noise| noise.is_finite()).unwrap_or(0.0).clamp(0.0, 1.0);
        Self { noise, scatter: (noise * (samples.max(1) as f64).sqrt()).min(1.0), ..self }
    }

    pub(super) fn is_usable(&self) -> bool {
        let min = if self.metric.measure == Measure::ModelError { 0.0 } else { f64::MIN_POSITIVE };
        (min..=f64::MAX).contains(&self.value)
    }
}

/// The readings of a run that can be set beside `current`. Those of a program take its name.
pub(super) fn of(run: &Run, current: &Run, crowd: Option<&Crowd>) -> Result<Vec<Reading>, Error> {
    let mut readings = match (run, current) {
        (Run::Machine(profile), Run::Machine(current)) => of_machine(profile, current),
        (Run::Machine(profile), Run::Task(_)) => of_machine(profile, profile),
        (Run::Task(task), _) => of_program(task, current.name(), crowd)?,
    };
    let mut named = HashSet::new();
    readings.retain(|reading| reading.is_usable() && named.insert(reading.metric.name()));
    Ok(readings)
}

fn of_machine(profile: &Profile, current: &Profile) -> Vec<Reading> {
    let planned = profile.conditions.origin != Origin::Imported;
    let mut max_copies: BTreeMap<(&str, Site), u32> = BTreeMap::new();
    for observation in
        profile.observations.iter().filter(|observation| observation.family == Family::Cores)
    {
        let max = max_copies.entry((&observation.task, observation.site)).or_default();
        *max = observation.cores.max(*max);
    }
    let dealt_differently = is_dealt_differently(profile, current);
    let mut readings = Vec::new();
    for observation in &profile.observations {
        let Observation { task, site, cores, family, beside, .. } = observation;
        let is_solo = *cores == 1 && beside.is_empty();
        let at_an_end = *family == Family::Cores
            && (*cores == 1 || max_copies.get(&(task, *site)) == Some(cores));
        // One core and all cores are the same cores, however they are dealt.
        if dealt_differently && !is_solo && !at_an_end {
            continue;
        }
        let may_lapse = planned && (!at_an_end || is_pooled(observation, current));
        readings
            .extend(observed(observation, planned).map(|reading| Reading { may_lapse, ..reading }));
    }
    if dealt_differently {
        // Its fit took the links for the memory, so what it derived describes something else.
        return readings;
    }

    let typical = median(readings.iter().map(|reading| reading.scatter)).unwrap_or(0.0);
    let derived = (profile.points.iter().filter_map(slowdown))
        .chain(profile.parameters.iter().filter_map(parameter))
        .chain(profile.resources.iter().filter_map(capacity))
        .chain(profile.validation.iter().map(model_error));
    // What is worked out from measurements is no steadier than they are.
    readings.extend(
        derived.map(|reading| Reading { scatter: reading.scatter.max(typical), ..reading }),
    );
    readings
}

/// Cache levels and shared lines depend on where the system happens to put pages and threads.
fn is_erratic(family: Family) -> bool {
    matches!(family, Family::Levels | Family::Sharing)
}

pub(super) fn observed(observation: &Observation, planned: bool) -> impl Iterator<Item = Reading> {
    let role = match observation.family {
        Family::Cores | Family::Mix => Role::Required,
        family if is_erratic(family) && planned => Role::Shown,
        _ if planned => Role::Supporting,
        _ => Role::Required,
    };
    let latency = observation.latency_ns.map(|time| {
        Reading::new(Measure::Latency, &observation.label, "ns", Better::Lower, time.0)
    });
    // Elsewhere a chase's bandwidth only repeats its latency.
    let has_traffic = latency.is_none() || !planned || observation.family == Family::Load;
    let bandwidth = Reading::new(
        Measure::Bandwidth,
        &observation.label,
        "GB/s",
        Better::Higher,
        observation.bandwidth_gbs.0,
    );
    // A paced load's bandwidth is what was asked for, and not a finding.
    let bandwidth = bandwidth.with_role(if planned && observation.family == Family::Load {
        Role::Shown
    } else {
        role
    });
    let readings = has_traffic
        .then_some(bandwidth)
        .into_iter()
        .chain(latency.map(|latency| latency.with_role(role)));
    readings.map(move |reading| Reading {
        family: Some(observation.family),
        ..reading.with_noise(observation.noise, observation.repeats)
    })
}

fn slowdown(point: &Point) -> Option<Reading> {
    let reading = Reading::new(Measure::Slowdown, &point.label, "×", Better::Lower, point.measured);
    (point.quantity == Quantity::Slowdown && !is_erratic(point.family))
        .then(|| reading.with_noise(point.noise, 1))
}

fn parameter(parameter: &Parameter) -> Option<Reading> {
    let value = parameter.value.filter(|_| parameter.identified)?;
    let mut subject = parameter.name.clone();
    subject.extend(parameter.task.iter().map(|task| format!(" of {task}")));
    if let Some(site) = parameter.site.filter(|&site| site != Site::default()) {
        subject += &format!("@{site:#}");
    }
    let better = parameter.key().and_then(|key| key.definition().better);
    let mut reading =
        Reading::new(Measure::Parameter, &subject, &parameter.unit, Better::Lower, value);
    reading.metric.better = better;
    // A task's parameters restate its measurements, through timings that are far less steady.
    let role =
        if better.is_some() && parameter.task.is_none() { Role::Supporting } else { Role::Shown };
    Some(reading.with_role(role).with_noise(noise_of_interval(parameter.interval), 1))
}

/// A bound counts too: a link that no baseline could fill has regressed if it now fills lower.
fn capacity(resource: &Resource) -> Option<Reading> {
    let gbs = resource.known_capacity()?;
    let reading = Reading::new(Measure::Capacity, &resource.name, "GB/s", Better::Higher, gbs.0);
    let reading = reading.with_noise(noise_of_interval(resource.capacity.interval), 1);
    Some(Reading {
        is_lower_bound: !resource.capacity.identified,
        is_below_its_like: resource.is_slow(),
        ..reading
    })
}

fn model_error(score: &FamilyScore) -> Reading {
    Reading::new(Measure::ModelError, score.family.name(), "", Better::Lower, score.mean_error)
        .with_role(if is_erratic(score.family) { Role::Shown } else { Role::Supporting })
        .with_noise(score.noise, 1)
}

fn of_program(task: &TaskFile, name: &str, crowd: Option<&Crowd>) -> Result<Vec<Reading>, Error> {
    let timed = |reading: Reading| {
        reading.with_noise(noise_of_median(&task.run_seconds), task.run_seconds.len())
    };
    let run_time = Reading::new(Measure::RunTime, name, "s", Better::Lower, task.seconds);
    let mut readings = vec![timed(run_time).with_role(Role::Required)];
    // Probes give only a bound, which is the machine's and not the program's.
    if task.source == Source::Probes {
        return Ok(readings);
    }
    // Bytes, and not a rate: a program that moves the same bytes sooner has improved.
    let (unit, seconds) = if task.seconds > 0.0 { ("GB", task.seconds) } else { ("GB/s", 1.0) };
    let traffic = (task.bandwidth_gbs.0 * seconds).max(MIN_TRAFFIC_GB);
    readings.push(
        Reading::new(Measure::Traffic, name, unit, Better::Lower, traffic)
            .with_role(Role::Required),
    );
    if let Some(Crowd { predictor, copies }) = crowd {
        let task = Task::Program(Box::new(task.clone()));
        let request = Request { task, copies: *copies, placement: Placement::default() };
        let subject = format!("{name}:{copies}");
        let predicted = predictor.predict(&[request])?.tasks.into_iter();
        readings.extend(predicted.map(|task| {
            timed(Reading::new(Measure::Slowdown, &subject, "×", Better::Lower, task.slowdown))
        }));
    }
    Ok(readings)
}
