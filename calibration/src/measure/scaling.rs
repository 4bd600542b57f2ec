//! Copies, mixes and paced loads spread over one site, placed around the knee of its scaling curve.

use contend_experiment::Workload;
use contend_formats::measurements::Family;
use contend_formats::units::Nanos;

use super::builtin::{
    CHASE, COPY, LOAD, SCALED, STORE, STREAMING_STORE, TRIAD, UPDATE, WIDE_CHASE,
};
use super::survey::SiteSurvey;
use super::trial::{Trial, distinct, fitted, interleave};

/// A site with fewer cores has no ladder to speak of, so its runs on all cores stand in for one.
const MIN_LADDER_CORES: usize = 4;
const CURVE_WRITE_SHARES: [f64; 3] = [0.0, 0.5, 0.25];
/// The paced loads of a curve, as shares of the most that its cores can draw.
const CURVE_LOADS: [f64; 6] = [1.0, 0.5, 0.8, 0.25, 0.9, 0.65];

impl SiteSurvey {
    /// Each task alone and on all cores, which is enough for a first model.
    pub(super) fn end_points(&self) -> Vec<Trial> {
        let solos = SCALED.into_iter().filter_map(|task| self.region.copies(task, 1)).collect();
        let chase = Vec::from_iter(self.region.copies(CHASE, 1));
        [chase, interleave(vec![solos, self.on_all_cores()])].concat()
    }

    /// What lies between one core and all, most needed first.
    pub(super) fn inner_points(&self) -> Vec<Trial> {
        let (fitted, withheld) = self.ladder_runs().into_iter().partition(|trial| !trial.withheld);
        interleave(vec![self.mixes(), fitted, withheld, self.curves()])
    }

    /// The runs that carry the whole scaling curve of a small site. They are also the noisiest in
    /// a guest, whose CPUs share a link in some windows and not in others.
    pub(super) fn worth_repeating(&self) -> Vec<Trial> {
        if self.is_small() { self.on_all_cores() } else { Vec::new() }
    }

    /// The few runs that a site with remote memory needs, most needed first.
    pub(super) fn remote_points(&self) -> Vec<Trial> {
        let all = self.region.core_count();
        let mut trials = vec![self.region.copies(CHASE, 1)];
        for count in [vec![1, all], self.around_knee(all, 1)].concat() {
            trials.extend([LOAD, COPY].map(|task| self.region.copies(task, count)));
        }
        fitted(trials)
    }

    fn is_small(&self) -> bool {
        self.region.core_count() < MIN_LADDER_CORES
    }

    /// On a small site every second one is withheld.
    fn on_all_cores(&self) -> Vec<Trial> {
        if self.region.core_count() == 1 {
            return Vec::new();
        }
        let trial = |(index, task)| {
            Some(self.region.on_all_cores(task)?.withheld(self.is_small() && index % 2 == 1))
        };
        SCALED.into_iter().enumerate().filter_map(trial).collect()
    }

    fn ladder_runs(&self) -> Vec<Trial> {
        let ladder = ladder(self.region.core_count());
        let mut trials = Vec::new();
        for count in self.around_knee(self.region.core_count(), 6) {
            let rung = ladder.iter().position(|&rung| rung == count).unwrap_or(0);
            for (index, task) in SCALED.into_iter().enumerate() {
                // Like a chessboard, so that each task and each count has both kinds.
                let is_withheld = (rung + index) % 2 == 1;
                trials.extend(self.region.copies(task, count).map(|run| run.withheld(is_withheld)));
            }
        }
        trials
    }

