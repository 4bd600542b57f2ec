//! Counts the traffic of two builds with one instrument.

use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use contend_experiment::Both;
use contend_formats::machine::Core;
use contend_formats::task::Source;
use contend_formats::units::CpuId;

use super::build::Build;
use super::note::Note;
use super::watch::WatchedRun;
use crate::program::error::Error;
use crate::program::monitor::Monitor;
use crate::program::process::Program;
use crate::program::profile::{Instrument, ProfileOptions, profile};
use crate::program::valgrind::{self, CacheGeometry, NativeRun, Valgrind};
use crate::system::{Confinement, Host};

/// The more a program waits for memory, the less Cachegrind slows it, down to about this. Those
/// are the programs whose traffic matters, so it is tried with no more time than that.
const MIN_CACHEGRIND_SLOWDOWN: f64 = 5.0;
/// Callgrind, which also counts write-backs, is chosen only with time for its worst.
const MAX_CALLGRIND_SLOWDOWN: f64 = 150.0;
/// Valgrind's own start takes about as long as it does for a program of this length.
const START_UP_SECONDS: f64 = 0.05;

pub(super) struct TrafficCounter<'a> {
    pub(super) programs: Both<&'a Program>,
    pub(super) first_runs: &'a Both<WatchedRun>,
    pub(super) cpus: &'a [CpuId],
    pub(super) cores: &'a [Core],
    /// Whether both builds may be under way at once.
    pub(super) may_overlap: bool,
    pub(super) host: &'a Host,
    pub(super) monitor: Monitor<'a>,
}

impl TrafficCounter<'_> {
    /// The gigabytes of one run of each, or why they are not known.
    pub(super) fn count(&self, time: Duration) -> Result<(Both<f64>, Source), Note> {
        let deadline = Instant::now().checked_add(time);
        if let Some(gigabytes) = self.by_counters() {
            return Ok((gigabytes, Source::Counters));
        }
        if !valgrind::is_installed() {
            return Err(Note::NoInstrument);
        }
        Ok((self.by_valgrind(time, deadline)?, Source::Cachegrind))
    }

    fn by_counters(&self) -> Option<Both<f64>> {
        let (instrument, cpus) = (Instrument::Counters, self.cpus.to_vec());
        let options = ProfileOptions { instrument, runs: Some(1), cpus, ..Default::default() };
        let gigabytes = |program| {
            let task = profile(program, &options, self.monitor).ok()?;
            Some(task.bandwidth_gbs.0 * task.seconds)
        };
        Some(Both { old: gigabytes(self.programs.old)?, new: gigabytes(self.programs.new)? })
    }

    fn by_valgrind(&self, time: Duration, deadline: Option<Instant>) -> Result<Both<f64>, Note> {
        // Valgrind runs one thread at a time, and does not slow a program's waiting.
        let work = |run: &WatchedRun| {
            (run.report.user + run.report.system).as_secs_f64() + START_UP_SECONDS
        };
        let Both { old, new } = self.first_runs.as_ref().map(work);
        // Each has a simulated cache of its own, so neither changes the other's count.
        let is_parallel = self.may_overlap && self.cores.len() > 1;
        let affordable = time.as_secs_f64() / if is_parallel { old.max(new) } else { old + new };
        if affordable < MIN_CACHEGRIND_SLOWDOWN {
            return Err(Note::NoTimeForValgrind);
        }
        (self.monitor.say)("Counting the traffic of both under Valgrind.");

        let (cache, _) = CacheGeometry::of(self.host, self.cores, None);
        let (confinement, stop) = (&Confinement::new(self.cpus, None), self.monitor.stop);
        let (programs, first_runs) = (self.programs, self.first_runs);
        let count = |build: Build| {
            let seconds = build.of(first_runs.as_ref()).report.elapsed.as_secs_f64();
            let (native, monitor) =
                (NativeRun { seconds, system_cores: 0.0 }, Monitor { stop, say: &|_| () });
            Valgrind::new(build.of(programs), confinement, native, deadline, monitor)
                .gigabytes(cache, affordable > MAX_CALLGRIND_SLOWDOWN)
                .map_err(|error| match error {
                    Error::NoTimeForValgrind => Note::NoTimeForValgrind,
                    other => Note::ValgrindFailed(build, other),
                })
        };
        if !is_parallel {
            return Ok(Both { old: count(Build::Old)?, new: count(Build::New)? });
        }
        std::thread::scope(|scope| {
            let old = scope.spawn(|| count(Build::Old));
            let new = count(Build::New);
            Ok(Both { old: old.join().unwrap_or_else(|panic| resume_unwind(panic))?, new: new? })
        })
    }
}
