//! From what each worker counted to what its group did.

use std::time::Duration;

use contend_formats::measurements::LatencyPercentiles;
use contend_formats::units::{Gbs, Nanos};
use hdrhistogram::Histogram;

use super::task::{LATENCY_BATCH, Unit};
use crate::experiment::{Disturbance, GroupSample};

/// What one worker counted.
#[derive(Debug, Default)]
pub(super) struct WorkerCounts {
    pub(super) unit: Unit,
    /// The units done in the window, and the time that they took.
    pub(super) units: usize,
    pub(super) time: Duration,
    /// The units done before, in and after the window.
    pub(super) all_units: usize,
    /// Timed batches, in picoseconds per load.
    pub(super) batches: Option<Histogram<u32>>,
    pub(super) stall_share: Option<f64>,
    pub(super) disturbance: Option<Disturbance>,
}

/// Adds up the counts of a group's workers, which all ran one kernel.
pub(super) fn group_sample(all_counts: &[WorkerCounts]) -> GroupSample {
    let Some(WorkerCounts { unit: Unit { traffic, serial_steps }, .. }) = all_counts.first() else {
        return GroupSample::default();
    };
    let cores = all_counts.len() as f64;
    let rate = |counts: &WorkerCounts| counts.units as f64 / counts.time.as_nanos().max(1) as f64;
    let units_per_ns: f64 = all_counts.iter().map(rate).sum();
    let bus_bytes = (traffic.read + traffic.written) as f64;
    let stalls: Option<f64> = all_counts.iter().map(|counts| counts.stall_share).sum();
    GroupSample {
        bandwidth: Gbs(units_per_ns * bus_bytes),
        reported: Gbs(units_per_ns * traffic.reported as f64),
        write_share: traffic.written as f64 / bus_bytes,
        latency: serial_steps.map(|steps| Nanos(cores / (units_per_ns * steps as f64))),
        percentiles: percentiles(all_counts),
        stall_share: stalls.map(|sum| sum / cores),
    }
}

fn percentiles(all_counts: &[WorkerCounts]) -> Option<LatencyPercentiles> {
    let mut each = all_counts.iter().filter_map(|counts| counts.batches.as_ref());
    let mut all = each.next()?.clone();
    each.try_for_each(|batches| all.add(batches)).ok()?;
    let at = |quantile| Nanos(all.value_at_quantile(quantile) as f64 / 1000.0);
    (!all.is_empty()).then(|| LatencyPercentiles {
        batch: LATENCY_BATCH,
        p50_ns: at(0.5),
        p90_ns: at(0.9),
        p99_ns: at(0.99),
        p999_ns: at(0.999),
    })
}

#[cfg(test)]
mod tests {
    use contend_kernels::Traffic;

    use super::*;

    #[test]
    fn each_worker_is_timed_over_its_own_share_of_the_window() {
        let traffic = Traffic { reported: 100, read: 150, written: 50 };
        let counts = |units, nanos, stall_share| WorkerCounts {
            unit: Unit { traffic, serial_steps: Some(4) },
            units,
            time: Duration::from_nanos(nanos),
            stall_share,
            ..WorkerCounts::default()
        };
        let expected = GroupSample {
            bandwidth: Gbs(50.0),
            reported: Gbs(25.0),
            write_share: 0.25,
            latency: Some(Nanos(2.0)),
            percentiles: None,
            stall_share: None,
        };
        assert_eq!(group_sample(&[counts(10, 160, Some(0.5)), counts(60, 320, None)]), expected);
    }

    #[test]
    fn percentiles_are_over_all_the_groups_cores() {
        let counts = |nanos: std::ops::RangeInclusive<u64>| {
            let mut batches = Histogram::new_with_max(10_000_000, 3).unwrap();
            nanos.for_each(|nanos| batches.record(nanos * 1000).unwrap());
            WorkerCounts { batches: Some(batches), ..WorkerCounts::default() }
        };
        let found = percentiles(&[counts(1..=500), counts(501..=1000)]).unwrap();
        let found = [found.p50_ns, found.p90_ns, found.p99_ns, found.p999_ns];
        assert_eq!(found.map(|nanos| nanos.0.floor()), [500.0, 900.0, 990.0, 999.0]);
    }
}
