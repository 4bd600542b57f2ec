//! The search against plain enumeration, on seeded cases.

use contend_formats::units::NodeId;
use contend_model::network::{Flow, Memory, Resource, ResourceId, Solver, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

struct Case {
    machines: Vec<Machine>,
    kinds: Vec<Kind>,
}

/// A job's machine, round and group.
type Spot = (usize, u32, usize);

fn memory(rng: &mut ChaCha8Rng, capacity: f64) -> Resource {
    let mut memory = Memory::new(1.0, capacity * rng.random_range(0.6..1.4));
    memory.table.queue_share = rng.random_range(0.1..0.9);
    memory.table.knee = rng.random_range(1.5..6.0);
    memory.table.falloff = rng.random_range(-0.05..0.1);
    memory.table.tilt = rng.random_range(-0.1..0.3);
    (memory.back_pressure, memory.turnaround_cost) = (0.005, 0.1);
    memory.into()
}

fn flow(rng: &mut ChaCha8Rng, width: u32) -> Flow {
    let (free, stall_share) = (rng.random_range(0.6f64..4.0).powi(2), rng.random_range(0.05..1.0));
    let mut visit = Visit::to(ResourceId(0));
    visit.weight = rng.random_range(1.0..1.4);
    let mut flow = Flow::new(free / stall_share, stall_share / (1.0 - stall_share), vec![visit]);
    (flow.copies, flow.write_share) = (width.into(), rng.random_range(0.0..0.6));
    flow
}

fn rates(resources: &[Resource], flows: &[&Flow]) -> Vec<f64> {
    let mut solver = Solver::default();
    assert!(solver.solve(resources, flows.iter().map(|&flow| (flow, flow.copies))));
    (0..flows.len()).map(|flow| solver.rate(flow)).collect()
}

fn job(resources: &[Resource], memory: usize, mut flow: Flow) -> JobFlow {
    flow.route[0].resource = ResourceId(memory);
    JobFlow { memory, solo_rate: rates(resources, &[&flow])[0], flow }
}

/// Up to 7 jobs on up to 3 groups, with wide jobs, classes of core, ties to a group and remote memory.
fn small_case(seed: u64) -> Case {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let shapes: [&[&[u32]]; 6] =
        [&[&[0, 1]], &[&[0, 1, 2]], &[&[0], &[0, 1]], &[&[0, 0, 1]], &[&[0, 0]], &[&[0]]];
    let shape = shapes[rng.random_range(0..shapes.len())];
    let mut kinds = Vec::new();
    let mut left = rng.random_range(3..=7);
    while left > 0 {
        let copies = rng.random_range(1..=left.min(3));
        kinds.push(Kind { width: [1, 1, 1, 2, 3][rng.random_range(0..5)], copies });
        left -= copies;
    }
    let demands: Vec<Flow> = kinds.iter().map(|kind| flow(rng, kind.width)).collect();
    let (tied, remote) = (rng.random_range(0..12), rng.random_range(0..12));
    let machine = |nodes: &&[u32]| {
        let memories: Vec<Resource> =
            (0..=nodes[nodes.len() - 1]).map(|_| memory(rng, 30.0)).collect();
        let group = |(index, &node): (usize, &u32)| {
            let speed = rng.random_range(0.6..1.0);
            let job = |(kind, demand): (usize, &Flow)| {
                let memory = if kind == remote { 0 } else { node as usize };
                let mut flow = demand.clone();
                flow.tokens *= speed;
                (kind != tied || index == 0).then(|| job(&memories, memory, flow))
            };
            let flows = demands.iter().enumerate().map(job).collect();
            CoreGroup { node: NodeId(node), cores: rng.random_range(3..=7), flows }
        };
        let groups = nodes.iter().enumerate().map(group).collect();
        Machine { memories: memories.len(), resources: memories, groups }
    };
    Case { machines: shape.iter().map(machine).collect(), kinds }
}

/// Jobs that all differ, on like nodes.
fn wide_case(seed: u64, jobs: usize, nodes: u32, cores: u32) -> Case {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let resources = vec![memory(rng, 5.0 * f64::from(cores)); nodes as usize];
    let demands: Vec<Flow> = (0..jobs).map(|_| flow(rng, 1)).collect();
    let group = |node: u32| {
        let flows = demands.iter().map(|flow| Some(job(&resources, node as usize, flow.clone())));
        CoreGroup { node: NodeId(node), cores, flows: flows.collect() }
    };
    let machine =
        Machine { groups: (0..nodes).map(group).collect(), memories: nodes as usize, resources };
    Case { machines: vec![machine], kinds: vec![Kind { width: 1, copies: 1 }; jobs] }
}

impl Case {
    /// The worst slowdown, or `None` if the jobs may not be so placed. It uses none of the search.
    fn judge(&self, jobs: &[(usize, Spot)]) -> Option<f64> {
        let group = |(machine, _, group): Spot| &self.machines[machine].groups[group];
        let taken = |spot: Spot| -> u32 {
            jobs.iter().filter(|job| job.1 == spot).map(|job| self.kinds[job.0].width).sum()
        };
        for &(kind, spot) in jobs {
            let takes_it = |other: Spot| {
                group(other).node == group(spot).node
                    && group(other).flows[kind].is_some()
                    && taken(other) + self.kinds[kind].width <= group(other).cores
            };
            let passed_over = (0..spot.2).any(|faster| takes_it((spot.0, spot.1, faster)));
            if taken(spot) > group(spot).cores || passed_over {
                return None;
            }
        }
        let seated = jobs.iter().map(|&(kind, spot)| {
            group(spot).flows[kind].as_ref().map(|job| ((spot.0, spot.1, job.memory), &job.flow))
        });
        let seated: Vec<_> = seated.collect::<Option<_>>()?;
        let slowdown = |&(memory, own): &(Spot, &Flow)| {
            let resources = &self.machines[memory.0].resources;
            let all: Vec<_> =
                seated.iter().filter(|job| job.0 == memory).map(|job| job.1).collect();
            let index = all.iter().position(|&other| other == own).unwrap();
            rates(resources, &[own])[0] / rates(resources, &all)[index]
        };
        Some(seated.iter().map(slowdown).fold(1.0, f64::max))
    }

    fn jobs(&self) -> Vec<usize> {
        let kinds = self.kinds.iter().enumerate();
        kinds.flat_map(|(index, kind)| vec![index; kind.copies as usize]).collect()
    }

    /// The least worst slowdown of every way to give each job a spot.
    fn enumerate(&self, rounds: u32) -> Option<f64> {
        let mut spots = Vec::new();
        for (index, machine) in self.machines.iter().enumerate() {
            for round in 0..rounds {
                spots.extend((0..machine.groups.len()).map(|group| (index, round, group)));
            }
        }
        let jobs = self.jobs();
        let way = |number: usize| {
            let spot = |job: usize| spots[number / spots.len().pow(job as u32) % spots.len()];
            jobs.iter().enumerate().map(|(job, &kind)| (kind, spot(job))).collect::<Vec<_>>()
        };
        let ways = 0..spots.len().pow(jobs.len() as u32);
        ways.filter_map(|number| self.judge(&way(number))).reduce(f64::min)
    }

    /// The worst slowdown of a result, which must hold each job once and be allowed.
    fn check(&self, allocations: &[Allocation]) -> f64 {
        let mut jobs = Vec::new();
        for allocation in allocations {
            for &(group, batch) in &allocation.batches {
                jobs.extend(vec![
                    (batch.kind, (allocation.machine, allocation.round, group));
                    batch.copies as usize
                ]);
            }
        }
        jobs.sort_unstable();
        assert_eq!(jobs.iter().map(|job| job.0).collect::<Vec<_>>(), self.jobs());
        self.judge(&jobs).unwrap()
    }
}

#[test]
fn small_cases_match_enumeration() {
    let (mut compared, mut beat_round_robin, mut took_rounds) = (0, 0, 0);
    for seed in 0..200 {
        let case = small_case(seed);
        let rounds = packing::fewest_rounds(&case.machines, &case.kinds, 1).unwrap();
        let spots = case.machines.iter().map(|machine| machine.groups.len()).sum::<usize>()
            * rounds as usize;
        if spots.pow(case.jobs().len() as u32) > 5_000 {
            continue;
        }
        let found = place(&case.machines, &case.kinds, 1).unwrap();
        let (worst, least) = (case.check(&found.best), case.enumerate(rounds).unwrap());
        assert!(found.proved_optimal, "seed {seed}");
        assert!((worst / least - 1.0).abs() < 1e-8, "seed {seed}: {worst} against {least}");
        assert_eq!(case.enumerate(rounds - 1), None, "seed {seed}: fewer rounds would do");
        compared += 1;
        took_rounds += u32::from(rounds > 1);
        let naive = found.round_robin.map(|allocations| case.check(&allocations));
        beat_round_robin += u32::from(naive.is_some_and(|naive| naive > 1.01 * worst));
    }
    // The cases must be ones that a wrong search would fail.
    assert!(compared >= 150 && beat_round_robin >= 50 && took_rounds >= 20);
}

#[test]
fn annealing_alone_comes_near_the_proved_best() {
    for seed in 0..4 {
        let case = wide_case(seed, 12, 3, 5);
        let problem = Problem::new(&case.machines, &case.kinds, 1);
        let mut layout = packing::round_robin(&problem).unwrap();
        anneal::improve(&mut layout, 3_000_000);
        let annealed = case.check(&layout.allocations());
        assert!(exhaustive::improve(&mut layout, PROOF));
        assert!(annealed < 1.01 * case.check(&layout.allocations()), "seed {seed}");
    }
}

#[test]
fn annealing_keeps_every_rule() {
    for seed in 0..60 {
        let case = small_case(seed);
        let rounds = packing::fewest_rounds(&case.machines, &case.kinds, 1).unwrap();
        let problem = Problem::new(&case.machines, &case.kinds, rounds);
        let mut layout = packing::any(&problem).unwrap();
        let before = case.check(&layout.allocations());
        anneal::improve(&mut layout, 50_000);
        assert!(case.check(&layout.allocations()) <= before + 1e-9, "seed {seed}");
    }
}

#[test]
fn a_search_that_is_cut_short_claims_no_proof() {
    let case = wide_case(0, 40, 4, 12);
    let problem = Problem::new(&case.machines, &case.kinds, 1);
    assert!(!exhaustive::improve(&mut packing::round_robin(&problem).unwrap(), 100_000));
}

#[test]
fn like_jobs_are_proved_optimal_at_any_size_and_filling_finds_the_same() {
    let mut case = wide_case(1, 1, 8, 32);
    case.machines[0].resources[3].copies = 0.5;
    case.kinds[0].copies = 200;
    let Case { machines, kinds } = &mut case;
    let flow = machines[0].groups[3].flows[0].take().unwrap().flow;
    machines[0].groups[3].flows[0] = Some(job(&machines[0].resources, 3, flow));
    let (found, steps) = (place(machines, kinds, 1).unwrap(), fill(machines[0].clone(), 1));
    assert!(found.proved_optimal);
    assert!((case.check(&found.best) / steps[199].worst - 1.0).abs() < 1e-8);
    assert!(case.check(&found.round_robin.unwrap()) > 1.05 * steps[199].worst);
}

#[test]
fn wide_jobs_that_first_fit_would_spill_take_one_round() {
    let mut case = wide_case(0, 2, 2, 7);
    case.kinds = vec![Kind { width: 3, copies: 2 }, Kind { width: 2, copies: 4 }];
    assert_eq!(packing::fewest_rounds(&case.machines, &case.kinds, 1), Some(1));
}
