//! Finds the waits at which every resource serves just what the flows send.
//!
//! 1. Each flow becomes a free rate, and a term for each visit that says how the visit loads its
//!    resource and how that resource's wait stretches the round trip.
//! 2. The unknowns are the logarithms of the resources' loads, and the residuals are
//!    ln(sent / served). On those scales both are nearly straight lines with a bend at the knee.
//! 3. Newton's method finds the root. Each residual is added to its own diagonal entry, which limits
//!    the step where the table is flat and vanishes at the root (pseudo-transient continuation).

use std::ops::Range;

use super::flow::Flow;
use super::linear;
use super::resource::{CORE_KNEE, Resource, ResourceId, Station};
use super::table::{Load, RateTable, Tangent};

/// ln(load), from idle to far beyond any real machine.
const LOAD_RANGE: (f64, f64) = (-200.0, 200.0);
/// The longest step in ln(load). A step that overshoots shortens the resource's later ones.
const MAX_STEP: f64 = 4.0;
/// A step this short is taken along the tangent, and leaves an error of about its square.
const FINAL_STEP: f64 = 3e-5;
/// A network whose residuals at the last solution are smaller than this starts from there.
const NEARBY: f64 = 1e-3;
/// Far more than a solution takes, which is usually under ten.
const MAX_ITERATIONS: usize = 300;
/// The least that a round trip shrinks to. It only matters to a search that strays to an absurd tilt.
const MIN_STRETCH: f64 = 0.1;

/// A resource that some flow visits.
#[derive(Debug, Clone, Copy)]
struct Queue {
    id: ResourceId,
    table: RateTable,
    turnaround_cost: f64,
    ln_load: f64,
    tangent: Tangent,
    /// The weighted requests sent to one copy, and their sums with the write share and its square.
    sent: [f64; 3],
    step_limit: f64,
    last_step: f64,
}

/// One visit of one flow.
#[derive(Debug, Clone, Copy)]
struct Term {
    queue: usize,
    /// The load on one copy of the resource, per unit of one thread's rate.
    load: f64,
    /// The stretch of the round trip per unit of wait, and per unit of wait squared.
    linear: f64,
    square: f64,
}

#[derive(Debug, Clone)]
struct Sender {
    /// One thread's tokens once its core is shared, and its rate if nothing queued.
    tokens: f64,
    free_rate: f64,
    write_share: f64,
    stretch: f64,
    terms: Range<usize>,
}

/// Solves networks, and holds the last solution. Reusing one saves allocations, and makes a
/// network that is nearly the last one cost a single step.
///
/// It does not check its input; [`Network::solve`](super::Network::solve) does.
#[derive(Debug, Clone, Default)]
pub struct Solver {
    queues: Vec<Queue>,
    senders: Vec<Sender>,
    terms: Vec<Term>,
    /// For each resource, its place among the queues, and the tokens asked of it if it is a core.
    places: Vec<(Option<usize>, f64)>,
    previous: Vec<(ResourceId, f64)>,
    residuals: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Term {
    fn stretch(&self, wait: f64) -> f64 {
        self.linear * wait + self.square * wait.max(0.0).powi(2)
    }
}

impl Queue {
    /// The mean and the variance of the write shares of what it is sent.
    fn write_shares(&self) -> (f64, f64) {
        let [total, writes, squares] = self.sent;
        let mean = writes / total;
        (mean, squares / total - mean * mean)
    }

    /// ln(sent / capacity). A weight holds the turnarounds within its own flow, and 4v(1 − v) for the
    /// whole mix exceeds the flows' mean by four times the variance.
    fn ln_sent(&self) -> f64 {
        let between_flows = 4.0 * self.write_shares().1;
        (self.sent[0] / self.table.capacity).ln() + self.turnaround_cost * between_flows
    }
}

impl Solver {
    /// Solves a network, given each flow with its number of threads. Returns whether it converged.
    /// No proof says that it must, so callers check.
    pub fn solve<'a>(
        &mut self,
        resources: &[Resource],
        flows: impl Iterator<Item = (&'a Flow, f64)> + Clone,
    ) -> bool {
        self.previous.clear();
        self.previous.extend(self.queues.iter().map(|queue| (queue.id, queue.ln_load)));
        self.find_queues(resources, flows.clone());
        self.senders.clear();
        self.terms.clear();
        flows.for_each(|(flow, copies)| self.add_sender(resources, flow, copies));
        if !self.resume() {
            self.start();
        }
        for _ in 0..MAX_ITERATIONS {
            if !self.residuals.iter().all(|residual| residual.is_finite()) {
                return false;
            }
            if self.step() {
                return true;
            }
            self.evaluate();
        }
        false
    }

    /// Forgets the last solution, so that the next does not depend on it in its last digits.
    pub fn reset(&mut self) {
        self.queues.clear();
    }

