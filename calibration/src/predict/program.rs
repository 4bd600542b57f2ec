//! A user's program as a demand on a fitted network, with the doubt that remains about it.

use contend_formats::profile::Parameter;
use contend_formats::task::{Probe, TaskFile};
use contend_formats::units::Interval;

use crate::Error;
use crate::fit::estimate::{Prior, Problem, Scale, Uncertain};
use crate::fit::findings::{at_least, is_identified};
use crate::fit::network::fitted::Network;
use crate::fit::network::fluid::{Delay, Demand, Table};
use crate::fit::network::layout;
use crate::fit::network::parameters::{LAMBDA, TOKENS, lambda};
use crate::fit::network::priors::TYPICAL_WRITE_SHARE;
use crate::stats::{largest, z90};

const LN_TRAFFIC: usize = 0;
const LN_STALL_SHARE: usize = 1;
/// GB/s that stand for none, since the search works in logarithms.
const LEAST_TRAFFIC: f64 = 1e-6;
/// Traffic with only an upper bound is sought down to this share of it.
const OPEN_RANGE: f64 = 0.01;
/// Few cores keep fewer misses than this in flight, whatever a profile's tasks happened to use.
const USUAL_TOKEN_LIMIT: f64 = 10.0;
/// The stall share taken for the paced kernels. It only scales a small correction.
const PROBE_STALL_SHARE: f64 = 0.7;
/// With room to prefetch, a program feels as little as this share of what its misses suggest.
pub(super) const PREFETCH_SLACK: f64 = 0.2;
const LEAST_STALL_SHARE: f64 = 1e-3;
pub(super) const PROBE_ERROR: f64 = 0.02;
/// A probe's log misfit that the model's usual roughness does not explain.
const CLEAR_EXCESS: f64 = 0.1;

/// What is known of a program on one network.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Program {
    /// One busy core's traffic alone, in GB/s.
    pub(crate) traffic: Uncertain,
    pub(crate) stall_share: Uncertain,
    /// The share of a core's misses in flight that it uses alone, where nothing showed its stalls.
    unprobed_fullness: Option<f64>,
    pub(crate) unexplained: Option<Unexplained>,
    shape: Shape,
}

/// Slowdown beside a probe that the program's traffic does not explain. The usual cause is that
/// the probe took the cache which the program lives in, and the model leaves that out.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unexplained {
    /// ln of the most that it may be, given the probe's noise.
    excess: f64,
    probe_gbs: f64,
}

impl Unexplained {
    /// The log slowdown that neighbours with this traffic may add. A little traffic evicts much.
    pub(crate) fn beside(self, traffic: f64) -> f64 {
        self.excess * (traffic / self.probe_gbs).clamp(0.0, 1.0).sqrt()
    }
}

/// What a demand is made of, besides its traffic and its stall share.
#[derive(Debug, Clone, Copy)]
struct Shape {
    write_share: f64,
    weight: f64,
    cores: f64,
}

impl Shape {
    fn on(network: &Network, write_share: f64, cores: f64) -> Self {
        let weight = layout::ln_weight_of_writes(network.values(), write_share).exp();
        Self { write_share, weight, cores }
    }
}

/// The cores that one copy keeps busy.
pub(crate) fn cores_of(task: &TaskFile) -> u32 {
    task.busy_cores.map_or(1, |busy| busy.round().clamp(1.0, 65_536.0) as u32)
}

fn unusable(task: &TaskFile, cause: &str) -> Error {
    Error::Question(format!(
        "task {:?}: {cause}. Correct its file, or run `contend profile` again",
        task.name
    ))
}

fn check(task: &TaskFile) -> Result<(), Error> {
    let figures = [
        ("bandwidth_gbs", Some(task.bandwidth_gbs.0), 1e6),
        ("seconds", Some(task.seconds), 1e12),
        ("busy_cores", task.busy_cores, 65_536.0),
        ("write_share", task.write_share, 1.0),
        ("stall_share", task.stall_share, 1.0),
    ];
    for (name, value, most) in figures {
        if let Some(value) = value.filter(|value| !(0.0..=most).contains(value)) {
            return Err(unusable(
                task,
                &format!("{name} is {value}; expected a number from 0 to {most}"),
            ));
        }
    }
    Ok(())
}

