//! Turns a count of last-level misses into bus traffic.
//!
//! What the event counts differs between processors: many leave out prefetches and write-backs,
//! and in some guests it reads 0. So it is first read on kernels whose traffic is known.

use std::time::Duration;

use contend_experiment::stats::median;
use contend_formats::task::Source;
use contend_formats::units::{Bytes, CpuId};

use super::error::CounterFault;
use super::error::Error;
use super::traffic::Traffic;
use crate::experiment::{Experiment, Group, Machine, Stores, StreamKernel, Workload};

const WINDOW: Duration = Duration::from_millis(60);
/// Every load of a chase is a miss that nothing hides. An event that is off by more than this
/// factor there counts something else.
const CHASE_TOLERANCE: f64 = 4.0;
/// The uncertainty that remains when the kernels agree.
const MIN_ERROR: f64 = 0.1;

/// The bytes of bus traffic that one counted miss stood for, in each kernel.
#[derive(Debug)]
pub(super) struct MissScale {
    bytes_per_miss: Vec<f64>,
    /// The most that one core drew.
    max_gbs: f64,
}

impl MissScale {
    /// `take_misses` gives the count on the machine's workers since it was last called.
    pub(super) fn measure(
        machine: &mut dyn Machine,
        cpu: CpuId,
        line: Bytes,
        mut take_misses: impl FnMut() -> Option<f64>,
    ) -> Result<Self, Error> {
        let streams =
            [StreamKernel::Load, StreamKernel::Triad, StreamKernel::Copy, StreamKernel::Update]
                .map(|kernel| Workload::Stream { kernel, stores: Stores::Cached });
        let mut scale = Self { bytes_per_miss: Vec::new(), max_gbs: 0.0 };
        for workload in [Workload::Chase { chains: 1, work: 0 }].into_iter().chain(streams) {
            let experiment =
                Experiment { groups: vec![Group::local(workload, vec![cpu])], window: WINDOW };
            // The first run allocates, and those misses are not the kernel's.
            machine.run(&Experiment { window: Duration::from_millis(1), ..experiment.clone() })?;
            take_misses();
            let gbs: f64 = machine.run(&experiment)?.groups.iter().map(|g| g.bandwidth.0).sum();
            let misses = take_misses().filter(|&misses| misses > 0.0);
            let misses = misses.ok_or(CounterFault::ReadsZero)?;
            scale.bytes_per_miss.push(gbs * WINDOW.as_nanos() as f64 / misses);
            scale.max_gbs = scale.max_gbs.max(gbs);
        }
        let counted = line.0 as f64 / scale.bytes_per_miss[0];
        if !(1.0 / CHASE_TOLERANCE..=CHASE_TOLERANCE).contains(&counted) {
            return Err(CounterFault::CountsSomethingElse(counted).into());
        }
        Ok(scale)
    }

    /// Nothing tells which kernel a program is like, so the interval spans them all.
    pub(super) fn traffic(&self, misses_per_second: f64, busy_cores: f64) -> Traffic {
        let scales = || self.bytes_per_miss.iter().copied();
        let (min, max) = (scales().fold(f64::MAX, f64::min), scales().fold(0.0, f64::max));
        let gbs = |bytes: f64| misses_per_second * bytes / 1e9;
        // Where prefetches hide most of a stream, its scale would take a program past what cores can draw.
        let possible = (self.max_gbs * busy_cores).max(gbs(min));
        Traffic {
            source: Source::Counters,
            how: "last-level misses, scaled on kernels of known traffic".into(),
            gbs: gbs(median(scales()).unwrap_or(min)).min(possible),
            low_gbs: gbs(min) * (1.0 - MIN_ERROR),
            high_gbs: gbs(max).min(possible) * (1.0 + MIN_ERROR),
            ..Traffic::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::fake::FakeMachine;

    /// The scale of a counter that sees these shares of a chase's and of a stream's lines.
    fn scale(of_chase: f64, of_streams: f64) -> Result<MissScale, Error> {
        let lines = |gbs: f64| gbs * WINDOW.as_nanos() as f64 / 64.0;
        let mut calls = 0;
        MissScale::measure(&mut FakeMachine::default(), CpuId(0), Bytes(64), || {
            calls += 1;
            Some(if calls <= 2 { of_chase * lines(0.64) } else { of_streams * lines(8.0) })
        })
    }

    #[test]
    fn misses_are_scaled_by_what_the_counter_left_out_on_the_kernels() {
        let traffic = scale(1.0, 0.25).unwrap().traffic(1e7, 1.0);
        let found = [traffic.low_gbs, traffic.gbs, traffic.high_gbs];
        for (found, right) in found.into_iter().zip([0.64 * 0.9, 2.56, 2.56 * 1.1]) {
            assert!((found - right).abs() < 1e-9, "{traffic:?}");
        }
    }

    #[test]
    fn scaling_stops_at_what_a_core_can_draw() {
        assert_eq!(scale(1.0, 0.01).unwrap().traffic(1e7, 1.0).gbs, 8.0);
    }

    #[test]
    fn a_counter_that_reads_zero_or_counts_something_else_is_refused() {
        assert!(scale(0.0, 0.0).unwrap_err().to_string().contains("reads 0"));
        assert!(scale(0.01, 1.0).unwrap_err().to_string().contains("shows 0.01"));
    }
}
