//! The fitter on runs made from known parameters.

use std::collections::BTreeMap;

use contend_formats::measurements::Row;
use contend_formats::parameter::{Parameter, ParameterKey};
use contend_formats::units::{Bytes, Gbs, Nanos, NodeId};
use contend_model::network::{self, Flow, Link, RateTable, Visit};
use contend_model::star::{Core, Memory, Method, Network};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::pools::Setting;
use super::priors::CHOSEN;
use super::{parameters, select};
use crate::runs::{self, Run, placement};
use crate::stats::mean;

const LINE: f64 = 64.0;
const WRITE_SHARES: [f64; 4] = [0.0, 0.25, 0.33, 0.5];
const CHASE: usize = WRITE_SHARES.len();

/// Scaling curves for four streams, and a chase alone and beside each, with `noise` on every rate.
/// `rates` gives one copy's GB/s for each entry of a mix of tasks and copies.
fn rows(rates: impl Fn(&[(usize, u32)]) -> Vec<f64>, mut noise: impl FnMut() -> f64) -> Vec<Row> {
    let mut mixes = vec![vec![(CHASE, 1)]];
    for task in 0..CHASE {
        mixes.extend([1, 2, 4, 6, 8, 12, 16, 24].map(|copies| vec![(task, copies)]));
        mixes.extend([4, 8, 23].map(|copies| vec![(task, copies), (CHASE, 1)]));
    }
    let mut rows = Vec::new();
    for (run, mix) in mixes.iter().enumerate() {
        for (&(task, cores), rate) in mix.iter().zip(rates(mix)) {
            let rate = rate * noise().exp();
            rows.push(Row {
                run: Some(run.to_string()),
                task: task.to_string(),
                cores,
                bandwidth_gbs: Gbs(rate * f64::from(cores)),
                latency_ns: (task == CHASE).then_some(Nanos(LINE / rate)),
                write_share: Some(WRITE_SHARES.get(task).copied().unwrap_or(0.0)),
                ..Row::default()
            });
        }
    }
    rows
}

fn fitted(rows: &[Row]) -> Vec<Parameter> {
    let (mut runs, cores) = (runs::merge(rows), placement::cores(rows, None));
    placement::place(&mut runs, &cores).unwrap();
    let setting =
        Setting { cores: &cores, line: Bytes(64), nodes: vec![NodeId(0)], priors: CHOSEN };
    parameters::of(&select::best(&runs.iter().collect::<Vec<&Run>>(), &setting).unwrap())
}

fn value(parameters: &[Parameter], name: &str) -> f64 {
    parameters.iter().find(|found| found.name == name && found.identified).unwrap().value.unwrap()
}

#[derive(Clone, Copy)]
struct Task {
    free: f64,
    stall_share: f64,
    weight: f64,
}

/// A machine with every extension, drawn from ranges as wide as real machines span. Its only mixes
/// are with a chase, which is too light to turn the bus.
struct Truth {
    latency: f64,
    table: RateTable,
    back_pressure: f64,
    write_link: Option<f64>,
    write_cost: f64,
    tasks: Vec<Task>,
}

impl Truth {
    fn draw(random: &mut ChaCha8Rng) -> Self {
        let mut within = |low: f64, high: f64| random.random_range(low..high);
        let latency = within(70.0, 140.0);
        let mut table = RateTable::new(within(60.0, 130.0), 1.0);
        (table.queue_share, table.knee) = (within(0.15, 0.7), within(1.3, 3.2));
        (table.falloff, table.tilt) = (within(-0.01, 0.06), within(-0.1, 0.2));
        let back_pressure = within(-6.5, -4.0).exp();
        let (writes, turnaround) = (within(0.0, 0.25), within(0.04, 0.16));
        let stream = |share: f64| {
            let cost = writes * share + turnaround * 4.0 * share * (1.0 - share);
            let (free, stall_share) = (within(10.0, 20.0), within(0.5, 0.85));
            Task { free, stall_share, weight: (cost + within(-0.05, 0.05)).exp() }
        };
        let mut tasks = WRITE_SHARES.map(stream).to_vec();
        tasks.push(Task { free: LINE / latency, stall_share: 1.0 - 1e-9, weight: 1.0 });
        let write_cost = (writes / 2.0 + turnaround).exp();
        Self { latency, table, back_pressure, write_link: None, write_cost, tasks }
    }

