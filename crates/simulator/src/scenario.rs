//! The whole input of one event simulation.
//!
//! Cores, links and memories are numbered in the order of their use. The same experiment on
//! another chiplet or node is then the same scenario, and is simulated once.

use crate::channel::Timing;
use crate::link::LinkTiming;
use crate::time::Picos;

/// The unit of `Stream::write_share`.
pub(crate) const SHARE_SCALE: u32 = 1_200;

/// Threads that meet on cores, links or memories. Its parts refer to each other by index.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scenario {
    pub(crate) streams: Vec<Stream>,
    pub(crate) cores: Vec<BusyCore>,
    pub(crate) links: Vec<LinkTiming>,
    pub(crate) memories: Vec<Timing>,
}

/// What each thread of one group sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stream {
    /// The lines that a thread keeps in flight.
    pub(crate) in_flight: u32,
    /// The core's time for each line. It works on one line at a time.
    pub(crate) work: Picos,
    /// The further time for each line that requests spend away from the memory. A slot spends it
    /// on cache hits before its next miss. Bursts spend it between one and the next.
    pub(crate) away: Picos,
    pub(crate) issue: Issue,
    /// Writes in every `SHARE_SCALE` lines.
    pub(crate) write_share: u32,
    pub(crate) memory: usize,
    pub(crate) remote: bool,
}

impl Stream {
    /// The time from a request's completion to the next in its place.
    pub(crate) fn pause(&self) -> Picos {
        match self.issue {
            Issue::Sliding => self.work + self.away,
            Issue::Bursts => self.away * u64::from(self.in_flight),
        }
    }
}

/// When a thread sends its next request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Issue {
    /// Whenever one of its slots is free, as a kernel does.
    Sliding,
    /// With the rest of a burst, once the last burst is over, as a program does.
    Bursts,
}

/// A physical core with work to do.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct BusyCore {
    /// The stream of each busy thread.
    pub(crate) streams: Vec<usize>,
    /// The lines that its threads can have in flight together, where several are busy.
    pub(crate) shared_slots: Option<u32>,
    pub(crate) link: Option<usize>,
}
