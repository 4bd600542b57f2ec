//! Whether two builds can take turns in time slices, and how long those are.

use std::fmt;
use std::time::Duration;

use contend_experiment::Both;
use contend_formats::units::Bytes;

use super::build::Build;
use super::watch::WatchedRun;
use crate::program::family::{Family, Held};
use crate::program::turns::MIN_BUSY_CORES;

/// The shorter the slices, the more alike the host that the two builds meet: on a guest, a third of
/// the length left a quarter of the scatter. But each begins by refilling the cache.
const SLICE_SECONDS: (f64, f64) = (0.01, 0.25);
const SLICES_PER_RUN: f64 = 100.0;
/// Whole runs that are shorter take turns quickly enough.
const MIN_RUN: Duration = Duration::from_millis(100);
/// How closely a round must match one run alone to have been set by the clock.
const CLOCK_MATCH: f64 = 0.05;

/// Why time slices would mislead or fail.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Obstacle {
    Waits { build: Build, share: f64 },
    FollowsTheClock,
    Short(Build),
    BothHold(Held),
    FailedInSlices(Build),
    TooLittleMemory,
    Unlisted,
}

/// The slice for builds of which the quicker takes this long.
pub(super) fn slice(run_seconds: f64) -> Duration {
    let (shortest, longest) = SLICE_SECONDS;
    Duration::from_secs_f64(shortest.max(run_seconds / SLICES_PER_RUN).min(longest))
}

/// What the first runs have against slices. What forbids any overlap comes first.
pub(super) fn obstacle(runs: &Both<WatchedRun>, room: Bytes) -> Option<Obstacle> {
    if let Some(held) = runs.old.looks.held.intersection(&runs.new.looks.held).next() {
        return Some(Obstacle::BothHold(held.clone()));
    }
    if runs.old.report.peak_memory.0.saturating_add(runs.new.report.peak_memory.0) > room.0 / 2 {
        return Some(Obstacle::TooLittleMemory);
    }
    for build in [Build::Old, Build::New] {
        let run = build.of(runs.as_ref());
        if run.report.elapsed < MIN_RUN {
            return Some(Obstacle::Short(build));
        }
        if run.busy_share() < MIN_BUSY_CORES {
            return Some(Obstacle::Waits { build, share: 1.0 - run.busy_share() });
        }
    }
    (!Family::can_be_listed()).then_some(Obstacle::Unlisted)
}

/// Builds that do a fixed amount of work need the sum of their times for a round of slices. Those
/// that run until a deadline need only the longer.
pub(super) fn follows_the_clock(alone_seconds: Both<f64>, round: Duration) -> bool {
    let Both { old, new } = alone_seconds;
    let (shorter, longer) = (old.min(new), old.max(new));
    // Stopping and starting add up to a slice or two.
    let slack = CLOCK_MATCH * longer + 2.0 * slice(shorter).as_secs_f64();
    (round.as_secs_f64() - longer).abs() < slack && shorter > 4.0 * slack
}

impl Obstacle {
    /// Whether the two builds must not be under way at the same time.
    pub(super) fn forbids_overlap(&self) -> bool {
        matches!(self, Self::BothHold(_) | Self::FailedInSlices(_) | Self::TooLittleMemory)
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Waits { build, share } => write!(
                f,
                "{build} waits for {:.0}% of its time, and what it waits for goes on while it is stopped",
                100.0 * share
            ),
            Self::FollowsTheClock => {
                f.write_str("the commands end by the clock, which goes on while they are stopped")
            }
            Self::Short(build) => write!(f, "{build} takes less than {MIN_RUN:?}"),
            Self::BothHold(Held::Socket) => {
                f.write_str("both commands open sockets, and may want the same port or peer")
            }
            Self::BothHold(Held::File(path)) => {
                write!(f, "both commands write to {}", path.display())
            }
            Self::FailedInSlices(build) => {
                write!(f, "{build} failed while both were under way")
            }
            Self::TooLittleMemory => f.write_str("there is too little memory for both at once"),
            Self::Unlisted => f.write_str("this system does not list a process's children"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::pair::watch::Looks;
    use crate::program::supervisor::RunReport;

    fn run(milliseconds: u64, busy: f64, file: &str) -> WatchedRun {
        let elapsed = Duration::from_millis(milliseconds);
        let (user, system, peak_memory) = (elapsed.mul_f64(busy), Duration::ZERO, Bytes(1 << 30));
        let report =
            RunReport { status: 0, elapsed, user, system, left_orphans: false, peak_memory };
        let mut looks = Looks::default();
        looks.held.insert(Held::File(file.into()));
        WatchedRun { report, looks }
    }

    #[test]
    fn each_obstacle_is_found_and_files_of_their_own_are_none() {
        let beside_busy =
            |new, gib: u64| obstacle(&Both { old: run(900, 1.0, "a"), new }, Bytes(gib << 30));
        let none = (!Family::can_be_listed()).then_some(Obstacle::Unlisted);
        assert_eq!(beside_busy(run(900, 1.0, "b"), 8), none);
        assert_eq!(beside_busy(run(900, 1.0, "b"), 3), Some(Obstacle::TooLittleMemory));
        assert_eq!(beside_busy(run(50, 1.0, "b"), 8), Some(Obstacle::Short(Build::New)));
        let same_file = Obstacle::BothHold(Held::File("a".into()));
        assert_eq!(beside_busy(run(50, 0.1, "a"), 8), Some(same_file));
        let waits = Obstacle::Waits { build: Build::New, share: 0.75 };
        assert_eq!(beside_busy(run(900, 0.25, "b"), 8), Some(waits));

        let mut crowded_out = run(900, 0.25, "b");
        crowded_out.looks.runnable = vec![true; 18];
        assert_eq!(beside_busy(crowded_out, 8), none);
    }

    #[test]
    fn a_round_as_short_as_one_run_was_set_by_the_clock() {
        let follows =
            |new, round| follows_the_clock(Both { old: 1.0, new }, Duration::from_millis(round));
        assert!(follows(1.0, 1010) && follows(1.1, 1120));
        assert!(!follows(1.0, 2000) && !follows(1.0, 1400) && !follows(0.1, 1030));
    }
}