    fn rates(&self, mix: &[(usize, u32)]) -> Vec<f64> {
        let mut network = network::Network::default();
        let mut memory = network::Memory::new(self.latency, self.table.capacity);
        (memory.table, memory.back_pressure) = (self.table, self.back_pressure);
        let memory = network.add(memory);
        let write_link = self.write_link.map(|capacity| {
            let mut link = Link::new(0.01 * self.latency, capacity);
            link.table.knee = 1.0;
            network.add(link)
        });
        for &(index, copies) in mix {
            let Task { free, stall_share, weight } = self.tasks[index];
            let mut route = vec![Visit::to(memory)];
            route[0].weight = weight;
            if let Some((link, &share)) = write_link.zip(WRITE_SHARES.get(index)) {
                route.push(Visit::to(link));
                (route[1].visits, route[1].exposure) = (share, stall_share.recip());
            }
            let lambda = parameters::lambda(stall_share, self.latency) / 1e3;
            let mut flow = Flow::new(free * self.latency / stall_share, lambda, route);
            flow.copies = copies.into();
            network.flows.push(flow);
        }
        network.solve().unwrap().flows.iter().map(|flow| flow.throughput).collect()
    }

    fn of(&self, parameter: &Parameter) -> Option<f64> {
        let index = parameter.task.as_ref().map(|name| name.parse::<usize>().unwrap());
        let stream = index.filter(|&index| index != CHASE).map(|index| self.tasks[index]);
        let peak = self.table.peak();
        Some(match parameter.key().unwrap() {
            ParameterKey::Mu => 1e3 / self.latency,
            ParameterKey::PeakBandwidth => peak,
            ParameterKey::B => peak * self.latency / LINE,
            ParameterKey::PathDelay => (1.0 - self.table.queue_share) * self.latency,
            ParameterKey::WriteCost => self.write_cost,
            ParameterKey::SoloBandwidth => self.rates(&[(index?, 1)])[0],
            ParameterKey::Weight => stream?.weight,
            ParameterKey::SharedFraction => self.rates(&[(index?, 1)])[0] * stream?.weight / peak,
            ParameterKey::Tokens => stream?.free / LINE * self.latency / stream?.stall_share,
            ParameterKey::Lambda => parameters::lambda(stream?.stall_share, self.latency),
            other => panic!("no true value for {other:?}"),
        })
    }
}

/// Returns, for each parameter name, its error and whether its interval held the truth.
fn trials(count: u64) -> BTreeMap<String, Vec<(f64, bool)>> {
    let mut outcomes = BTreeMap::<_, Vec<_>>::new();
    for seed in 0..count {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let truth = Truth::draw(&mut random);
        let noisy = rows(|mix| truth.rates(mix), || 0.01 * random.sample::<f64, _>(StandardNormal));
        for parameter in fitted(&noisy).iter().filter(|parameter| parameter.identified) {
            if let Some(expected) = truth.of(parameter) {
                let error = (parameter.value.unwrap() / expected - 1.0).abs();
                outcomes
                    .entry(parameter.name.clone())
                    .or_default()
                    .push((error, parameter.interval.contains(expected)));
            }
        }
    }
    outcomes
}

#[test]
fn identified_parameters_are_recovered_and_their_intervals_cover_the_truth() {
    let outcomes = trials(200);
    let coverage =
        |all: &[(f64, bool)]| mean(all.iter().map(|&(_, inside)| f64::from(inside))).unwrap();
    let mut worst = 0.0f64;
    for (name, all) in &outcomes {
        let error = mean(all.iter().map(|&(error, _)| error)).unwrap();
        println!(
            "{name:16} {:4} identified, mean error {:.1}%, covered {:.0}%",
            all.len(),
            error * 100.0,
            coverage(all) * 100.0
        );
        worst = worst.max(error);
    }
    let overall = coverage(&outcomes.values().flatten().copied().collect::<Vec<_>>());
    println!("all: covered {:.1}%", overall * 100.0);
    assert!(["mu", "B"].iter().all(|&name| outcomes[name].len() >= 190));
    assert!(worst <= 0.05 && (0.85..=0.95).contains(&overall));
}