    fn mixes(&self) -> Vec<Trial> {
        let others = self.region.core_count() - 1;
        let mut trials = Vec::new();
        for count in [vec![others], self.around_knee(others, 2)].concat() {
            let half = count.div_ceil(2);
            let mut add = |tasks: &[(&str, usize)], is_withheld| {
                trials.extend(self.region.together(tasks).map(|run| run.withheld(is_withheld)));
            };
            add(&[(CHASE, 1), (LOAD, count)], false);
            add(&[(CHASE, 1), (TRIAD, count)], true);
            add(&[(CHASE, 1), (STORE, count)], false);
            add(&[(TRIAD, half), (UPDATE, half)], true);
            add(&[(LOAD, half), (STORE, half)], false);
            add(&[(WIDE_CHASE, half), (COPY, half)], true);
            add(&[(CHASE, 1), (COPY, count)], true);
            add(&[(LOAD, half), (STREAMING_STORE, half)], false);
            add(&[(LOAD, 1), (UPDATE, count)], true);
        }
        distinct(trials)
    }

    /// One chase beside paced streams on all the other cores.
    fn curves(&self) -> Vec<Trial> {
        let loaders = self.region.core_count() - 1;
        let top = (self.one_core.0 * loaders as f64).min(self.all_cores.0);
        let line = self.line.0 as f64;
        let mut trials = Vec::new();
        for (step, load) in CURVE_LOADS.into_iter().enumerate() {
            let pause = line * loaders as f64 / (load * top) - line / self.one_core.0;
            let think = Nanos(if load < 1.0 { round_pause(pause) } else { 0.0 });
            for (curve, write_share) in CURVE_WRITE_SHARES.into_iter().enumerate() {
                // Like a chessboard, once each curve has its end and its middle.
                let is_withheld = step >= 2 && (step + curve) % 2 == 0;
                let point = self.curve_point(write_share, think, loaders);
                trials.extend(point.map(|point| point.withheld(is_withheld)));
            }
        }
        distinct(trials)
    }

    fn curve_point(&self, write_share: f64, think: Nanos, loaders: usize) -> Option<Trial> {
        let name = format!("{}% writes", write_share * 100.0);
        let mut trial = self.region.deal(&[
            (CHASE, Workload::Chase { chains: 1, work: 0 }, 1),
            (&name, Workload::Paced { write_share, think }, loaders),
        ])?;
        // The chase takes the first core, but the point is recorded under its first part's name.
        trial.parts.reverse();
        Some(Trial { family: Family::Load, ..trial })
    }

    /// Up to `count` rungs below `limit`, those nearest the knee first.
    fn around_knee(&self, limit: usize, count: usize) -> Vec<usize> {
        // Where a straight rise would meet the plateau. Real curves bend most just past it.
        let knee = 1.1 * self.all_cores.0 / self.one_core.0;
        let distance = |rung: usize| (rung as f64 / knee).ln().abs();
        let mut rungs = ladder(limit);
        rungs.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        rungs.truncate(count);
        rungs
    }
}

/// 2, 3, 4, 6, 8, 12, … below `limit`. Fixed rungs keep two calibrations of a machine comparable.
fn ladder(limit: usize) -> Vec<usize> {
    (0..16).flat_map(|power| [2 << power, 3 << power]).filter(|&rung| rung < limit).collect()
}

/// To the nearest power of ∛2, in tenths of a nanosecond, so that noise seldom changes the choice.
fn round_pause(nanoseconds: f64) -> f64 {
    let rounded = ((nanoseconds.max(0.1).log2() * 3.0).round() / 3.0).exp2();
    (rounded * 10.0).round() / 10.0
}

#[cfg(test)]
mod tests {
    use contend_formats::machine::MachineDescription;
    use contend_formats::units::{Bytes, Gbs};

    use super::*;
    use crate::measure::region::Region;

    #[test]
    fn points_gather_around_the_knee() {
        let region = Region::of(&MachineDescription::default());
        let survey =
            SiteSurvey { region, one_core: Gbs(10.0), all_cores: Gbs(140.0), line: Bytes(64) };
        assert_eq!(survey.around_knee(128, 4), [16, 12, 24, 8]);
    }
}
