//! One row of a table to one [`Row`].

use serde::Deserialize;
use serde::de::value::{Error as SerdeError, StrDeserializer};

use super::{Family, LatencyPercentiles, Row, WorkingSet, cell};
use crate::machine::Site;
use crate::number::Marks;
use crate::sheet::{Column, Header, Range, Record};
use crate::text::fold;
use crate::topology::Spread;
use crate::units::{Bytes, ClassId, CpuId, Gbs, Nanos, NodeId};
use crate::{Error, limits, parse};

/// Stands before a list of CPUs, since a spreadsheet would take a bare `1-4` for a date.
pub(super) const CPUS_PREFIX: &str = "cpus ";

/// What a plain table leaves to its header.
pub(super) struct Spelling {
    pub(super) bandwidth: Range,
    /// The task of a table without a column for it.
    pub(super) unnamed_task: Option<String>,
}

macro_rules! columns {
    (common: $($common:ident)*; own: $($own:ident)*) => {
        /// Where each column stands in one file.
        pub(super) struct Columns {
            $(pub(super) $common: Column,)*
            $(pub(super) $own: Column,)*
            pub(super) spelling: Spelling,
        }

        /// The columns that any table may have.
        pub(super) const COMMON: &[&str] = &[$(stringify!($common)),*];
        /// The columns that are ours only beside `format_version`, since users' tables have such names too.
        pub(super) const OWN: &[&str] = &[$(stringify!($own)),*];

        impl Columns {
            pub(super) fn of(header: &Header<'_>) -> Result<Self, Error> {
                let ours = header.has("format_version");
                let own = |name| if ours { header.column(name) } else { Ok(Column { name, index: None }) };
                Ok(Self {
                    $($common: header.column(stringify!($common))?,)*
                    $($own: own(stringify!($own))?,)*
                    spelling: Spelling { bandwidth: Range::BANDWIDTH, unnamed_task: None },
                })
            }
        }
    };
}

columns! {
    common: run task cores bandwidth_gbs latency_ns write_share cache_domains threads_per_core
        seconds footprint_bytes;
    own: class node memory_node family withheld round chains work think_ns working_sets
        core_utilisation stall_share memory_utilisation latency_batch p50_ns p90_ns p99_ns p999_ns
        cpus instrument disturbed format_version conditions
}

impl Columns {
    /// Whether the file says that it is in our format.
    pub(super) fn are_ours(&self) -> bool {
        self.format_version.index.is_some()
    }

    pub(super) fn row(&self, record: &Record<'_>) -> Result<Row, Error> {
        let text = |column| {
            record.text(column).map(if self.are_ours() { cell::unescape } else { str::to_owned })
        };
        let has_times = self.seconds.index.is_some();
        let unnamed = || self.spelling.unnamed_task.clone().filter(|_| self.task.index.is_none());
        let bandwidth = match record.number(self.bandwidth_gbs, self.spelling.bandwidth)? {
            None if !has_times => {
                Some(record.required(self.bandwidth_gbs, self.spelling.bandwidth)?)
            }
            bandwidth => bandwidth,
        };
        // Beside a bandwidth, a user's `seconds` is how long a benchmark ran, and no fixed work.
        let may_be_timed = self.are_ours() || bandwidth.is_none();
        let row = Row {
            run: text(self.run),
            task: text(self.task)
                .or_else(unnamed)
                .ok_or_else(|| record.unexpected(self.task, "a name"))?,
            cores: record
                .count(self.cores)?
                .ok_or_else(|| record.unexpected(self.cores, "a whole number"))?,
            bandwidth_gbs: Gbs(bandwidth.unwrap_or(0.0)),
            seconds: if may_be_timed { record.number(self.seconds, Range::SECONDS)? } else { None },
            footprint_bytes: if may_be_timed { self.footprint(record)? } else { None },
            latency_ns: record.number(self.latency_ns, Range::TIME)?.map(Nanos),
            write_share: record.number(self.write_share, Range::SHARE)?,
            site: self.site(record)?,
            spread: self.spread(record)?,
            cpus: self.cpus(record)?,
            family: self.family(record)?,
            withheld: self.withheld(record)?,
            round: record.count(self.round)?,
            chains: record.count(self.chains)?,
            work: record.count(self.work)?,
            think_ns: record.number(self.think_ns, Range::TIME)?.map(Nanos),
            working_sets: self.working_sets(record)?,
            core_utilisation: record.number(self.core_utilisation, Range::RATIO)?,
            stall_share: record.number(self.stall_share, Range::RATIO)?,
            memory_utilisation: record.number(self.memory_utilisation, Range::RATIO)?,
            percentiles: self.percentiles(record)?,
            instrument: text(self.instrument),
            disturbed: text(self.disturbed),
        };
        self.check(&row, bandwidth.is_some(), record)?;
        Ok(row)
    }

