//! The things that requests queue for.

use super::table::RateTable;
use crate::error::{Error, non_negative, positive};

/// The knee of a new resource. At full load it serves 84% of its capacity.
const USUAL_KNEE: f64 = 4.0;
/// A core's scheduler fills nearly every issue slot before its threads wait for each other.
pub(super) const CORE_KNEE: f64 = 8.0;

/// A resource's place in its network.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourceId(pub usize);

/// Like stations, over which the flows that visit them are spread evenly.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Resource {
    /// One of them.
    pub station: Station,
    /// How many there are.
    pub copies: f64,
}

/// A core, a link or a memory.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Station {
    /// A core that threads share.
    Core(Core),
    /// A link on the way to a memory.
    Link(Link),
    /// A memory.
    Memory(Memory),
}

/// A core that sibling threads share. A thread with a core to itself does not visit one.
///
/// Its wait lengthens the time that tokens stay at home.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Core {
    /// How many threads' work it does at once.
    pub capacity: f64,
    /// The tokens that it has. Threads that ask for more are all cut by the same share.
    pub tokens: Option<f64>,
}

/// A link, which adds a fixed delay and a wait.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The time that it adds when idle, beyond what the memory's latency holds.
    pub delay: f64,
    /// The unit of its table's wait.
    pub time_scale: f64,
    /// Its rate table.
    pub table: RateTable,
}

/// A memory.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Memory {
    /// 1/μ: the time of a request when it is idle, and the unit of its table's wait.
    pub latency: f64,
    /// Its rate table.
    pub table: RateTable,
    /// A full memory holds requests back in their senders' own queues. A visit then waits a
    /// further `back_pressure × tokens × wait²`, so heavy senders wait longer than a lone request.
    pub back_pressure: f64,
    /// A reader beside a writer turns the bus round. The traffic counts
    /// exp(4 × `turnaround_cost` × the variance of its flows' write shares) times.
    pub turnaround_cost: f64,
}

impl Core {
    /// A core with this capacity, and these tokens if they are limited.
    pub fn new(capacity: f64, tokens: Option<f64>) -> Self {
        Self { capacity, tokens }
    }
}

impl Link {
    /// A link with no fixed delay.
    pub fn new(time_scale: f64, capacity: f64) -> Self {
        Self { delay: 0.0, time_scale, table: RateTable::new(capacity, USUAL_KNEE) }
    }
}

impl Memory {
    /// A memory with none of the extensions.
    pub fn new(latency: f64, capacity: f64) -> Self {
        let table = RateTable::new(capacity, USUAL_KNEE);
        Self { latency, table, back_pressure: 0.0, turnaround_cost: 0.0 }
    }
}

impl Station {
    /// Its rate table.
    pub fn table(&self) -> RateTable {
        match self {
            Self::Core(core) => RateTable::new(core.capacity, CORE_KNEE),
            Self::Link(link) => link.table,
            Self::Memory(memory) => memory.table,
        }
    }

    /// The time of one visit when it is idle.
    pub fn service(&self) -> f64 {
        match self {
            Self::Core(_) => 0.0,
            Self::Link(link) => link.delay,
            Self::Memory(memory) => memory.latency,
        }
    }
}

impl From<Station> for Resource {
    fn from(station: Station) -> Self {
        Self { station, copies: 1.0 }
    }
}

impl From<Core> for Resource {
    fn from(core: Core) -> Self {
        Station::Core(core).into()
    }
}

impl From<Link> for Resource {
    fn from(link: Link) -> Self {
        Station::Link(link).into()
    }
}

impl From<Memory> for Resource {
    fn from(memory: Memory) -> Self {
        Station::Memory(memory).into()
    }
}

impl Resource {
    pub(super) fn validate(&self, index: usize) -> Result<(), Error> {
        let field = |name: &str| format!("resources[{index}].{name}");
        let within = |name: &str, value: f64, limit: f64| {
            if value.abs() <= limit {
                return Ok(());
            }
            Err(Error::number(
                field(name),
                value,
                format_args!("a number from -{limit} to {limit}"),
            ))
        };
        let table = self.station.table();
        positive(field("copies"), self.copies)?;
        match self.station {
            Station::Core(core) => positive(field("tokens"), core.tokens.unwrap_or(1.0))?,
            Station::Link(link) => {
                non_negative(field("delay"), link.delay)?;
                positive(field("time_scale"), link.time_scale)?;
            }
            Station::Memory(memory) => {
                positive(field("latency"), memory.latency)?;
                non_negative(field("back_pressure"), memory.back_pressure)?;
                within("turnaround_cost", memory.turnaround_cost, 10.0)?;
            }
        }
        positive(field("capacity"), table.capacity)?;
        positive(field("queue_share"), table.queue_share)?;
        positive(field("knee"), table.knee)?;
        within("falloff", table.falloff, 1.0)?;
        within("tilt", table.tilt, 100.0)
    }
}
