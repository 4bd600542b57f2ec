//! Measurements to CSV.

use super::columns::{COMMON, CPUS_PREFIX, OWN};
use super::{Measurements, Row, cell};
use crate::machine::Origin;
use crate::units::{CpuId, cpu_list};
use crate::version;

impl Measurements {
    /// The text of `measurements.csv`. Reading it gives these very measurements again.
    pub fn to_csv(&self) -> String {
        let mut conditions = cell::json(&self.conditions);
        let header = COMMON.iter().chain(OWN).map(|&name| name.to_owned());
        let rows = self.rows.iter().map(|row| {
            cells(row, self.conditions.origin, std::mem::take(&mut conditions)).to_vec()
        });
        let mut writer = csv::Writer::from_writer(Vec::new());
        for record in std::iter::once(header.collect()).chain(rows) {
            // Writing to memory fails only if the rows differ in length, which their type rules out.
            let written = writer.write_record(&record);
            debug_assert!(written.is_ok(), "{written:?}");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }
}

fn cpus(cpus: &[CpuId]) -> String {
    if cpus.is_empty() {
        return String::new();
    }
    format!("{CPUS_PREFIX}{}", cpu_list(cpus).replace(',', " "))
}

fn cells(row: &Row, origin: Origin, conditions: String) -> [String; COMMON.len() + OWN.len()] {
    let text = |text: Option<&str>| text.map(cell::escape).unwrap_or_default().into_owned();
    let count = |count: Option<u32>| count.map(|count| count.to_string()).unwrap_or_default();
    let number = |value: Option<f64>| {
        value.filter(|value| value.is_finite()).map(|value| value.to_string()).unwrap_or_default()
    };
    let sets = row.working_sets.iter().map(|set| format!("{}*{}", set.bytes.0, set.share));
    [
        text(row.run.as_deref()),
        text(Some(&row.task)),
        row.cores.to_string(),
        number(Some(row.bandwidth_gbs.0).filter(|_| row.has_bandwidth())),
        number(row.latency_ns.map(|latency| latency.0)),
        number(row.write_share),
        count(row.spread.cache_domains),
        count(row.spread.threads_per_core),
        number(row.seconds),
        row.footprint_bytes.map(|bytes| bytes.0.to_string()).unwrap_or_default(),
        row.site.class.to_string(),
        row.site.node.to_string(),
        row.site.memory_node.to_string(),
        text(row.family.map(|family| family.name())),
        row.withheld.to_string(),
        count(row.round),
        count(row.chains),
        count(row.work),
        number(row.think_ns.map(|think| think.0)),
        sets.collect::<Vec<_>>().join("+"),
        number(row.core_utilisation),
        number(row.stall_share),
        number(row.memory_utilisation),
        count(row.percentiles.map(|percentiles| percentiles.batch)),
        number(row.percentiles.map(|percentiles| percentiles.p50_ns.0)),
        number(row.percentiles.map(|percentiles| percentiles.p90_ns.0)),
        number(row.percentiles.map(|percentiles| percentiles.p99_ns.0)),
        number(row.percentiles.map(|percentiles| percentiles.p999_ns.0)),
        cpus(&row.cpus),
        text(cell::labelled(row.instrument.as_deref(), origin).as_deref()),
        text(row.disturbed.as_deref()),
        version::MEASUREMENTS.to_string(),
        conditions,
    ]
}
