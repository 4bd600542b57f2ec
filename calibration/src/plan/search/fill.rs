//! Adds copies of one kind to a machine, one at a time, and says how all run at each count.

use contend_model::network::Solver;

use super::input::{Kind, Machine};
use super::layout::{Batch, Layout};
use super::problem::Problem;

const ONE: Batch = Batch { kind: 0, copies: 1 };

/// How some copies of one kind run together.
#[derive(Debug, Clone, Copy)]
pub(in crate::plan) struct Step {
    pub(in crate::plan) worst: f64,
    /// The work that all copies get done, where the first alone gets 1 done.
    pub(in crate::plan) throughput: f64,
}

/// How a component would run with one more copy in a core group.
#[derive(Clone, Copy)]
struct Candidate {
    group: usize,
    component: usize,
    worst: f64,
    copies: u32,
    traffic: f64,
}

/// Each copy's core group and step, until the cores run out. Each goes where it does least harm,
/// which for like jobs makes every count on the way the best of its size.
pub(in crate::plan) fn fill(machine: Machine, width: u32) -> Vec<(usize, Step)> {
    let (machines, kinds) = ([machine], [Kind { width, copies: 1 }]);
    let problem = Problem::new(&machines, &kinds, 1);
    let mut layout = Layout::empty(&problem);
    let mut candidates: Vec<Option<Candidate>> =
        (0..problem.bins.len()).map(|group| candidate(&mut layout, group)).collect();
    let mut traffic = vec![0.0; problem.components.len()];
    let (mut steps, mut worst, mut alone) = (Vec::new(), 1.0f64, None);
    let by_harm =
        |a: &&Candidate, b: &&Candidate| a.worst.total_cmp(&b.worst).then(a.copies.cmp(&b.copies));
    while let Some(&best) = candidates.iter().flatten().min_by(by_harm) {
        layout.add(ONE, best.group);
        traffic[best.component] = best.traffic;
        worst = worst.max(best.worst);
        let throughput = traffic.iter().sum::<f64>() / *alone.get_or_insert(best.traffic);
        steps.push((best.group, Step { worst, throughput }));
        for &group in &problem.components[best.component].bins {
            candidates[group] = candidate(&mut layout, group);
        }
    }
    steps
}

/// `None` unless the group has space, and no faster one of its node has.
fn candidate(layout: &mut Layout, group: usize) -> Option<Candidate> {
    let (_, component) = layout.problem.flow(ONE.kind, group)?;
    if layout.space(ONE.kind, group) == 0 || layout.has_faster_space(ONE.kind, group) {
        return None;
    }
    layout.add(ONE, group);
    let mut found = Candidate { group, component, worst: 1.0, copies: 0, traffic: 0.0 };
    layout.slowdowns(component, |job, copies, slowdown| {
        found.worst = found.worst.max(slowdown);
        found.copies += copies;
        found.traffic += f64::from(copies) * job.traffic_alone() / slowdown;
    });
    layout.remove(ONE, group);
    Some(found)
}

/// The steps of copies that are already dealt, each given as the core groups of its threads. A
/// copy's threads are at one site, and have cores of their own.
pub(in crate::plan) fn follow(machine: Machine, copies: &[Vec<usize>]) -> Vec<Step> {
    let (machines, kinds) = ([machine], [Kind { width: 1, copies: 1 }]);
    let problem = Problem::new(&machines, &kinds, 1);
    let flow = |group: usize| problem.flow(ONE.kind, group);
    let mut threads = vec![0.0; problem.bins.len()];
    let mut rates = vec![0.0; problem.bins.len()];
    let (mut solver, mut steps, mut alone) = (Solver::default(), Vec::new(), None);
    let mut solo_traffic = Vec::new();
    for copy in copies {
        let Some((job, component)) = copy.first().and_then(|&group| flow(group)) else { break };
        solo_traffic.push(job.traffic_alone());
        copy.iter().for_each(|&group| threads[group] += 1.0);

        let component = &problem.components[component];
        let busy = component.bins.iter().copied().filter(|&group| threads[group] > 0.0);
        let flows = busy.clone().filter_map(|group| Some((&flow(group)?.0.flow, threads[group])));
        solver.solve(component.resources, flows);
        busy.enumerate().for_each(|(index, group)| rates[group] = solver.rate(index));

        let (mut worst, mut traffic) = (1.0f64, 0.0);
        for (copy, &solo) in copies.iter().zip(&solo_traffic) {
            let own = copy.iter().map(|&group| rates[group]).sum::<f64>().min(solo);
            worst = worst.max(solo / own);
            traffic += own;
        }
        steps.push(Step { worst, throughput: traffic / *alone.get_or_insert(traffic) });
    }
    steps
}
