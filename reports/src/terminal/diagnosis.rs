//! What `doctor` found.

use contend_formats::diagnosis::{Diagnosis, Status};
use contend_formats::machine::Origin;
use contend_formats::units::Bytes;

use crate::figures::count;
use crate::table::{Table, printable};

/// The machine, its cores, and each check with its remedy.
pub fn diagnosis(diagnosis: &Diagnosis) -> String {
    [summary(diagnosis), sites(diagnosis), checks(diagnosis)].join("\n")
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
