//! How the runs of a comparison take turns, and which way suits a program.

use std::time::Duration;

use contend_formats::units::Bytes;

use super::family::Family;
use super::supervisor::RunReport;

/// A program that is busy for less of its time waits on clocks or peers, which go on while it is stopped.
pub(super) const MIN_BUSY_CORES: f64 = 0.8;
/// A shorter run has too few slices to even out anything.
const MIN_RUN: Duration = Duration::from_millis(300);
/// One copy alone, and one beside each probe of a comparison.
const MAX_COPIES: u64 = 6;
/// The slowest run over the fastest, below which whole runs compare well enough.
const STEADY_RATIO: f64 = 1.08;

/// How the runs of a comparison take turns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Turns {
    /// One run ends before the next starts.
    WholeRuns,
    /// Several copies are under way, and one runs at a time. That takes the host's drift out.
    Slices,
    /// Whole runs, until the runs alone show that the host drifts. Slices start with a cold cache,
    /// which hides part of a slowdown, so they are not used without need.
    AsNeeded,
}

impl Turns {
    /// Whole runs, unless several copies of the program can safely be under way.
    pub(super) fn suiting(runs: &[RunReport], holds_file_or_socket: bool, room: Bytes) -> Self {
        // A first run may wait for files that later ones find in memory.
        let is_busy =
            |run: &RunReport| run.user + run.system >= run.elapsed.mul_f64(MIN_BUSY_CORES);
        let suits = |run: &RunReport| {
            run.elapsed >= MIN_RUN && run.peak_memory.0.saturating_mul(MAX_COPIES) <= room.0 / 2
        };
        let is_safe = !holds_file_or_socket && runs.iter().any(is_busy) && runs.iter().all(suits);
        if is_safe && Family::can_be_listed() { Self::AsNeeded } else { Self::WholeRuns }
    }
}

/// Whether these times of one program differ too much to compare whole runs. One time shows no
/// steadiness, and is that of a long program, whose slices are long too.
pub(super) fn drifts(seconds: &[f64]) -> bool {
    seconds.len() < 2
        || seconds.iter().any(|slow| seconds.iter().any(|fast| *slow > STEADY_RATIO * fast))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_are_kept_for_busy_programs_that_can_run_twice_on_a_host_that_drifts() {
        let run = |milliseconds, busy: f64| {
            let elapsed = Duration::from_millis(milliseconds);
            let (user, peak_memory) = (elapsed.mul_f64(busy), Bytes(1 << 30));
            let system = Duration::ZERO;
            RunReport { status: 0, elapsed, user, system, left_orphans: false, peak_memory }
        };
        let (drifting, plenty) = ([run(1000, 1.0), run(1100, 1.0)], Bytes(1 << 40));
        let is_sliced = Turns::suiting(&drifting, false, plenty) == Turns::AsNeeded;
        assert_eq!(is_sliced, Family::can_be_listed());
        assert_eq!([&[1.0, 1.01][..], &[1.0, 1.01, 1.1], &[9.0]].map(drifts), [false, true, true]);
        for turns in [
            Turns::suiting(&drifting, true, plenty),
            Turns::suiting(&drifting, false, Bytes(8 << 30)),
            Turns::suiting(&[run(1000, 0.3), run(1100, 0.3)], false, plenty),
            Turns::suiting(&[run(100, 1.0), run(150, 1.0)], false, plenty),
        ] {
            assert_eq!(turns, Turns::WholeRuns);
        }
    }
}