    /// The rate of one thread of a flow. Flows are counted in the order given.
    pub fn rate(&self, flow: usize) -> f64 {
        self.senders[flow].free_rate / self.senders[flow].stretch
    }

    /// The tokens that one thread is left with, where it shares a core.
    pub fn tokens(&self, flow: usize) -> f64 {
        self.senders[flow].tokens
    }

    /// A flow's round trip over what it would be if nothing queued.
    pub fn stretch(&self, flow: usize) -> f64 {
        self.senders[flow].stretch
    }

    /// The same, if each resource's wait were changed by `change`.
    pub fn stretch_if(&self, flow: usize, change: impl Fn(ResourceId, f64) -> f64) -> f64 {
        let terms = self.terms[self.senders[flow].terms.clone()].iter();
        let added = terms.map(|term| {
            let queue = &self.queues[term.queue];
            term.stretch(change(queue.id, queue.tangent.wait))
        });
        (1.0 + added.sum::<f64>()).max(MIN_STRETCH)
    }

    /// What each resource on a flow's route adds to its stretch.
    pub fn waits(&self, flow: usize) -> impl Iterator<Item = (ResourceId, f64)> {
        self.terms[self.senders[flow].terms.clone()].iter().map(|term| {
            let queue = &self.queues[term.queue];
            (queue.id, term.stretch(queue.tangent.wait))
        })
    }

    /// The state of one copy of a resource.
    pub fn load(&self, resource: ResourceId) -> Load {
        let queue = self.places.get(resource.0).and_then(|&(place, _)| self.queues.get(place?));
        queue.map_or(Load::default(), |queue| queue.table.load(queue.ln_load))
    }

    /// Lists the resources in use, cores first and memories last, which keeps the Jacobian sparse.
    fn find_queues<'a>(
        &mut self,
        resources: &[Resource],
        flows: impl Iterator<Item = (&'a Flow, f64)>,
    ) {
        self.places.clear();
        self.places.resize(resources.len(), (None, 0.0));
        self.queues.clear();
        for (flow, copies) in flows {
            for visit in flow.route.iter().filter(|visit| visit.visits * copies > 0.0) {
                let resource = &resources[visit.resource.0];
                let (place, tokens_asked) = &mut self.places[visit.resource.0];
                *tokens_asked += copies * visit.weight * flow.tokens / resource.copies;
                if place.replace(0).is_none() {
                    self.queues.push(Queue {
                        id: visit.resource,
                        table: resource.station.table(),
                        turnaround_cost: match resource.station {
                            Station::Memory(memory) => memory.turnaround_cost,
                            _ => 0.0,
                        },
                        ln_load: 0.0,
                        tangent: Tangent::default(),
                        sent: [0.0; 3],
                        step_limit: MAX_STEP,
                        last_step: 0.0,
                    });
                }
            }
        }
        self.queues.sort_by_key(|queue| match resources[queue.id.0].station {
            Station::Core(_) => 0,
            Station::Link(_) => 1,
            Station::Memory(_) => 2,
        });
        for (place, queue) in self.queues.iter().enumerate() {
            self.places[queue.id.0].0 = Some(place);
        }
    }

    fn add_sender(&mut self, resources: &[Resource], flow: &Flow, copies: f64) {
        let at_home = flow.lambda.recip();
        let (mut round_trip, mut tokens) = (at_home, flow.tokens);
        for visit in flow.route.iter().filter(|visit| visit.visits > 0.0) {
            let station = &resources[visit.resource.0].station;
            round_trip += visit.visits * station.service();
            if let Station::Core(core) = station
                && let Some(limit) = core.tokens
            {
                // A smooth min(1, limit / asked), so that a fit can follow its gradient.
                let excess = self.places[visit.resource.0].1 / limit;
                tokens *= (1.0 + excess.powf(CORE_KNEE)).powf(-CORE_KNEE.recip());
            }
        }
        let first = self.terms.len();
        for visit in flow.route.iter().filter(|visit| visit.visits > 0.0) {
            let Some(queue) = self.places[visit.resource.0].0 else { continue };
            let resource = &resources[visit.resource.0];
            let weighted = visit.visits * visit.weight;
            let (load, wait_unit, back_pressure) = match resource.station {
                // A thread that never waited would send tokens × λ, and be one thread's work.
                Station::Core(_) => (visit.visits * at_home / flow.tokens, at_home, 0.0),
                Station::Link(link) => (weighted, weighted * link.time_scale, 0.0),
                Station::Memory(memory) => {
                    (weighted, weighted * memory.latency, weighted * memory.back_pressure)
                }
            };
            self.terms.push(Term {
                queue,
                load: load * copies / resource.copies,
                linear: visit.exposure * wait_unit / round_trip,
                square: back_pressure * tokens / round_trip,
            });
        }
        self.senders.push(Sender {
            tokens,
            free_rate: tokens / round_trip,
            write_share: flow.write_share,
            stretch: 1.0,
            terms: first..self.terms.len(),
        });
    }

