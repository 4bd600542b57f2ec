//! Measured runs as circuits, which the search and the finished fit both solve.

use contend_formats::measurements::Family;
use contend_model::network::Solver;

use super::model::{Circuit, Job, Mix, Source, Wiring};
use super::unknowns::curve_weight;
use crate::deal::Place;
use crate::fit::estimate::{Param, Parameters};
use crate::runs::{Member, Run};

/// A curve's lightest load is often written as 0 GB/s.
pub(super) const MIN_TRAFFIC: f64 = 1e-3;

fn job(member: &Member, source: Source) -> Job {
    let placement = Place::at(member.row.site, member.row.spread).placement;
    Job { source, placement, width: 1, slots: member.slots.clone() }
}

/// A run as jobs, one for each member. `None` if it holds a task that was not fitted.
pub(super) fn jobs(wiring: &Wiring, run: &Run) -> Option<Vec<Job>> {
    let job = |member: &Member| {
        let pool =
            wiring.pool(member.row.site.memory_node).filter(|_| run.family != Family::Load)?;
        Some(job(member, pool.find(&member.row.task, member.task_site)?))
    };
    run.members.iter().map(job).collect()
}

/// The same, beside each job alone.
pub(super) fn mix(wiring: &Wiring, run: &Run) -> Option<Mix> {
    wiring.mix(jobs(wiring, run)?).ok()
}

/// The runs of one copy, which slowdowns are measured against.
pub(super) struct Solos<'a>(Vec<&'a Member>);

impl<'a> Solos<'a> {
    pub(super) fn among(runs: &[&'a Run]) -> Self {
        Self(runs.iter().filter(|run| run.is_solo()).flat_map(|run| &run.members).collect())
    }

    /// A member's slowdown beside its task alone at its site, or else at one like it.
    pub(super) fn slowdown(&self, member: &Member) -> Option<f64> {
        let alike = self.0.iter().filter(|solo| {
            (&solo.row.task, solo.task_site, solo.is_far())
                == (&member.row.task, member.task_site, member.is_far())
        });
        let elsewhere =
            |solo: &Member| (solo.row.site != member.row.site, solo.label != member.label);
        Some(alike.min_by_key(|solo| elsewhere(solo))?.rate() / member.rate())
    }
}

/// ln(modelled / measured) for each member of a run, given each one's modelled traffic.
pub(super) fn misfits(run: &Run, mut traffic: Vec<f64>) -> Vec<f64> {
    for (traffic, member) in traffic.iter_mut().zip(&run.members) {
        *traffic = (*traffic / member.row.bandwidth_gbs.0).ln();
    }
    traffic
}

/// A point of a bandwidth-latency curve, as a closed network that holds traffic × latency in flight.
pub(super) struct CurvePoint {
    pub(super) circuit: Circuit,
    in_flight: f64,
}

impl CurvePoint {
    pub(super) fn of(wiring: &Wiring, parameters: &Parameters, member: &Member) -> Option<Self> {
        let in_flight = member.row.bandwidth_gbs.0.max(MIN_TRAFFIC) * member.row.latency_ns?.0;
        let weight = parameters.get(&curve_weight(&member.row.task))?;
        Some(Self::holding(wiring, member, weight, in_flight))
    }

    /// A member's threads, with so many bytes in flight among them.
    pub(super) fn holding(wiring: &Wiring, member: &Member, weight: Param, in_flight: f64) -> Self {
        let (tokens, write_share) =
            (in_flight / member.slots.len() as f64, member.row.write_share.unwrap_or(0.0));
        let source = Source::InFlight { tokens, weight, write_share };
        Self { circuit: Circuit::of(wiring, &[job(member, source)]), in_flight }
    }

    /// The time that the network gives those requests.
    pub(super) fn latency(&self, at: &[f64], solver: &mut Solver) -> f64 {
        self.in_flight / self.circuit.solve(at, solver)[0]
    }
}
