//! Hardware counters, where they open.
//!
//! Each event is opened on its own, never in a group: the kernel schedules a group whole or not
//! at all, so one event too many would silence all of them.
#![allow(unsafe_code)]

mod refusal;

use std::io;
use std::os::fd::AsRawFd;

use contend_formats::units::CpuId;
use perf_event::{Builder, Counter};

pub(super) use self::refusal::Refusal;
use super::descriptors;
use super::host::Host;
use super::units::{Code, CounterUnit};

/// A worker counts only where there are this many descriptors for each thread. Its two counters
/// then leave three quarters of them to everything else.
const DESCRIPTORS_PER_THREAD: u64 = 8;

/// Counts over a stretch of time. An event that did not open, or never ran, is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// Core cycles.
    pub cycles: Option<f64>,
    /// Instructions retired.
    pub instructions: Option<f64>,
    /// The event that is likeliest to count last-level misses. Many processors leave out
    /// prefetches and write-backs, and some count the misses of a nearer cache.
    pub last_level_misses: Option<f64>,
    /// Cycles stalled on memory, where the processor has an event for those.
    pub memory_stalls: Option<f64>,
}

impl Counts {
    /// The share of cycles stalled on memory. An event that reads 0 is taken as not wired up.
    pub fn stall_share(&self) -> Option<f64> {
        let counted = |count: Option<f64>| count.filter(|&count| count > 0.0);
        Some((counted(self.memory_stalls)? / counted(self.cycles)?).min(1.0))
    }
}

/// Whose events are counted.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Scope {
    /// The calling thread.
    Thread,
    /// Programs that the calling thread starts, from their `exec`, with threads and children.
    Programs,
}

#[derive(Debug, Clone, Copy, Default)]
struct Reading {
    count: u64,
    enabled_ns: u64,
    running_ns: u64,
}

/// One event, with a counter on each unit that the work may run on.
#[derive(Debug, Default)]
struct Event(Vec<(Counter, Reading)>);

/// Cycles, instructions, last-level misses and memory stalls of a thread, or of what it starts.
#[derive(Debug)]
pub struct ThreadCounters {
    events: [Event; 4],
    counts_os_kernel: bool,
    /// Idle counters that children do not inherit. Without one, the kernel may swap our counters
    /// with a child's equal ones when it switches tasks, and lose them when that child exits.
    _anchors: Vec<Counter>,
}

impl ThreadCounters {
    /// Starts to count the calling thread, which is pinned to `cpu`. `None` if no event opens.
    pub fn open(host: &Host, cpu: CpuId) -> Option<Self> {
        Self::try_open(host, cpu).ok()
    }

    pub(super) fn try_open(host: &Host, cpu: CpuId) -> io::Result<Self> {
        Self::open_codes(codes(host.counter_unit(cpu)), Scope::Thread)
    }

    /// Counts only the stalls of the calling thread, where there is an event and room for it.
    pub(crate) fn of_stalls(host: &Host, cpu: CpuId) -> Option<Self> {
        let unit = host.counter_unit(cpu).filter(|unit| unit.stalls.is_some())?;
        let threads = (host.allowed.len() + host.isolated.len()) as u64;
        if descriptors::raised_limit() < DESCRIPTORS_PER_THREAD * threads {
            return None;
        }
        let [cycles, _, _, stalls] = codes([unit]);
        Self::open_codes([cycles, Vec::new(), Vec::new(), stalls], Scope::Thread).ok()
    }

    /// Counts the calling thread, which runs on a core of `unit`.
    pub(crate) fn of_thread(unit: &CounterUnit) -> io::Result<Self> {
        Self::open_codes(codes([unit]), Scope::Thread)
    }

    /// Counts the programs that the calling thread goes on to start, on the cores of `units`.
    pub(crate) fn of_programs(units: &[CounterUnit]) -> io::Result<Self> {
        Self::open_codes(codes(units), Scope::Programs)
    }

    fn open_codes(codes: [Vec<Code>; 4], scope: Scope) -> io::Result<Self> {
        let anchor = |&code: &Code| {
            let mut builder = builder(code);
            builder.exclude_kernel(true);
            builder.build().ok().map(not_for_programs)
        };
        let inherited = codes.iter().flatten().filter(|_| scope != Scope::Thread);
        let _anchors = inherited.filter_map(anchor).collect();
        // A program's page faults and reads cause traffic too, but counting them needs privilege.
        let with_os_kernel = |counts_os_kernel| {
            let mut refusal = None;
            let events = codes.each_ref().map(|codes| {
                Event::open(codes, scope, counts_os_kernel).unwrap_or_else(|error| {
                    refusal.get_or_insert(error);
                    Event::default()
                })
            });
            match refusal {
                Some(error) if events.iter().all(|event| event.0.is_empty()) => Err(error),
                _ => Ok((events, counts_os_kernel)),
            }
        };
        let (events, counts_os_kernel) = with_os_kernel(true).or_else(|_| with_os_kernel(false))?;
        Ok(Self { events, counts_os_kernel, _anchors })
    }

