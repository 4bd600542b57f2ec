//! How far the runs loaded each resource, and so which capacities they determine.

use std::collections::BTreeMap;

use contend_formats::measurements::Family;
use contend_formats::units::{Gbs, NodeId};
use contend_model::network::Solver;

use super::{CLEAR_WAIT, FILLED, Fit};
use crate::fit::estimate::Param;
use crate::fit::findings::is_identified;
use crate::fit::network::links::most_through;
use crate::fit::network::model::parameters::LinkParameters;
use crate::fit::network::model::{LARGE_MISFIT, Stop};
use crate::fit::network::replay;
use crate::fit::network::survey::{self, TaskId};
use crate::runs::{self, Member, Run};
use crate::stats::largest;

/// What one run drew from one memory. An outlier counts only as far as the model follows it.
struct Draw {
    node: NodeId,
    plain: f64,
    weighted: f64,
    /// The weight of the member that drew the most.
    weight: Param,
}

impl Fit {
    fn draws(&self, run: &Run) -> Vec<Draw> {
        let (at, mut solver) = (self.model.values(), Solver::default());
        let circuit = self.solve(run, &mut solver).map(|(circuit, _)| circuit);
        let draw = |node: NodeId| {
            let weighted = |m: &Member| Some(self.weight(m)?.value(at) * m.row.bandwidth_gbs.0);
            let measured: f64 = run.members_on(node).map(weighted).sum::<Option<f64>>()?;
            let modelled = match &circuit {
                Some(circuit) => solver.load(circuit.resource(Stop::Memory(node))?).throughput,
                None => self.memory(node).table(at).peak(),
            };
            let is_outlier = (measured / modelled).ln() > LARGE_MISFIT;
            let followed = if is_outlier { modelled / measured } else { 1.0 };
            let weight = self.weight(runs::heaviest(run.members_on(node))?)?;
            Some(Draw {
                node,
                plain: run.traffic_on(node).0 * followed,
                weighted: measured * followed,
                weight,
            })
        };
        run.memory_nodes().into_iter().filter_map(draw).collect()
    }

    /// Whether some run came near a peak that the runs determine.
    fn was_filled(&self, draws: &[Draw]) -> bool {
        let peak = |node, at: &[f64]| self.memory(node).table(at).peak();
        let peaks: BTreeMap<NodeId, f64> =
            self.pool().nodes.iter().map(|&node| (node, peak(node, self.model.values()))).collect();
        let fullness = |draw: &Draw| draw.weighted / peaks[&draw.node];
        let Some(fullest) = draws.iter().max_by(|a, b| fullness(a).total_cmp(&fullness(b))) else {
            return false;
        };
        let is_behind_links = !self.model.wiring.links.is_empty();
        if is_behind_links && !self.was_bottleneck(self.memory(fullest.node).capacity) {
            return false;
        }
        // The peak is asked for in that run's own traffic, since what a write costs may be unknown.
        let inputs = [self.memory(fullest.node).table_inputs(), vec![fullest.weight]].concat();
        let own_peak = |at: &[f64]| peak(fullest.node, at) / fullest.weight.value(at);
        is_identified(self.model.estimate.derive_over(&inputs, own_peak))
            && fullness(fullest) >= FILLED
    }

    /// Stores how far the runs reached, and how well each task was followed.
    pub(in crate::fit::network) fn judge(
        &mut self,
        runs: &[&Run],
        other_caches_per_link: Option<u32>,
    ) {
        let draws: Vec<Draw> = runs.iter().flat_map(|run| self.draws(run)).collect();
        self.measure_extents(runs, &draws);
        self.measure_links(runs);
        self.bottlenecks = runs.iter().flat_map(|run| self.bottlenecks_of(run)).collect();
        let most_traffic =
            largest(self.extents.values().map(|&(traffic, _)| traffic)).unwrap_or(0.0);
        let most_asked = largest(runs.iter().filter_map(|run| self.most_asked(run))).unwrap_or(0.0);
        let saturated =
            self.has_full_curves || self.contended && !is_one_step(runs) && self.was_filled(&draws);
        let misfits = self.task_misfits(runs);
        let unfilled_loads = self.unfilled_loads(runs);

        let stored = &mut self.model.wiring.pools[0].stored;
        for (link, load) in stored.links.iter_mut().zip(unfilled_loads) {
            link.unfilled_load_gbs = load;
        }
        stored.tasks.iter_mut().zip(misfits).for_each(|(task, misfit)| task.misfit = misfit);
        stored.model_error = self.model.estimate.model_error;
        stored.saturated = saturated;
        stored.most_demand_gbs = Gbs(most_asked.max(most_traffic));
        stored.other_caches_per_link = other_caches_per_link;
    }