impl Program {
    /// Weighs the task file's evidence.
    pub(crate) fn infer(task: &TaskFile, network: &Network) -> Result<Self, Error> {
        check(task)?;
        let at = network.values();
        let cores = f64::from(cores_of(task));
        let shape = Shape::on(network, task.write_share.unwrap_or(TYPICAL_WRITE_SHARE), cores);
        // Requests in flight for each GB/s, by Little's law.
        let tokens_per_gbs = layout::latency(at) / network.line().0 as f64;
        let seen =
            network.tasks().map(|(_, task)| task.free_gbs.0 * tokens_per_gbs / task.stall_share);
        let token_limit = largest(seen).unwrap_or(0.0).clamp(USUAL_TOKEN_LIMIT, 64.0);
        let range =
            move |ln_traffic: f64| stall_range(ln_traffic.exp() * tokens_per_gbs, token_limit);

        let traffic = traffic_prior(task, cores);
        let stall = range(traffic.mean);
        let mut problem = Problem::new(vec![traffic, Prior { spread: 5.0, ..stall }], PROBE_ERROR);
        problem.add(Scale::Fixed(stall.spread), move |at| {
            at[LN_STALL_SHARE] - range(at[LN_TRAFFIC]).mean
        });
        if let Some(counted) = task.stall_share.filter(|share| *share > 0.0) {
            // Stall counters also count waits for caches, and miss waits that overlap work.
            problem.add(Scale::Fixed(0.3), move |at| at[LN_STALL_SHARE] - counted.ln());
        }
        let table = network.table();
        let demand =
            move |at: &[f64]| demand(&table, at[LN_TRAFFIC].exp(), at[LN_STALL_SHARE].exp(), shape);
        let usable =
            task.probes.iter().filter(|probe| probe.slowdown > 0.0 && probe.alone_gbs.0 > 0.0);
        let with_misfit = |probe| {
            let (background, delay) = background(network, probe);
            let unseen = delay - table.settle(&[background]).delay.memory;
            let misfit = move |at: &[f64]| {
                let own = demand(at);
                let together = table.settle(&[background, own]).delay;
                let beside = own.stretch(Delay { memory: together.memory + unseen, ..together });
                (beside / own.stretch(table.settle(&[own]).delay) / probe.slowdown).ln()
            };
            (probe, misfit)
        };
        let probes: Vec<_> = usable.map(with_misfit).collect();
        for &(probe, misfit) in &probes {
            problem.add(Scale::Noise(probe.noise), misfit);
        }
        let estimate =
            problem.solve().ok_or_else(|| unusable(task, "its probes do not fit this profile"))?;
        let stall_share = estimate.derive(|at| at[LN_STALL_SHARE].exp());
        let traffic = estimate.derive(|at| at[LN_TRAFFIC].exp());
        let unexplained = probes.iter().filter_map(|(probe, misfit)| {
            let (excess, doubt) = (-misfit(&estimate.values), z90() * probe.noise);
            (excess > doubt.max(CLEAR_EXCESS))
                .then_some(Unexplained { excess: excess + doubt, probe_gbs: probe.alone_gbs.0 })
        });
        let unprobed = task.probes.is_empty() && task.stall_share.is_none();
        Ok(Self {
            traffic,
            unexplained: unexplained.max_by(|a, b| a.excess.total_cmp(&b.excess)),
            unprobed_fullness: unprobed.then_some(traffic.value * tokens_per_gbs / token_limit),
            stall_share: Uncertain { value: stall_share.value.min(1.0), ..stall_share },
            shape,
        })
    }

    /// The low end of the stall share's interval, on a memory that adds `delay`.
    pub(crate) fn least_stall_share(&self, delay: f64) -> f64 {
        // A program that prefetches may feel nothing until the delay has used up its core's tokens.
        let felt = |fullness: f64| (fullness * (1.0 + delay) - 1.0) / delay.max(f64::EPSILON);
        let prefetching = self.unprobed_fullness.map_or(1.0, felt).max(LEAST_STALL_SHARE);
        self.stall_share.low().min(prefetching)
    }

