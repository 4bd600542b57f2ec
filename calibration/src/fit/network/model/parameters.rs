//! The parameters of each kind of resource and of a task, found by their keys.

use contend_formats::network::{FittedTask, Key, Owner, ResourceKey};
use contend_formats::parameter::ParameterKey;
use contend_formats::resource::ResourceKind;
use contend_formats::units::{ClassId, NodeId};
use contend_model::network::{Link, Memory, RateTable};

use crate::fit::estimate::Param;

/// The write link is one server, and this is its service time as a share of a round trip.
const WRITE_LINK_SERVICE: f64 = 0.01;

/// Looks a parameter up among those of one fit.
pub(crate) type Find<'a> = &'a dyn Fn(Key) -> Option<Param>;

pub(crate) fn of_resource(parameter: ParameterKey, resource: ResourceKey) -> Key {
    Key::new(parameter, Owner::Resource(resource))
}

pub(crate) fn of_task(parameter: ParameterKey, task: &FittedTask) -> Key {
    Key::new(parameter, Owner::Task(task.name.clone(), task.site))
}

pub(crate) fn memory_key(node: NodeId) -> ResourceKey {
    ResourceKey::all(ResourceKind::Memory, ClassId::default()).numbered(node.0)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MemoryParameters {
    pub(crate) latency: Param,
    pub(crate) capacity: Param,
    pub(crate) queue_share: Param,
    pub(crate) knee: Param,
    pub(crate) falloff: Param,
    pub(crate) tilt: Param,
    pub(crate) write_weight: Param,
    pub(crate) turnaround_cost: Param,
    pub(crate) back_pressure: Param,
    /// The capacity for writes, where they have a link of their own.
    pub(crate) write_link: Option<Param>,
}

impl MemoryParameters {
    /// A node has the latency and the capacity of those like it, unless it has its own.
    pub(super) fn find(find: Find, node: NodeId) -> Option<Self> {
        let shared = |parameter: ParameterKey| find(parameter.into());
        let own = |parameter| find(of_resource(parameter, memory_key(node))).or(shared(parameter));
        Some(Self {
            latency: own(ParameterKey::Latency)?,
            capacity: own(ParameterKey::MemoryCapacity)?,
            queue_share: shared(ParameterKey::QueueShare)?,
            knee: shared(ParameterKey::Knee)?,
            falloff: shared(ParameterKey::Falloff)?,
            tilt: shared(ParameterKey::Tilt)?,
            write_weight: shared(ParameterKey::WriteWeight)?,
            turnaround_cost: shared(ParameterKey::TurnaroundCost)?,
            back_pressure: shared(ParameterKey::BackPressure)?,
            write_link: shared(ParameterKey::WriteLink),
        })
    }

    /// Those that [`Self::table`] reads.
    pub(crate) fn table_inputs(&self) -> Vec<Param> {
        vec![self.capacity, self.queue_share, self.knee, self.falloff, self.tilt]
    }

    pub(crate) fn table(&self, at: &[f64]) -> RateTable {
        let mut table = RateTable::new(self.capacity.value(at), self.knee.value(at));
        table.queue_share = self.queue_share.value(at);
        table.falloff = self.falloff.value(at);
        table.tilt = self.tilt.value(at);
        table
    }

    pub(super) fn memory(&self, at: &[f64]) -> Memory {
        let table = self.table(at);
        let mut memory = Memory::new(self.latency.value(at), table.capacity);
        memory.table = table;
        memory.back_pressure = self.back_pressure.value(at);
        // On links of their own, reads and writes do not turn a bus round for each other.
        if self.write_link.is_none() {
            memory.turnaround_cost = self.turnaround_cost.value(at);
        }
        memory
    }

    /// The log weight expected of traffic with this share of writes.
    pub(crate) fn ln_weight_of_writes(&self, at: &[f64], write_share: f64) -> f64 {
        ln_weight_of_writes(
            self.write_weight.value(at),
            self.turnaround_cost.value(at),
            write_share,
        )
    }
}

/// The bus turns round between reads and writes most often when they are half and half.
pub(crate) fn ln_weight_of_writes(
    write_weight: f64,
    turnaround_cost: f64,
    write_share: f64,
) -> f64 {
    write_weight * write_share + turnaround_cost * 4.0 * write_share * (1.0 - write_share)
}

/// The link that all writes to one memory pass.
pub(super) fn write_link(capacity: f64, latency: f64) -> Link {
    let mut link = Link::new(latency, capacity);
    (link.table.knee, link.table.queue_share) = (1.0, WRITE_LINK_SERVICE);
    link
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LinkParameters {
    pub(crate) capacity: Param,
    queue_share: Param,
    knee: Param,
    falloff: Param,
    /// `None` for a link that only writes take.
    write_weight: Option<Param>,
    /// `None` for a link on the way to local memory, whose delay is part of the idle latency.
    pub(crate) delay: Option<Param>,
    /// The idle latency, which is the unit of the link's wait.
    pub(super) latency: Param,
}

impl LinkParameters {
    /// A link has the parameters of all like it, but for a capacity of its own if it differs.
    pub(super) fn find(find: Find, link: ResourceKey) -> Option<Self> {
        let like = ResourceKey::all(link.kind, link.class);
        let shared = |parameter| find(of_resource(parameter, like));
        let own = find(of_resource(ParameterKey::LinkCapacity, link));
        Some(Self {
            capacity: own.or(shared(ParameterKey::LinkCapacity))?,
            queue_share: shared(ParameterKey::LinkQueueShare)?,
            knee: shared(ParameterKey::LinkKnee)?,
            falloff: shared(ParameterKey::LinkFalloff)?,
            write_weight: shared(ParameterKey::LinkWriteWeight),
            delay: shared(ParameterKey::LinkDelay),
            latency: find(ParameterKey::Latency.into())?,
        })
    }

    pub(crate) fn inputs(&self) -> Vec<Param> {
        let table = [self.capacity, self.queue_share, self.knee, self.falloff];
        table.into_iter().chain(self.write_weight).chain(self.delay).collect()
    }

    pub(crate) fn link(&self, at: &[f64]) -> Link {
        let mut link = Link::new(self.latency.value(at), self.capacity.value(at));
        link.table.queue_share = self.queue_share.value(at);
        link.table.knee = self.knee.value(at);
        link.table.falloff = self.falloff.value(at);
        link.delay = self.delay.map_or(0.0, |delay| delay.value(at));
        link
    }

    /// What traffic with this share of writes loads the link, where reads load it 1.
    pub(crate) fn weight(&self, at: &[f64], write_share: f64) -> f64 {
        let of_a_write = self.write_weight.map_or(1.0, |weight| weight.value(at).exp());
        1.0 - write_share + write_share * of_a_write
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct TaskParameters {
    pub(crate) free: Param,
    pub(crate) stall_share: Param,
    pub(crate) weight: Param,
    /// The next three exist only where the machine has links, sibling threads or remote memory.
    pub(crate) link_weight: Option<Param>,
    pub(crate) core_share: Option<Param>,
    pub(super) remote_exposure: Option<Param>,
}

impl TaskParameters {
    pub(super) fn find(find: Find, task: &FittedTask) -> Option<Self> {
        let own = |parameter| find(of_task(parameter, task));
        Some(Self {
            free: own(ParameterKey::FreeBandwidth)?,
            stall_share: own(ParameterKey::StallShare)?,
            weight: own(ParameterKey::Weight)?,
            link_weight: own(ParameterKey::LinkWeight),
            core_share: own(ParameterKey::CoreShare),
            remote_exposure: own(ParameterKey::RemoteExposure),
        })
    }
}

/// A core that sibling threads share.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct CoreParameters {
    pub(super) sibling_yield: Param,
    pub(super) sibling_weight: Param,
}

impl CoreParameters {
    pub(super) fn find(find: Find, class: ClassId) -> Option<Self> {
        let own =
            |parameter| find(of_resource(parameter, ResourceKey::all(ResourceKind::Core, class)));
        Some(Self {
            sibling_yield: own(ParameterKey::SiblingYield)?,
            sibling_weight: own(ParameterKey::SiblingWeight)?,
        })
    }
}