    /// Refuses values that no run can give.
    fn check(&self, row: &Row, has_bandwidth: bool, record: &Record<'_>) -> Result<(), Error> {
        let on_curve = row.family == Some(Family::Load) && row.latency_ns.is_some();
        // A worker that was kept off its CPU did no work, and its row is kept only as a record.
        let fitted = row.disturbed.is_none();
        if row.cores > limits::CORES || (row.cores == 0 && !on_curve && !row.is_peak()) {
            let form = format!("a whole number from 1 to {}", limits::CORES);
            Err(record.unexpected(self.cores, &form))
        } else if fitted && has_bandwidth && row.bandwidth_gbs.0 < 1e-12 && !on_curve {
            Err(record.unexpected(self.bandwidth_gbs, "a rate above 0, or no row for a failed run"))
        } else if fitted && row.latency_ns.is_some_and(|latency| latency.0 < 1e-3) {
            Err(record.unexpected(self.latency_ns, "nanoseconds above 0, or an empty cell"))
        } else if !row.cpus.is_empty() && row.cpus.len() != row.cores as usize {
            Err(record.unexpected(self.cpus, &format!("{} CPUs, as cores says", row.cores)))
        } else if row.chains.is_some_and(|chains| !(1..=limits::CORES).contains(&chains)) {
            let form = format!("a whole number from 1 to {}", limits::CORES);
            Err(record.unexpected(self.chains, &form))
        } else {
            Ok(())
        }
    }

    fn footprint(&self, record: &Record<'_>) -> Result<Option<Bytes>, Error> {
        let with_unit =
            || record.text(self.footprint_bytes).and_then(|text| parse::size(text).ok());
        match record.number(self.footprint_bytes, Range::BYTES) {
            Ok(bytes) => Ok(bytes.map(|bytes| Bytes(bytes as u64))),
            Err(fault) => with_unit().filter(|size| size.0 >= 1024).map(Some).ok_or(fault),
        }
    }

    fn site(&self, record: &Record<'_>) -> Result<Site, Error> {
        let node = NodeId(record.count(self.node)?.unwrap_or(0));
        let memory_node = record.count(self.memory_node)?.map_or(node, NodeId);
        Ok(Site { memory_node, node, class: ClassId(record.count(self.class)?.unwrap_or(0)) })
    }

    fn spread(&self, record: &Record<'_>) -> Result<Spread, Error> {
        let within = |column, max: u32| match record.count(column)? {
            Some(count) if !(1..=max).contains(&count) => {
                Err(record.unexpected(column, &format!("a whole number from 1 to {max}")))
            }
            count => Ok(count),
        };
        Ok(Spread::new(
            within(self.cache_domains, limits::CACHE_DOMAINS)?,
            within(self.threads_per_core, limits::THREADS_PER_CORE)?,
        ))
    }

    fn cpus(&self, record: &Record<'_>) -> Result<Vec<CpuId>, Error> {
        let Some(text) = record.text(self.cpus) else { return Ok(Vec::new()) };
        parse::cpu_list(text.trim_start_matches(CPUS_PREFIX))
            .map_err(|_| record.unexpected(self.cpus, "a list of CPUs, such as cpus 0-3 8"))
    }

    fn family(&self, record: &Record<'_>) -> Result<Option<Family>, Error> {
        let family = |name: &str| {
            Family::deserialize(StrDeserializer::<SerdeError>::new(&fold(name))).map_err(|_| {
                record.unexpected(
                    self.family,
                    "tokens, cores, mix, sharing, levels, load or programs",
                )
            })
        };
        record.text(self.family).map(family).transpose()
    }

    /// Spreadsheets save a flag in their own language.
    fn withheld(&self, record: &Record<'_>) -> Result<bool, Error> {
        match fold(record.text(self.withheld).unwrap_or("")).as_str() {
            "true" | "yes" | "1" | "wahr" | "vrai" | "verdadero" | "vero" | "waar" => Ok(true),
            "" | "false" | "no" | "0" | "falsch" | "faux" | "falso" | "onwaar" => Ok(false),
            _ => Err(record.unexpected(self.withheld, "true or false")),
        }
    }

    fn working_sets(&self, record: &Record<'_>) -> Result<Vec<WorkingSet>, Error> {
        let Some(sets) = record.text(self.working_sets) else { return Ok(Vec::new()) };
        let set = |set: &str| {
            let (bytes, share) = set.split_once('*').unwrap_or((set, "1"));
            let share = Marks::default().parse(share.trim()).ok()?;
            let bytes = parse::size(bytes).ok().filter(|bytes| bytes.0 > 0)?;
            (0.0..=1.0).contains(&share).then_some(WorkingSet { bytes, share })
        };
        let form = "sizes and shares, such as 32768*0.9+1048576*0.1";
        let sets: Option<_> = sets.split('+').map(set).collect();
        sets.ok_or_else(|| record.unexpected(self.working_sets, form))
    }

    fn percentiles(&self, record: &Record<'_>) -> Result<Option<LatencyPercentiles>, Error> {
        let Some(batch) = record.count(self.latency_batch)? else { return Ok(None) };
        let time = |column| record.required(column, Range::TIME).map(Nanos);
        Ok(Some(LatencyPercentiles {
            batch,
            p50_ns: time(self.p50_ns)?,
            p90_ns: time(self.p90_ns)?,
            p99_ns: time(self.p99_ns)?,
            p999_ns: time(self.p999_ns)?,
        }))
    }
}
