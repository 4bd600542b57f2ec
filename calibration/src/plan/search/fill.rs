//! Adds copies of one kind to a machine, each where it does least harm.
//!
//! With jobs that are all alike, that makes every count on the way the best of its size.

use super::layout::{Layout, Lot};
use super::problem::{Hall, Kind, Problem};

const ONE: Lot = Lot { kind: 0, copies: 1 };

/// One more copy, and how all run once it is there.
#[derive(Debug, Clone, Copy)]
pub(in crate::plan) struct Step {
    pub(in crate::plan) room: usize,
    pub(in crate::plan) worst: f64,
    /// The work that all copies get done, where the first alone gets 1 done.
    pub(in crate::plan) throughput: f64,
}

/// How a memory would run with one more copy in a room.
#[derive(Clone, Copy)]
struct Offer {
    room: usize,
    memory: usize,
    worst: f64,
    copies: u32,
    traffic: f64,
}

/// The steps from one copy until the cores run out.
pub(in crate::plan) fn fill(hall: Hall, width: u32) -> Vec<Step> {
    let (halls, kinds) = ([hall], [Kind { width, copies: 1 }]);
    let problem = Problem::new(&halls, &kinds, 1);
    let mut layout = Layout::empty(&problem);
    let mut offers: Vec<Option<Offer>> =
        (0..problem.bins.len()).map(|room| offer(&mut layout, room)).collect();
    let mut traffic = vec![0.0; problem.memories.len()];
    let (mut steps, mut worst, mut alone) = (Vec::new(), 1.0f64, None);
    let by_harm =
        |a: &&Offer, b: &&Offer| a.worst.total_cmp(&b.worst).then(a.copies.cmp(&b.copies));
    while let Some(&best) = offers.iter().flatten().min_by(by_harm) {
        layout.add(ONE, best.room);
        traffic[best.memory] = best.traffic;
        worst = worst.max(best.worst);
        let throughput = traffic.iter().sum::<f64>() / *alone.get_or_insert(best.traffic);
        steps.push(Step { room: best.room, worst, throughput });
        for &room in &problem.memories[best.memory].bins {
            offers[room] = offer(&mut layout, room);
        }
    }
    steps
}

/// `None` unless the room is the fastest of its node that has space.
fn offer(layout: &mut Layout, room: usize) -> Option<Offer> {
    let (_, memory) = layout.problem.seat(ONE.kind, room)?;
    let mut node = layout.problem.bins[room].node.clone();
    node.find(|&bin| layout.space(ONE.kind, bin) > 0).filter(|&fastest| fastest == room)?;
    layout.add(ONE, room);
    let mut offer = Offer { room, memory, worst: 1.0, copies: 0, traffic: 0.0 };
    layout.slowdowns(memory, |seat, copies, slowdown| {
        offer.worst = offer.worst.max(slowdown);
        offer.copies += copies;
        offer.traffic += f64::from(copies) * seat.traffic_alone() / slowdown;
    });
    layout.remove(ONE, room);
    Some(offer)
}
