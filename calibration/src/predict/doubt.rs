//! Widens a slowdown's interval for what the fit's own covariance does not hold.

use contend_formats::units::Interval;

use super::resolve::Resolved;
use crate::fit::estimate::Uncertain;
use crate::fit::network::fitted::{self, Job, Network, Source};
use crate::fit::network::fluid::Delay;
use crate::fit::network::layout::LN_CAPACITY;
use crate::stats::z90;

const PROBE_ADVICE: &str = "A solo run does not show how well this program overlaps its misses. \
    `contend profile --probe` on a machine whose memory can be filled would narrow the interval.";
const TRAFFIC_ADVICE: &str = "A program's traffic is only roughly known. Profiling it with hardware \
    counters, or with Valgrind installed, would narrow the interval.";
const PEAK_ADVICE: &str = "The memory's peak is only bounded. A calibration on enough cores to fill \
    it would narrow the interval.";

/// How far the log slowdown may lie below and above the prediction, at 90%.
#[derive(Debug, Clone, Copy, Default)]
struct Reach {
    below: f64,
    above: f64,
}

impl Reach {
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

/// The memory's delay at both ends of one unknown.
struct Swing {
    advice: &'static str,
    /// The member that the unknown belongs to, and that member at each end.
    member: Option<(usize, [Job; 2])>,
    delays: [Delay; 2],
}

/// The unknowns of one mix on one network.
pub(super) struct Doubts<'a> {
    network: &'a Network,
    mix: &'a [Job],
    delay: Delay,
    swings: Vec<Swing>,
    /// For each member, the log slowdown that the loss of its cache may add.
    evictions: Vec<f64>,
}

impl<'a> Doubts<'a> {
    pub(super) fn new(network: &'a Network, mix: &'a [Job], members: &[&Resolved]) -> Self {
        let (at, table) = (network.values(), network.table());
        let delay = fitted::settle(at, mix).delay;
        let mut swings = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let Some(program) = member.program else { continue };
            let (traffic, stall) = (program.traffic, program.stall_share);
            let stalls = [program.least_stall_share(delay.memory), stall.high()];
            let unknowns = [
                (TRAFFIC_ADVICE, [(traffic.low(), stall.value), (traffic.high(), stall.value)]),
                (PROBE_ADVICE, stalls.map(|stall| (traffic.value, stall))),
            ];
            for (advice, ends) in unknowns {
                let jobs = ends.map(|(traffic, stall)| {
                    let demand = member.detour.apply(program.demand_with(&table, traffic, stall));
                    Job { source: Source::Given(demand), ..mix[index] }
                });
                let delays = jobs.map(|job| {
                    let mut varied = mix.to_vec();
                    varied[index] = job;
                    fitted::settle(at, &varied).delay
                });
                swings.push(Swing { advice, member: Some((index, jobs)), delays });
            }
        }
        if outruns_measurements(network, mix) {
            // The peak may be anything from the most traffic measured upward.
            let mut tight = at.to_vec();
            tight[LN_CAPACITY] += (network.stored.most_traffic_gbs.0 / table.peak()).ln().min(0.0);
            let delays = [Delay::default(), fitted::settle(&tight, mix).delay];
            swings.push(Swing { advice: PEAK_ADVICE, member: None, delays });
        }
        let eviction = |(job, member): (&Job, &&Resolved)| {
            let unexplained = member.program.and_then(|program| program.unexplained);
            unexplained.map_or(0.0, |it| it.beside(network.asked(mix) - network.solo_traffic(job)))
        };
        let evictions = mix.iter().zip(members).map(eviction).collect();
        Self { network, mix, delay, swings, evictions }
    }

    /// The interval of one member's slowdown, and the measurement that would narrow it most.
    pub(super) fn interval(
        &self,
        index: usize,
        slowdown: Uncertain,
    ) -> (Interval, Option<&'static str>) {
        let at = self.network.values();
        let base = fitted::slowdown_at(at, &self.mix[index], self.delay);
        let own = Reach { below: z90() * slowdown.spread, above: z90() * slowdown.spread };
        let (mut total, mut widest) = (own, (own.width() / 2.0, None));
        for swing in &self.swings {
            let shift = |end: usize| {
                let varied =
                    swing.member.filter(|&(member, _)| member == index).map(|(_, jobs)| jobs[end]);
                (fitted::slowdown_at(at, &varied.unwrap_or(self.mix[index]), swing.delays[end])
                    / base)
                    .ln()
            };
            let reach = Reach::spanning([shift(0), shift(1)]);
            total = total.plus(reach);
            if reach.width() > widest.0 {
                widest = (reach.width(), Some(swing.advice));
            }
        }
        // However little is known, a task runs no faster than alone but for the scatter of measuring.
        let floor = slowdown.value.min(1.0) * (-z90() * self.network.scatter()).exp();
        let low = (slowdown.value * (-total.below).exp()).max(floor);
        let high = slowdown.value * (total.above + self.evictions[index]).exp();
        (Interval(Some(low), high.is_finite().then_some(high)), widest.1)
    }
}

/// Whether a mix asks for more traffic than any fitted run did, of a memory that was never filled.
pub(super) fn outruns_measurements(network: &Network, mix: &[Job]) -> bool {
    !network.stored.saturated && network.asked(mix) > 1.15 * network.stored.most_demand_gbs.0
}
