//! Improves a layout by moving and swapping jobs at random.
//!
//! The worst slowdown is a poor guide: it does not fall until the last sensitive job has left a
//! busy resource. So the search follows the sum of all slowdowns raised to a power, which rewards
//! every step of the way, and raises that power until only the worst counts.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::layout::{Batch, Layout};
use super::problem::TIE;

const POWERS: [i32; 8] = [4, 8, 16, 32, 64, 128, 256, 512];
/// The relative rise in energy that is taken at the start of a stage, times the number of jobs.
const TEMPERATURE: f64 = 2.0;
/// Tries in a stage for each pair of a job and a bin, past which a fresh start gains more.
const TRIES: u64 = 20;
/// The work of proposing a change and taking it back.
const TRY_WORK: usize = 20;

/// How the jobs on one component fare.
#[derive(Debug, Clone, Copy, Default)]
struct Score {
    worst: f64,
    energy: f64,
}

struct Walk<'a> {
    layout: Layout<'a>,
    rng: ChaCha8Rng,
    power: i32,
    /// The excess slowdown whose energy is 1, which keeps high powers in range.
    unit: f64,
    scores: Vec<Score>,
    /// The worst slowdown of all components, and the sum of their energies.
    total: Score,
    worst_component: usize,
    /// The change being tried, as batches with the bins that they left and entered.
    moved: Vec<(Batch, usize, usize)>,
    /// The components that it touches, with their new scores.
    touched: Vec<(usize, Score)>,
}

/// Replaces `best` by the best layout met within the budget. A small case is annealed many times.
pub(super) fn improve(best: &mut Layout, budget: u64) {
    let problem = best.problem;
    let (mut walk, deadline) = (Walk::from(best.clone()), problem.work() + budget);
    let (mut least, jobs) = (best.worst(), walk.jobs() as f64);
    while problem.work() < deadline {
        let budget = (deadline - problem.work()).div_ceil(POWERS.len() as u64);
        for power in POWERS {
            walk.stage(power, budget, |walk, progress| {
                let rise: f64 = walk.changes().map(|(old, new)| new.energy - old.energy).sum();
                let allowed =
                    TEMPERATURE / jobs * (1.0 - progress) * -walk.rng.random::<f64>().ln();
                if rise <= allowed * walk.total.energy {
                    walk.accept();
                    if walk.total.worst < least - TIE {
                        (least, *best) = (walk.total.worst, walk.layout.clone());
                        problem.charge(jobs as usize);
                    }
                }
            });
        }
    }
}

/// Evens out the other components, and never raises the worst slowdown.
pub(super) fn polish(best: &mut Layout, budget: u64) {
    let mut walk = Walk::from(best.clone());
    walk.stage(1, budget, |walk, _| {
        let (old, new) = walk.changes().fold((1.0f64, 1.0f64), |worst, (old, new)| {
            (worst.0.max(old.worst), worst.1.max(new.worst))
        });
        if new < old - TIE {
            walk.accept();
        }
    });
    *best = walk.layout;
}

impl<'a> From<Layout<'a>> for Walk<'a> {
    fn from(layout: Layout<'a>) -> Self {
        Self {
            layout,
            rng: ChaCha8Rng::seed_from_u64(0),
            power: 1,
            unit: 1.0,
            scores: Vec::new(),
            total: Score::default(),
            worst_component: 0,
            moved: Vec::new(),
            touched: Vec::new(),
        }
    }
}

