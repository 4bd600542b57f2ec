//! The rival that an engineer would write down: a load takes max(work, (latency + work) / chains).

/// Its two constants, in nanoseconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bound {
    latency: f64,
    /// The time of one step of work.
    step: f64,
}

/// A run's chains, its steps of work, and its time for a load.
type Timed = (u32, u32, f64);

/// The constants are improved in turn, and have settled after this many.
const TURNS: usize = 4;

impl Bound {
    pub(super) fn time_per_load(self, chains: u32, work: u32) -> f64 {
        let work = self.step * f64::from(work);
        work.max((self.latency + work) / f64::from(chains))
    }

    /// The constants with the least mean error in the runs' rates. Each then meets one run exactly.
    pub(super) fn best(runs: impl Iterator<Item = Timed> + Clone) -> Option<Self> {
        let error = |bound: &Self| -> f64 {
            let each = |(chains, work, time): Timed| time / bound.time_per_load(chains, work) - 1.0;
            runs.clone().map(|run| each(run).abs()).sum()
        };
        let round_trip = |(chains, _, time): Timed| time * f64::from(chains);
        let lightest = runs.clone().min_by_key(|&(chains, work, _)| (work, chains))?;
        let mut best = Self { latency: round_trip(lightest), step: 0.0 };
        for _ in 0..TURNS {
            let mut candidates = vec![best];
            for run @ (_, work, time) in runs.clone() {
                let work = f64::from(work);
                candidates.push(Self { latency: round_trip(run) - best.step * work, ..best });
                candidates.push(Self { step: (round_trip(run) - best.latency) / work, ..best });
                candidates.push(Self { step: time / work, ..best });
            }
            let sound = candidates
                .into_iter()
                .filter(|bound| bound.latency > 0.0 && (0.0..f64::INFINITY).contains(&bound.step));
            let scored = sound.map(|bound| (error(&bound), bound));
            best = scored.min_by(|a, b| a.0.total_cmp(&b.0))?.1;
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_recovers_its_own_constants() {
        let truth = Bound { latency: 90.0, step: 0.8 };
        let grid =
            [1, 4, 16].into_iter().flat_map(|chains| [0, 20, 200].map(|work| (chains, work)));
        let runs = grid.map(|(chains, work)| (chains, work, truth.time_per_load(chains, work)));
        let found = Bound::best(runs).unwrap();
        assert!(
            (found.latency - 90.0).abs() < 1e-9 && (found.step - 0.8).abs() < 1e-9,
            "{found:?}"
        );
    }
}
