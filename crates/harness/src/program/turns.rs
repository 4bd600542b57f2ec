//! How the runs of a comparison take turns, and which way suits a program.

use std::time::Duration;

use contend_formats::units::Bytes;

use super::family::Family;
use super::supervisor::RunReport;

/// A program that is busy for less of its time waits on clocks or peers, which go on while it is stopped.
const MIN_BUSY_CORES: f64 = 0.8;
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
}

impl Turns {
    /// Slices where they are safe and runs alone did not show a steady host. They start with a cold
    /// cache, which hides part of a slowdown, so they are not used without need.
    pub(super) fn suiting(runs: &[RunReport], holds_file_or_socket: bool, room: Bytes) -> Self {
        let times = || runs.iter().map(|run| run.elapsed);
        let (fastest, slowest) =
            (times().min().unwrap_or_default(), times().max().unwrap_or_default());
        let is_steady = runs.len() > 1 && slowest < fastest.mul_f64(STEADY_RATIO);
        let suits = |run: &RunReport| {
            run.user + run.system >= run.elapsed.mul_f64(MIN_BUSY_CORES)
                && run.peak_memory.0.saturating_mul(MAX_COPIES) <= room.0 / 2
        };
        let is_safe = !holds_file_or_socket && runs.iter().all(suits) && Family::can_be_listed();
        if is_safe && fastest >= MIN_RUN && !is_steady { Self::Slices } else { Self::WholeRuns }
    }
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
        let is_sliced = Turns::suiting(&drifting, false, plenty) == Turns::Slices;
        assert_eq!(is_sliced, Family::can_be_listed());
        for turns in [
            Turns::suiting(&drifting, true, plenty),
            Turns::suiting(&drifting, false, Bytes(8 << 30)),
            Turns::suiting(&[run(1000, 1.0), run(1010, 1.0)], false, plenty),
            Turns::suiting(&[run(1000, 0.3), run(1100, 0.3)], false, plenty),
            Turns::suiting(&[run(100, 1.0), run(150, 1.0)], false, plenty),
        ] {
            assert_eq!(turns, Turns::WholeRuns);
        }
    }
}
