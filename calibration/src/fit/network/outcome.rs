//! A finished fit, set against the runs that it was made from.

use std::collections::BTreeMap;

use contend_formats::measurements::Family;
use contend_formats::units::Gbs;

use super::fitted::{self, Job, Network};
use super::layout::{self, LN_LATENCY, TaskId};
use super::priors;
use super::survey::{self, TaskFacts};
use crate::fit::estimate::Uncertain;
use crate::fit::findings::is_identified;
use crate::fit::runs::{Member, Run};
use crate::stats::largest;

/// The memory was filled if some run drew this share of its peak.
const FILLED: f64 = 0.85;
/// A curve's lightest load is often written as 0 GB/s.
const LEAST_TRAFFIC: f64 = 1e-3;

/// A network, and what it was fitted from.
pub(super) struct Fit {
    pub(super) network: Network,
    pub(super) tasks: Vec<TaskFacts>,
    /// Where each bandwidth-latency curve's log weight stands among the parameters.
    pub(super) curve_weights: BTreeMap<String, usize>,
    /// The most read traffic that the runs prove the memory can serve, in GB/s.
    pub(super) proven_peak: f64,
}

/// A run as jobs, one for each member. `None` if it holds a task that is not among `tasks`.
pub(super) fn jobs(tasks: &[TaskFacts], run: &Run) -> Option<Vec<Job>> {
    let job = |member: &Member| {
        let id = survey::find(tasks, member)?;
        Some(Job::fitted(id, tasks[id.0].writes(), member.row.cores))
    };
    run.members.iter().map(job).collect::<Option<_>>().filter(|_| run.family != Family::Load)
}

/// ln(modelled / measured rate) for each member of a run, whose jobs are `mix`.
pub(super) fn misfits(at: &[f64], mix: &[Job], run: &Run) -> Vec<f64> {
    let delay = fitted::settle(at, mix).delay;
    let misfit = |(job, member): (&Job, &Member)| (job.copy(at).rate(delay) / member.rate()).ln();
    mix.iter().zip(&run.members).map(misfit).collect()
}

/// One step from one core to two shows no plateau. What slows two neighbouring cores may be a link
/// that only they share, in front of a far wider memory.
fn is_one_step(runs: &[&Run]) -> bool {
    runs.iter().filter(|run| run.family != Family::Load).map(|run| run.cores()).max() == Some(2)
}

/// The latency that the network gives to the requests that a curve's point had in flight.
pub(super) fn loaded_latency(at: &[f64], point: &Member, ln_weight: usize) -> f64 {
    let traffic = point.row.bandwidth_gbs.0.max(LEAST_TRAFFIC);
    let latency = point.row.latency_ns.unwrap_or_default().0;
    let demand = layout::in_flight(at, traffic, latency, at[ln_weight].exp());
    layout::latency(at) * demand.stretch(layout::table(at).settle(&[demand]).delay)
}

impl Fit {
    /// The weight of a bandwidth-latency curve's traffic.
    pub(super) fn curve_weight(&self, name: &str) -> Option<f64> {
        self.curve_weights.get(name).map(|&index| self.network.values()[index].exp())
    }

    /// The model's latency for a point of a bandwidth-latency curve.
    pub(super) fn loaded_latency(&self, point: &Member) -> Option<Uncertain> {
        let &weight = self.curve_weights.get(&point.row.task)?;
        let inputs = [&layout::TABLE[..], &[LN_LATENCY, weight]].concat();
        let estimate = &self.network.estimate;
        let latency = estimate.derive_over(&inputs, |at| loaded_latency(at, point, weight));
        Some(latency.widened(estimate.model_error).widened(priors::LATENCY_ERROR))
    }