#[test]
fn the_exact_star_network_is_recovered() {
    // Rates are in 1/ns: μ is 10/µs, and λ from 15 to 40/µs.
    let cores = [(16, 0.03), (24, 0.015), (20, 0.04), (28, 0.02), (1, 50.0)];
    let rates = |mix: &[(usize, u32)]| {
        let core = |&(task, copies): &(usize, u32)| Core {
            copies,
            ..Core::new(cores[task].0, cores[task].1)
        };
        let memory = Memory::Servers { mu: 0.01, servers: 120.0 };
        let rates =
            Network { memory, cores: mix.iter().map(core).collect() }.throughputs(Method::Exact);
        rates.unwrap().into_iter().map(|rate| rate * LINE).collect()
    };
    let reads = rows(rates, || 0.0).into_iter().map(|row| Row { write_share: Some(0.0), ..row });
    let found = fitted(&reads.collect::<Vec<_>>());
    for (name, expected) in [("mu", 10.0), ("B", 120.0), ("tokens", 16.0)] {
        assert!((value(&found, name) / expected - 1.0).abs() < 0.05, "{name}: {found:?}");
    }
    let lambda = found.iter().find(|parameter| parameter.name == "lambda").unwrap();
    assert!(lambda.interval.contains(30.0) && lambda.interval.0 > Some(20.0), "{lambda:?}");
}

#[test]
fn a_write_link_is_found_where_there_is_one_and_nowhere_else() {
    let mut truth = Truth::draw(&mut ChaCha8Rng::seed_from_u64(7));
    let found = fitted(&rows(|mix| truth.rates(mix), || 0.0));
    assert!(found.iter().all(|parameter| parameter.name != "write_link"));
    let link = 0.4 * truth.table.capacity;
    truth.write_link = Some(link);
    for (task, share) in truth.tasks.iter_mut().zip(WRITE_SHARES) {
        task.weight = (-share).exp();
    }
    let found = fitted(&rows(|mix| truth.rates(mix), || 0.0));
    assert!((value(&found, "write_link") / link - 1.0).abs() < 0.05, "{found:?}");
}

#[test]
fn no_single_outlier_moves_the_fit_much() {
    let truth = Truth::draw(&mut ChaCha8Rng::seed_from_u64(7));
    let clean = rows(|mix| truth.rates(mix), || 0.0);
    let expected = value(&fitted(&clean), "peak_bandwidth");
    for index in (0..clean.len()).step_by(3) {
        for factor in [0.4, 3.0] {
            let mut spoilt = clean.clone();
            spoilt[index].bandwidth_gbs.0 *= factor;
            let peak = value(&fitted(&spoilt), "peak_bandwidth");
            assert!(
                (peak / expected - 1.0).abs() < 0.03,
                "row {index} × {factor}: {peak} for {expected}"
            );
        }
    }
}

#[test]
fn a_memory_that_is_never_filled_gives_only_a_true_bound() {
    let mut truth = Truth::draw(&mut ChaCha8Rng::seed_from_u64(3));
    truth.table.capacity = 3000.0;
    let found = fitted(&rows(|mix| truth.rates(mix), || 0.0));
    let servers = found.iter().find(|parameter| parameter.name == "B").unwrap();
    assert!(
        !servers.identified && servers.interval.1.is_none() && servers.value == servers.interval.0
    );
    assert!(servers.interval.contains(truth.of(servers).unwrap()));
}

#[test]
fn a_filled_memory_is_seen_without_write_shares() {
    let truth = Truth::draw(&mut ChaCha8Rng::seed_from_u64(7));
    let all = rows(|mix| truth.rates(mix), || 0.0);
    let alone = |row: &&Row| all.iter().filter(|other| other.run == row.run).count() == 1;
    let reads = all.iter().filter(alone).filter(|row| row.task == "0");
    let found =
        fitted(&reads.map(|row| Row { write_share: None, ..row.clone() }).collect::<Vec<_>>());
    let expected = truth.table.peak() / truth.tasks[0].weight;
    assert!((value(&found, "peak_bandwidth") / expected - 1.0).abs() < 0.02);
}
