//! Copies, mixes and paced loads at one site, placed around the knee of its scaling curve.

use contend_experiment::{Group, Workload};
use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::units::{Bytes, CpuId, Gbs, Nanos};

use super::builtin::{
    CHASE, COPY, LOAD, STORE, STREAMING_STORE, TRIAD, UPDATE, WIDE_CHASE, builtin_workload,
};
use super::trial::{Trial, interleave};

/// In order of need. On two or three cores every second one is withheld from its all-core run.
const SCALED: [&str; 7] = [LOAD, TRIAD, STORE, COPY, STREAMING_STORE, UPDATE, WIDE_CHASE];
const CURVE_WRITE_SHARES: [f64; 3] = [0.0, 0.5, 0.25];
/// The paced loads of a curve, as shares of the most that its cores can draw.
const CURVE_LOADS: [f64; 6] = [1.0, 0.5, 0.8, 0.25, 0.9, 0.65];

/// A site's cores, and what a first look at them showed.
#[derive(Debug, Clone)]
pub(crate) struct Survey {
    pub(crate) site: Site,
    pub(crate) cpus: Vec<CpuId>,
    pub(crate) one_core: Gbs,
    pub(crate) all_cores: Gbs,
    pub(crate) line: Bytes,
}

impl Survey {
    /// Every trial for this site, most needed first.
    pub(crate) fn trials(&self) -> Vec<Trial> {
        if self.site.is_remote() {
            return self.remote_trials();
        }
        let mut trials = vec![self.copies(CHASE, 1)];
        if self.cpus.len() == 1 {
            trials.extend(SCALED.map(|task| self.copies(task, 1)));
            return trials;
        }
        let few = self.cpus.len() < 4;
        let on_all =
            |(index, task)| self.copies(task, self.cpus.len()).withheld(few && index % 2 == 1);
        let all_cores: Vec<Trial> = SCALED.into_iter().enumerate().map(on_all).collect();
        for (task, on_all) in SCALED.into_iter().zip(&all_cores) {
            trials.extend([self.copies(task, 1), on_all.clone()]);
        }
        let (even, odd) = self.scaling();
        trials.extend(interleave(vec![self.mixes(), even, odd, self.curves()]));
        if few {
            // These runs then carry the whole scaling curve. They are also the noisiest in a guest,
            // whose CPUs share a link in some windows and not in others.
            trials.extend([&all_cores[..], &all_cores].concat());
        }
        trials
    }

    fn remote_trials(&self) -> Vec<Trial> {
        let mut trials = vec![self.copies(CHASE, 1)];
        for count in [vec![1, self.cpus.len()], self.around_knee(self.cpus.len(), 1)].concat() {
            trials.extend([LOAD, COPY].map(|task| self.copies(task, count)));
        }
        distinct(trials)
    }

    /// The fitted and the withheld runs between one core and all.
    fn scaling(&self) -> (Vec<Trial>, Vec<Trial>) {
        let ladder = ladder(self.cpus.len());
        let mut trials = Vec::new();
        for count in self.around_knee(self.cpus.len(), 6) {
            let rung = ladder.iter().position(|&rung| rung == count).unwrap_or(0);
            for (index, task) in SCALED.into_iter().enumerate() {
                // Like a chessboard, so that each task and each count has both kinds.
                trials.push(self.copies(task, count).withheld((rung + index) % 2 == 1));
            }
        }
        trials.into_iter().partition(|trial| !trial.withheld)
    }

    fn mixes(&self) -> Vec<Trial> {
        let all = self.cpus.len();
        let mut trials = Vec::new();
        for count in [vec![all - 1], self.around_knee(all - 1, 2)].concat() {
            let half = count.div_ceil(2);
            let mut add = |tasks: &[(&str, usize)], withheld| {
                trials.push(self.together(Family::Mix, tasks).withheld(withheld));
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
        let (probe, loaders) = self.cpus.split_at(1);
        let top = (self.one_core.0 * loaders.len() as f64).min(self.all_cores.0);
        let line = self.line.0 as f64;
        let mut trials = Vec::new();
        for load in CURVE_LOADS {
            let pause = line * loaders.len() as f64 / (load * top) - line / self.one_core.0;
            let think = Nanos(if load < 1.0 { round_pause(pause) } else { 0.0 });
            for write_share in CURVE_WRITE_SHARES {
                let name = format!("{}% writes", write_share * 100.0);
                let paced = self.group(Workload::Paced { write_share, think }, loaders);
                let chase = self.group(Workload::Chase { chains: 1, work: 0 }, probe);
                let parts = vec![(name, paced), (CHASE.into(), chase)];
                trials.push(Trial { family: Family::Load, withheld: false, parts });
            }
        }
        distinct(trials)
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

    fn copies(&self, task: &str, count: usize) -> Trial {
        self.together(Family::Cores, &[(task, count)])
    }

    fn together(&self, family: Family, tasks: &[(&str, usize)]) -> Trial {
        let mut free = self.cpus.iter().copied();
        let part = |&(task, count): &(&str, usize)| {
            let cpus: Vec<CpuId> = free.by_ref().take(count).collect();
            Some((task.to_owned(), self.group(builtin_workload(task)?, &cpus)))
        };
        Trial { family, withheld: false, parts: tasks.iter().filter_map(part).collect() }
    }

    fn group(&self, workload: Workload, cpus: &[CpuId]) -> Group {
        let memory_node = self.site.is_remote().then_some(self.site.memory_node);
        Group { memory_node, ..Group::local(workload, cpus.to_vec()) }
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

fn distinct(trials: Vec<Trial>) -> Vec<Trial> {
    let mut kept: Vec<Trial> = Vec::new();
    for trial in trials {
        if kept.iter().all(|other| other.parts != trial.parts) {
            kept.push(trial);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn survey(cores: u32, knee: f64) -> Survey {
        Survey {
            site: Site::default(),
            cpus: (0..cores).map(|index| CpuId(index * 3 + 1)).collect(),
            one_core: Gbs(10.0),
            all_cores: Gbs(10.0 * knee.min(f64::from(cores))),
            line: Bytes(64),
        }
    }

    #[test]
    fn every_group_has_cpus_of_its_own() {
        for cores in 1..=40 {
            for trial in survey(cores, 6.0).trials() {
                let cpus: Vec<_> = trial.parts.iter().flat_map(|(_, group)| &group.cpus).collect();
                assert_eq!(cpus.len(), BTreeSet::from_iter(&cpus).len());
                assert!(trial.parts.iter().all(|(_, group)| !group.cpus.is_empty()), "{trial:?}");
            }
        }
    }

    #[test]
    fn points_gather_around_the_knee() {
        assert_eq!(survey(128, 14.0).around_knee(128, 4), [16, 12, 24, 8]);
    }

    #[test]
    fn two_cores_leave_runs_to_validate_both_families() {
        let trials = survey(2, 6.0).trials();
        for family in [Family::Cores, Family::Mix] {
            assert!(
                trials.iter().filter(|trial| trial.family == family && trial.withheld).count() >= 3
            );
        }
    }
}
