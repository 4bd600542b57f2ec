//! The fitted network as parameters that a reader can interpret.

use contend_formats::profile::Parameter;
use contend_formats::units::Interval;

use super::fluid::Demand;
use super::layout::{self, LN_LATENCY, MEMORY_PARAMETERS, TaskId};
use super::outcome::Fit;
use super::priors::TIMING_SCATTER;
use super::survey::TaskFacts;
use crate::fit::estimate::Uncertain;
use crate::fit::findings::{Term, at_least, at_most, is_identified};
use crate::fit::runs::FASTEST_DRAM;

const MU: Term = Term("mu", "1/µs", "the rate at which an idle memory answers one request");
const B: Term = Term("B", "requests", "how many requests the memory serves at once");
const PEAK: Term = Term("peak_bandwidth", "GB/s", "B × mu: the most that the memory can read");
const PATH: Term = Term("path_delay", "ns", "the part of 1/mu that no neighbour can lengthen");
const WRITE_COST: Term = Term("write_cost", "× reads", "the cost of traffic that is half writes");
const WRITE_LINK: Term = Term("write_link", "GB/s", "the most writes that their own link carries");
const SOLO: Term = Term("solo_bandwidth", "GB/s", "one copy's traffic when it runs alone");
const WEIGHT: Term = Term("weight", "× reads", "what the task's traffic costs the memory");
const SHARED: Term =
    Term("shared_fraction", "share", "p: the part of the memory that one copy takes");
pub(crate) const LAMBDA: Term =
    Term("lambda", "1/µs", "the rate at which a token at home is sent again");
pub(crate) const TOKENS: Term =
    Term("tokens", "requests", "the requests that one core keeps going");

/// No core keeps more requests going, prefetches and write-backs included.
const MOST_TOKENS: f64 = 256.0;

pub(super) fn of(fit: &Fit) -> Vec<Parameter> {
    let mut parameters = of_memory(fit);
    for (index, task) in fit.tasks.iter().enumerate() {
        let own = |parameter| Parameter {
            task: Some(task.name.clone()),
            site: Some(task.site),
            ..parameter
        };
        parameters.extend(of_task(fit, TaskId(index), task).into_iter().map(own));
    }
    parameters
}

/// The least that the idle latency can be: from the data, or else from what DRAM can do.
fn least_latency(fit: &Fit) -> f64 {
    let latency = fit.network.estimate.derive_over(&[LN_LATENCY], layout::latency);
    if is_identified(latency) { latency.low() } else { FASTEST_DRAM.0 }
}

fn of_memory(fit: &Fit) -> Vec<Parameter> {
    let network = &fit.network;
    let inputs = Vec::from_iter(0..MEMORY_PARAMETERS);
    let derive = |function: &dyn Fn(&[f64]) -> f64| network.estimate.derive_over(&inputs, function);
    let line = network.line().0 as f64;
    let peak = derive(&|at| layout::table(at).peak());
    let latency = derive(&layout::latency);
    let least_peak = if network.stored.saturated { peak.low() } else { fit.proven_peak };
    let least_servers = at_least(least_peak * least_latency(fit) / line);
    let mu = MU.estimated(derive(&|at| 1e3 / layout::latency(at)), at_most(1e3 / FASTEST_DRAM.0));
    let write_link = network.table().write_link.map(|_| {
        let link = derive(&|at| at[layout::LN_WRITE_LINK].exp());
        WRITE_LINK.estimated(link, at_least(link.low()))
    });
    if !network.stored.saturated {
        let bounds = [mu, B.bounded(least_servers), PEAK.bounded(at_least(least_peak))];
        return bounds.into_iter().chain(write_link).collect();
    }
    let servers = derive(&|at| layout::table(at).peak() * layout::latency(at) / line);
    let mut parameters =
        vec![mu, B.estimated(servers, least_servers), PEAK.estimated(peak, at_least(least_peak))];
    let table = network.table();
    parameters.extend(write_link);
    if is_identified(latency) && table.queue_share < 0.999 {
        // A long path before a soft knee looks much like a short one before a sharp knee, so the
        // path is known only where the shared part of the latency is.
        let path = derive(&|at| (1.0 - layout::table(at).queue_share) * layout::latency(at));
        let shared = derive(&|at| layout::table(at).queue_share);
        let bound = at_most(latency.high());
        parameters.push(if is_identified(shared) {
            PATH.estimated(path, bound)
        } else {
            PATH.bounded(bound)
        });
    }
    let scaled =
        fit.tasks.iter().filter(|task| task.most_copies > 1).filter_map(|task| task.write_share);
    let (least, most) = scaled.fold((1.0f64, 0.0f64), |(low, high), x| (low.min(x), high.max(x)));
    // Its prior is narrow enough to pass for a finding, unless both ends were measured.
    if least < 0.1 && most > 0.3 {
        let cost = derive(&|at| layout::ln_weight_of_writes(at, 0.5).exp());
        parameters.push(WRITE_COST.estimated(cost, at_least(cost.low())));
    }
    parameters
}

