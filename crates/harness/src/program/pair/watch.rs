//! One whole run of a program that is looked at as it goes.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use contend_experiment::Watched;
use contend_experiment::stats::mean;
use contend_formats::units::Bytes;

use crate::program::error::Error;
use crate::program::family::{Family, Held};
use crate::program::monitor::Monitor;
use crate::program::process::Program;
use crate::program::supervisor::RunReport;
use crate::system::Confinement;

/// Data that are touched less often than this do not stay in a shared cache.
const LOOK_INTERVAL: Duration = Duration::from_millis(45);
/// Fewer looks are mostly of the program's start.
const MIN_LOOKS: usize = 2;

/// What a run was seen to do.
#[derive(Debug)]
pub(super) struct WatchedRun {
    pub(super) report: RunReport,
    pub(super) looks: Looks,
}

#[derive(Debug, Default)]
pub(super) struct Looks {
    pub(super) held: BTreeSet<Held>,
    /// At each look, whether it ran or waited only for a CPU.
    pub(super) runnable: Vec<bool>,
    /// The memory touched from each look to the next.
    touched: Vec<Bytes>,
}

pub(super) fn run(
    program: &Program,
    confinement: &Confinement,
    monitor: Monitor,
) -> Result<WatchedRun, Error> {
    let state = RefCell::new((Looks::default(), Instant::now()));
    let cancelled = |family: Family| {
        let (looks, looked) = &mut *state.borrow_mut();
        if looked.elapsed() > LOOK_INTERVAL {
            looks.runnable.push(family.is_runnable());
            looks.held.extend(family.held());
            looks.touched.extend(family.take_touched());
            *looked = Instant::now();
        }
        monitor.check().is_err()
    };
    let report = program.run_watched(confinement, &cancelled)?;
    Ok(WatchedRun { report, looks: state.into_inner().0 })
}

impl WatchedRun {
    fn busy_cores(&self) -> f64 {
        (self.report.user + self.report.system).div_duration_f64(self.report.elapsed)
    }

    /// The part of its time that it did not wait. On a crowded host CPU time alone would understate it.
    pub(super) fn busy_share(&self) -> f64 {
        let runnable = self.looks.runnable.iter().map(|&is_runnable| f64::from(is_runnable));
        self.busy_cores().max(mean(runnable).unwrap_or(0.0)).min(1.0)
    }

    pub(super) fn summary(&self) -> Watched {
        let touched = &self.looks.touched;
        let footprint = mean(touched.iter().map(|bytes| bytes.0 as f64))
            .filter(|_| touched.len() >= MIN_LOOKS)
            .map(|bytes| Bytes(bytes as u64));
        Watched::new(self.report.elapsed.as_secs_f64(), self.busy_cores(), footprint)
    }
}
