//! The search against plain enumeration, on seeded cases.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::units::{ClassId, NodeId};
use contend_model::network::{Flow, Link, Memory, Resource, ResourceId, Solver, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

struct Case {
    machines: Vec<Machine>,
    kinds: Vec<Kind>,
}

/// A job's machine, round and core group.
type Position = (usize, usize, usize);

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

fn routed(resources: &[Resource], links: &[usize], memory: usize, mut flow: Flow) -> JobFlow {
    flow.route[0].resource = ResourceId(memory);
    flow.route.splice(0..0, links.iter().map(|&link| Visit::to(ResourceId(link))));
    JobFlow { solo_rate: rates(resources, &[&flow])[0], flow }
}

fn site(node: usize, class: usize) -> Site {
    let node = NodeId(node as u32);
    Site { memory_node: node, node, class: ClassId(class as u32) }
}

fn kinds(rng: &mut ChaCha8Rng, max_jobs: u32) -> Vec<Kind> {
    let mut kinds = Vec::new();
    let mut left = rng.random_range(3..=max_jobs);
    while left > 0 {
        let copies = rng.random_range(1..=left.min(3));
        kinds.push(Kind { width: [1, 1, 1, 2, 3][rng.random_range(0..5)], copies });
        left -= copies;
    }
    kinds
}

/// Up to 7 jobs on up to 3 groups, with wide jobs, classes of core, ties to a group and remote memory.
fn small_case(seed: u64) -> Case {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let shapes: [&[&[usize]]; 6] =
        [&[&[0, 1]], &[&[0, 1, 2]], &[&[0], &[0, 1]], &[&[0, 0, 1]], &[&[0, 0]], &[&[0]]];
    let shape = shapes[rng.random_range(0..shapes.len())];
    let kinds = kinds(rng, 7);
    let demands: Vec<Flow> = kinds.iter().map(|kind| flow(rng, kind.width)).collect();
    let (tied, remote) = (rng.random_range(0..12), rng.random_range(0..12));
    let machine = |nodes: &&[usize]| {
        let resources: Vec<Resource> =
            (0..=nodes[nodes.len() - 1]).map(|_| memory(rng, 30.0)).collect();
        let group = |(index, &node): (usize, &usize)| {
            let speed = rng.random_range(0.6..1.0);
            let job = |(kind, demand): (usize, &Flow)| {
                let memory = if kind == remote { 0 } else { node };
                let mut flow = demand.clone();
                flow.tokens *= speed;
                (kind != tied || index == 0).then(|| routed(&resources, &[], memory, flow))
            };
            let flows = demands.iter().enumerate().map(job).collect();
            CoreGroup { site: site(node, index), cores: rng.random_range(3..=7), flows }
        };
        let groups = nodes.iter().enumerate().map(group).collect();
        Machine { resources, has_links: false, groups }
    };
    Case { machines: shape.iter().map(machine).collect(), kinds }
}

/// Up to 6 jobs behind links: like ones, a slow one, one of two caches, and remote users of one.
fn linked_case(seed: u64) -> Case {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    // Each group's node and link. Resources 0 and 1 are the memories.
    let shapes: [&[(usize, usize)]; 4] = [
        &[(0, 2), (0, 3)],
        &[(0, 2), (0, 3), (0, 4)],
        &[(0, 2), (0, 2), (0, 3)],
        &[(0, 2), (0, 3), (1, 4)],
    ];
    let shape = shapes[rng.random_range(0..shapes.len())];
    let kinds = kinds(rng, 6);
    let demands: Vec<Flow> = kinds.iter().map(|kind| flow(rng, kind.width)).collect();
    let mut resources = vec![memory(rng, 35.0); 2];
    let (slow, remote) = (rng.random_range(2..10), rng.random_range(0..6));
    let link = |index| Resource::from(Link::new(1.0, if index == slow { 12.0 } else { 20.0 }));
    resources.extend((2..5).map(link));
    let cores = rng.random_range(3..=6);
    let group = |&(node, link): &(usize, usize)| {
        let job = |(kind, demand): (usize, &Flow)| {
            let memory = if kind == remote { 1 } else { node };
            let solo_rate = routed(&resources, &[2], memory, demand.clone()).solo_rate;
            Some(JobFlow { solo_rate, ..routed(&resources, &[link], memory, demand.clone()) })
        };
        CoreGroup {
            site: site(node, 0),
            cores,
            flows: demands.iter().enumerate().map(job).collect(),
        }
    };
    let groups = shape.iter().map(group).collect();
    Case { machines: vec![Machine { resources, has_links: true, groups }], kinds }
}

/// Jobs that all differ, on like nodes.
fn wide_case(seed: u64, jobs: usize, nodes: usize, cores: u32) -> Case {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let resources = vec![memory(rng, 5.0 * f64::from(cores)); nodes];
    let demands: Vec<Flow> = (0..jobs).map(|_| flow(rng, 1)).collect();
    let group = |node: usize| {
        let flows = demands.iter().map(|flow| Some(routed(&resources, &[], node, flow.clone())));
        CoreGroup { site: site(node, 0), cores, flows: flows.collect() }
    };
    let machine = Machine { groups: (0..nodes).map(group).collect(), has_links: false, resources };
    Case { machines: vec![machine], kinds: vec![Kind { width: 1, copies: 1 }; jobs] }
}

impl Case {
    /// The worst slowdown, or `None` if the jobs may not be so placed. It uses none of the search,
    /// and solves each machine whole.
    fn judge(&self, jobs: &[(usize, Position)]) -> Option<f64> {
        let group = |(machine, _, group): Position| &self.machines[machine].groups[group];
        let taken = |at: Position| -> u32 {
            jobs.iter().filter(|job| job.1 == at).map(|job| self.kinds[job.0].width).sum()
        };
        let mut rounds: BTreeMap<(usize, usize), Vec<&JobFlow>> = BTreeMap::new();
        for &(kind, at) in jobs {
            let is_better = |other: Position| {
                group(other).site.node == group(at).site.node
                    && group(other).site.class < group(at).site.class
                    && group(other).flows[kind].is_some()
                    && taken(other) + self.kinds[kind].width <= group(other).cores
            };
            let passed_over = (0..at.2).any(|faster| is_better((at.0, at.1, faster)));
            if taken(at) > group(at).cores || passed_over {
                return None;
            }
            rounds.entry((at.0, at.1)).or_default().push(group(at).flows[kind].as_ref()?);
        }
        let mut worst = 1.0f64;
        for ((machine, _), jobs) in rounds {
            let flows: Vec<&Flow> = jobs.iter().map(|job| &job.flow).collect();
            for (job, rate) in jobs.iter().zip(rates(&self.machines[machine].resources, &flows)) {
                worst = worst.max(job.solo_rate / rate);
            }
        }
        Some(worst)
    }

    fn jobs(&self) -> Vec<usize> {
        let kinds = self.kinds.iter().enumerate();
        kinds.flat_map(|(index, kind)| vec![index; kind.copies as usize]).collect()
    }

    fn positions(&self, rounds: u32) -> Vec<Position> {
        let mut positions = Vec::new();
        for (index, machine) in self.machines.iter().enumerate() {
            for round in 0..rounds as usize {
                positions.extend((0..machine.groups.len()).map(|group| (index, round, group)));
            }
        }
        positions
    }

    /// The least worst slowdown of every way to give each job a position.
    fn enumerate(&self, rounds: u32) -> Option<f64> {
        let (all, jobs) = (self.positions(rounds), self.jobs());
        let way = |number: usize| {
            let position = |job: usize| all[number / all.len().pow(job as u32) % all.len()];
            jobs.iter().enumerate().map(|(job, &kind)| (kind, position(job))).collect::<Vec<_>>()
        };
        let ways = 0..all.len().pow(jobs.len() as u32);
        ways.filter_map(|number| self.judge(&way(number))).reduce(f64::min)
    }

    /// The worst slowdown of a result, which must hold each job once and be allowed.
    fn check(&self, allocations: &[Allocation]) -> f64 {
        let mut jobs = Vec::new();
        for (round, Allocation { machine, batches }) in allocations.iter().enumerate() {
            for &(group, batch) in batches {
                jobs.extend(vec![(batch.kind, (*machine, round, group)); batch.copies as usize]);
            }
        }
        jobs.sort_unstable();
        assert_eq!(jobs.iter().map(|job| job.0).collect::<Vec<_>>(), self.jobs());
        self.judge(&jobs).unwrap()
    }
}

/// Returns how many cases were compared, beat round-robin, and took several rounds.
fn compare_with_enumeration(make: fn(u64) -> Case) -> (u32, u32, u32) {
    let (mut compared, mut beat_round_robin, mut took_rounds) = (0, 0, 0);
    for seed in 0..200 {
        let case = make(seed);
        let rounds = packing::fewest_rounds(&case.machines, &case.kinds, 1).unwrap();
        if case.positions(rounds).len().pow(case.jobs().len() as u32) > 5_000 {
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
    (compared, beat_round_robin, took_rounds)
}

#[test]
fn small_cases_match_enumeration() {
    let counts @ (compared, beat_round_robin, took_rounds) = compare_with_enumeration(small_case);
    // The cases must be ones that a wrong search would fail.
    assert!(compared >= 150 && beat_round_robin >= 50 && took_rounds >= 20, "{counts:?}");
}

#[test]
fn cases_with_links_match_enumeration() {
    let counts @ (compared, beat_round_robin, took_rounds) = compare_with_enumeration(linked_case);
    assert!(compared >= 150 && beat_round_robin >= 50 && took_rounds >= 5, "{counts:?}");
}

#[test]
fn groups_are_twins_only_behind_one_link_or_like_links_of_their_own() {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let mut resources = vec![memory(rng, 35.0)];
    resources.extend([20.0, 12.0, 20.0, 20.0].map(|rate| Resource::from(Link::new(1.0, rate))));
    let demand = flow(rng, 1);
    let group = |link: usize| {
        let job = JobFlow { solo_rate: 1.0, ..routed(&resources, &[link], 0, demand.clone()) };
        CoreGroup { site: site(0, 0), cores: 4, flows: vec![Some(job)] }
    };
    let groups = [1, 2, 3, 4, 4].map(group).into();
    let structure = structure::Structure::of(&Machine { resources, has_links: true, groups });
    assert_eq!(structure.twins, [None, None, Some(0), None, Some(3)]);
    assert_eq!(structure.users, [[0, 1, 2, 3, 4]]);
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
        for case in [small_case(seed), linked_case(seed)] {
            let rounds = packing::fewest_rounds(&case.machines, &case.kinds, 1).unwrap();
            let problem = Problem::new(&case.machines, &case.kinds, rounds);
            let mut layout = packing::any(&problem).unwrap();
            let before = case.check(&layout.allocations());
            anneal::improve(&mut layout, 50_000);
            assert!(case.check(&layout.allocations()) <= before + 1e-8, "seed {seed}");
        }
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
    case.kinds[0].copies = 200;
    let machine = &mut case.machines[0];
    machine.resources[3].copies = 0.5;
    let flow = machine.groups[3].flows[0].take().unwrap().flow;
    machine.groups[3].flows[0] = Some(routed(&machine.resources, &[], 3, flow));
    let (_, filled) = fill(machine.clone(), 1)[199];
    let found = place(&case.machines, &case.kinds, 1).unwrap();
    assert!(found.proved_optimal);
    assert!((case.check(&found.best) / filled.worst - 1.0).abs() < 1e-8);
    assert!(case.check(&found.round_robin.unwrap()) > 1.05 * filled.worst);
}

#[test]
fn wide_jobs_that_first_fit_would_spill_take_one_round() {
    let mut case = wide_case(0, 2, 2, 7);
    case.kinds = vec![Kind { width: 3, copies: 2 }, Kind { width: 2, copies: 4 }];
    assert_eq!(packing::fewest_rounds(&case.machines, &case.kinds, 1), Some(1));
}