    /// One copy's demand, for a traffic and a stall share that the evidence allows.
    pub(crate) fn demand_with(&self, table: &Table, traffic: f64, stall_share: f64) -> Demand {
        demand(table, traffic, stall_share.min(1.0), self.shape)
    }

    /// One copy's most probable demand.
    pub(crate) fn demand(&self, table: &Table) -> Demand {
        self.demand_with(table, self.traffic.value, self.stall_share.value)
    }

    pub(crate) fn parameters(&self, network: &Network) -> Vec<Parameter> {
        let latency = network.estimate.derive_over(&[layout::LN_LATENCY], layout::latency);
        let in_flight = self.traffic.value * latency.value / network.line().0 as f64;
        let stall = Uncertain { value: self.stall_share.value.min(0.99), ..self.stall_share };
        let known = Uncertain { value: in_flight, ..self.traffic }.widened(latency.spread);
        let tokens = Uncertain { value: in_flight / stall.value, ..known }.widened(stall.spread);
        let spread = stall.spread / (1.0 - stall.value);
        let rate =
            Uncertain { value: lambda(stall.value, latency.value), spread }.widened(latency.spread);
        let least_tokens = if is_identified(known) { known.low().max(1.0) } else { 1.0 };
        vec![
            LAMBDA.estimated(rate, at_least(lambda(stall.low(), latency.high()))),
            TOKENS.estimated(tokens, at_least(least_tokens)),
        ]
    }
}

/// The demand whose traffic, alone on the memory, is `traffic`.
fn demand(table: &Table, traffic: f64, stall_share: f64, shape: Shape) -> Demand {
    let mut demand =
        table.demand(traffic, stall_share, shape.weight, shape.cores).writing(shape.write_share);
    // A few steps settle it, and stop it running away for a program that outruns this memory.
    for _ in 0..6 {
        let Delay { memory, writes } = table.settle(&[demand]).delay;
        demand.free =
            traffic * demand.stretch(Delay { memory: memory.min(3.0), writes: writes.min(1.0) });
    }
    demand
}

fn traffic_prior(task: &TaskFile, cores: f64) -> Prior {
    let value = task.bandwidth_gbs.0.max(LEAST_TRAFFIC);
    let high = task.bandwidth_interval.1.unwrap_or(value).max(value);
    let (middle, low) = match task.bandwidth_interval {
        // Typed figures come with no interval.
        Interval(None, None) => (value, 0.8 * value),
        Interval(low, _) if value >= high && low.is_none_or(|low| low < 0.5 * high) => {
            let low = low.unwrap_or(0.0).max(OPEN_RANGE * high);
            ((low * high).sqrt(), low)
        }
        Interval(low, _) => (value, low.unwrap_or(value).clamp(OPEN_RANGE * value, value)),
    };
    Prior::around(middle / cores, ((high / low).ln() / (2.0 * z90())).max(0.02))
}

/// A solo run does not tell one request at a time, which stalls throughout, from as many as the
/// core can overlap. The prior on the log stall share spans both.
fn stall_range(in_flight: f64, token_limit: f64) -> Prior {
    let fullness = in_flight / token_limit;
    let (low, high) = ((fullness * fullness.max(PREFETCH_SLACK)).min(0.5), in_flight.min(1.0));
    // Both ends are common, so the 90% interval reaches a little past them.
    Prior::around((low * high).sqrt(), 1.3 * (high / low).ln() / (2.0 * z90()))
}

/// A probe's paced kernel as a demand, and the delay that it caused on its own.
fn background(network: &Network, probe: &Probe) -> (Demand, f64) {
    let table = network.table();
    let shape =
        Shape::on(network, probe.write_share.clamp(0.0, 1.0), f64::from(probe.cores.max(1)));
    let each = probe.alone_gbs.0 / shape.cores;
    let modelled = demand(&table, each, PROBE_STALL_SHARE, shape);
    let own = table.settle(&[modelled]).delay;
    match probe.latency_ratio.map(|ratio| ratio - 1.0) {
        Some(memory) => {
            (Demand { free: each * modelled.stretch(Delay { memory, ..own }), ..modelled }, memory)
        }
        None => (modelled, own.memory),
    }
}
