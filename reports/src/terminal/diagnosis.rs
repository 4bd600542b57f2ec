//! What `doctor` found.

use std::collections::BTreeSet;

use contend_formats::diagnosis::{Diagnosis, Status};
use contend_formats::machine::Origin;
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CacheId, CpuId, cpu_list};

use crate::figures::{count, or_dash};
use crate::table::{Table, printable};

/// The machine, its cores, and each check with its remedy.
pub fn diagnosis(diagnosis: &Diagnosis) -> String {
    let mut parts = vec![summary(diagnosis), sites(diagnosis)];
    if let Some(topology) = &diagnosis.machine.topology {
        parts.push(caches(topology));
        parts.extend(clusters(topology));
    }
    parts.extend(counter_tests(diagnosis));
    parts.push(checks(diagnosis));
    parts.join("\n")
}

fn summary(diagnosis: &Diagnosis) -> String {
    let machine = &diagnosis.machine;
    let emulated = if diagnosis.origin == Origin::Emulated { " (emulated)" } else { "" };
    let last_level = diagnosis.last_level_cache_bytes.map_or("unknown".into(), |bytes| {
        format!("{bytes} in {}", count(diagnosis.last_level_caches, "cache"))
    });
    let (cores, nodes) = (count(diagnosis.cores, "core"), count(diagnosis.memory_nodes, "node"));
    let mut table = Table::new(["Processor", &format!("{}{emulated}", machine.cpu_model)]);
    table.row(["Usable", &format!("CPUs {} on {cores}", diagnosis.allowed_cpus)]);
    table.row(["Memory", &format!("{} on {nodes}", machine.memory_bytes)]);
    table.row(["Last-level cache", &format!("{last_level}, lines of {}", machine.line_bytes)]);
    table.to_string()
}

fn sites(diagnosis: &Diagnosis) -> String {
    let mut table = Table::new(["node", "class", "cores", "one thread of each", "data caches"]);
    for site in &diagnosis.sites {
        let caches: Vec<String> = site.cache_bytes.iter().map(Bytes::to_string).collect();
        let [node, class, cores] =
            [site.node.to_string(), site.class.to_string(), site.cores.to_string()];
        table.row([node, class, cores, site.cpus.clone(), caches.join(", ")]);
    }
    table.to_string()
}

fn caches(topology: &Topology) -> String {
    let mut table =
        Table::new(["last-level cache", "size", "cores", "one thread of each", "siblings"]);
    for (id, bytes) in (0..).zip(&topology.cache_bytes) {
        let cores: Vec<_> =
            topology.cores.iter().filter(|core| core.cache == CacheId(id)).collect();
        let size = bytes.map_or("unknown".into(), |bytes| bytes.to_string());
        let [first, siblings] = threads(&cores);
        table.row([id.to_string(), size, cores.len().to_string(), first, siblings]);
    }
    table.to_string()
}

/// `None` where no cores share a second-level cache.
fn clusters(topology: &Topology) -> Option<String> {
    let ids: BTreeSet<_> = topology.cores.iter().filter_map(|core| core.cluster).collect();
    let mut table = Table::new(["cluster", "cores", "one thread of each", "siblings"]);
    for &id in &ids {
        let cores: Vec<_> = topology.cores.iter().filter(|core| core.cluster == Some(id)).collect();
        let [first, siblings] = threads(&cores);
        table.row([id.to_string(), cores.len().to_string(), first, siblings]);
    }
    (!ids.is_empty()).then(|| table.to_string())
}

/// The cores' first threads and their siblings, as `--cpus` takes them.
fn threads(cores: &[&PhysicalCore]) -> [String; 2] {
    let first = cores.iter().filter_map(|core| core.threads.first()).copied().collect();
    let siblings = cores.iter().flat_map(|core| core.threads.iter().skip(1)).copied().collect();
    [first, siblings].map(|mut cpus: Vec<CpuId>| {
        cpus.sort_unstable();
        if cpus.is_empty() { "none".into() } else { cpu_list(&cpus) }
    })
}

/// `None` where no counter was tested.
fn counter_tests(diagnosis: &Diagnosis) -> Option<String> {
    let mut table = Table::new(["unit", "event", "in memory", "in the cache", "self-test"]);
    for test in &diagnosis.counter_tests {
        let [memory, cache] =
            [test.in_memory, test.in_cache].map(|value| or_dash(value, |v| format!("{v:.2}")));
        let verdict = test.fault.as_deref().unwrap_or("passed");
        table.row([&test.unit, test.event, &memory, &cache, verdict]);
    }
    (!diagnosis.counter_tests.is_empty()).then(|| table.to_string())
}

fn checks(diagnosis: &Diagnosis) -> String {
    let mut table = Table::new(["check", "status", "found"]);
    let mut remedies = String::new();
    for check in &diagnosis.checks {
        let status = match check.status {
            Status::Ok => "ok",
            Status::Warning => "warning",
            _ => "unknown",
        };
        table.row([check.name, status, &check.found]);
        if let Some(remedy) = &check.remedy {
            remedies += &format!("\n{}: {}", check.name, printable(remedy));
        }
    }
    table.to_string() + &remedies
}