fn of_task(fit: &Fit, id: TaskId, task: &TaskFacts) -> Vec<Parameter> {
    let network = &fit.network;
    let inputs = [&layout::TABLE[..], &[LN_LATENCY], &id.parameters()].concat();
    let derive = |function: &dyn Fn(&[f64], Demand) -> f64| {
        network.estimate.derive_over(&inputs, |at| function(at, id.demand(at, task.writes())))
    };
    let line = network.line().0 as f64;
    let solo = derive(&|at, copy| copy.rate(layout::table(at).settle(&[copy]).delay));
    let mut parameters = match task.tokens {
        Some(tokens) => of_chase(task, Uncertain { value: tokens, ..solo }, solo.value / line),
        None => {
            let tokens =
                derive(&|at, copy| copy.free / line * layout::latency(at) / id.stall_share(at));
            let lambda = derive(&|at, _| lambda(id.stall_share(at), layout::latency(at)));
            // Until the runs show the tokens, all that bounds λ is that each is sent at least this often.
            let least_lambda = if is_identified(tokens) {
                lambda.low()
            } else {
                1e3 * solo.low() / line / MOST_TOKENS
            };
            vec![
                LAMBDA.estimated(lambda, at_least(least_lambda)),
                // Little's law: at least these are in the memory at any time.
                TOKENS.estimated(tokens, at_least(solo.low() / line * least_latency(fit))),
            ]
        }
    };
    parameters.push(SOLO.estimated(solo, at_least(task.lightest_rate)));
    if task.tokens.is_some() {
        return parameters;
    }
    if network.stored.saturated {
        let share = derive(&|at, copy| {
            let table = layout::table(at);
            let state = table.settle(&[copy]);
            let written = copy.write_share * copy.rate(state.delay);
            let of_link = table.write_link.map_or(0.0, |link| written / link);
            (state.traffic / table.peak()).max(of_link).min(1.0)
        });
        parameters.push(SHARED.estimated(share, at_most(share.high().min(1.0))));
        if task.most_copies > 1 {
            let weight = derive(&|_, copy| copy.weight);
            parameters.push(WEIGHT.estimated(weight, at_least(weight.low())));
        }
    } else {
        let own = solo.high() * network.values()[id.ln_weight()].exp();
        let of_link = network.table().write_link.map_or(0.0, |_| {
            derive(&|at, copy| copy.free * copy.write_share / at[layout::LN_WRITE_LINK].exp())
                .high()
        });
        parameters.push(SHARED.bounded(at_most((own / fit.proven_peak).max(of_link).min(1.0))));
    }
    parameters
}

/// λ in 1/µs, from the part of a round trip that is spent in memory.
pub(crate) fn lambda(stall_share: f64, latency_ns: f64) -> f64 {
    1e3 * stall_share / ((1.0 - stall_share) * latency_ns)
}

/// A task that reports latency shows its tokens by Little's law, and λ by timing: U = X / (λ·m).
fn of_chase(task: &TaskFacts, tokens: Uncertain, lines_per_ns: f64) -> Vec<Parameter> {
    let round_trips = 1e3 * lines_per_ns / tokens.value;
    let lambda = match task.utilisation.filter(|&busy| busy > 0.0) {
        Some(busy) => {
            let lambda = Uncertain { value: round_trips / busy, spread: TIMING_SCATTER };
            LAMBDA.known(lambda.value, lambda.interval())
        }
        None => LAMBDA.bounded(at_least(round_trips)),
    };
    vec![lambda, TOKENS.estimated(tokens, Interval::default())]
}