    /// Starts from the last solution, if that is very near.
    fn resume(&mut self) -> bool {
        let ids = self.previous.iter().map(|&(id, _)| id);
        if !ids.eq(self.queues.iter().map(|queue| queue.id)) {
            return false;
        }
        for (queue, &(_, ln_load)) in self.queues.iter_mut().zip(&self.previous) {
            queue.ln_load = ln_load;
        }
        self.evaluate();
        self.residuals.iter().all(|residual| residual.abs() < NEARBY)
    }

    /// Starts from the loads that the flows would make if nothing queued.
    fn start(&mut self) {
        self.queues.iter_mut().for_each(|queue| queue.tangent = Tangent::default());
        self.send();
        for queue in &mut self.queues {
            queue.ln_load = queue.ln_sent().clamp(LOAD_RANGE.0, LOAD_RANGE.1);
        }
        self.evaluate();
    }

    fn evaluate(&mut self) {
        for queue in &mut self.queues {
            queue.tangent = queue.table.tangent(queue.ln_load);
        }
        self.send();
        self.residuals.clear();
        let residuals = self.queues.iter().map(|queue| queue.ln_sent() - queue.tangent.ln_served);
        self.residuals.extend(residuals);
    }

    /// Sets each flow's stretch from the waits, and adds up what the resources are sent.
    fn send(&mut self) {
        self.queues.iter_mut().for_each(|queue| queue.sent = [0.0; 3]);
        for sender in &mut self.senders {
            let terms = &self.terms[sender.terms.clone()];
            let added = terms.iter().map(|term| term.stretch(self.queues[term.queue].tangent.wait));
            sender.stretch = (1.0 + added.sum::<f64>()).max(MIN_STRETCH);
            let (rate, writes) = (sender.free_rate / sender.stretch, sender.write_share);
            for term in terms {
                let (sent, load) = (&mut self.queues[term.queue].sent, term.load * rate);
                *sent = [sent[0] + load, sent[1] + load * writes, sent[2] + load * writes * writes];
            }
        }
    }

    /// The residuals' derivatives by the loads, negated, with the damping on the diagonal.
    fn differentiate(&mut self) {
        let size = self.queues.len();
        self.jacobian.clear();
        self.jacobian.resize(size * size, 0.0);
        for sender in self.senders.iter().filter(|sender| sender.stretch > MIN_STRETCH) {
            let terms = &self.terms[sender.terms.clone()];
            // The fall in the flow's rate per unit of stretch.
            let fall = sender.free_rate / (sender.stretch * sender.stretch);
            for loaded in terms {
                let queue = &self.queues[loaded.queue];
                let mut share = fall * loaded.load / queue.sent[0];
                if queue.turnaround_cost != 0.0 {
                    let (mean, variance) = queue.write_shares();
                    let apart = (sender.write_share - mean).powi(2) - variance;
                    share *= 1.0 + 4.0 * queue.turnaround_cost * apart;
                }
                for waited in terms {
                    let Tangent { wait, wait_slope, .. } = self.queues[waited.queue].tangent;
                    let slope = (waited.linear + 2.0 * waited.square * wait.max(0.0)) * wait_slope;
                    self.jacobian[loaded.queue * size + waited.queue] += share * slope;
                }
            }
        }
        for (index, (queue, residual)) in self.queues.iter().zip(&self.residuals).enumerate() {
            let damping = residual.abs() / queue.step_limit;
            self.jacobian[index * size + index] += queue.tangent.ln_served_slope + damping;
        }
    }

    /// Takes one step. Returns whether it was the last.
    fn step(&mut self) -> bool {
        self.differentiate();
        let is_near = self.residuals.iter().all(|residual| residual.abs() < NEARBY);
        linear::solve(&mut self.jacobian, &mut self.residuals);
        let steps = &self.residuals;
        let is_last = is_near && steps.iter().all(|step| step.abs() < FINAL_STEP);
        for (queue, &step) in self.queues.iter_mut().zip(steps) {
            let step = step.clamp(-queue.step_limit, queue.step_limit);
            if step * queue.last_step < 0.0 && step.abs() > queue.last_step.abs() / 2.0 {
                queue.step_limit /= 2.0;
            } else {
                queue.step_limit = (queue.step_limit * 1.25).min(MAX_STEP);
            }
            queue.last_step = step;
            queue.ln_load = (queue.ln_load + step).clamp(LOAD_RANGE.0, LOAD_RANGE.1);
            queue.tangent.wait += queue.tangent.wait_slope * step;
        }
        if is_last {
            self.send();
        }
        is_last
    }
}
