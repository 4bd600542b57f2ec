//! Cores that take turns at a line: a star network whose memory is the line, with one server.
//!
//! A core that has won the line keeps it until a rival's request takes effect. If it thinks
//! briefly it makes several adds meanwhile, and pays for one transfer.

use contend_model::star::{Core, Memory, Method, Network};
use statrs::function::erf::erfc;

use crate::fit::estimate::Prior;
use crate::fit::runs::Member;
use crate::stats::{logistic, median};

/// The exact queue's cost grows with the cores, and no machine has more.
const MOST_CORES: u32 = 4096;
/// From this many adds a turn, their mean is a smooth function of the think time.
const MANY_ADDS: f64 = 12.0;
/// The think time itself varies a little with the clock.
const LEAST_MODELLED_PART: f64 = 0.1;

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
        ((1..=MOST_CORES).contains(&cores) && (0.0..1e9).contains(&sample.think)).then_some(sample)
    }

    /// The part of the time that is not thinking. The model's error is relative to this alone.
    pub(super) fn modelled_part(&self) -> f64 {
        (1.0 - self.think / self.time).max(LEAST_MODELLED_PART)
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
    /// The median time for which an owner can still start an add, and the spread of its logarithm.
    pub(super) hold: f64,
    hold_spread: f64,
    /// The line's service time. It is at most a transfer and a hold, and less where a request
    /// travels while the line is still in use.
    pub(super) turn: f64,
}

impl Turns {
    pub(super) fn priors(fitted: &[Sample], hold_over_transfer: f64) -> Option<Vec<Prior>> {
        let add = fitted.iter().filter(|s| s.cores == 1).map(|s| s.time).reduce(f64::min)?;
        let pairs = fitted.iter().filter(|sample| sample.cores > 1);
        let transfer = median(pairs.map(|sample| sample.time - sample.think))?.max(add);
        Some(vec![
            Prior::around(add, 1.0),
            Prior::around(1.0, 0.1),
            Prior::around(transfer, 1.0),
            Prior::around(transfer * hold_over_transfer, 1.0),
            Prior { mean: 0.0, spread: 1.0 },
            Prior { mean: 0.5, spread: 2.0 },
        ])
    }

    pub(super) fn at(values: &[f64], method: Method) -> Self {
        let [add, think_scale, transfer, hold] = [0, 1, 2, 3].map(|index| values[index].exp());
        let hold_spread = 0.1 + 0.4 * logistic(values[4]);
        let turn = (transfer + hold) * logistic(values[5]);
        Self { method, add, think_scale, transfer, hold, hold_spread, turn }
    }

    fn alone(&self, think: f64) -> f64 {
        self.add + self.think_scale * think
    }

    /// The mean adds in a turn: the first, and each later one that starts within the hold.
    pub(super) fn adds(&self, think: f64) -> f64 {
        let fits = self.hold / self.alone(think);
        if fits > MANY_ADDS {
            return 0.5 + fits * (self.hold_spread.powi(2) / 2.0).exp();
        }
        let within = |later: u32| {
            erfc((f64::from(later) / fits).ln() / (self.hold_spread * std::f64::consts::SQRT_2))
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
