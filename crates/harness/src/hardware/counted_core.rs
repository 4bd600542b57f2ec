//! Counts a real core's events while it runs one kernel.

use std::sync::Arc;
use std::time::Duration;

use contend_formats::diagnosis::CounterTest;
use contend_formats::machine::Core;
use contend_formats::units::{Bytes, CpuId};

use super::self_test::{self, CountedCore, CounterFault, Observation};
use super::{Hardware, Options};
use crate::experiment::{Experiment, Group, Machine, MachineError, Workload};
use crate::system::counters::ThreadCounters;
use crate::system::{CounterUnit, Host};

/// Long beside the warm-up, which is counted and not timed.
const WINDOW: Duration = Duration::from_millis(60);
const MAX_ATTEMPTS: usize = 3;
/// Three in four random loads from a set this many times a cache's size miss that cache.
const OWN_CACHE_MULTIPLE: u64 = 4;
const USUAL_OWN_CACHE: Bytes = Bytes(1 << 20);

/// A worker on one CPU.
pub(crate) struct RealCore {
    hardware: Hardware,
    cpu: CpuId,
}

/// Tests the events that may count last-level misses and memory stalls, on one core of each
/// counter unit. It takes a second or two, and gives nothing where no counter opens.
pub fn test_counters(host: &Host) -> Result<Vec<CounterTest>, MachineError> {
    let mut tests = Vec::new();
    for (unit, core) in units_of(host, &host.usable_cores(None)?) {
        let outcome =
            RealCore::open(host, unit, core).and_then(|mut at| self_test::run(&mut at, unit));
        match outcome {
            Ok(outcome) => tests.extend(outcome.tests),
            Err(CounterFault::Untested(error)) => return Err(error),
            Err(_) => {}
        }
    }
    Ok(tests)
}

/// The counter units of `cores`, each with the first of its cores.
pub(crate) fn units_of<'a>(host: &'a Host, cores: &[Core]) -> Vec<(&'a CounterUnit, Core)> {
    let mut units = Vec::new();
    for &core in cores {
        let is_new = |unit: &&CounterUnit| units.iter().all(|(known, _)| known != unit);
        units.extend(host.counter_unit(core.cpu).filter(is_new).map(|unit| (unit, core)));
    }
    units
}

impl RealCore {
    /// Fails before it allocates anything, if none of `unit`'s events opens.
    pub(crate) fn open(host: &Host, unit: &CounterUnit, core: Core) -> Result<Self, CounterFault> {
        ThreadCounters::of_thread(unit).map_err(CounterFault::Refused)?;
        let started =
            Hardware::start(Arc::new(host.clone()), vec![core], vec![core], Options::default());
        Ok(Self { hardware: started.map_err(MachineError::from)?, cpu: core.cpu })
    }
}

impl CountedCore for RealCore {
    fn cached_bytes(&self) -> Bytes {
        let host = &self.hardware.host;
        let last = host.last_level_cache(self.cpu);
        let own = host.caches(self.cpu).iter().rfind(|&&cache| Some(cache) != last);
        let bytes = OWN_CACHE_MULTIPLE * own.map_or(USUAL_OWN_CACHE, |cache| cache.bytes).0;
        Bytes(last.map_or(bytes, |last| bytes.min(last.bytes.0 / 2)))
    }

    fn observe(
        &mut self,
        unit: &CounterUnit,
        kernel: &Workload,
    ) -> Result<Observation, CounterFault> {
        let unit = unit.clone();
        let job =
            self.hardware.workers.submit(self.cpu, move |_| Ok(ThreadCounters::of_thread(&unit)));
        let mut counters =
            job.wait().map_err(MachineError::from)?.map_err(CounterFault::Refused)?;

        let groups = vec![Group::local(kernel.clone(), vec![self.cpu])];
        let experiment = Experiment { groups, window: WINDOW };
        // The first run allocates, and those misses are not the kernel's.
        self.hardware
            .run(&Experiment { window: Duration::from_millis(1), ..experiment.clone() })?;
        let mut attempts = 0;
        loop {
            let (sample, counts) = counters.during(|| self.hardware.run(&experiment));
            let sample = sample?;
            attempts += 1;
            if sample.disturbance.is_none() || attempts == MAX_ATTEMPTS {
                let bandwidth = sample.groups[0].bandwidth;
                let line_bytes = self.hardware.description.line_bytes.0 as f64;
                let lines = bandwidth.0 * WINDOW.as_nanos() as f64 / line_bytes;
                return Ok(Observation { bandwidth, lines, counts });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fake::{self, Tree};

    #[test]
    fn events_that_open_and_count_something_else_fail_on_real_kernels() {
        if !fake::counters_open() {
            return;
        }
        let cpu = Host::this().unwrap().usable_cores(None).unwrap()[0].cpu;
        let tree = Tree::new([cpu.0]);
        tree.cache(cpu.0, 3, "8M", &cpu.to_string());
        tree.software_unit();
        let tests = test_counters(&tree.host()).unwrap();
        let find = |event| tests.iter().find(|test| test.event == event).unwrap();
        // Page faults are far fewer than misses, and CPU time passes in the cache as in memory.
        let (misses, stalls) = (find("ll_cache_miss_rd"), find("stall_backend_mem"));
        assert!(misses.fault.is_some() && misses.in_memory.unwrap() < 0.1, "{misses:?}");
        assert!(stalls.fault.is_some() && stalls.in_cache.unwrap() > 0.5, "{stalls:?}");
    }
}