    fn measure_extents(&mut self, runs: &[&Run], draws: &[Draw]) {
        // On a link of their own, writes show nothing of what the memory can read.
        let has_write_link = self.pool().memory.write_link.is_some();
        for draw in draws {
            let reads = if has_write_link { draw.plain.min(draw.weighted) } else { draw.plain };
            let proven = self.proven.entry(Stop::Memory(draw.node)).or_default();
            *proven = proven.max(reads);
            let (traffic, _) = self.extents.entry(draw.node).or_default();
            *traffic = traffic.max(draw.plain);
        }
        for run in runs {
            for node in run.memory_nodes() {
                let (_, cores) = self.extents.entry(node).or_default();
                *cores = run.cores_on(node).max(*cores);
            }
        }
        // A peak had all of a node's cores, so a lone chase is not the most. 0 stands for unknown.
        if !runs::peaks(runs).is_empty() {
            let lone = self.extents.values_mut().filter(|(_, cores)| *cores == 1);
            lone.for_each(|(_, cores)| *cores = 0);
        }
    }

    fn bottlenecks_of(&self, run: &Run) -> Vec<Param> {
        let (wiring, mut solver) = (&self.model.wiring, Solver::default());
        let Some((circuit, _)) = self.solve(run, &mut solver) else { return Vec::new() };
        let longest_wait = |(flow, _): (usize, f64)| {
            let waits = solver.waits(flow).filter(|&(_, wait)| wait >= CLEAR_WAIT);
            let waits =
                waits.filter_map(|(id, wait)| Some((wiring.capacity(circuit.stops(id)[0])?, wait)));
            waits.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(capacity, _)| capacity)
        };
        (0..run.members.len())
            .flat_map(|job| circuit.flows_of(job))
            .filter_map(longest_wait)
            .collect()
    }

    fn measure_links(&mut self, runs: &[&Run]) {
        let wiring = &self.model.wiring;
        for (index, (link, _)) in wiring.links.iter().enumerate() {
            self.proven
                .insert(Stop::Link(index), most_through(link, self.layout, runs, &wiring.cores));
        }
        for member in runs.iter().flat_map(|run| &run.members).filter(|member| member.is_far()) {
            let site = member.row.site;
            let proven =
                self.proven.entry(Stop::NodeLink(site.node, site.memory_node)).or_default();
            *proven = proven.max(member.row.bandwidth_gbs.0);
        }
    }

    /// For each link that no run filled, the most load on it or on one just like it.
    fn unfilled_loads(&self, runs: &[&Run]) -> Vec<Option<Gbs>> {
        let (links, at) = (&self.model.wiring.links, self.model.values());
        if links.is_empty() {
            return Vec::new();
        }
        let mut most_loads: BTreeMap<Param, f64> = BTreeMap::new();
        let mut solver = Solver::default();
        for run in runs {
            let Some((circuit, _)) = self.solve(run, &mut solver) else { continue };
            for (index, load) in circuit.link_loads(&solver) {
                let most = most_loads.entry(links[index].1.capacity).or_default();
                *most = most.max(load);
            }
        }
        let unfilled_load = |link: &LinkParameters| {
            let most = *most_loads.get(&link.capacity)?;
            let was_filled =
                self.was_bottleneck(link.capacity) && most >= FILLED * link.link(at).table.peak();
            (!was_filled).then_some(Gbs(most))
        };
        links.iter().map(|(_, link)| unfilled_load(link)).collect()
    }

    /// The most that a run's tasks would have drawn from one memory, each at its rate alone.
    fn most_asked(&self, run: &Run) -> Option<f64> {
        let mix = replay::mix(&self.model.wiring, run)?;
        let solo = mix.solo_traffic(self.model.values());
        largest(run.memory_nodes().into_iter().map(|node| mix.asked(node, &solo)))
    }

    /// For each task, the size of log error that a quarter of its runs beside others reach.
    fn task_misfits(&self, runs: &[&Run]) -> Vec<f64> {
        let mut alone = vec![0.0; self.tasks.len()];
        let mut in_company = vec![Vec::new(); self.tasks.len()];
        for run in runs {
            for (member, misfit) in self.misfits(run) {
                match survey::find(&self.tasks, member) {
                    Some(TaskId(task)) if run.is_solo() => alone[task] = misfit.abs(),
                    Some(TaskId(task)) => in_company[task].push(misfit.abs()),
                    None => {}
                }
            }
        }
        let summed_up = |(mut own, alone): (Vec<f64>, f64)| {
            own.sort_by(|a, b| b.total_cmp(a));
            // From three runs on, the worst is passed over: one outlier says little of the task.
            let misfit = own.get((own.len() + 1) / 4).copied().unwrap_or(0.0);
            // A solo run that is off is an outlier only while the task's other runs are followed.
            if misfit > LARGE_MISFIT { misfit + alone } else { misfit }
        };
        in_company.into_iter().zip(alone).map(summed_up).collect()
    }
}

/// One step from one core to two shows no plateau. What slows two neighbouring cores may be a link
/// that only they share, in front of a far wider memory.
fn is_one_step(runs: &[&Run]) -> bool {
    let of_tasks = runs.iter().filter(|run| run.family != Family::Load);
    let cores =
        of_tasks.flat_map(|run| run.memory_nodes().into_iter().map(|node| run.cores_on(node)));
    cores.max() == Some(2)
}
