//! The counts of one run, and what they say of memory.

use serde::Serialize;

use crate::units::Bytes;
use crate::{Error, parse};

/// Events that count reads and writes at the memory controller.
const CONTROLLER: [(&str, &str); 4] = [
    ("cas_count_read", "cas_count_write"),
    ("unc_m_cas_count.rd", "unc_m_cas_count.wr"),
    ("data_reads", "data_writes"),
    ("data_read", "data_write"),
];
/// What a controller moves for one command, whatever the processor's line.
const BURST_BYTES: f64 = 64.0;
/// Events that count last-level misses, the most complete first. An entry's events add up.
const MISSES: [&[&str]; 6] = [
    &["longest_lat_cache.miss"],
    &["ll_cache_miss"],
    &["ll_cache_miss_rd"],
    &["l3d_cache_refill"],
    &["cache-misses"],
    &["llc-load-misses", "llc-store-misses", "llc-prefetch-misses"],
];
/// Events that count cycles stalled on memory, the most exact first. `stalled-cycles-backend` is none:
/// it also counts waits for a divider, a port or the first cache, which no neighbour lengthens.
const STALLS: [&str; 4] = [
    "cycle_activity.stalls_l3_miss",
    "memory_activity.stalls_l3_miss",
    "stall_backend_mem",
    "cycle_activity.stalls_mem_any",
];

/// One run of `perf stat`.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PerfStat {
    /// The command, where the output names it.
    pub command: Option<String>,
    /// The time that the counts cover, where the output shows it.
    pub seconds: Option<f64>,
    /// Whether the output shows that the counts are of whole CPUs, and not of one program.
    pub system_wide: bool,
    /// The totals over intervals, CPUs and kinds of core.
    pub events: Vec<Event>,
    /// What was left out or assumed.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

/// The total of one event.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Its name in lower case, without unit and modifiers: `cpu_core/Cycles/u` is `cycles`.
    pub name: String,
    /// The unit of the count, such as `msec`. Empty for a number of events.
    pub unit: String,
    /// `None` if it was never counted.
    pub count: Option<f64>,
}

/// The memory traffic that a run's counts show.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// The bytes moved.
    pub bytes: f64,
    /// The part that is writes, where the events tell.
    pub write_share: Option<f64>,
    /// The events that it comes from.
    pub events: Vec<String>,
    /// Whether it was counted at the memory controller. Misses leave out write-backs, and often prefetches.
    pub at_controller: bool,
}

impl PerfStat {
    /// An event's total. `None` if it is absent or was never counted.
    pub fn count(&self, name: &str) -> Option<f64> {
        self.event(name)?.count
    }

    fn event(&self, name: &str) -> Option<&Event> {
        self.events.iter().find(|event| event.name.eq_ignore_ascii_case(name))
    }

    /// A time event's total in seconds.
    pub(super) fn event_seconds(&self, name: &str) -> Option<f64> {
        let event = self.event(name)?;
        // Old versions print a clock's milliseconds with no unit.
        let nanoseconds = event.unit == "ns" || (event.unit.is_empty() && !name.ends_with("clock"));
        Some(event.count? / if nanoseconds { 1e9 } else { 1e3 })
    }

    /// The program's CPU time over its run time.
    pub fn busy_cores(&self) -> Option<f64> {
        let cpu = self.event_seconds("task-clock").or(self.event_seconds("cpu-clock"))?;
        (!self.system_wide).then_some(cpu / self.seconds?)
    }

    /// The share of cycles stalled on memory, if an event counted those.
    pub fn stall_share(&self) -> Option<f64> {
        let stalls =
            STALLS.iter().find_map(|name| self.count(name).filter(|&count| count > 0.0))?;
        Some((stalls / self.count("cycles").filter(|&cycles| cycles > 0.0)?).min(1.0))
    }

    /// The traffic, from the best events that were counted. `line` is the size of a cache line.
    pub fn traffic(&self, line: Bytes) -> Result<Traffic, Error> {
        let at_controller = CONTROLLER.iter().find_map(|&events| self.controller_traffic(events));
        let misses = || MISSES.iter().find_map(|events| self.miss_traffic(events, line));
        at_controller.or_else(misses).ok_or_else(|| {
            Error::new(
                "no event that shows memory traffic was counted; on a machine with hardware \
                 counters, record cache-misses, LLC-load-misses, or uncore_imc/cas_count_read/ and \
                 uncore_imc/cas_count_write/",
            )
        })
    }

    fn controller_traffic(&self, (reads, writes): (&str, &str)) -> Option<Traffic> {
        let bytes = |name| {
            let event = self.event(name)?;
            let unit = match event.unit.as_str() {
                "" => BURST_BYTES,
                unit => parse::size(&format!("1{unit}")).ok()?.0 as f64,
            };
            Some(event.count? * unit)
        };
        let (read, written) = (bytes(reads).filter(|&read| read > 0.0)?, bytes(writes));
        let total = read + written.unwrap_or(0.0);
        Some(Traffic {
            bytes: total,
            write_share: written.map(|written| written / total),
            events: [Some(reads), written.map(|_| writes)]
                .into_iter()
                .flatten()
                .map(Into::into)
                .collect(),
            at_controller: written.is_some(),
        })
    }

    /// A counter that reads zero over a whole run is broken, as it is in many virtual machines.
    fn miss_traffic(&self, names: &[&str], line: Bytes) -> Option<Traffic> {
        self.count(names.first()?).filter(|&misses| misses > 0.0)?;
        let counted = || names.iter().filter_map(|&name| Some((name, self.count(name)?)));
        Some(Traffic {
            bytes: counted().map(|(_, misses)| misses).sum::<f64>() * line.0 as f64,
            write_share: None,
            events: counted().map(|(name, _)| name.to_owned()).collect(),
            at_controller: false,
        })
    }
}
