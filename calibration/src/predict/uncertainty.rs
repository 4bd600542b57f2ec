//! Widens a slowdown's interval for what the fit's own covariance does not hold.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use contend_formats::resource::ResourceKind;
use contend_formats::units::Interval;
use contend_model::network::Solver;

use super::costs::Breakdown;
use super::resolve::Resolved;
use super::warnings::{outrun_links, outruns_measurements, unsure_links};
use crate::fit::estimate::{Param, Uncertain};
use crate::fit::network::model::{Demand, Mix, Model, Pool, is_outlier};
use crate::stats::z90;

/// ln of a capacity that is as good as unlimited, over the fitted one.
const UNLIMITED: f64 = 25.0;

/// The measurement that would narrow an interval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Advice {
    Probe,
    CountTraffic,
    FillMemory,
    FillLink,
    FillTwoCaches,
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Probe => {
                "A solo run does not show how well this program overlaps its misses. `contend profile \
                 --probe` on a machine whose memory can be filled would narrow the interval."
            }
            Self::CountTraffic => {
                "A program's traffic is only roughly known. Profiling it with hardware counters, or \
                 with Valgrind installed, would narrow the interval."
            }
            Self::FillMemory => {
                "The memory's peak is only bounded. A calibration on enough cores to fill it would \
                 narrow the interval."
            }
            Self::FillLink => {
                "A link's capacity is only bounded. A run on all the cores of one cache would narrow \
                 the interval."
            }
            Self::FillTwoCaches => {
                "A run that fills just the first two caches would show whether they share a link, and \
                 narrow the interval."
            }
        })
    }
}

/// How far the log slowdown may lie below and above the prediction, at 90%.
#[derive(Debug, Clone, Copy, Default)]
struct Margins {
    below: f64,
    above: f64,
}

impl Margins {
    fn spanning(shifts: [f64; 2]) -> Self {
        Self {
            below: (-shifts[0].min(shifts[1])).max(0.0),
            above: shifts[0].max(shifts[1]).max(0.0),
        }
    }

    fn plus(self, other: Self) -> Self {
        Self { below: self.below.hypot(other.below), above: self.above.hypot(other.above) }
    }

    fn width(self) -> f64 {
        self.below + self.above
    }
}

/// How each job's log slowdown shifts at both ends of one unknown.
struct Sensitivity {
    advice: Advice,
    shifts: [Vec<f64>; 2],
}

/// The unknowns of one mix.
pub(super) struct Uncertainty<'a> {
    model: &'a Model,
    mix: &'a Mix,
    base: &'a Breakdown<'a>,
    sensitivities: Vec<Sensitivity>,
    /// For each job, the log slowdown that the loss of its cache may add.
    evictions: Vec<f64>,
}

impl<'a> Uncertainty<'a> {
    pub(super) fn new(
        model: &'a Model,
        mix: &'a Mix,
        resolved: &[&Resolved],
        base: &'a Breakdown,
    ) -> Self {
        let mut uncertainty =
            Self { model, mix, base, sensitivities: Vec::new(), evictions: Vec::new() };
        for (job, resolved) in resolved.iter().enumerate() {
            uncertainty.add_program(job, resolved);
            let unexplained = resolved.program.as_ref().and_then(|program| program.unexplained);
            let neighbours = || mix.asked(mix.memory_node(job), &base.solo) - base.solo[job];
            uncertainty
                .evictions
                .push(unexplained.map_or(0.0, |excess| excess.beside(neighbours())));
        }
        for pool in &model.wiring.pools {
            uncertainty.add_peak(pool);
            uncertainty.add_link_sharing(pool);
        }
        uncertainty.add_unfilled_links();
        uncertainty
    }

    fn add_program(&mut self, job: usize, resolved: &Resolved) {
        let Some(program) = &resolved.program else { return };
        let (traffic, stall) = (program.traffic, program.stall_share);
        let wait = self.mix.together.read_wait(&self.base.solver, job);
        let stalls = [program.min_stall_share(wait), stall.high()];
        for (advice, ends) in [
            (
                Advice::CountTraffic,
                [traffic.low(), traffic.high()].map(|traffic| (traffic, stall.value)),
            ),
            (Advice::Probe, stalls.map(|stall| (traffic.value, stall))),
        ] {
            let mut shifts = ends.map(|(traffic, stall)| {
                let demand = program.demand_with(self.model, traffic, stall);
                self.shifts_with_demand(job, Demand { penalty: resolved.penalty, ..demand })
            });
            if advice == Advice::Probe
                && let Some(least) = program.prefetching_slowdown(wait)
            {
                // No stall share, however small, takes the back pressure away.
                let modelled =
                    self.base.solo[job] * self.mix.jobs[job].copies() / self.base.traffic[job];
                shifts[0][job] = shifts[0][job].min((least / modelled).ln());
            }
            self.sensitivities.push(Sensitivity { advice, shifts });
        }
    }

    /// The peak of a memory that was never filled may be anything from the most traffic measured upward.
    fn add_peak(&mut self, pool: &Pool) {
        let asked = pool.nodes.iter().map(|&node| self.mix.asked(node, &self.base.solo));
        if !outruns_measurements(pool, asked.fold(0.0, f64::max)) {
            return;
        }
        let at = self.model.values();
        let lowest = (pool.stored.most_traffic_gbs.0 / pool.memory.table(at).peak()).ln().min(0.0);
        let memories = pool.nodes.iter().filter_map(|&node| self.model.wiring.memory(node));
        let capacities: Vec<_> = memories.map(|memory| memory.capacity).collect();
        let shifts = [UNLIMITED, lowest].map(|by| self.shifts_with_scaled(&capacities, by));
        self.sensitivities.push(Sensitivity { advice: Advice::FillMemory, shifts });
    }

