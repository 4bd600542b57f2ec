//! The counts of one run, and what they say of memory.

use serde::Serialize;

use super::controllers::{CONTROLLERS, Controller, Events, READ_BYTES, TOTAL_BYTES, WRITE_BYTES};
use crate::units::Bytes;
use crate::{Error, parse};

/// The one event of misses that means something else on each vendor's processors.
pub(super) const GENERIC_MISSES: &str = "cache-misses";
/// Events that count last-level misses, the most complete first. An entry's events add up.
const MISSES: [&[&str]; 8] = [
    &["ls_any_fills_from_sys.dram_io_all"],
    &["ls_any_fills_from_sys.mem_io_local", "ls_any_fills_from_sys.mem_io_remote"],
    &["longest_lat_cache.miss"],
    &["ll_cache_miss"],
    &["ll_cache_miss_rd"],
    &["l3d_cache_refill"],
    &[GENERIC_MISSES],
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
    /// The bytes that another tool counted at the memory controllers.
    pub(in crate::import) fn of_controller(
        bytes: f64,
        write_share: Option<f64>,
        seconds: f64,
    ) -> Self {
        let event = |name: &str, share: f64| Event {
            name: name.into(),
            unit: "B".into(),
            count: Some(bytes * share),
        };
        let events = match write_share.filter(|&share| share < 1.0) {
            Some(share) => vec![event(READ_BYTES, 1.0 - share), event(WRITE_BYTES, share)],
            None => vec![event(TOTAL_BYTES, 1.0)],
        };
        Self { seconds: Some(seconds), system_wide: true, events, ..Self::default() }
    }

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
        let count = event.count?;
        let per_second = match event.unit.to_lowercase().as_str() {
            "ns" => 1e9,
            "us" => 1e6,
            // Without a unit, old versions print a clock's milliseconds to six decimals, and new
            // ones its nanoseconds.
            "" if count.fract() == 0.0 || !name.ends_with("clock") => 1e9,
            _ => 1e3,
        };
        Some(count / per_second)
    }

    /// The program's CPU time over its run time.
    pub fn busy_cores(&self) -> Option<f64> {
        (!self.system_wide).then_some(self.cpu_seconds()? / self.seconds?)
    }

    pub(super) fn cpu_seconds(&self) -> Option<f64> {
        self.event_seconds("task-clock").or(self.event_seconds("cpu-clock"))
    }

    /// The share of cycles stalled on memory, if an event counted those.
    pub fn stall_share(&self) -> Option<f64> {
        let stalls =
            STALLS.iter().find_map(|name| self.count(name).filter(|&count| count > 0.0))?;
        Some((stalls / self.count("cycles").filter(|&cycles| cycles > 0.0)?).min(1.0))
    }

    /// The traffic, from the best events that were counted. `line` is the size of a cache line.
    pub fn traffic(&self, line: Bytes) -> Result<Traffic, Error> {
        let counted = CONTROLLERS.iter().filter_map(|events| self.controller_traffic(events));
        // Reads alone serve only where nothing counted the writes too.
        let at_controller = counted.min_by_key(|traffic| !traffic.at_controller);
        let misses = || MISSES.iter().find_map(|events| self.miss_traffic(events, line));
        at_controller.or_else(misses).ok_or_else(|| {
            Error::new(
                "no event that shows memory traffic was counted; on a machine with hardware \
                 counters, record cache-misses, LLC-load-misses, or the memory controller's reads \
                 and writes, such as uncore_imc/cas_count_read/ or umc_cas_cmd.rd",
            )
        })
    }

    fn controller_traffic(&self, controller: &Controller) -> Option<Traffic> {
        let (first, writes) = match *controller {
            Controller::Apart { reads, writes } => (reads, self.bytes_in(writes)),
            Controller::Together(all) => (all, None),
        };
        let (bytes, mut events) = self.bytes_in(first).filter(|&(bytes, _)| bytes > 0.0)?;
        let written = writes.as_ref().map(|&(written, _)| written);
        let total = bytes + written.unwrap_or(0.0);
        events.extend(writes.into_iter().flat_map(|(_, names)| names));
        Some(Traffic {
            bytes: total,
            write_share: written.map(|written| written / total),
            events,
            at_controller: written.is_some() || matches!(controller, Controller::Together(_)),
        })
    }

    /// The bytes that some events counted, and their names. `None` if none was counted.
    fn bytes_in(&self, events: Events) -> Option<(f64, Vec<String>)> {
        [false, true].into_iter().find_map(|numbered| {
            let (mut bytes, mut names) = (0.0, Vec::new());
            for event in self.events.iter().filter(|event| events.hold(&event.name, numbered)) {
                let Some(count) = event.count else { continue };
                bytes += match event.unit.as_str() {
                    "" => count * events.bytes,
                    unit => count * parse::size(&format!("1{unit}")).ok()?.0 as f64,
                };
                names.push(event.name.clone());
            }
            (!names.is_empty()).then_some((bytes, names))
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
