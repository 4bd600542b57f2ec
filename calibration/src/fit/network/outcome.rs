//! A finished fit, set against the runs that it was made from.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::measurements::Family;
use contend_formats::network::FittedNetwork;
use contend_formats::units::{Gbs, NodeId};
use contend_model::network::Solver;

use super::links::{Layout, most_through};
use super::model::parameters::{LinkParameters, MemoryParameters};
use super::model::{Circuit, Job, LARGE_MISFIT, Model, Pool, Source, Stop, Wiring};
use super::survey::{self, Survey, TaskFacts, TaskId};
use super::unknowns::curve_weight;
use crate::deal::Place;
use crate::fit::estimate::{Param, Parameters};
use crate::fit::findings::is_identified;
use crate::runs::{Member, Run};
use crate::stats::largest;

/// A resource was filled if some run drew this share of its peak.
pub(crate) const FILLED: f64 = 0.85;
/// A resource that adds less than this to a round trip does not hold a task up.
pub(crate) const CLEAR_WAIT: f64 = 0.1;
/// A curve's lightest load is often written as 0 GB/s.
const MIN_TRAFFIC: f64 = 1e-3;
/// The stored rate table reaches a wait of this many idle latencies.
const TABLE_WAIT: f64 = 6.0;

/// A model of one pool, and what it was fitted from.
pub(super) struct Fit {
    pub(super) model: Model,
    pub(super) parameters: Parameters,
    pub(super) tasks: Vec<TaskFacts>,
    pub(super) layout: Layout,
    contended: bool,
    /// For each memory and link, the most traffic that the runs prove it can carry, in GB/s.
    proven: BTreeMap<Stop, f64>,
    /// The capacity of each resource that, in some run, held a task up more than any other did. Of
    /// resources in series the runs show only that one.
    bottlenecks: BTreeSet<Param>,
    /// For each node, the most plain traffic and the most cores that a run had on its memory.
    extents: BTreeMap<NodeId, (f64, u32)>,
}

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

/// What one run drew from one memory. An outlier counts only as far as the model follows it.
struct Draw {
    node: NodeId,
    plain: f64,
    weighted: f64,
    /// The weight of the member that drew the most.
    weight: Param,
    /// Whether the memory held some task up more than any link did.
    was_bottleneck: bool,
}

impl Fit {
    pub(super) fn new(
        model: Model,
        parameters: Parameters,
        survey: &Survey,
        layout: Layout,
    ) -> Self {
        let (tasks, contended) = (survey.tasks.clone(), survey.contended);
        let (proven, extents) = (BTreeMap::new(), BTreeMap::new());
        Self {
            model,
            parameters,
            tasks,
            layout,
            contended,
            proven,
            bottlenecks: BTreeSet::new(),
            extents,
        }
    }

    pub(super) fn pool(&self) -> &Pool {
        &self.model.wiring.pools[0]
    }

    pub(super) fn memory(&self, node: NodeId) -> &MemoryParameters {
        self.model.wiring.memory(node).unwrap_or(&self.pool().memory)
    }

    pub(super) fn evidence(&self) -> f64 {
        self.model.estimate.evidence
    }

    /// The most traffic that the runs prove one of these can carry.
    pub(super) fn proven(&self, stops: impl Iterator<Item = Stop>) -> f64 {
        stops.filter_map(|stop| self.proven.get(&stop).copied()).fold(0.0, f64::max)
    }

    /// The same for a memory, and those that were found to be just like it.
    pub(super) fn proven_peak(&self, node: NodeId) -> f64 {
        self.proven(self.twins(node).map(Stop::Memory))
    }

    fn twins(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let nodes = self.pool().nodes.iter().copied();
        nodes.filter(move |&other| self.memory(other).capacity == self.memory(node).capacity)
    }

    pub(super) fn was_bottleneck(&self, capacity: Param) -> bool {
        self.bottlenecks.contains(&capacity)
    }

    /// The weight of a member's traffic.
    pub(super) fn weight(&self, member: &Member) -> Option<Param> {
        if member.row.family == Some(Family::Load) {
            return self.parameters.get(&curve_weight(&member.row.task));
        }
        match self.pool().find(&member.row.task, member.task_site)? {
            Source::Fitted { parameters, .. } => Some(parameters.weight),
            _ => None,
        }
    }

    /// A run of tasks as the model solves it, with each member's misfit.
    fn solve(&self, run: &Run, solver: &mut Solver) -> Option<(Circuit, Vec<f64>)> {
        let circuit = Circuit::of(&self.model.wiring, &jobs(&self.model.wiring, run)?);
        let misfits = misfits(run, circuit.solve(self.model.values(), solver));
        Some((circuit, misfits))
    }

