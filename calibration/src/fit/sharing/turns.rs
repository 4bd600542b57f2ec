//! Cores that take turns at a line: a star network whose memory is the line, with one server.
//!
//! A core that has won the line keeps it until a rival's request takes effect. If it thinks
//! briefly it makes several adds meanwhile, and pays for one transfer.

use contend_formats::parameter::ParameterKey;
use contend_model::star::{Core, Memory, Method, Network};
use statrs::function::erf::erfc;

use crate::fit::estimate::{Param, Parameters};
use crate::runs::Member;
use crate::stats::median;

/// The exact queue's cost grows with the cores, and no machine has more.
const MAX_CORES: u32 = 4096;
/// From this many adds a turn, their mean is a smooth function of the think time.
const MANY_ADDS: f64 = 12.0;
/// The think time itself varies a little with the clock.
const MIN_MODELLED_PART: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(super) struct Sample<'a> {
    pub(super) member: &'a Member,
    pub(super) cores: u32,
    /// The think time asked for, and the time from one of a core's adds to its next, in nanoseconds.
    pub(super) think: f64,
    pub(super) time: f64,
}

impl<'a> Sample<'a> {
    pub(super) fn of(member: &'a Member) -> Option<Self> {
        let (row, cores) = (&member.row, member.row.cores);
        let sample = Self { member, cores, think: row.think_ns?.0, time: row.latency_ns?.0 };
        ((1..=MAX_CORES).contains(&cores) && (0.0..1e9).contains(&sample.think)).then_some(sample)
    }

    /// The part of the time that is not thinking. The model's error is relative to this alone.
    pub(super) fn modelled_part(&self) -> f64 {
        (1.0 - self.think / self.time).max(MIN_MODELLED_PART)
    }
}

/// The model's parameters. Times are in nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Turns {
    method: Method,
    pub(super) add: f64,
    /// The think time taken over that asked for, since the work is counted in steps.
    think_scale: f64,
    pub(super) transfer: f64,
    /// The median time for which an owner can still start an add, and the sigma of its logarithm.
    pub(super) hold: f64,
    hold_sigma: f64,
    /// The line's service time. It is at most a transfer and a hold, and less where a request
    /// travels while the line is still in use.
    pub(super) turn: f64,
}

/// Where the model's parameters are in the search.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unknowns {
    method: Method,
    add: Param,
    think_scale: Param,
    transfer: Param,
    hold: Param,
    hold_scatter: Param,
    turn_share: Param,
}

impl Unknowns {
    pub(super) fn add(
        to: &mut Parameters,
        method: Method,
        fitted: &[Sample],
        hold_over_transfer: f64,
    ) -> Option<Self> {
        let add = fitted.iter().filter(|s| s.cores == 1).map(|s| s.time).reduce(f64::min)?;
        let pairs = fitted.iter().filter(|sample| sample.cores > 1);
        let transfer = median(pairs.map(|sample| sample.time - sample.think))?.max(add);
        Some(Self {
            method,
            add: to.near(ParameterKey::AtomicAdd, add),
            think_scale: to.usual(ParameterKey::ThinkScale),
            transfer: to.near(ParameterKey::LineTransfer, transfer),
            hold: to.near(ParameterKey::LineHold, transfer * hold_over_transfer),
            hold_scatter: to.usual(ParameterKey::HoldScatter),
            turn_share: to.usual(ParameterKey::TurnShare),
        })
    }

    pub(super) fn at(&self, at: &[f64]) -> Turns {
        let (transfer, hold) = (self.transfer.value(at), self.hold.value(at));
        Turns {
            method: self.method,
            add: self.add.value(at),
            think_scale: self.think_scale.value(at),
            transfer,
            hold,
            hold_sigma: 0.1 + 0.4 * self.hold_scatter.value(at),
            turn: (transfer + hold) * self.turn_share.value(at),
        }
    }
}

impl Turns {
    fn alone(&self, think: f64) -> f64 {
        self.add + self.think_scale * think
    }

    /// The mean adds in a turn: the first, and each later one that starts within the hold.
    pub(super) fn adds(&self, think: f64) -> f64 {
        let fits = self.hold / self.alone(think);
        if fits > MANY_ADDS {
            return 0.5 + fits * (self.hold_sigma.powi(2) / 2.0).exp();
        }
        let within = |later: u32| {
            erfc((f64::from(later) / fits).ln() / (self.hold_sigma * std::f64::consts::SQRT_2))
                / 2.0
        };
        1.0 + (1..).map(within).take_while(|&chance| chance > 1e-9).sum::<f64>()
    }

    /// The time from one of a core's adds to its next.
    pub(super) fn time(&self, cores: u32, think: f64) -> f64 {
        if cores == 1 {
            return self.alone(think);
        }
        let adds = self.adds(think);
        let away = adds * self.alone(think) + self.transfer - self.turn;
        let network = Network {
            memory: Memory::Servers { mu: self.turn.recip(), servers: 1.0 },
            cores: vec![Core { copies: cores, ..Core::new(1, away.recip()) }],
        };
        network.throughputs(self.method).map_or(f64::NAN, |turns| (turns[0] * adds).recip())
    }
}
