//! One chain of dependent loads that moves between working sets of different sizes.

use crate::chase::Chase;
use crate::course::{LOOP_LINES, Leg};
use crate::error::Error;
use crate::work::zero_after;

const WRONG_RESULT: Error = Error::WrongResult("working-set");

/// One working set, and the chain's place in it.
struct WorkingSet<'a> {
    leg: Leg<'a>,
    /// Its loads in a round.
    quota: f64,
    /// The fraction of a load that earlier rounds owe it.
    owed: f64,
    current_loop: usize,
    loads_left: usize,
    at: usize,
}

/// A chase with one load in flight, which gives each working set its share of the loads.
/// It goes round each set in a fixed random order.
pub struct Levels<'a> {
    sets: Vec<WorkingSet<'a>>,
}

impl<'a> Levels<'a> {
    /// The loads in a round, in which each set has one turn. A change of set costs two cycles,
    /// which this many loads make up for.
    pub const ROUND_LOADS: usize = 256;

    /// Takes each set with its share of the loads. Shares are scaled to sum to 1.
    pub fn new(sets: &[(Leg<'a>, f64)]) -> Result<Self, Error> {
        let total: f64 = sets.iter().map(|(_, share)| share).sum();
        if !total.is_normal() || sets.iter().any(|&(_, share)| share < 0.0) {
            let message = "working sets need shares of 0 or more, and at least one above 0";
            return Err(Error::Setting(message.into()));
        }
        let set = |&(leg, share): &(Leg<'a>, f64)| {
            let quota = share / total * Self::ROUND_LOADS as f64;
            let at = *leg.heads.first().ok_or(WRONG_RESULT)?;
            Ok(WorkingSet { leg, quota, owed: 0.0, current_loop: 0, loads_left: LOOP_LINES, at })
        };
        Ok(Self { sets: sets.iter().map(set).collect::<Result<_, _>>()? })
    }

    /// Leaves in the caches what a long run would, by going round each set with many chains.
    /// The smallest set, which is the most often used for its size, comes last.
    pub fn warm(&self) -> Result<(), Error> {
        const CHAINS: usize = 16;
        // The first lap writes back the new links; replacement policies settle in the second.
        const LAPS: usize = 2;
        let mut legs: Vec<_> = self.sets.iter().map(|set| set.leg).collect();
        legs.sort_by_key(|leg| std::cmp::Reverse(leg.heads.len()));
        legs.into_iter().try_for_each(|leg| {
            let mut chase = Chase::new(std::iter::repeat(leg), CHAINS as u32, 0)?;
            // Whole loops only, and none past the lap's end, where the timed chain will start.
            chase.run((LAPS * leg.heads.len() / CHAINS).max(1) * LOOP_LINES)
        })
    }

    /// Makes `rounds` × [`Self::ROUND_LOADS`] loads, to within one for each set.
    pub fn run(&mut self, rounds: usize) -> Result<(), Error> {
        let mut previous = 0;
        for _ in 0..rounds {
            for set in &mut self.sets {
                set.owed += set.quota;
                let loads = set.owed as usize;
                set.owed -= loads as f64;
                previous = set.follow(loads, previous)?;
            }
        }
        Ok(())
    }
}

impl WorkingSet<'_> {
    /// Makes `loads` loads, the first of which waits for `previous`. Returns the last one's value.
    fn follow(&mut self, mut loads: usize, mut previous: usize) -> Result<usize, Error> {
        while loads > 0 {
            let within = loads.min(self.loads_left);
            let mut at = self.at + zero_after(previous);
            for _ in 0..within {
                let Some(&link) = self.leg.words.get(at) else { return Err(WRONG_RESULT) };
                at = link as usize;
            }
            (self.at, previous) = (at, at);
            loads -= within;
            self.loads_left -= within;
            if self.loads_left == 0 {
                self.change_loop()?;
            }
        }
        Ok(previous)
    }

    fn change_loop(&mut self) -> Result<(), Error> {
        if self.at != self.leg.heads[self.current_loop] {
            return Err(WRONG_RESULT);
        }
        self.current_loop += 1;
        if self.current_loop == self.leg.heads.len() {
            self.current_loop = 0;
        }
        (self.at, self.loads_left) = (self.leg.heads[self.current_loop], LOOP_LINES);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::course::{Course, Layout};

    #[test]
    fn each_set_gets_its_share_of_the_loads() {
        let mut words = vec![0; 1 << 20];
        let course = Course::link(&mut words, &Layout::default()).unwrap();
        let leg = course.whole(&words);
        let mut levels = Levels::new(&[(leg, 0.899), (leg, 0.1), (leg, 0.001)]).unwrap();
        levels.warm().unwrap();
        levels.run(100).unwrap();
        let loads = |set: &WorkingSet<'_>| (set.current_loop + 1) * LOOP_LINES - set.loads_left;
        assert_eq!(levels.sets.iter().map(loads).collect::<Vec<_>>(), [23_014, 2560, 25]);
    }

    #[test]
    fn bad_shares_and_damaged_links_are_found() {
        let mut words = vec![0; 4096];
        let course = Course::link(&mut words, &Layout::default()).unwrap();
        for share in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Levels::new(&[(course.whole(&words), share)]).is_err());
        }
        words.fill(1);
        assert_eq!(Levels::new(&[(course.whole(&words), 1.0)]).unwrap().run(1), Err(WRONG_RESULT));
    }
}