    /// The same for links that were never filled. The covariance misses this, since at the fitted
    /// capacity such a link may hardly matter.
    fn add_unfilled_links(&mut self) {
        let (values, wiring) = (self.model.values(), &self.model.wiring);
        let mut lowest = BTreeMap::new();
        for (index, known) in outrun_links(self.model, self.mix, &self.base.solver) {
            let link = wiring.links[index].1;
            lowest.insert(link.capacity, (known.0 / link.link(values).table.peak()).ln());
        }
        if lowest.is_empty() {
            return;
        }
        let (mut widest, mut narrowest) = (values.to_vec(), values.to_vec());
        for (capacity, by) in lowest {
            capacity.shift(&mut widest, UNLIMITED);
            capacity.shift(&mut narrowest, by);
        }
        let shifts = [widest, narrowest].map(|at| self.shifts_at(&at));
        self.sensitivities.push(Sensitivity { advice: Advice::FillLink, shifts });
    }

    /// With another number of caches per link, some caches have that much more or less capacity.
    fn add_link_sharing(&mut self, pool: &Pool) {
        let Some(other) = unsure_links(self.model, pool, self.mix) else { return };
        let links = self.model.wiring.links.iter();
        let chiplets: Vec<_> =
            links.filter(|(link, _)| link.id.kind == ResourceKind::ChipletLink).collect();
        let Some((first, _)) = chiplets.first() else { return };
        let ratio = first.caches.len() as f64 / f64::from(other.max(1));
        let capacities: Vec<_> = chiplets.iter().map(|(_, link)| link.capacity).collect();
        let shifts = [0.0, ratio.ln()].map(|by| self.shifts_with_scaled(&capacities, by));
        self.sensitivities.push(Sensitivity { advice: Advice::FillTwoCaches, shifts });
    }

    fn shifts(&self, traffic: Vec<f64>) -> Vec<f64> {
        self.base.traffic.iter().zip(traffic).map(|(base, varied)| (base / varied).ln()).collect()
    }

    fn shifts_with_demand(&self, job: usize, demand: Demand) -> Vec<f64> {
        let (mut together, mut alone) = (self.mix.together.clone(), self.mix.alone[job].clone());
        together.set_demand(job, demand);
        alone.set_demand(0, demand);
        let (at, mut solver) = (self.model.values(), Solver::default());
        let mut shifts = self.shifts(together.solve(at, &mut solver));
        shifts[job] += (alone.solve(at, &mut solver)[0] / self.base.solo[job]).ln();
        shifts
    }

    /// The shifts when some capacities are e^`by` times as large. Solo rates were measured, so they stay.
    fn shifts_with_scaled(&self, capacities: &[Param], by: f64) -> Vec<f64> {
        let mut at = self.model.values().to_vec();
        for capacity in BTreeSet::from_iter(capacities) {
            capacity.shift(&mut at, by);
        }
        self.shifts_at(&at)
    }

    fn shifts_at(&self, at: &[f64]) -> Vec<f64> {
        self.shifts(self.mix.together.solve(at, &mut Solver::default()))
    }

    /// The slowdowns of fitted rows in a job's very situation. Next to a row that the network does not
    /// follow either may be right, so both the network's and that row's are among them.
    fn slowdowns_to_hold(&self, job: usize) -> Vec<f64> {
        let modelled = self.base.solo[job] * self.mix.jobs[job].copies() / self.base.traffic[job];
        let mut held = Vec::new();
        for (row, is_same) in self.model.adjacent_rows(self.mix, job) {
            if is_same {
                held.push(row.measured);
            }
            if is_outlier(row) {
                held.extend([modelled, modelled * row.measured / row.modelled]);
            }
        }
        held
    }

    /// The interval of one job's slowdown, and the measurement that would narrow it most.
    pub(super) fn interval(&self, job: usize, slowdown: Uncertain) -> (Interval, Option<Advice>) {
        let own = Margins { below: z90() * slowdown.sigma, above: z90() * slowdown.sigma };
        let (mut total, mut widest) = (own, (own.width() / 2.0, None));
        for Sensitivity { advice, shifts } in &self.sensitivities {
            let margins = Margins::spanning([shifts[0][job], shifts[1][job]]);
            total = total.plus(margins);
            if margins.width() > widest.0 {
                widest = (margins.width(), Some(*advice));
            }
        }
        // However little is known, a task runs no faster than alone but for the scatter of measuring.
        let scatter = self.model.wiring.pool(self.mix.memory_node(job)).map_or(0.0, Pool::scatter);
        let floor = slowdown.value.min(1.0) * (-z90() * scatter).exp();
        let mut low = (slowdown.value * (-total.below).exp()).max(floor);
        let mut high = slowdown.value * (total.above + self.evictions[job]).exp();
        for held in self.slowdowns_to_hold(job) {
            low = low.min(held * (-z90() * scatter).exp());
            high = high.max(held * (z90() * scatter).exp());
        }
        (Interval(Some(low), high.is_finite().then_some(high)), widest.1)
    }
}
