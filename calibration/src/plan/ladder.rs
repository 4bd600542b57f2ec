//! Each number of copies of one task on a machine that runs nothing else.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use contend_formats::plan::Count;
use contend_formats::prediction::Prediction;
use contend_formats::units::Interval;

use super::machine::{Machine, PlacedJob, SOLVER_TOLERANCE, Sharing};
use super::search::{self, Step};
use super::warnings::Notes;
use crate::Error;
use crate::stats::largest;

/// The copies from one to as many as there are cores for.
pub(super) struct Ladder<'a> {
    machine: &'a Machine<'a>,
    jobs: Vec<PlacedJob>,
    /// How the first one, two, ... copies run.
    pub(super) steps: Vec<Step>,
    predictions: BTreeMap<usize, Prediction>,
}

impl<'a> Ladder<'a> {
    pub(super) fn new(machine: &'a Machine, task: usize) -> Self {
        let (jobs, mut steps) = if machine.has_topology() {
            let jobs = machine.deal_all(task, Sharing::OwnCores);
            let steps = steps_of(machine, task, &jobs);
            (jobs, steps)
        } else {
            let width = machine.entries[task].task.cores();
            let (groups, steps): (Vec<usize>, _) =
                search::fill(machine.for_search(&[task]), width).into_iter().unzip();
            let jobs = machine.on_cores(groups.into_iter().map(|group| (group, task)));
            let steps =
                if machine.has_miss_curve(task) { steps_of(machine, task, &jobs) } else { steps };
            (jobs, steps)
        };
        if machine.follows_rows(task) {
            steps = (1..=steps.len()).map(|copies| step(machine, &jobs[..copies])).collect();
        }
        Self { machine, jobs, steps, predictions: BTreeMap::new() }
    }

    fn prediction(&mut self, copies: usize) -> Result<&Prediction, Error> {
        Ok(match self.predictions.entry(copies) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.machine.predict(&self.jobs[..copies])?.0),
        })
    }

    /// A count that the plan shows, so that its prediction's warnings apply.
    pub(super) fn show(&mut self, copies: usize, notes: &mut Notes) -> Result<Count, Error> {
        let (name, step) = (self.machine.name, self.steps[copies - 1]);
        let prediction = self.prediction(copies)?;
        notes.add_from(name, prediction);
        Ok(count(prediction, step))
    }

    /// By bisection, since an interval costs far more than an estimate. The answer is at most `most`.
    pub(super) fn most_with_interval_within(
        &mut self,
        limit: f64,
        most: usize,
    ) -> Result<usize, Error> {
        let (mut within, mut beyond) = (0, most + 1);
        let mut copies = most;
        while within < copies {
            let step = self.steps[copies - 1];
            match count(self.prediction(copies)?, step).slowdown_interval {
                Interval(_, Some(high)) if high <= limit => within = copies,
                _ => beyond = copies,
            }
            copies = within.midpoint(beyond);
        }
        Ok(within)
    }
}

fn steps_of(machine: &Machine, task: usize, jobs: &[PlacedJob]) -> Vec<Step> {
    let is_plain = |job: &PlacedJob| {
        let (_, spans_sites) = machine.site_of(job);
        !spans_sites
            && !machine.has_miss_curve(task)
            && job.slots.iter().all(|slot| slot.thread == 0)
    };
    let groups = |job: &PlacedJob| job.slots.iter().map(|slot| slot.group.0).collect();
    // These need no new network for each count, which makes them ten times as fast.
    let plain: Vec<Vec<usize>> = jobs.iter().take_while(|job| is_plain(job)).map(groups).collect();
    let mut steps = search::follow(machine.for_search(&[task]), &plain);
    steps.extend((steps.len() + 1..=jobs.len()).map(|copies| step(machine, &jobs[..copies])));
    steps
}

/// How some copies run together.
pub(super) fn step(machine: &Machine, jobs: &[PlacedJob]) -> Step {
    let alone: f64 = machine.estimate(&jobs[..1]).iter().map(|first| first.traffic.0).sum();
    let outcomes = machine.expected(jobs);
    Step {
        worst: largest(outcomes.iter().map(|outcome| outcome.slowdown)).unwrap_or(1.0),
        throughput: outcomes.iter().map(|outcome| outcome.traffic.0).sum::<f64>() / alone,
    }
}

/// A predicted mean over copies, raised to the estimate for the worst of them where that is higher.
pub(super) fn worst_copy(predicted: f64, estimated_worst: f64) -> f64 {
    let is_uneven = estimated_worst > predicted.max(1.0) * (1.0 + SOLVER_TOLERANCE);
    if is_uneven { estimated_worst } else { predicted }
}

/// The figures of the copy that is slowed most.
pub(super) fn count(prediction: &Prediction, step: Step) -> Count {
    let sites = &prediction.tasks;
    let predicted = largest(sites.iter().map(|site| site.slowdown)).unwrap_or(1.0);
    let slowdown = worst_copy(predicted, step.worst);
    let low = largest(sites.iter().filter_map(|site| site.slowdown_interval.0));
    let highs: Option<Vec<f64>> = sites.iter().map(|site| site.slowdown_interval.1).collect();
    let raised = |end: f64| end * (slowdown / predicted);
    Count {
        copies: sites.iter().map(|site| site.copies).sum(),
        placement: sites.iter().flat_map(|site| site.placement.clone()).collect(),
        slowdown,
        slowdown_interval: Interval(low.map(raised), highs.and_then(largest).map(raised)),
        throughput: step.throughput,
    }
}
