//! Has each counter prove itself before it is believed.
//!
//! An event's name does not say which cache it watches, and in a guest it may read 0. So it is read
//! on two kernels of dependent loads:
//!
//! 1. A chase through memory, where every load misses every cache. It must count much.
//! 2. Random loads that miss the core's own caches and hit the last level. It must count nearly nothing.

use std::io;

use contend_formats::diagnosis::CounterTest;
use contend_formats::units::{Bytes, Gbs, Nanos};

use crate::experiment::{MachineError, Workload};
use crate::system::counters::Counts;
use crate::system::{CounterUnit, Event};

pub(crate) const CHASE: Workload = Workload::Chase { chains: 1, work: 0 };

/// Every load of a chase is a miss that nothing hides. An event that is off by more than this
/// factor there counts something else.
const CHASE_TOLERANCE: f64 = 4.0;
/// A last level answers in a tenth to a third of memory's time. Loads that take more than this
/// share of it did not stay in the cache, and prove nothing.
const MAX_CACHED_LATENCY: f64 = 0.5;
/// A chase waits for memory nearly all the time, and loads that hit the cache hardly ever.
const MIN_CHASE_STALLS: f64 = 0.5;
const MAX_CACHED_STALLS: f64 = 0.3;

/// Why the hardware counters give no figure.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CounterFault {
    #[error("no hardware counter opens: {0}")]
    Refused(io::Error),
    #[error("the counters cannot be tested: {0}")]
    Untested(#[from] MachineError),
    #[error("last-level misses are not counted here")]
    NoMissEvent,
    #[error("{0} is refused or reads 0 on a kernel that misses")]
    ReadsZero(&'static str),
    #[error("{0} shows {1:.2} for a pointer chase through memory, where 1 is right")]
    CountsSomethingElse(&'static str, f64),
    #[error("{0} shows {1:.2} for loads that hit the last-level cache, where 0 is right")]
    CountsHits(&'static str, f64),
    #[error("{0} cannot be tested, since a small working set did not stay in the last-level cache")]
    NoCache(&'static str),
}

/// What a kernel did, and what was counted meanwhile.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Observation {
    pub(crate) bandwidth: Gbs,
    /// The lines that it moved or, if it stays in a cache, loaded.
    pub(crate) lines: f64,
    pub(crate) counts: Counts,
}

/// One core on which kernels are counted.
pub(crate) trait CountedCore {
    /// A working set that outgrows the core's own caches, and fits the last level.
    fn cached_bytes(&self) -> Bytes;

    /// Runs a kernel under the first of each of `unit`'s events.
    fn observe(
        &mut self,
        unit: &CounterUnit,
        kernel: &Workload,
    ) -> Result<Observation, CounterFault>;
}

/// How one unit's events did.
pub(crate) struct SelfTest {
    /// The unit with the events that passed, or what is wrong with its likeliest for misses.
    pub(crate) proved: Result<CounterUnit, CounterFault>,
    pub(crate) tests: Vec<CounterTest>,
}

#[derive(Clone, Copy)]
enum Quantity {
    MissesPerLoad,
    StallShare,
}

/// Tests every event of `unit` for misses and stalls.
pub(crate) fn run(
    core: &mut dyn CountedCore,
    unit: &CounterUnit,
) -> Result<SelfTest, CounterFault> {
    let cached = Workload::Footprint { bytes: core.cached_bytes(), think: Nanos(0.0) };
    let mut tests = Vec::new();
    let mut test = |event: Event, quantity: Quantity| {
        let alone = match quantity {
            Quantity::MissesPerLoad => unit.with_events(Some(event), None),
            Quantity::StallShare => unit.with_events(None, Some(event)),
        };
        let (memory, cache) = (core.observe(&alone, &CHASE)?, core.observe(&alone, &cached)?);
        let verdict = quantity.judge(event.name, &memory, &cache);
        let mut test = CounterTest::default();
        (test.unit, test.event) = (unit.name.clone(), event.name);
        (test.in_memory, test.in_cache) = (quantity.of(&memory), quantity.of(&cache));
        test.fault = verdict.as_ref().err().map(CounterFault::to_string);
        tests.push(test);
        Ok::<_, CounterFault>(verdict.map(|()| event))
    };
    let mut misses = Vec::new();
    for &event in &unit.misses {
        misses.push(test(event, Quantity::MissesPerLoad)?);
    }
    let stalls = match unit.stalls {
        Some(event) => test(event, Quantity::StallShare)?.ok(),
        None => None,
    };
    let best =
        misses.into_iter().min_by_key(Result::is_err).unwrap_or(Err(CounterFault::NoMissEvent));
    Ok(SelfTest { proved: best.map(|misses| unit.with_events(Some(misses), stalls)), tests })
}

impl Quantity {
    fn of(self, seen: &Observation) -> Option<f64> {
        match self {
            Self::MissesPerLoad => Some(seen.counts.last_level_misses? / seen.lines),
            Self::StallShare => Some(seen.counts.memory_stalls? / seen.counts.cycles?),
        }
        .filter(|value| value.is_finite())
    }

    fn judge(
        self,
        event: &'static str,
        memory: &Observation,
        cache: &Observation,
    ) -> Result<(), CounterFault> {
        let much = self.of(memory).filter(|&much| much > 0.0);
        let (much, little) = much.zip(self.of(cache)).ok_or(CounterFault::ReadsZero(event))?;
        // Both have one load in flight, so their rates are as the inverse of their latencies.
        let latency_ratio = memory.bandwidth.0 / cache.bandwidth.0;
        let (expected, max_little) = match self {
            // Other guests may take some of the set. Each real miss costs memory's latency, though,
            // so no more than this share of the loads can have missed.
            Self::MissesPerLoad => (1.0 / CHASE_TOLERANCE..=CHASE_TOLERANCE, much * latency_ratio),
            Self::StallShare => (MIN_CHASE_STALLS..=1.0 / MIN_CHASE_STALLS, MAX_CACHED_STALLS),
        };
        if !expected.contains(&much) {
            Err(CounterFault::CountsSomethingElse(event, much))
        } else if !(0.0..=MAX_CACHED_LATENCY).contains(&latency_ratio) {
            Err(CounterFault::NoCache(event))
        } else if little > max_little {
            Err(CounterFault::CountsHits(event, little))
        } else {
            Ok(())
        }
    }
}

/// A core whose counters read as a test wishes.
#[cfg(test)]
pub(crate) mod scripted {
    use super::*;

    /// What an event shows for each line of the chase, of the cached loads and of a stream.
    type Script = dyn Fn(&str) -> [f64; 3];

    /// A chase takes 100 ns for a load, and a stream draws 8 GB/s.
    pub(crate) struct ScriptedCore {
        pub(crate) cached_ns: f64,
        pub(crate) script: Box<Script>,
    }

    impl CountedCore for ScriptedCore {
        fn cached_bytes(&self) -> Bytes {
            Bytes(4 << 20)
        }

        fn observe(
            &mut self,
            unit: &CounterUnit,
            kernel: &Workload,
        ) -> Result<Observation, CounterFault> {
            let (column, line_ns) = match kernel {
                Workload::Chase { .. } => (0, 100.0),
                Workload::Footprint { .. } => (1, self.cached_ns),
                _ => (2, 8.0),
            };
            let lines = 1e9 / line_ns;
            let count = |event: &Event| (self.script)(event.name)[column] * lines;
            let counts = Counts {
                cycles: Some(lines),
                last_level_misses: unit.misses.first().map(count),
                memory_stalls: unit.stalls.as_ref().map(count),
                ..Counts::default()
            };
            Ok(Observation { bandwidth: Gbs(64.0 / line_ns), lines, counts })
        }
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::CpuId;

    use super::scripted::ScriptedCore;
    use super::*;
    use crate::system::fake::Tree;

    const RIGHT: [f64; 3] = [0.95, 0.01, 0.5];
    const NEARER_CACHE: [f64; 3] = [1.0, 0.75, 1.0];

    /// The events are `ll_cache_miss_rd`, `cache-misses` and `stall_backend_mem`, in that order.
    fn tested(cached_ns: f64, readings: [[f64; 3]; 3]) -> SelfTest {
        let tree = Tree::new([0]);
        tree.software_unit();
        let script = Box::new(move |event: &str| match event {
            "ll_cache_miss_rd" => readings[0],
            "cache-misses" => readings[1],
            _ => readings[2],
        });
        let mut core = ScriptedCore { cached_ns, script };
        run(&mut core, tree.host().counter_unit(CpuId(0)).unwrap()).unwrap()
    }

    fn proved(readings: [[f64; 3]; 3]) -> (&'static str, bool) {
        let unit = tested(15.0, readings).proved.unwrap();
        (unit.misses[0].name, unit.stalls.is_some())
    }

    #[test]
    fn the_first_event_that_tells_memory_from_the_last_level_is_used() {
        assert_eq!(proved([RIGHT; 3]), ("ll_cache_miss_rd", true));
        assert_eq!(proved([NEARER_CACHE, RIGHT, RIGHT]), ("cache-misses", true));
    }

    #[test]
    fn a_stall_event_that_counts_any_wait_or_too_little_is_left_out() {
        assert!(!proved([RIGHT, RIGHT, NEARER_CACHE]).1);
        assert!(!proved([RIGHT, RIGHT, [0.2, 0.0, 0.0]]).1);
    }

    #[test]
    fn each_way_to_fail_is_named_and_recorded() {
        for (cached_ns, reading, cause) in [
            (15.0, NEARER_CACHE, "0.75 for loads that hit"),
            (15.0, [0.0; 3], "reads 0"),
            (15.0, [0.01, 0.0, 1.0], "0.01 for a pointer chase"),
            (90.0, NEARER_CACHE, "did not stay"),
        ] {
            let SelfTest { proved, tests } = tested(cached_ns, [reading; 3]);
            assert!(proved.unwrap_err().to_string().contains(cause), "{cause}");
            assert!(tests.len() == 3 && tests.iter().all(|test| test.fault.is_some()));
        }
    }

    #[test]
    fn misses_that_the_latency_bears_out_are_no_fault() {
        assert!(tested(40.0, [[1.0, 0.3, 1.0]; 3]).proved.is_ok());
        assert!(tested(15.0, [[1.0, 0.3, 1.0]; 3]).proved.is_err());
    }
}