    /// Each member of a run of tasks, with its misfit.
    fn misfits<'a>(&self, run: &'a Run) -> Vec<(&'a Member, f64)> {
        let Some(mix) = jobs(&self.tasks, run) else { return Vec::new() };
        run.members.iter().zip(misfits(self.network.values(), &mix, run)).collect()
    }

    /// The members that the model does not follow, with their misfits, worst first.
    pub(super) fn strays<'a>(&self, runs: &[&'a Run]) -> Vec<(&'a Member, f64)> {
        let all = runs.iter().flat_map(|run| self.misfits(run));
        let mut strays: Vec<_> =
            all.filter(|(_, misfit)| misfit.abs() > fitted::LARGE_MISFIT).collect();
        strays.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        strays
    }

    /// Where the log weight of a member's traffic stands among the parameters.
    fn ln_weight(&self, member: &Member) -> Option<usize> {
        match member.row.family {
            Some(Family::Load) => self.curve_weights.get(&member.row.task).copied(),
            _ => survey::find(&self.tasks, member).map(TaskId::ln_weight),
        }
    }

    /// A run's traffic, plain and weighted. An outlier counts only as far as the model follows it.
    fn traffic(&self, run: &Run) -> Option<(f64, f64)> {
        let at = self.network.values();
        let weighted =
            |member: &Member| Some(at[self.ln_weight(member)?].exp() * member.row.bandwidth_gbs.0);
        let measured: f64 = run.members.iter().map(weighted).sum::<Option<f64>>()?;
        let modelled = match jobs(&self.tasks, run) {
            Some(mix) => fitted::settle(at, &mix).traffic,
            None => self.network.table().peak(),
        };
        let followed = (modelled / measured).min(1.0);
        Some((run.traffic().0 * followed, measured * followed))
    }

    /// Whether some run came near a peak that the runs determine.
    fn was_filled(&self, runs: &[&Run]) -> Option<bool> {
        let traffics = runs.iter().filter_map(|run| Some((self.traffic(run)?.1, run)));
        let (most, fullest) = traffics.max_by(|a, b| a.0.total_cmp(&b.0))?;
        // The peak is asked for in that run's own traffic, since what a write costs may be unknown.
        let weight = self.ln_weight(survey::heaviest(&fullest.members)?)?;
        let own_peak = |at: &[f64]| layout::table(at).peak() / at[weight].exp();
        let own_peak =
            self.network.estimate.derive_over(&[&layout::TABLE[..], &[weight]].concat(), own_peak);
        Some(is_identified(own_peak) && most >= FILLED * self.network.table().peak())
    }

    /// Stores how far the runs reached, and how well each task was followed.
    pub(super) fn judge(&mut self, runs: &[&Run], contended: bool) {
        let saturated = contended && !is_one_step(runs) && self.was_filled(runs) == Some(true);
        let asked =
            runs.iter().filter_map(|run| Some(self.network.asked(&jobs(&self.tasks, run)?)));
        let most_asked = largest(asked).unwrap_or(0.0);
        let traffics: Vec<(f64, f64)> = runs.iter().filter_map(|run| self.traffic(run)).collect();
        let most = largest(traffics.iter().map(|&(plain, _)| plain)).unwrap_or(0.0);
        // On a link of their own, writes show nothing of what the memory can read.
        let linked = self.network.table().write_link.is_some();
        let reads = largest(traffics.iter().map(|&(plain, weighted)| plain.min(weighted)));
        self.proven_peak = reads.filter(|_| linked).unwrap_or(most);
        let mut misfits = vec![(0.0, Vec::new()); self.tasks.len()];
        for run in runs {
            for (member, misfit) in self.misfits(run) {
                match survey::find(&self.tasks, member).map(|id| &mut misfits[id.0]) {
                    Some((alone, _)) if run.is_solo() => *alone = misfit.abs(),
                    Some((_, in_company)) => in_company.push(misfit.abs()),
                    None => {}
                }
            }
        }

        let (latency, table) = (layout::latency(self.network.values()), self.network.table());
        let stored = &mut self.network.stored;
        for (task, (alone, mut own)) in stored.tasks.iter_mut().zip(misfits) {
            own.sort_by(|a, b| b.total_cmp(a));
            // From three runs on, the worst is passed over: one outlier says little of the task.
            task.misfit = own.get((own.len() + 1) / 4).copied().unwrap_or(0.0);
            // A stray solo run is an outlier only while the task's other runs are followed.
            if task.misfit > fitted::LARGE_MISFIT {
                task.misfit += alone;
            }
        }
        let measured = table.trace(6.0).filter(|state| saturated || state.traffic <= most);
        let line = stored.line_bytes.0 as f64;
        let lines =
            measured.map(|state| (state.traffic / line, latency * (1.0 + state.delay.memory)));
        stored.rate_table = lines.map(|(rate, stay)| [rate * stay, rate * 1e3]).collect();
        (stored.saturated, stored.most_traffic_gbs) = (saturated, Gbs(most));
        stored.most_demand_gbs = Gbs(most_asked.max(most));
    }
}
