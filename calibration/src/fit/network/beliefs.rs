//! Ties the tasks' parameters to each other, so that one measured only alone gets a whole curve.

use contend_formats::measurements::Family;
use contend_formats::network::ResourceKey;
use contend_formats::parameter::ParameterKey;
use contend_formats::resource::ResourceKind;

use super::model::parameters::{MemoryParameters, TaskParameters, of_resource};
use super::model::{Pool, Source};
use super::priors::{self, Priors};
use super::survey::{self, Survey, TaskFacts, TaskId};
use super::unknowns::curve_weight;
use crate::fit::estimate::{Param, Parameters, Problem};
use crate::runs;
use crate::stats::median;

/// The sigma of a belief that is a definition.
const EXACT: f64 = 0.002;
/// A trend over the streams' solo rates is not followed past the factor of e that they span.
const MAX_SPEED: f64 = 1.0;

pub(super) struct Beliefs<'a> {
    pub(super) survey: &'a Survey<'a>,
    pub(super) pool: &'a Pool,
    pub(super) parameters: &'a Parameters,
    pub(super) priors: &'a Priors,
}

impl Beliefs<'_> {
    pub(super) fn add_to(&self, problem: &mut Problem) -> Option<()> {
        let reference = self.weight_reference();
        for ((source, _), facts) in self.pool.tasks().zip(&self.survey.tasks) {
            let Source::Fitted { index, parameters, .. } = source else { continue };
            let id = TaskId(index);
            let guess = if facts.tokens.is_some() { 0.0 } else { priors::TYPICAL_WRITE_SHARE };
            let writes = facts.write_share.unwrap_or(guess);
            let scatter =
                if reference == Some(id) { EXACT } else { self.weight_scatter(id, facts) };
            let costed_writes = if reference.is_some() { 0.0 } else { writes };
            weight(problem, self.pool.memory, parameters.weight, costed_writes, scatter);
            self.stall_share(problem, id, parameters, writes)?;
            self.core_share(problem, facts, parameters);
        }
        self.curve_weights(problem)
    }

    /// Where no stream says what it writes, weights have no unit, and the task that drew the most gives one.
    fn weight_reference(&self) -> Option<TaskId> {
        let members = || self.survey.runs.iter().flat_map(|run| &run.members);
        let mut streams =
            members().filter(|m| m.row.latency_ns.is_none() || m.row.family == Some(Family::Load));
        let heaviest = survey::find(&self.survey.tasks, runs::heaviest(members())?);
        heaviest.filter(|_| streams.all(|member| member.row.write_share.is_none()))
    }

    /// ln of a stream's solo rate over the typical one at its site. 0 for a chase.
    fn speed(&self, task: &TaskFacts) -> f64 {
        let streams = self
            .survey
            .tasks
            .iter()
            .filter(|other| other.site == task.site && other.tokens.is_none());
        let typical = median(streams.map(|other| other.lightest_rate));
        let speed = typical.filter(|_| task.tokens.is_none()).map(|rate| task.lightest_rate / rate);
        speed.map_or(0.0, |speed| speed.ln().clamp(-MAX_SPEED, MAX_SPEED))
    }

    fn weight_scatter(&self, id: TaskId, task: &TaskFacts) -> f64 {
        if task.site.is_remote() {
            priors::REMOTE_WEIGHT_SCATTER
        } else if task.write_share.is_some() && task.tokens.is_none() {
            self.priors.weight_scatter
        } else if self.survey.probe == Some(id) && task.most_copies <= 2 {
            // So little traffic cannot show a weight, which would only blur the scale of delay.
            EXACT
        } else {
            priors::LOOSE_WEIGHT_SCATTER
        }
    }

    fn stall_share(
        &self,
        problem: &mut Problem,
        id: TaskId,
        task: TaskParameters,
        writes: f64,
    ) -> Option<()> {
        let (facts, stall, latency) =
            (&self.survey.tasks[id.0], task.stall_share, self.pool.memory.latency);
        if let Some(tokens) = facts.tokens {
            if self.survey.probe == Some(id) {
                // Little's law.
                let in_memory =
                    (tokens * facts.waiting_share() * self.pool.stored.line_bytes.0 as f64).ln();
                let residual = move |at: &[f64]| latency.raw(at) + task.free.raw(at) - in_memory;
                problem.believe(&[latency, task.free], EXACT, residual);
            }
        } else if let Some(timed) = self.survey.timed_stall_share(facts) {
            problem.believe(&[stall], priors::TIMING_SCATTER, move |at| stall.raw(at) - timed);
        } else {
            let level = self.parameters.get(&ParameterKey::StallLevel.into())?;
            let slope = self.parameters.get(&ParameterKey::StallSlope.into())?;
            let excess = writes - priors::TYPICAL_WRITE_SHARE;
            let is_remote = facts.site.is_remote();
            let scatter =
                if is_remote { priors::REMOTE_STALL_SCATTER } else { self.priors.stall_scatter };
            let by_rate = self.parameters.get(&ParameterKey::StallByRate.into())?;
            let speed = self.speed(facts);
            problem.believe(&[stall, level, slope, by_rate], scatter, move |at| {
                stall.raw(at) - level.raw(at) - slope.raw(at) * excess - by_rate.raw(at) * speed
            });
        }
        Some(())
    }

    /// A stream takes most of its core's tokens, and a lighter task less in proportion.
    fn core_share(
        &self,
        problem: &mut Problem,
        facts: &TaskFacts,
        task: TaskParameters,
    ) -> Option<()> {
        let share = task.core_share?;
        let cores = ResourceKey::all(ResourceKind::Core, facts.site.class);
        let level = self.parameters.get(&of_resource(ParameterKey::CoreShareLevel, cores))?;
        let alike = self.survey.tasks.iter().filter(|other| other.site.class == facts.site.class);
        let heaviest = alike.map(|other| other.lightest_rate).fold(0.0, f64::max);
        let part = (facts.lightest_rate / (priors::STREAM_TRAFFIC * heaviest)).min(1.0);
        let is_stream = part == 1.0 && facts.tokens.is_none();
        let scatter =
            if is_stream { priors::CORE_SHARE_SCATTER } else { priors::LOOSE_CORE_SHARE_SCATTER };
        problem
            .believe(&[share, level], scatter, move |at| share.raw(at) - level.raw(at) - part.ln());
        Some(())
    }

    fn curve_weights(&self, problem: &mut Problem) -> Option<()> {
        let mut points = runs::loads(self.survey.runs);
        points.sort_by_key(|point| &point.row.task);
        for curve in points.chunk_by(|a, b| a.row.task == b.row.task) {
            let own = self.parameters.get(&curve_weight(&curve[0].row.task))?;
            let (writes, scatter) =
                match median(curve.iter().filter_map(|point| point.row.write_share)) {
                    Some(writes) => (writes, self.priors.weight_scatter),
                    None => (0.0, priors::LOOSE_WEIGHT_SCATTER),
                };
            weight(problem, self.pool.memory, own, writes, scatter);
        }
        Some(())
    }
}

/// A weight lies near what its share of writes explains.
fn weight(
    problem: &mut Problem,
    memory: MemoryParameters,
    weight: Param,
    writes: f64,
    scatter: f64,
) {
    let streaming = priors::STREAMING_WEIGHT_SCATTER * (2.0 * writes - 1.0).max(0.0);
    problem.believe(
        &[weight, memory.write_weight, memory.turnaround_cost],
        scatter.hypot(streaming),
        move |at| weight.raw(at) - memory.ln_weight_of_writes(at, writes),
    );
}
