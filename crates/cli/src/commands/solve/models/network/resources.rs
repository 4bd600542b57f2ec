//! A resource, as a model file spells it.

use anyhow::{Context, bail};
use contend_model::network::{Core, Link, Memory, RateTable, Resource, ResourceSolution, Station};
use contend_reports::solve::ResourceAnswer;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(inline)]
enum Kind {
    Core,
    Link,
    #[default]
    Memory,
}

/// A core that threads share, a link or a memory.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ResourceFields {
    /// The name that routes call it by.
    name: String,
    /// Its kind.
    kind: Kind,
    /// How many like it there are. The flows that visit it are spread evenly over them. Default 1.
    copies: Option<f64>,
    /// The throughput that its rate table rises toward. For a core, how many threads' work it does.
    capacity: f64,
    /// A memory's 1/μ: the time of a request when it is idle.
    latency: Option<f64>,
    /// The unit of a link's wait.
    time_scale: Option<f64>,
    /// The time that a link adds when idle. Default 0.
    delay: Option<f64>,
    /// The tokens that a core's threads share. Without it they are not limited.
    tokens: Option<f64>,
    /// How sharply a link or memory turns from idle to full. 1 is one exponential server. Default 4.
    knee: Option<f64>,
    /// The part of its latency or time scale that is shared service. Default 1.
    queue_share: Option<f64>,
    /// How fast its throughput falls past the peak. Default 0.
    falloff: Option<f64>,
    /// The wait that is proportional to its throughput. Default 0.
    tilt: Option<f64>,
    /// How much longer a full memory holds up heavy senders. Default 0.
    back_pressure: Option<f64>,
    /// The log cost to a memory of a reader beside a writer. Default 0.
    turnaround_cost: Option<f64>,
}

impl ResourceFields {
    pub(super) fn of(name: String, resource: &Resource) -> Self {
        let table = resource.station.table();
        let plain = Self {
            name,
            copies: Some(resource.copies),
            capacity: table.capacity,
            ..Self::default()
        };
        let shaped = |plain| Self {
            knee: Some(table.knee),
            queue_share: Some(table.queue_share),
            falloff: Some(table.falloff),
            tilt: Some(table.tilt),
            ..plain
        };
        match resource.station {
            Station::Core(core) => Self { kind: Kind::Core, tokens: core.tokens, ..plain },
            Station::Link(link) => Self {
                kind: Kind::Link,
                time_scale: Some(link.time_scale),
                delay: Some(link.delay),
                ..shaped(plain)
            },
            Station::Memory(memory) => Self {
                latency: Some(memory.latency),
                back_pressure: Some(memory.back_pressure),
                turnaround_cost: Some(memory.turnaround_cost),
                ..shaped(plain)
            },
            _ => shaped(plain),
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn resource(&self, index: usize) -> anyhow::Result<Resource> {
        self.refuse_other_kinds_fields(index)?;
        let needed = |value: Option<f64>, field: &str| {
            value.with_context(|| {
                format!("resources[{index}].{field} is missing; expected a time above 0")
            })
        };
        let mut resource: Resource = match self.kind {
            Kind::Core => Core::new(self.capacity, self.tokens).into(),
            Kind::Link => {
                let mut link = Link::new(needed(self.time_scale, "time_scale")?, self.capacity);
                link.delay = self.delay.unwrap_or(link.delay);
                self.shape(&mut link.table);
                link.into()
            }
            Kind::Memory => {
                let mut memory = Memory::new(needed(self.latency, "latency")?, self.capacity);
                memory.back_pressure = self.back_pressure.unwrap_or(memory.back_pressure);
                memory.turnaround_cost = self.turnaround_cost.unwrap_or(memory.turnaround_cost);
                self.shape(&mut memory.table);
                memory.into()
            }
        };
        resource.copies = self.copies.unwrap_or(resource.copies);
        Ok(resource)
    }

    fn shape(&self, table: &mut RateTable) {
        table.knee = self.knee.unwrap_or(table.knee);
        table.queue_share = self.queue_share.unwrap_or(table.queue_share);
        table.falloff = self.falloff.unwrap_or(table.falloff);
        table.tilt = self.tilt.unwrap_or(table.tilt);
    }

    /// A field that would be ignored is a mistake.
    fn refuse_other_kinds_fields(&self, index: usize) -> anyhow::Result<()> {
        let of_core = (self.kind == Kind::Core, "a core");
        let of_link = (self.kind == Kind::Link, "a link");
        let of_memory = (self.kind == Kind::Memory, "a memory");
        let of_table = (self.kind != Kind::Core, "a link or a memory");
        for (field, value, (applies, owner)) in [
            ("tokens", self.tokens, of_core),
            ("time_scale", self.time_scale, of_link),
            ("delay", self.delay, of_link),
            ("latency", self.latency, of_memory),
            ("back_pressure", self.back_pressure, of_memory),
            ("turnaround_cost", self.turnaround_cost, of_memory),
            ("knee", self.knee, of_table),
            ("queue_share", self.queue_share, of_table),
            ("falloff", self.falloff, of_table),
            ("tilt", self.tilt, of_table),
        ] {
            if value.is_some() && !applies {
                bail!(
                    "resources[{index}].{field} is only for {owner}; remove it, or change the kind"
                );
            }
        }
        Ok(())
    }

    pub(super) fn answer(&self, resource: &Resource, solved: &ResourceSolution) -> ResourceAnswer {
        let mut answer = ResourceAnswer::default();
        (answer.name, answer.copies) = (self.name.clone(), resource.copies);
        (answer.throughput, answer.peak) = (solved.throughput, resource.station.table().peak());
        (answer.utilisation, answer.wait) = (solved.utilisation, solved.wait);
        if let Station::Memory(memory) = resource.station {
            (answer.mu, answer.servers) =
                (Some(memory.latency.recip()), Some(answer.peak * memory.latency));
        }
        answer
    }
}
