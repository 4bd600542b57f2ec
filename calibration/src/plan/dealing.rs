//! Shares jobs out among machines and rounds, and lets the dealer choose their cores.

use super::machine::{Machine, PlacedJob, Sharing};
use super::rounds::in_fewest_rounds;
use crate::deal::{Dealer, Hand};

/// What one machine runs in one round.
#[derive(Debug, Clone)]
pub(super) struct Round {
    pub(super) machine: usize,
    pub(super) jobs: Vec<PlacedJob>,
}

/// A round that is being filled.
struct OpenRound<'a> {
    round: Round,
    dealer: Dealer<'a>,
    cores: u32,
    threads: u32,
}

/// Which round takes the next job.
#[derive(Clone, Copy)]
enum Fit {
    /// This evens the load.
    Emptiest,
    /// This keeps whole rounds free for wide jobs.
    First,
}

/// The jobs in as few rounds as are found to hold them, from `min_rounds`. The result is by machine,
/// and has no empty round. `copies` has a count for each task.
pub(super) fn deal(
    machines: &[Machine],
    copies: &[u32],
    min_rounds: u32,
    sharing: Sharing,
) -> Option<Vec<Round>> {
    let hand = |task: usize| machines.iter().find_map(|machine| machine.hand(task, 1, sharing));
    let mut order: Vec<(usize, Hand)> =
        (0..copies.len()).map(|task| Some((task, hand(task)?))).collect::<Option<_>>()?;
    // Wide jobs are the hardest to fit. Hungry ones come next, so light ones become their siblings.
    order.sort_by(|(a_task, a), (b_task, b)| {
        let place = |task: usize| machines[0].entries[task].place.dealing_order();
        let by_place = place(*a_task).cmp(&place(*b_task));
        by_place.then(b.width.cmp(&a.width)).then(b.traffic.0.total_cmp(&a.traffic.0))
    });
    let fill = |rounds: u32, fit: Fit| {
        let mut open = empty_rounds(machines, rounds);
        for &(task, _) in &order {
            deal_task(machines, &mut open, task, copies[task], sharing, fit)?;
        }
        let rounds = open.into_iter().map(|open| open.round);
        Some(rounds.filter(|round| !round.jobs.is_empty()).collect())
    };
    in_fewest_rounds(min_rounds, copies.iter().sum(), |rounds| {
        fill(rounds, Fit::Emptiest).or_else(|| fill(rounds, Fit::First))
    })
}

fn empty_rounds<'a>(machines: &'a [Machine], rounds: u32) -> Vec<OpenRound<'a>> {
    let mut open = Vec::new();
    for (index, machine) in machines.iter().enumerate() {
        open.extend((0..rounds).map(|_| OpenRound {
            round: Round { machine: index, jobs: Vec::new() },
            dealer: Dealer::new(&machine.usable.cores),
            cores: machine.usable.core_count(),
            threads: 0,
        }));
    }
    open
}

/// Gives each copy to a round that has threads for it. `None` if none has.
fn deal_task(
    machines: &[Machine],
    open: &mut [OpenRound],
    task: usize,
    copies: u32,
    sharing: Sharing,
    fit: Fit,
) -> Option<()> {
    let hands: Vec<Option<Hand>> =
        machines.iter().map(|machine| machine.hand(task, copies, sharing)).collect();
    let width = hands.iter().flatten().next()?.width;
    let mut shares = vec![0; open.len()];
    // Found only for the rounds that come into question, since that takes a deal.
    let mut limits: Vec<Option<usize>> = vec![None; open.len()];
    let mut left = copies;
    while left > 0 {
        let fullness = |index: usize| f64::from(open[index].threads) / f64::from(open[index].cores);
        let mut unfilled = (0..open.len()).filter(|&index| limits[index] != Some(shares[index]));
        let index = match fit {
            Fit::Emptiest => unfilled.min_by(|&a, &b| fullness(a).total_cmp(&fullness(b)))?,
            Fit::First => unfilled.next()?,
        };
        let limit = limits[index].get_or_insert_with(|| {
            let hand = hands[open[index].round.machine];
            hand.and_then(|hand| open[index].dealer.preview(&hand).ok())
                .map_or(0, |jobs| jobs.len())
        });
        if shares[index] < *limit {
            shares[index] += 1;
            open[index].threads += width;
            left -= 1;
        }
    }
    for (open, share) in open.iter_mut().zip(shares).filter(|(_, share)| *share > 0) {
        let hand = Hand { copies: share as u32, ..hands[open.round.machine]? };
        let slots = open.dealer.deal(&hand).ok()?;
        let jobs =
            slots.chunks(width as usize).map(|slots| PlacedJob { task, slots: slots.into() });
        open.round.jobs.extend(jobs);
    }
    Some(())
}