    /// Whether the counts hold what the OS kernel does for the thread or program.
    pub(crate) fn counts_os_kernel(&self) -> bool {
        self.counts_os_kernel
    }

    /// What `work` gives, and the counts over it alone.
    pub(crate) fn during<T>(&mut self, work: impl FnOnce() -> T) -> (T, Counts) {
        self.restart();
        (work(), self.read())
    }

    /// Counts from now. The kernel's own reset would not do, as it leaves the times running.
    pub fn restart(&mut self) {
        for (counter, start) in self.events.iter_mut().flat_map(|event| &mut event.0) {
            *start = read(counter).unwrap_or(*start);
        }
    }

    /// The counts since the last restart.
    pub fn read(&mut self) -> Counts {
        let [cycles, instructions, last_level_misses, memory_stalls] =
            self.events.each_mut().map(Event::count);
        Counts { cycles, instructions, last_level_misses, memory_stalls }
    }
}

/// The codes of the four events, each on those of `units` that have it. A count on some of them
/// is scaled up to the whole time, like one that waited for a free counter.
fn codes<'a>(units: impl IntoIterator<Item = &'a CounterUnit>) -> [Vec<Code>; 4] {
    let [mut cycles, mut instructions, mut misses, mut stalls]: [Vec<Code>; 4] = Default::default();
    for unit in units {
        cycles.push(unit.cycles);
        instructions.push(unit.instructions);
        misses.extend(unit.misses.first().map(|event| event.code));
        stalls.extend(unit.stalls.map(|event| event.code));
    }
    [cycles, instructions, misses, stalls]
}

impl Event {
    fn open(codes: &[Code], scope: Scope, with_kernel: bool) -> io::Result<Self> {
        let open = |&code: &Code| Ok((open(code, scope, with_kernel)?, Reading::default()));
        codes.iter().map(open).collect::<io::Result<_>>().map(Self)
    }

    fn count(&mut self) -> Option<f64> {
        let since_start = |(counter, start): &mut (Counter, Reading)| {
            let now = read(counter)?;
            Some(Reading {
                count: now.count.saturating_sub(start.count),
                enabled_ns: now.enabled_ns.saturating_sub(start.enabled_ns),
                running_ns: now.running_ns.saturating_sub(start.running_ns),
            })
        };
        scaled(&self.0.iter_mut().map(since_start).collect::<Option<Vec<_>>>()?)
    }
}

fn builder<'a>(code: Code) -> Builder<'a> {
    let mut builder = Builder::new();
    (builder.attrs_mut().type_, builder.attrs_mut().config) = (code.0, code.1);
    builder
}

fn open(code: Code, scope: Scope, with_kernel: bool) -> io::Result<Counter> {
    let programs = scope == Scope::Programs;
    let mut builder = builder(code);
    builder.enabled(!programs).inherit(scope != Scope::Thread).enable_on_exec(programs);
    builder.exclude_kernel(!with_kernel);
    builder.build().map(not_for_programs)
}

fn not_for_programs(counter: Counter) -> Counter {
    // SAFETY: sets a flag on a descriptor that we own. The crate would let programs inherit it.
    unsafe { libc::fcntl(counter.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC) };
    counter
}

fn read(counter: &mut Counter) -> Option<Reading> {
    let read = counter.read_count_and_time().ok()?;
    Some(Reading {
        count: read.count,
        enabled_ns: read.time_enabled,
        running_ns: read.time_running,
    })
}

/// The count, scaled up for the time that the event waited for a free counter.
///
/// Each unit's counter is enabled all the time but runs only on its own cores, so the running
/// times add up. Scaling each on its own would count the same time once for each unit.
fn scaled(units: &[Reading]) -> Option<f64> {
    let enabled = units.iter().map(|unit| unit.enabled_ns).max()? as f64;
    let running: f64 = units.iter().map(|unit| unit.running_ns as f64).sum();
    let count: f64 = units.iter().map(|unit| unit.count as f64).sum();
    (running > 0.0).then(|| count * (enabled / running).max(1.0))
}

#[cfg(test)]
mod tests;
