//! What has changed around a measurement, which is where to look for a regression's cause.

use std::collections::BTreeMap;

use contend_formats::units::Bytes;
use contend_formats::verdict::Difference;

use super::run::Run;

/// Firmware and the OS kernel reserve a slightly different amount of memory at each boot.
const MEMORY_TOLERANCE: f64 = 0.01;

/// One fact about a run's conditions.
struct Fact {
    value: String,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It says nothing about speed.
    Incidental,
    /// The size of the memory, which is compared with a tolerance.
    MemorySize,
    /// Any change in it can cause a regression.
    Relevant,
}

/// The facts whose current value no baseline has.
pub(super) fn between(baselines: &[&Run], current: &Run, regressed: bool) -> Vec<Difference> {
    let before: Vec<_> = baselines.iter().map(|run| facts(run)).collect();
    let mut differences = Vec::new();
    for (what, now) in facts(current) {
        let mut then: Vec<&str> =
            before.iter().filter_map(|facts| Some(facts.get(&what)?.value.as_str())).collect();
        then.sort_unstable();
        then.dedup();
        let within_tolerance = now.kind == Kind::MemorySize
            && baselines.iter().any(|run| has_like_memory(run, current));
        if !then.is_empty() && !then.contains(&now.value.as_str()) && !within_tolerance {
            let likely_cause = regressed && now.kind != Kind::Incidental;
            differences.push(Difference {
                what,
                baseline: then.join(" or "),
                current: now.value,
                likely_cause,
            });
        }
    }
    differences
}

fn has_like_memory(one: &Run, other: &Run) -> bool {
    let memory = |run: &Run| Some(run.conditions().machine.as_ref()?.memory_bytes.0 as f64);
    memory(one).zip(memory(other)).is_some_and(|(a, b)| (a - b).abs() <= MEMORY_TOLERANCE * a)
}

/// The facts that a run records, by name.
fn facts(run: &Run) -> BTreeMap<String, Fact> {
    let mut facts = BTreeMap::new();
    let mut add = |name: &str, kind: Kind, value: String| {
        if !value.is_empty() {
            facts.insert(name.to_owned(), Fact { value, kind });
        }
    };
    let conditions = run.conditions();
    add("origin", Kind::Relevant, conditions.origin.label().into());
    add("contend version", Kind::Incidental, conditions.tool_version.clone());
    match (run, conditions.kernel_version) {
        (Run::Task(task), _) => add("command", Kind::Relevant, task.command.join(" ")),
        (Run::Machine(_), Some(version)) => {
            add("kernel version", Kind::Relevant, version.to_string())
        }
        (Run::Machine(_), None) => {}
    }
    if let Some(machine) = &conditions.machine {
        let size = |bytes: Bytes| if bytes.0 > 0 { bytes.to_string() } else { String::new() };
        let caches: Vec<String> = machine.cache_bytes.iter().copied().map(size).collect();
        add("host name", Kind::Incidental, machine.name.clone());
        add("architecture", Kind::Relevant, machine.architecture.clone());
        add("CPU model", Kind::Relevant, machine.cpu_model.clone());
        add("cores", Kind::Relevant, machine.cores.len().to_string());
        add("memory nodes", Kind::Relevant, machine.node_count().to_string());
        add("caches", Kind::Relevant, caches.join(", "));
        add("memory", Kind::MemorySize, size(machine.memory_bytes));
        add("OS kernel", Kind::Relevant, machine.os_kernel.clone());
        for (name, value) in &machine.settings {
            add(name, Kind::Relevant, value.clone());
        }
    }
    for (figure, instrument) in &conditions.instruments {
        add(&format!("{figure} in use"), Kind::Relevant, instrument.clone());
    }
    facts
}
