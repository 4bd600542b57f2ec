//! Turns a count of last-level misses into bus traffic.
//!
//! What the event counts differs between processors: many leave out prefetches and write-backs.
//! So an event that has passed its self-test is next read on kernels whose traffic is known.

use contend_experiment::stats::median;
use contend_formats::machine::Core;
use contend_formats::task::Source;
use contend_formats::units::Bytes;

use super::traffic::Traffic;
use crate::experiment::{Stores, StreamKernel, Workload};
use crate::hardware::self_test::{self, CHASE, CountedCore, CounterFault};
use crate::hardware::{RealCore, units_of};
use crate::system::{CounterUnit, Host};

/// The uncertainty that remains when the kernels agree.
const MIN_ERROR: f64 = 0.1;

/// The events that passed their self-test, and what a miss stands for.
#[derive(Debug, Default)]
pub(super) struct MissScale {
    pub(super) units: Vec<CounterUnit>,
    /// The bytes of bus traffic for one counted miss, in each kernel on each unit.
    bytes_per_miss: Vec<f64>,
    /// The most that one core drew.
    max_gbs: f64,
}

impl MissScale {
    /// A program may run on any of `cores`, so each of their units must pass.
    pub(super) fn measure(host: &Host, cores: &[Core]) -> Result<Self, CounterFault> {
        let mut scale = Self::default();
        for (unit, core) in units_of(host, cores) {
            scale.add(&mut RealCore::open(host, unit, core)?, unit, host.line())?;
        }
        if scale.units.is_empty() { Err(CounterFault::NoMissEvent) } else { Ok(scale) }
    }

    fn add(
        &mut self,
        core: &mut dyn CountedCore,
        unit: &CounterUnit,
        line: Bytes,
    ) -> Result<(), CounterFault> {
        let unit = self_test::run(core, unit)?.proved?;
        let event = unit.misses.first().ok_or(CounterFault::NoMissEvent)?.name;
        let streams =
            [StreamKernel::Load, StreamKernel::Triad, StreamKernel::Copy, StreamKernel::Update]
                .map(|kernel| Workload::Stream { kernel, stores: Stores::Cached });
        for kernel in [CHASE].into_iter().chain(streams) {
            let seen = core.observe(&unit, &kernel)?;
            let misses = seen.counts.last_level_misses.filter(|&misses| misses > 0.0);
            let misses = misses.ok_or(CounterFault::ReadsZero(event))?;
            self.bytes_per_miss.push(seen.lines * line.0 as f64 / misses);
            self.max_gbs = self.max_gbs.max(seen.bandwidth.0);
        }
        self.units.push(unit);
        Ok(())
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
    use contend_formats::units::CpuId;

    use super::*;
    use crate::hardware::self_test::scripted::ScriptedCore;
    use crate::system::fake::Tree;

    /// The scale of a counter that sees these shares of the lines of a chase, of cache hits and of streams.
    fn scale(shares: [f64; 3]) -> Result<MissScale, CounterFault> {
        let mut core = ScriptedCore { cached_ns: 15.0, script: Box::new(move |_| shares) };
        let (host, mut scale) = (Tree::new([0]).host(), MissScale::default());
        scale.add(&mut core, host.counter_unit(CpuId(0)).unwrap(), Bytes(64))?;
        Ok(scale)
    }

    #[test]
    fn misses_are_scaled_by_what_the_counter_left_out_on_the_kernels() {
        let traffic = scale([1.0, 0.0, 0.25]).unwrap().traffic(1e7, 1.0);
        let found = [traffic.low_gbs, traffic.gbs, traffic.high_gbs];
        for (found, right) in found.into_iter().zip([0.64 * 0.9, 2.56, 2.56 * 1.1]) {
            assert!((found - right).abs() < 1e-9, "{traffic:?}");
        }
    }

    #[test]
    fn scaling_stops_at_what_a_core_can_draw() {
        assert_eq!(scale([1.0, 0.0, 0.01]).unwrap().traffic(1e7, 1.0).gbs, 8.0);
    }

    #[test]
    fn a_counter_that_counts_cache_hits_or_misses_no_stream_gives_no_scale() {
        assert!(matches!(scale([1.0; 3]), Err(CounterFault::CountsHits(..))));
        assert!(matches!(scale([1.0, 0.0, 0.0]), Err(CounterFault::ReadsZero(_))));
    }
}