    fn misfits<'a>(&self, run: &'a Run) -> impl Iterator<Item = (&'a Member, f64)> + use<'a> {
        let misfits = self.solve(run, &mut Solver::default()).map(|(_, misfits)| misfits);
        run.members.iter().zip(misfits.unwrap_or_default())
    }

    /// The members that the model does not follow, with their misfits, worst first.
    pub(super) fn outliers<'a>(&self, runs: &[&'a Run]) -> Vec<(&'a Member, f64)> {
        let all = runs.iter().flat_map(|run| self.misfits(run));
        let mut outliers: Vec<_> = all.filter(|(_, misfit)| misfit.abs() > LARGE_MISFIT).collect();
        outliers.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        outliers
    }

    fn draws(&self, run: &Run) -> Vec<Draw> {
        let (at, mut solver) = (self.model.values(), Solver::default());
        let circuit = self.solve(run, &mut solver).map(|(circuit, _)| circuit);
        let bottlenecks = self.bottlenecks_of(run);
        let draw = |node: NodeId| {
            let weighted = |m: &Member| Some(self.weight(m)?.value(at) * m.row.bandwidth_gbs.0);
            let measured: f64 = run.members_on(node).map(weighted).sum::<Option<f64>>()?;
            let modelled = match &circuit {
                Some(circuit) => solver.load(circuit.resource(Stop::Memory(node))?).throughput,
                None => self.memory(node).table(at).peak(),
            };
            let followed = (modelled / measured).min(1.0);
            let weight = self.weight(survey::heaviest(run.members_on(node))?)?;
            Some(Draw {
                node,
                plain: run.traffic_on(node).0 * followed,
                weighted: measured * followed,
                weight,
                was_bottleneck: bottlenecks.contains(&self.memory(node).capacity),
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
        // A run that a link held down shows nothing of where the memory's traffic would level off.
        let has_links = !self.model.wiring.links.is_empty();
        let telling = draws.iter().filter(|draw| draw.was_bottleneck || !has_links);
        let Some(fullest) = telling.max_by(|a, b| fullness(a).total_cmp(&fullness(b))) else {
            return false;
        };
        // The peak is asked for in that run's own traffic, since what a write costs may be unknown.
        let inputs = [self.memory(fullest.node).table_inputs(), vec![fullest.weight]].concat();
        let own_peak = |at: &[f64]| peak(fullest.node, at) / fullest.weight.value(at);
        is_identified(self.model.estimate.derive_over(&inputs, own_peak))
            && fullness(fullest) >= FILLED
    }

    /// Stores how far the runs reached, and how well each task was followed.
    pub(super) fn judge(&mut self, runs: &[&Run], other_caches_per_link: Option<u32>) {
        let draws: Vec<Draw> = runs.iter().flat_map(|run| self.draws(run)).collect();
        self.measure_extents(runs, &draws);
        self.measure_links(runs);
        self.bottlenecks = runs.iter().flat_map(|run| self.bottlenecks_of(run)).collect();
        let most_traffic =
            largest(self.extents.values().map(|&(traffic, _)| traffic)).unwrap_or(0.0);
        let most_asked = largest(runs.iter().filter_map(|run| self.most_asked(run))).unwrap_or(0.0);
        let saturated = self.contended && !is_one_step(runs) && self.was_filled(&draws);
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
        let mix = self.model.wiring.mix(jobs(&self.model.wiring, run)?).ok()?;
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

    /// A profile's entry for each node.
    pub(super) fn networks(&self) -> Vec<FittedNetwork> {
        let (pool, at) = (self.pool(), self.model.values());
        let entry = |&node: &NodeId| {
            let extents = self.twins(node).filter_map(|twin| self.extents.get(&twin));
            let most_traffic = extents.map(|&(traffic, _)| traffic).fold(0.0, f64::max);
            let (memory, line) = (self.memory(node), pool.stored.line_bytes.0 as f64);
            let mut rate_table = Vec::new();
            for load in memory.table(at).trace(TABLE_WAIT) {
                if pool.stored.saturated || load.throughput <= most_traffic {
                    let lines_per_ns = load.throughput / line;
                    let held = lines_per_ns * memory.latency.value(at) * (1.0 + load.wait);
                    rate_table.push([held, lines_per_ns * 1e3]);
                }
            }
            FittedNetwork {
                most_traffic_gbs: Gbs(most_traffic),
                most_cores: self.extents.get(&node).map_or(0, |&(_, cores)| cores),
                rate_table,
                ..self.model.store(pool, node, &self.parameters)
            }
        };
        pool.nodes.iter().map(entry).collect()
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
