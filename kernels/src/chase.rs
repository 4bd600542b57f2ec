//! The chase: independent chains of dependent loads, with work after each load.

use crate::course::{LOOP_LINES, Leg};
use crate::error::Error;
use crate::hint::prefetch;
use crate::work::{work, zero_after};

const WRONG_RESULT: Error = Error::WrongResult("chase");

/// One chain's place in its loop of links.
#[derive(Clone, Copy)]
struct Chain<'a> {
    words: &'a [u64],
    at: usize,
    head: usize,
}

/// The queueing model made physical: each chain is a token, and the work is the core's service.
///
/// A load's work starts from the loaded value and from the previous load's work, so the core
/// serves one token at a time. When the work is done the chain's next line is prefetched; a plain
/// load would hold up the reorder window, which would then cap the tokens unseen. A line
/// therefore takes about max(work, (latency + work) / chains).
pub struct Chase<'a> {
    legs: Box<dyn Iterator<Item = Leg<'a>> + 'a>,
    leg: Leg<'a>,
    chains: Vec<Chain<'a>>,
    work_steps: u32,
    /// Rounds until the chains are back at the heads of their loops.
    rounds_left: usize,
    /// Zero, known once the latest load's work is done.
    core_free: usize,
}

impl<'a> Chase<'a> {
    /// More chains than any core keeps in flight.
    pub const MAX_CHAINS: u32 = 64;
    /// Steps of work that outlast any memory's latency a hundred times.
    pub const MAX_WORK: u32 = 100_000;
    /// Another name for [`Self::MAX_CHAINS`].
    pub const MOST_CHAINS: u32 = Self::MAX_CHAINS;
    /// Another name for [`Self::MAX_WORK`].
    pub const MOST_WORK: u32 = Self::MAX_WORK;

    /// Says whether a chase can have this many chains and steps of work.
    pub fn check(chains: u32, work_steps: u32) -> Result<(), Error> {
        if !(1..=Self::MAX_CHAINS).contains(&chains) {
            let max = Self::MAX_CHAINS;
            return Err(Error::Setting(format!(
                "a chase has from 1 to {max} chains, not {chains}"
            )));
        }
        if work_steps > Self::MAX_WORK {
            let max = Self::MAX_WORK;
            let message = format!("a chase has from 0 to {max} steps of work, not {work_steps}");
            return Err(Error::Setting(message));
        }
        Ok(())
    }

    /// A chase along `legs`, which must not run out.
    pub fn new(
        legs: impl Iterator<Item = Leg<'a>> + 'a,
        chains: u32,
        work_steps: u32,
    ) -> Result<Self, Error> {
        Self::check(chains, work_steps)?;
        let mut chase = Self {
            legs: Box::new(legs),
            leg: Leg { words: &[], heads: &[] },
            chains: Vec::new(),
            work_steps,
            rounds_left: LOOP_LINES,
            core_free: 0,
        };
        chase.chains = (0..chains).map(|_| chase.next_loop()).collect::<Result<_, _>>()?;
        Ok(chase)
    }

    /// Takes one step along every chain, `rounds` times. Fails unless each chain comes back to
    /// the head of each loop that it goes round.
    pub fn run(&mut self, mut rounds: usize) -> Result<(), Error> {
        while rounds > 0 {
            let within = rounds.min(self.rounds_left - 1);
            self.follow(within)?;
            self.rounds_left -= within;
            rounds -= within;
            if rounds > 0 {
                self.change_loops()?;
                self.rounds_left = LOOP_LINES;
                rounds -= 1;
            }
        }
        Ok(())
    }

    fn follow(&mut self, rounds: usize) -> Result<(), Error> {
        let (steps, mut core_free) = (self.work_steps, self.core_free);
        for _ in 0..rounds {
            for chain in &mut self.chains {
                let Some(&link) = chain.words.get(chain.at) else { return Err(WRONG_RESULT) };
                chain.at = work(link as usize + core_free, steps);
                prefetch(chain.words.as_ptr().wrapping_add(chain.at));
                core_free = zero_after(chain.at);
            }
        }
        self.core_free = core_free;
        Ok(())
    }

    /// The last round of a loop, after which each chain goes on to a new one.
    fn change_loops(&mut self) -> Result<(), Error> {
        for index in 0..self.chains.len() {
            let (old, mut new) = (self.chains[index], self.next_loop()?);
            let Some(&link) = old.words.get(old.at) else { return Err(WRONG_RESULT) };
            self.core_free = zero_after(work(link as usize + self.core_free, self.work_steps));
            new.at += self.core_free;
            prefetch(new.words.as_ptr().wrapping_add(new.at));
            self.chains[index] = new;
            if link != old.head as u64 {
                return Err(WRONG_RESULT);
            }
        }
        Ok(())
    }

    fn next_loop(&mut self) -> Result<Chain<'a>, Error> {
        loop {
            if let Some((&head, rest)) = self.leg.heads.split_first() {
                self.leg.heads = rest;
                return Ok(Chain { words: self.leg.words, at: head, head });
            }
            let Some(leg) = self.legs.next() else { return Err(WRONG_RESULT) };
            self.leg = leg;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::iter::repeat;

    use super::*;
    use crate::course::{Course, Layout};

    fn linked() -> (Course, Vec<u64>) {
        let mut words = vec![0; 1 << 17];
        let layout = Layout { line_bytes: 64, ..Layout::default() };
        (Course::link(&mut words, &layout).unwrap(), words)
    }

    #[test]
    fn chains_never_meet_and_never_return_to_a_line_within_a_lap() {
        let (course, words) = linked();
        for (chains, work) in [(1, 0), (3, 7), (64, 1)] {
            let mut chase = Chase::new(repeat(course.whole(&words)), chains, work).unwrap();
            let mut seen = BTreeSet::new();
            for _ in 0..200 {
                seen.extend(chase.chains.iter().map(|chain| chain.at));
                chase.run(1).unwrap();
            }
            assert_eq!(seen.len(), 200 * chains as usize);
        }
    }

    #[test]
    fn one_long_run_ends_where_many_short_ones_do() {
        let (course, words) = linked();
        let end = |runs: &[usize]| {
            let mut chase = Chase::new(repeat(course.whole(&words)), 5, 2).unwrap();
            runs.iter().for_each(|&rounds| chase.run(rounds).unwrap());
            chase.chains.iter().map(|chain| chain.at).collect::<Vec<_>>()
        };
        assert_eq!(end(&[5000]), end(&[63, 1, 0, 64, 65, 4807]));
        assert_ne!(end(&[5000]), end(&[5001]));
    }

    #[test]
    fn a_damaged_link_is_found() {
        for damage in [8, 1 << 40] {
            let (course, mut words) = linked();
            let head = course.whole(&words).heads[0];
            words[head] ^= damage;
            let mut chase = Chase::new(repeat(course.whole(&words)), 1, 0).unwrap();
            assert_eq!(chase.run(LOOP_LINES), Err(WRONG_RESULT));
        }
    }
}
