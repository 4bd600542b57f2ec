//! The chain embedded at the ends of idle cycles, transfers and write-backs.
//!
//! States are named by b, the processors that are blocked, which is N − i in the paper.

use super::binomial::{Binomial, RequestProbability};
use super::bus::Bus;

/// A weight for each state.
#[derive(Clone)]
pub(super) struct States {
    /// The bus is idle at b = 0, and otherwise starts a transfer.
    pub(super) serving: Vec<f64>,
    /// The bus starts a write-back.
    pub(super) writing: Vec<f64>,
}

impl States {
    pub(super) fn none(processors: usize) -> Self {
        Self { serving: vec![0.0; processors + 1], writing: vec![0.0; processors + 1] }
    }

    pub(super) fn idle(processors: usize) -> Self {
        let mut states = Self::none(processors);
        states.serving[0] = 1.0;
        states
    }

    fn scale(&mut self, factor: f64) {
        self.serving.iter_mut().chain(&mut self.writing).for_each(|weight| *weight *= factor);
    }
}

/// The chance that a thinking processor asks during each kind of state.
#[derive(Clone, Copy)]
pub(super) struct RequestProbabilities {
    pub(super) idle: RequestProbability,
    pub(super) transfer: RequestProbability,
    pub(super) write_back: RequestProbability,
}

pub(super) struct Chain {
    processors: usize,
    write_back_probability: f64,
    probabilities: RequestProbabilities,
    /// The new requests during each state.
    during_serving: Vec<Binomial>,
    during_writing: Vec<Binomial>,
}

impl Chain {
    pub(super) fn new(bus: &Bus, probabilities: RequestProbabilities) -> Self {
        let processors = bus.processors as usize;
        let serving =
            |blocked| if blocked == 0 { probabilities.idle } else { probabilities.transfer };
        Self {
            processors,
            write_back_probability: bus.write_back_probability,
            probabilities,
            during_serving: (0..=processors).map(|b| serving(b).among(processors - b)).collect(),
            during_writing: (0..=processors)
                .map(|b| probabilities.write_back.among(processors - b))
                .collect(),
        }
    }

    /// Adds to `next` where `mass` goes at the end of an idle cycle or a transfer.
    pub(super) fn leave_serving(&self, blocked: usize, mass: f64, next: &mut States) {
        let (requests, q) = (&self.during_serving[blocked], self.write_back_probability);
        if blocked == 0 {
            requests.spread(mass, &mut next.serving);
        } else if mass > 0.0 {
            requests.spread(mass * (1.0 - q), &mut next.serving[blocked - 1..]);
            requests.spread(mass * q, &mut next.writing[blocked - 1..]);
        }
    }

    /// Adds to `next` where `mass` goes at the end of a write-back.
    pub(super) fn leave_writing(&self, blocked: usize, mass: f64, next: &mut States) {
        if mass > 0.0 {
            self.during_writing[blocked].spread(mass, &mut next.serving[blocked..]);
        }
    }

    /// The stationary distribution.
    ///
    /// Only the end of a transfer lowers b, and by one. Equal flows across the cut between b and
    /// b + 1 therefore give each state from those below it, without a subtraction.
    pub(super) fn stationary(&self) -> States {
        let q = self.write_back_probability;
        let mut found = States::idle(self.processors);
        // The flow into each state from those found so far.
        let mut inflow = States::none(self.processors);
        for b in 0..self.processors {
            self.leave_serving(b, found.serving[b], &mut inflow);
            let thinking = self.processors - b;
            let above = inflow.serving[b + 1..].iter().chain(&inflow.writing[b + 1..]);
            let up = above.sum::<f64>()
                + inflow.writing[b] * self.probabilities.write_back.some_of(thinking);
            let falls = self.probabilities.transfer.none_of(thinking - 1);
            // A fall into a write-back during which someone asks comes straight back up.
            let down = falls * (1.0 - q + q * self.probabilities.write_back.none_of(thinking));
            if up > down {
                // The weights can grow past any `f64`, so the largest is kept at 1.
                found.scale(down / up);
                inflow.scale(down / up);
            }
            found.serving[b + 1] = if up > 0.0 { up / down.max(up) } else { 0.0 };
            found.writing[b] = inflow.writing[b] + found.serving[b + 1] * falls * q;
            self.leave_writing(b, found.writing[b], &mut inflow);
        }
        let total: f64 = found.serving.iter().chain(&found.writing).sum();
        found.scale(total.recip());
        found
    }
}