impl Walk<'_> {
    fn jobs(&self) -> u64 {
        self.layout.problem.kinds.iter().map(|kind| u64::from(kind.copies)).sum()
    }

    /// Shows `judge` one change after another, with the share of the stage that is done.
    /// A change that it does not accept is taken back.
    fn stage(&mut self, power: i32, budget: u64, mut judge: impl FnMut(&mut Self, f64)) {
        let problem = self.layout.problem;
        (self.power, self.unit) = (power, (self.layout.worst() - 1.0).max(TIE));
        self.scores =
            (0..problem.components.len()).map(|component| self.score(component)).collect();
        self.add_up();
        let (start, tries) = (problem.work(), TRIES * self.jobs() * problem.bins.len() as u64);
        for tried in 0.. {
            let spent = (problem.work() - start) as f64 / budget as f64;
            let progress = spent.max(f64::from(tried) / tries as f64);
            if progress >= 1.0 {
                break;
            }
            problem.charge(TRY_WORK);
            if self.propose().is_some() {
                self.rescore();
                judge(self, progress);
            }
            while let Some((batch, from, to)) = self.moved.pop() {
                self.layout.remove(batch, to);
                self.layout.add(batch, from);
            }
        }
    }

    /// Moves jobs to another bin, and perhaps others back. `None` if the result is not allowed.
    fn propose(&mut self) -> Option<()> {
        let problem = self.layout.problem;
        let from = match self.rng.random() {
            true => *problem.components[self.worst_component].bins.choose(&mut self.rng)?,
            false => self.rng.random_range(0..problem.bins.len()),
        };
        let to = Some(self.rng.random_range(0..problem.bins.len())).filter(|&to| to != from)?;
        let out = self.pick(from)?;
        self.transfer(out, from, to)?;
        let mut owes = self.rng.random_ratio(2, 3);
        while owes || self.layout.is_overfull(to) {
            let back = self.pick(to).filter(|back| back.kind != out.kind)?;
            self.transfer(back, to, from)?;
            owes = false;
        }
        let allowed = |bin| !self.layout.is_overfull(bin) && self.layout.uses_fast_cores_first(bin);
        (allowed(from) && allowed(to)).then_some(())
    }

    fn transfer(&mut self, batch: Batch, from: usize, to: usize) -> Option<()> {
        self.layout.problem.flow(batch.kind, to)?;
        self.layout.remove(batch, from);
        self.layout.add(batch, to);
        self.moved.push((batch, from, to));
        Some(())
    }

    /// Mostly one job of a bin, and sometimes several of a kind.
    fn pick(&mut self, bin: usize) -> Option<Batch> {
        let batch = *self.layout.batches(bin).choose(&mut self.rng)?;
        let most = if self.rng.random_ratio(1, 4) { batch.copies } else { 1 };
        Some(Batch { copies: self.rng.random_range(1..=most), ..batch })
    }

    fn rescore(&mut self) {
        self.touched.clear();
        for &(batch, from, to) in &self.moved {
            let flows = [from, to].map(|bin| self.layout.problem.flow(batch.kind, bin));
            for (_, component) in flows.into_iter().flatten() {
                if self.touched.iter().all(|&(other, _)| other != component) {
                    self.touched.push((component, self.score(component)));
                }
            }
        }
    }

    fn score(&self, component: usize) -> Score {
        let mut score = Score { worst: 1.0, energy: 0.0 };
        self.layout.slowdowns(component, |_, copies, slowdown| {
            score.worst = score.worst.max(slowdown);
            score.energy += f64::from(copies) * ((slowdown - 1.0) / self.unit).powi(self.power);
        });
        score
    }

    /// The old and the new score of each component that the change touches.
    fn changes(&self) -> impl Iterator<Item = (Score, Score)> {
        self.touched.iter().map(|&(component, new)| (self.scores[component], new))
    }

    fn accept(&mut self) {
        self.moved.clear();
        self.touched.iter().for_each(|&(component, score)| self.scores[component] = score);
        self.add_up();
    }

    fn add_up(&mut self) {
        self.layout.problem.charge(self.scores.len() / 8);
        self.total = Score::default();
        for (component, score) in self.scores.iter().enumerate() {
            self.total.energy += score.energy;
            if score.worst > self.total.worst {
                (self.total.worst, self.worst_component) = (score.worst, component);
            }
        }
    }
}
